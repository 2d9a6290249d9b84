import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { sparkPython } from '../../../local/spark/environment';
import { type Work, digestLike, planBatch, readJobResult, writeJobSpec } from '../../../shared/engines';
import { listAll } from '../../../shared/lake/documents';
import {
  type Files,
  type RunJob,
  batchOf,
  failsWith,
  loadBatch,
  parquetOf,
  pathOf,
  rejectsOf,
  resultOf,
  transform,
  typed,
  workFor,
} from '../../support/files';
import { generatedFile, generatedPipeline } from '../../support/generated-files';
import { scratchDir } from '../../support/scratch';
import { describeWithSpark, jobFile, runSparkJob, sharedSpark } from '../../support/spark';

const PEOPLE = typed({ id: 'int', name: 'string' });

/** Cuts even a small file into many splits. */
const inSplits =
  (bytes: number): RunJob =>
  async (spec) => {
    const conf = { 'spark.sql.files.maxPartitionBytes': String(bytes), 'spark.sql.files.openCostInBytes': '1' };
    const task = { file: await jobFile(), arguments: [pathOf(spec)], conf };
    expect(await sharedSpark(task, new AbortController().signal)).toBeUndefined();
  };

/** Both engines must give the same rows, column types, rejects, counts, warnings and failures. */
async function allOnBoth(files: Files, keys: object, { timestamps = 'native', run = runSparkJob as RunJob } = {}) {
  const work = { ...(await batchOf(files, keys)), format: { timestamps } } as Work;
  const other = { ...work, deliveries: work.deliveries.map((one) => ({ ...one, runId: `${one.runId}-embedded` })) };
  const expected = await loadBatch(other);
  expect(await loadBatch(work, run)).toEqual(expected);
  return expected;
}

const onBoth = async (content: string | Buffer, keys: object, path: string, options = {}) =>
  (await allOnBoth({ [path]: content }, keys, options))[0]!;

describeWithSpark('Spark beside DuckDB', () => {
  test.each([0, 1, 2, 3])('generated CSV and JSON files, with pipeline %d', async (number) => {
    const options = { seed: Number(process.env.SEED ?? 9) + number, numRuns: Number(process.env.RUNS ?? 1) };
    const samples = fc.sample(
      generatedFile(number < 2 ? 'csv' : 'json', 8, { minLength: 150, maxLength: 200 }),
      options,
    );
    const files = Object.fromEntries(samples.map(({ content, path }, at) => [`${at}/${path}`, content]));
    const results = await allOnBoth(files, generatedPipeline(number), { timestamps: number % 2 ? 'text' : 'native' });
    for (const { rows, rejects } of results) expect([rows.length > 0, rejects.length > 0]).toEqual([true, true]);
  });

  test('rows keep their order across the splits of a file', async () => {
    const content = 'id,n\n' + Array.from({ length: 3000 }, (_, n) => `${n % 7},${n}\n`).join('');
    const keys = {
      columns: ['id', { name: 'n', type: 'int' }],
      mode: 'merge',
      key: 'id',
      checks: [{ name: 'not round', expr: 'n % 1000 <> 999' }],
    };
    const { rows, rejects } = await onBoth(content, keys, 'a.csv', { run: inSplits(4096) });
    expect(rows.map(([, n]) => Number(n)).sort()).toEqual([2992, 2993, 2994, 2995, 2996, 2997, 2998]);
    expect(rejects.map(({ row }) => row)).toEqual([1001, 2001, 3001]);
  });

  test('computed columns', async () => {
    const columns = [
      { name: 'n', type: 'decimal(5,2)' },
      { name: 'name', type: 'string(3)', expr: 'upper(name)', required: true },
      { name: 'twice', type: 'int', expr: 'n * 2' },
      { name: 'big', type: 'boolean', expr: 'twice > 3 -- a comment' },
    ];
    const { counts } = await onBoth('n,name\n1.5,a\n1.25,b\n2,\n3,abcd\n4,c\n', { columns }, 'a.csv');
    expect(counts).toEqual([5, 2, 3, 0]);
  });

  test('Parquet, read in place', async () => {
    const content = await parquetOf(`
      SELECT i::TINYINT AS tiny, i AS big, (i / 4)::DECIMAL(20,3) AS "a.b", i > 0 AS yes, DATE '1500-01-01' AS day, 'é' || i AS s,
        CASE i WHEN 1 THEN 'nan'::DOUBLE ELSE i END AS x, TIMESTAMP '2024-03-31 02:30:00.123456' AS plain,
        TIMESTAMPTZ '2024-01-01 10:00:00+02' AS zoned, TIME '10:00' AS unused FROM range(3) t(i)`);
    const types = {
      tiny: 'bigint',
      big: 'bigint',
      'a.b': 'decimal(30,4)',
      yes: 'boolean',
      day: 'date',
      s: 'string',
      x: 'double',
      plain: 'timestamp',
      zoned: 'timestamp',
    };
    const columns = Object.entries(types).map(([name, type]) => ({ name, type }));
    expect(await onBoth(content, { columns }, 'a.parquet')).toMatchObject({ counts: [3, 2, 1, 0] });
  });

  test('cells of several lines are joined across splits, and a broken quote costs one line', async () => {
    const cells = [
      'plain',
      '"a\nb"',
      '"a, ""b""\r\n\r\n""c"""',
      '"ends\n"',
      '"open',
      '5" disk',
      `"${'long\n'.repeat(150)}"`,
      '"a"b',
    ];
    const picks = fc.sample(fc.nat(cells.length * 3), { seed: 3, numRuns: 400 });
    const content = `id,name,n\n${picks.map((pick, id) => `${id},${cells[pick] ?? 'plain'},1\n`).join('')}`;
    const { rows, rejects } = await onBoth(content, PEOPLE, 'a.csv', { run: inSplits(2500) });
    expect([rows.length > 300, rejects.length > 10]).toEqual([true, true]);
  });

  test('what cannot be split, and what the sample did not show, is read in the one job', async () => {
    const many = Array.from({ length: 15_000 }, (_, id) => `${id},name ${id}\n`).join('');
    const last = (row: Buffer | string) => Buffer.concat([Buffer.from(`id,name\n${many}`), Buffer.from(row)]);
    const clean = 'id,name\n1,Zoë\n2,"A\nnn"\nx,Bo\n';
    const results = await allOnBoth(
      {
        'a.csv.gz': gzipSync(clean),
        'no-suffix.csv': Buffer.concat([gzipSync(clean), gzipSync('3,Cy\n')]),
        'utf16.csv': iconv.encode(clean, 'utf16-be', { addBOM: true }),
        'cr.csv': clean.replaceAll('\n', '\r'),
        'mixed.csv': 'id,name\r\n1,"a\rb"\n2,Ann\r3,Bo',
        'late-1252.csv': last(iconv.encode('-1,Zoë €\n', 'cp1252')),
        'late-stray.csv': last(Buffer.from('-1,Zoe\n-2,Jos\xe9 M\xc3\xb4t\xc3\xa9\n', 'latin1')),
        'late-backslash.csv': last('-1,"say \\"hi\\", then go"\n'),
        'array.json': JSON.stringify([{ id: 1, name: 'Zoë' }, { id: 'x' }], null, 1),
        'cut.json': `[${'{"id":1,"name":"a"},'.repeat(20_000)}{"id"`,
      },
      PEOPLE,
    );
    expect(results.map(({ failure, counts }) => failure?.code ?? counts.slice(1, 3).join())).toEqual([
      ...['2,1', '3,1', '2,1', '2,1', '3,0', '15001,0', '15001,1', '15001,0', '1,1'],
      'bad_json',
    ]);
  });

  test('names stay text, and fields that show late become columns', async () => {
    const names = '{"a.b":"1","${env:HOME}":"2","é `x`":"3"}\n';
    const results = await allOnBoth(
      {
        "2026/it's a+b #1 [x] 100% {{y}}?*.CSV": 'order,"a""`]; ${x} --",a.b\n1,2,3\n',
        'a:b/plain-text.gz': names,
        'b.json': '{"_metadata":"1","_corrupt_record":"2","":"3"}\n',
        'late.json': `${'{"a":"1"}\n'.repeat(30_000)}{"a":"0","It's":"2","$name":"3"}\n${'{"a":"1"}\n'.repeat(5000)}`,
        'broken.json': '{"a":\n',
      },
      { where: '1 = 1' },
    );
    expect(results.map(({ rows }) => rows[0]?.join())).toEqual(['1,2,3', '1,2,3', '1,2,3', '0,2,3', undefined]);
    expect([results[3]!.names, results[4]!.counts]).toEqual([
      ['a', "It's", '$name'],
      [1, 0, 1, 0],
    ]);
  });

  test('changes, with values from the path and parts that differ', async () => {
    const columns = [
      ...PEOPLE.columns,
      { name: 'seq', type: 'int' },
      { name: 'op', store: false },
      'shop',
      { name: 'file', from: '$name' },
    ];
    const keys = { columns, mode: 'merge', key: 'id', orderBy: 'seq', deleteWhen: "op = 'D'" };
    const parts = {
      'shop=a/1.csv': 'id,name,seq,op\n1,new,2,U\n2,b,1,I\n',
      'shop=b/2.csv': 'op;seq;name;id\nI;1;old;1\nD;3;;2\nI;;c;3\n',
    };
    const { rows, rejects } = (await allOnBoth({ 'day/': parts }, keys))[0]!;
    expect(rows).toEqual([
      ['1', 'new', '2', 'a', '1.csv', 'false'],
      ['2', null, '3', null, null, 'true'],
    ]);
    expect(rejects).toMatchObject([{ file: 'shop=b/2.csv', row: 4, column: 'seq' }]);
  });

  test('a file that makes a query fail, fails alone', async () => {
    const files = {
      'a.csv': 'id,name\n1,2\n',
      'b.csv': 'id,name\n2,Ann\n',
      'c.csv.gz': gzipSync(`id,name\n${'3,4\n'.repeat(400_000)}`).subarray(0, -10),
    };
    const results = await loadBatch(await batchOf(files, { ...PEOPLE, where: 'CAST(name AS INT) > 0' }), runSparkJob);
    expect(results.map(({ failure, rows }) => failure ?? rows)).toMatchObject([
      [['1', '2']],
      failsWith('bad_sql', 'Ann'),
      failsWith('bad_file', 'gzip'),
    ]);
  });

  test('the job takes the digest of a large file, and the app reads only its ends', async () => {
    const rows = Array.from({ length: 20_000 }, (_, id) => `${id},${'name '.repeat(20)}\r\n`);
    const swapped = [rows[1], rows[0], ...rows.slice(2)];
    const work = await batchOf(
      { 'a.csv': `\ufeffid,name\n${rows.join('')}`, 'b.csv': `\ufeffid,name\n${swapped.join('')}` },
      PEOPLE,
    );
    const read = jest.spyOn(work.lake.landing, 'read');
    const [first, second] = await transform(work, inSplits(300_000));
    const { size } = work.deliveries[0]!.delivery;
    const bytes = read.mock.calls.reduce((sum, [, range]) => sum + (range?.end ?? size) - (range?.start ?? 0), 0);
    expect(bytes).toBeLessThan(400_000);
    expect(first!.contentHash).toMatch(/^s0a:/);
    expect(first!.contentHash).not.toBe(second!.contentHash);
    expect(await digestLike(work, first!.runId, second!.contentHash!)).toBe(first!.contentHash);
  });

  test('the job runs through Spark Connect, as on serverless compute', async () => {
    const run: RunJob = async (spec) => {
      const args = [join(__dirname, 'spark-connect.py'), await jobFile(), pathOf(spec)];
      const env = { ...process.env, JDK_JAVA_OPTIONS: '-XX:TieredStopAtLevel=1' };
      await promisify(execFile)(await sparkPython(), args, { cwd: scratchDir(), env });
    };
    const content = `id,day\n1,1500-03-01\n2,"\n2024-03-14"\n1,1500-03-02\nx,\n`;
    const files = {
      'a.csv': content,
      'b.csv': iconv.encode(content, 'utf16-le', { addBOM: true }),
      'c.parquet': await parquetOf("SELECT 1 id, DATE '1500-03-01' AS day"),
    };
    const results = await allOnBoth(files, { ...typed({ id: 'int', day: 'date' }), mode: 'merge', key: 'id' }, { run });
    expect(results.map(({ rows }) => rows.join(' '))).toEqual([
      ...Array(2).fill('1,1500-03-02 2,2024-03-14'),
      '1,1500-03-01',
    ]);
  });

  test('the spec and the result can be repeated, and leftover parts do not count', async () => {
    const work = await workFor('n\n1\nx\n', { columns: [{ name: 'n', type: 'int' }] });
    const plan = await planBatch(work, 'spark');
    await expect(readJobResult(work, plan, 1)).rejects.toMatchObject(failsWith('job_output', 'manifest'));
    const spec = await writeJobSpec(work, plan, 1);
    expect(await writeJobSpec(work, plan, 1)).toEqual(spec);
    await runSparkJob(spec);
    const { staging } = work.lake;
    for (const { path } of await listAll(staging, work.id)) {
      if (/(rows|rejects)-\d+\/part/.test(path))
        await staging.write(path.replace('/part-', '/part-0'), await staging.read(path));
    }
    const [[first], [second]] = await Promise.all([readJobResult(work, plan, 1), readJobResult(work, plan, 1)]);
    expect([first, await rejectsOf(work.lake, first!.runId)]).toEqual([second, [first!.firstReject]]);
    expect((await resultOf(work, first!)).rows).toEqual([['1']]);
    await expect(readJobResult(work, { ...plan, version: 99 }, 1)).rejects.toMatchObject({ code: 'newer_format' });
  });
});
