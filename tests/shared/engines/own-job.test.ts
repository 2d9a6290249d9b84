import {
  ownJobOutput,
  planOwnJobOutput,
  readJobResult,
  transformEmbedded,
  writeJobSpec,
} from '../../../shared/engines';
import { forSpark } from '../../../shared/engines/portable-sql';
import { FolderContainer } from '../../../shared/lake/folder-lake';
import { failsWith, parquetOf, pathOf, resultOf, typed, workFor } from '../../support/files';
import { pipelineOf } from '../../support/pipelines';
import { describeWithSpark, runSparkJob } from '../../support/spark';

/** A job has written these files. A name that ends in .parquet holds its query's rows. */
async function planAfterJob(files: Record<string, string>, keys = {}, input = 'anything') {
  const work = await workFor(input, { job: { id: 1 }, ...keys });
  const output = new FolderContainer(pathOf(ownJobOutput(work, 1)));
  for (const [name, query] of Object.entries(files)) {
    await output.write(name, name.endsWith('.parquet') ? await parquetOf(query) : query);
  }
  return { work, plan: JSON.parse(JSON.stringify(await planOwnJobOutput(work, 1))) };
}

async function afterJob(...args: Parameters<typeof planAfterJob>) {
  const { work, plan } = await planAfterJob(...args);
  return resultOf(work, (await transformEmbedded(work, plan))[0]!);
}

test("the pipeline's columns, checks and key apply across the parts", async () => {
  const parts = {
    _SUCCESS: '',
    'part-0.parquet': "FROM (VALUES (1, 'Old'), (NULL, 'Nobody')) t(ID, name)",
    'part-1.parquet': "FROM (VALUES (1, 'Zoë'), (-2, 'Bo')) t(ID, name)",
  };
  const keys = {
    ...typed({ id: 'bigint', name: 'string' }),
    mode: 'merge',
    key: 'id',
    checks: [{ name: 'c', expr: 'id > 0' }],
  };
  expect(await afterJob(parts, keys)).toMatchObject({
    rows: [['1', 'Zoë']],
    counts: [4, 1, 2, 1],
    rejects: [
      { file: 'part-0.parquet', row: 2 },
      { file: 'part-1.parquet', row: 2 },
    ],
  });
});

test('partition folders are columns', async () => {
  const parts = {
    'city=New%20York/p.parquet': 'SELECT 1 id',
    'city=__HIVE_DEFAULT_PARTITION__/p.parquet': 'SELECT 2 id',
  };
  expect(await afterJob(parts)).toMatchObject({
    names: ['id', 'city'],
    rows: [
      ['1', 'New York'],
      ['2', null],
    ],
  });
});

test('only a marker means no rows', async () => {
  expect((await afterJob({ _SUCCESS: '' })).counts).toEqual([0, 0, 0, 0]);
});

test.each([
  [{}, 'wrote nothing'],
  [{ 'part-0.csv': 'a\n1' }, 'part-0.csv'],
  [{ '_delta_log/0.json': '{}', 'part-0.parquet': 'SELECT 1' }, 'Delta'],
])('%j is refused', async (files, problem) => {
  await expect(afterJob(files)).rejects.toMatchObject(failsWith('job_output', problem));
});

test('only the parts that Databricks committed count', async () => {
  const parts = {
    _started_6: '',
    _started_7: '',
    _committed_7: JSON.stringify({ added: ['part-0-tid-7-a.parquet'], removed: [] }),
    'part-0-tid-6-a.parquet': 'SELECT 1 id',
    'part-0-tid-7-a.parquet': 'SELECT 1 id',
    'part-0-tid-7-b.parquet': 'SELECT 1 id',
  };
  expect((await afterJob(parts)).rows).toEqual([['1']]);
});

test.each([
  [`"Full name" <> 'it''s' AND id NOT IN (1, -2)`, "`Full name` <> 'it\\'s' AND `id` NOT IN (1, -2)"],
  ['coalesce(id, 0) BETWEEN 1 AND 5.5', 'coalesce(`id`, 0) BETWEEN 1 AND 5.5'],
  ...[
    'id / 2 > 1',
    'id::TEXT = 1',
    "id ILIKE 'a'",
    'regexp_matches(id, id)',
    "id || 'a' = 'a'",
    'id < current_date',
  ].map((sql) => [sql, undefined]),
])("DuckDB's %s is on Spark %s", (where, expected) => {
  expect(forSpark(pipelineOf({ ...typed({ id: 'int', 'Full name': 'string' }), where }))?.where).toBe(expected);
});

describeWithSpark('a large output', () => {
  const parts = { 'p=a/part-0.parquet': 'SELECT i - 1 AS id FROM range(4) t(i)' };
  const input = 'a line of the input\n'.repeat(500_000);
  const columns = [{ name: 'id', type: 'int' }, 'p'];

  test('is checked on the cluster, which also takes the digest of the input', async () => {
    const { work, plan } = await planAfterJob(parts, { columns, checks: [{ name: 'c', expr: '"id" > 0' }] }, input);
    const reads = jest.spyOn(work.lake.landing, 'read');
    await runSparkJob(await writeJobSpec(work, plan, 2));
    const [transformed] = await readJobResult(work, plan, 2);
    expect([plan.needsJob, reads.mock.calls, transformed!.contentHash]).toEqual([
      true,
      [],
      expect.stringMatching(/^s0a:/),
    ]);
    expect(await resultOf(work, transformed!)).toMatchObject({
      rows: [
        ['1', 'a'],
        ['2', 'a'],
      ],
      counts: [4, 2, 2, 0],
    });
  });

  test("stays with DuckDB if the pipeline's SQL needs it", async () => {
    expect(await afterJob(parts, { columns, where: 'id // 2 = 1' }, input)).toMatchObject({
      rows: [['2', 'a']],
      warnings: [expect.stringContaining('read by the app')],
    });
  });
});
