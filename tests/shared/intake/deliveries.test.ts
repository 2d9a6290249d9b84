import { join } from 'node:path';
import { readDataset } from '../../../shared/intake/datasets';
import { openDelivery } from '../../../shared/intake/deliveries';
import { findDatasets } from '../../../shared/intake/find';
import { Folders, listBlocks } from '../../../shared/intake/folders';
import { readCommitted } from '../../../shared/lake/committed';
import { FolderLake } from '../../../shared/lake/folder-lake';
import { newRunId } from '../../../shared/runs/run-id';
import { tick } from '../../support/intake';
import { pipelineOf } from '../../support/pipelines';
import { scratchDir } from '../../support/scratch';

const MARKED = { dataset: { marker: '_SUCCESS' } };
const commit = (added: string[], removed: string[] = []) => JSON.stringify({ added, removed });

async function lakeWith(files: string[] | Record<string, string>) {
  const dir = scratchDir();
  const lake = new FolderLake(join(dir, 'landing'), dir);
  const entries = Array.isArray(files) ? files.map((path) => [path, 'x']) : Object.entries(files);
  for (const [path, content] of entries) await lake.landing.write(path, content);
  return lake;
}

async function partsByDataset(keys: object, paths: string[]) {
  const { landing } = await lakeWith(paths);
  const { arrivals } = await findDatasets(new Folders(landing), [pipelineOf(keys)], paths);
  return Object.fromEntries(arrivals.map(({ delivery }) => [delivery.path, delivery.parts.map(({ path }) => path)]));
}

test.each<[string, object, string[], object]>([
  [
    'subfolders count, in path order',
    MARKED,
    ['d/z.csv', 'd/s/a.csv', 'd/_SUCCESS'],
    { 'd/': ['d/s/a.csv', 'd/z.csv'] },
  ],
  ['no marker, no delivery', MARKED, ['d/a.csv', 'e/_SUCCESS.tmp', 'e/a.csv'], {}],
  [
    'hidden files and folders are no parts',
    MARKED,
    ['d/a.csv', 'd/.a.csv.crc', 'd/_temporary/b.csv', 'd/_temporary/_SUCCESS', 'd/_SUCCESS'],
    { 'd/': ['d/a.csv'] },
  ],
  [
    'a marker is no data, even if it matches',
    { dataset: { marker: '*.done' } },
    ['d/a.csv', 'd/X.DONE'],
    { 'd/': ['d/a.csv'] },
  ],
  [
    'match chooses the parts, and need not take the marker',
    { ...MARKED, match: 'd/*.csv' },
    ['d/a.csv', 'd/notes.txt', 'd/_SUCCESS', 'e/a.csv', 'e/_SUCCESS'],
    { 'd/': ['d/a.csv'] },
  ],
  ['a marker alone is an empty delivery', MARKED, ['d/_SUCCESS'], { 'd/': [] }],
  ['the top folder can be one', MARKED, ['a.csv', '_SUCCESS'], { '/': ['a.csv'] }],
  [
    'no part is in two deliveries',
    MARKED,
    ['d/a.csv', 'd/s/b.csv', 'd/s/_SUCCESS', 'd/_SUCCESS'],
    { 'd/': ['d/a.csv'], 'd/s/': ['d/s/b.csv'] },
  ],
  [
    "one export's partitions do not replace each other",
    { ...MARKED, mode: 'overwrite' },
    ['d/k=1/a.csv', 'd/k=1/_SUCCESS', 'd/k=2/a.csv', 'd/k=2/_SUCCESS', 'd/_SUCCESS'],
    { 'd/': ['d/k=1/a.csv', 'd/k=2/a.csv'] },
  ],
  [
    'partitions with no marker above are deliveries',
    { ...MARKED, mode: 'overwrite' },
    ['d/k=1/a.csv', 'd/k=1/_SUCCESS', 'd/k=2/a.csv'],
    { 'd/k=1/': ['d/k=1/a.csv'] },
  ],
  [
    'append keeps marked partitions apart',
    MARKED,
    ['d/k=1/a.csv', 'd/k=1/_SUCCESS', 'd/_SUCCESS'],
    { 'd/k=1/': ['d/k=1/a.csv'] },
  ],
  [
    "quiet takes the files' own folder",
    { dataset: { quiet: '1m' } },
    ['d/a.csv', 'd/b.csv', 'd/s/c.csv'],
    { 'd/': ['d/a.csv', 'd/b.csv'], 'd/s/': ['d/s/c.csv'] },
  ],
])('%s', async (_, keys, paths, expected) => {
  expect(await partsByDataset(keys, paths)).toEqual(expected);
});

describe("Databricks' commit files", () => {
  const [OLD, FAILED, NEW] = ['part-0-tid-5-a.csv', 'part-0-tid-6-a.csv', 'part-0-tid-7-a.csv'];
  async function read(files: Record<string, string>) {
    const lake = await lakeWith(
      Object.fromEntries(Object.entries({ ...files, _SUCCESS: '' }).map(([name, text]) => [`d/${name}`, text])),
    );
    const dataset = (await readDataset(new Folders(lake.landing), pipelineOf(MARKED), 'd/'))!;
    return { lake, dataset, names: dataset.parts.map(({ path }) => path.slice(2)) };
  }

  test.each<[string, Record<string, string>, string[]]>([
    ['a failed attempt', { [FAILED]: 'x', [NEW]: 'x', _started_6: '', _committed_7: commit([NEW]) }, [NEW]],
    ['a leftover without its _started_', { [FAILED]: 'x', [NEW]: 'x', _committed_7: commit([NEW]) }, [NEW]],
    [
      'an overwrite',
      { [OLD]: 'x', [NEW]: 'x', _committed_5: commit([OLD]), _committed_7: commit([NEW], [OLD]) },
      [NEW],
    ],
    ['an append', { [OLD]: 'x', [NEW]: 'x', _committed_5: commit([OLD]), _committed_7: commit([NEW]) }, [OLD, NEW]],
    ['a write under way', { 'a.csv': 'x', [NEW]: 'x', _started_7: '' }, ['a.csv']],
    ['a vacuum', { [OLD]: 'x', [NEW]: 'x', _committed_vacuum1: commit([]), _committed_7: commit([NEW]) }, [OLD, NEW]],
    [
      'each subfolder has its own',
      { [`k=1/${NEW}`]: 'x', [`k=1/${FAILED}`]: 'x', 'k=1/_committed_7': commit([NEW]), 'k=2/a.csv': 'x' },
      [`k=1/${NEW}`, 'k=2/a.csv'],
    ],
  ])('%s', async (_, files, expected) => {
    const { names, dataset } = await read(files);
    expect([names, dataset.defect]).toEqual([expected, undefined]);
  });

  test('a part counts when a vacuum may have removed its commit file, unless its _started_ is still there', async () => {
    const { lake } = await read({ [OLD]: 'x', [FAILED]: 'x', [NEW]: 'x', _started_6: '', _committed_7: commit([NEW]) });
    const files = (await lake.landing.list()).files.map((file) =>
      /tid-[56]/.test(file.path) ? { ...file, arrivedAt: '2020-01-01T00:00:00.000000Z' } : file,
    );
    const { uncommitted } = await readCommitted(lake.landing, files);
    expect([OLD, FAILED, NEW].filter((name) => uncommitted.has(`d/${name}`))).toEqual([FAILED]);
  });

  test('what is left out is named, and a file added afterwards is a late part', async () => {
    const { lake, dataset } = await read({ [FAILED]: 'x', [NEW]: 'x', _committed_7: commit([NEW]) });
    expect(dataset.warnings).toEqual([expect.stringContaining(FAILED)]);
    await tick();
    await lake.landing.write('d/extra.csv', 'x');
    expect(await readDataset(new Folders(lake.landing), pipelineOf(MARKED), 'd/')).toMatchObject({
      marked: false,
      parts: { length: 2 },
    });
  });

  test.each([
    [commit([NEW, OLD]), OLD],
    ['{"added": [', '_committed_7'],
  ])('%s fails the run', async (content, named) => {
    const { lake, dataset } = await read({ [NEW]: 'x', _committed_7: content });
    await expect(
      openDelivery({ lake }, { id: newRunId(), path: 'd/', file: dataset }, pipelineOf(MARKED)),
    ).rejects.toMatchObject({
      code: 'dataset_incomplete',
      message: expect.stringContaining(named),
    });
  });
});

describe('openDelivery', () => {
  test('gives the parts only while the folder is that version', async () => {
    const lake = await lakeWith(['d/a.csv', 'd/b.csv', 'd/_SUCCESS']);
    const pipeline = pipelineOf(MARKED);
    const { version, size, arrivedAt } = (await readDataset(new Folders(lake.landing), pipeline, 'd/'))!;
    const open = (by = pipeline) =>
      openDelivery({ lake }, { id: newRunId(), path: 'd/', file: { version, size, arrivedAt } }, by);
    await lake.landing.write('d/_SUCCESS', 'again');
    expect(await open()).toMatchObject({
      path: 'd/',
      size: 2,
      arrivedAt,
      parts: [{ path: 'd/a.csv' }, { path: 'd/b.csv' }],
    });
    await expect(open(pipelineOf())).rejects.toMatchObject({ code: 'not_matched' });
    await expect(open(pipelineOf({ ...MARKED, match: 'e/**' }))).rejects.toMatchObject({ code: 'not_matched' });
    await lake.landing.write('d/c.csv', 'x');
    await expect(open()).rejects.toMatchObject({ code: 'file_changed' });
    await lake.landing.removeFolder('d');
    await expect(open()).rejects.toMatchObject({ code: 'file_missing' });
  });

  test.each([
    ['t/part-0.snappy.parquet', 'delta_table'],
    ['t/day=1/hour=2/part-0.parquet', 'delta_table'],
    ['t/Xy/part-0.parquet', 'delta_table'],
    ['t/notes.csv', undefined],
    ['t2/part-0.parquet', undefined],
  ])("beside a Delta table's log, %s gives %s", async (path, code) => {
    const lake = await lakeWith([path, 't/_delta_log/00000000000000000000.json']);
    const opened = openDelivery(
      { lake },
      { id: newRunId(), path, file: (await lake.landing.stat(path))! },
      pipelineOf(),
    );
    expect(
      await opened.then(
        () => undefined,
        (error) => error.code,
      ),
    ).toBe(code);
  });

  test('a dataset that holds a Delta table is refused', async () => {
    const lake = await lakeWith(['d/t/part-0.parquet', 'd/t/_delta_log/0.json', 'd/_SUCCESS']);
    const file = (await readDataset(new Folders(lake.landing), pipelineOf(MARKED), 'd/'))!;
    await expect(
      openDelivery({ lake }, { id: newRunId(), path: 'd/', file }, pipelineOf(MARKED)),
    ).rejects.toMatchObject({ code: 'delta_table' });
  });
});

test('wherever pages and blocks cut a listing, its datasets are the same, and few folders are listed again', async () => {
  const paths = Array.from({ length: 150 }, (_, n) => [
    ...['a', 'b', 's/c', 's/d', 'y', 'z'].map((name) => `d${n}/${name}.csv`),
    `d${n}/_SUCCESS`,
  ]).flat();
  const { landing } = await lakeWith(paths);
  const list = jest.spyOn(landing, 'list');
  const [seen, sizes] = [new Set<string>(), [] as number[]];
  let cursor: string | undefined;
  do {
    for await (const { blocks, stoppedAt } of listBlocks(landing, { cursor, limit: 333 }, () => true)) {
      for (const block of blocks) {
        const found = await findDatasets(
          new Folders(landing, block),
          [pipelineOf(MARKED)],
          block.files.map(({ path }) => path),
          seen,
        );
        sizes.push(...found.arrivals.map(({ delivery }) => delivery.parts.length));
      }
      cursor = stoppedAt;
    }
  } while (cursor);
  expect(sizes).toEqual(Array(150).fill(6));
  expect(list.mock.calls.length).toBeLessThan(15);
});
