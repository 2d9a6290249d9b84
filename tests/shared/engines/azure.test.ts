import { gzipSync } from 'node:zlib';
import { planBatch } from '../../../shared/engines';
import { listAll } from '../../../shared/lake/documents';
import { DiskBudget, tempDisk } from '../../../shared/temp-disk';
import { useAzurite } from '../../support/azurite';
import { batchOf, load, parquetOf, rejectsOf, transform, typed } from '../../support/files';
import { workbookOf } from '../../support/workbook';

const azurite = useAzurite();
const PEOPLE = typed({ id: 'int', name: 'string' });
const FILES: [string, () => Promise<Buffer | string> | Buffer | string, number][] = [
  ['clean [1].csv', () => 'id,name\n1,Zoë\n', 0],
  ['packed.csv.gz', () => gzipSync('id,name\n1,Zoë\n'), 0],
  ['cut.json', () => '"}\n{"id":1,"name":"Zoë"}\n', 1],
  ['a.parquet', () => parquetOf("SELECT 1 id, 'Zoë' AS name"), 0],
  ['untyped.parquet', () => parquetOf("FROM (VALUES ('1', 'Zoë'), ('x', 'Bo')) t(id, name)"), 1],
  [
    'a.xlsx',
    () =>
      workbookOf({
        a: [
          ['id', 'name'],
          [1, 'Zoë'],
          [1.5, 'Bo'],
        ],
      }),
    1,
  ],
];

test.each(FILES)('%s is read from an Azure lake', async (path, content, rejected) => {
  const { lake } = azurite.newLake();
  const work = await batchOf({ [path]: await content() }, PEOPLE, lake);

  const { rows, runId } = (await transform(work))[0]!;
  const staged = await listAll(lake.staging, work.id);
  expect([staged.map((file) => file.path), rows.files]).toEqual(Array(2).fill([`${rows.folder}/part-0.parquet`]));
  const bytes = Buffer.concat(await (await lake.staging.read(staged[0]!.path)).toArray());
  expect((await load(bytes)).rows).toEqual([['1', 'Zoë', runId]]);
  expect(await rejectsOf(lake, runId)).toHaveLength(rejected);

  // Only a workbook passes through the app on its way to Spark.
  const { deliveries } = await planBatch(work, 'spark');
  expect(deliveries?.[0]?.files.map(({ place }) => place)).toEqual([path === 'a.xlsx' ? 'scratch' : 'landing']);
});

test('a file that the temporary disk cannot hold fails alone, before it is downloaded', async () => {
  const { lake } = azurite.newLake();
  const small = new DiskBudget(async () => 68 << 20);
  const reserve = jest.spyOn(tempDisk, 'reserve').mockImplementation((bytes, signal) => small.reserve(bytes, signal));
  const large = await parquetOf('SELECT i::INT AS id, md5(i::TEXT) AS name FROM range(60000) t(i)');
  const work = await batchOf({ 'a.csv': 'id,name\n1,Zoë\n', 'large.parquet': large }, PEOPLE, lake);
  const read = jest.spyOn(lake.landing, 'read');
  const results = await transform(work).finally(() => reserve.mockRestore());
  expect(results).toMatchObject([
    { rows: { count: 1 } },
    { failure: { code: 'disk_full', message: expect.stringContaining('engine: spark') } },
  ]);
  expect(read.mock.calls.filter(([path, range]) => path === 'large.parquet' && !range?.start && !range?.end)).toEqual(
    [],
  );
});
