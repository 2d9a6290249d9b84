import { refusal } from '../../../contracts/warehouse/fixture';
import { loadOf, loadOptions, parquetOf } from '../../../support/loads';
import { newServer } from './server';

test('a large file goes in several batches, and whole', async () => {
  const { tds, lake, warehouse, sent } = await newServer('sqlserver');
  const load = loadOf({ columns: { id: 'int', name: 'text' }, rows: [] });
  await lake.staging.write(
    `${load.rows.folder}/0.parquet`,
    await parquetOf("SELECT range::INT, repeat('é', 2000) FROM range(2100)"),
  );
  await warehouse.load({ ...load, rows: { ...load.rows, count: 2100 } }, loadOptions());
  expect(sent(/^BULK ROWS/)).toHaveLength(2);
  expect(await tds.sql('SELECT COUNT(DISTINCT id), MIN(DATALENGTH(name)) FROM t')).toEqual([[2100n, 4000n]]);
});

test.each(['NaN', '-Infinity'])('%s, which SQL Server cannot store, is refused by its column', async (value) => {
  const { load } = await newServer('sqlserver');
  const loading = load({ columns: { id: 'int', score: 'double' }, rows: [[1, value]] });
  await expect(loading).rejects.toMatchObject(refusal('value_does_not_fit', '"score"'));
});
