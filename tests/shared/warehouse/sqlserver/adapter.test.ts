import { LOADED, failed, loaded, refusal } from '../../../contracts/warehouse/fixture';
import { loadAll, loadOf, loadOne, parquetOf, withCount } from '../../../support/loads';
import { newServer } from '../tds/server';

const columnsOf = (count: number, type: string) =>
  Object.fromEntries(Array.from({ length: count }, (_none, at) => [`f${at}`, type]));

describe('staging', () => {
  test('a large file goes in several batches, and whole', async () => {
    const { tds, lake, warehouse, sent } = await newServer('sqlserver');
    const load = withCount(loadOf({ columns: { id: 'int', name: 'text' }, rows: [] }), 2100);
    await lake.staging.write(
      `${load.deliveries[0].rows.folder}/0.parquet`,
      await parquetOf(`SELECT range::INT AS c0, repeat('é', 2000) AS c1, '${load.id}' AS run_id FROM range(2100)`),
    );
    await loadOne(warehouse, load);
    expect(sent(/^BULK ROWS/)).toHaveLength(2);
    expect(await tds.sql('SELECT COUNT(DISTINCT id), MIN(DATALENGTH(name)) FROM t')).toEqual([[2100n, 4000n]]);
  });

  test.each(['NaN', '-Infinity'])('%s, which SQL Server cannot store, fails its delivery alone', async (value) => {
    const { warehouse, staged, ids } = await newServer('sqlserver');
    const drops = [0.5, value, 2].map((score, id) => ({
      path: `${id}.csv`,
      columns: { id: 'int', score: 'double' },
      rows: [[id, score]],
    }));
    expect(await loadAll(warehouse, await staged(...drops))).toEqual([
      loaded(1),
      failed('value_does_not_fit', '"score"'),
      loaded(1),
    ]);
    expect(await ids()).toEqual([0, 2]);
  });

  test('a row of very many timestamps fits the staging table as it fits its own', async () => {
    const { load, tds } = await newServer('sqlserver');
    const row = Array.from({ length: 400 }, (_none, at) =>
      at % 50 === 7 ? null : `${2000 + at}-01-02 03:04:05.678901`,
    );
    await load({ mode: 'overwrite', columns: columnsOf(400, 'timestamp'), rows: [row] });
    expect((await tds.table('t')).map(Object.values)).toEqual([row]);
  });

  test('a row that no table could hold says so', async () => {
    const { load } = await newServer('sqlserver');
    const loading = load({
      columns: columnsOf(320, 'string'),
      rows: [Array(320).fill('a string that is long enough')],
    });
    await expect(loading).rejects.toMatchObject(refusal('row_too_large', '8,060'));
  });
});

describe('indexes', () => {
  const merge = { mode: 'merge' as const, key: ['name'] };
  const LONG = 'k'.repeat(900);
  const indexesOf = (tds) => tds.sql("SELECT is_disabled FROM sys.indexes WHERE object_id = OBJECT_ID('t')");

  test('the key and _load_id get one each, and no index is part of a CREATE TABLE', async () => {
    const { load, sent, tds } = await newServer('sqlserver');
    for (const at of [1, 2]) await load({ ...merge, at, rows: [[at, 'Ann']] });
    expect(await indexesOf(tds)).toEqual([[false], [false]]);
    expect(sent(/INDEX .* ON \[dbo\]/).map((sql) => /\(([^(]*)\)$/.exec(sql)![1])).toEqual(['[name]', '[_load_id]']);
    expect(sent(/CREATE TABLE .*INDEX/)).toEqual([]);
  });

  test('a key that is too long for its index turns the index off, and loads', async () => {
    const { load, tds, ids } = await newServer('sqlserver');
    await load({ ...merge, rows: [[1, 'Ann']] });
    expect(await load({ ...merge, at: 2, rows: [[2, LONG]] })).toEqual(LOADED);
    await load({ ...merge, at: 3, columns: { id: 'int', name: 'string', added: 'int' }, rows: [[3, LONG, 0]] });
    expect([await ids(), await indexesOf(tds)]).toEqual([
      [1, 3],
      [[true], [false]],
    ]);
  });

  test.each(['string', 'text'])('a %s key that is long from the start gets none', async (name) => {
    const { load, tds } = await newServer('sqlserver');
    expect(await load({ ...merge, columns: { id: 'int', name }, rows: [[1, LONG]] })).toEqual(LOADED);
    expect(await indexesOf(tds)).toHaveLength(1);
  });

  test("an index of the user's own is never turned off", async () => {
    const { load, tds } = await newServer('sqlserver');
    await tds.sql('CREATE TABLE t (id int, name nvarchar(4000)); CREATE INDEX mine ON t (name)');
    await expect(load({ rows: [[1, LONG]] })).rejects.toMatchObject(refusal('value_does_not_fit', "'mine'"));
    expect(await indexesOf(tds)).toEqual([[false]]);
  });
});
