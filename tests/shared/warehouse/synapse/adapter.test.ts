import { LOADED, refusal } from '../../../contracts/warehouse/fixture';
import { loadOne, parquetOf, stage } from '../../../support/loads';
import { newServer } from '../tds/server';

const rows = [[1, 'Ann']];
const long = { id: 'int', name: 'text' };

/** A file of one row, with so many columns of one type. */
const wide = (count: number, type: string, value: unknown) => ({
  columns: Object.fromEntries(Array.from({ length: count }, (_none, at) => [`f${at}`, type])),
  rows: [Array(count).fill(value)],
});

test('makes each table, and its schema, as the pipeline says; by default a heap where there is text', async () => {
  const { load, sent } = await newServer('synapse');
  const cases = [
    [{}, 'ROUND_ROBIN, CLUSTERED COLUMNSTORE INDEX'],
    [{ columns: long }, 'ROUND_ROBIN, HEAP'],
    [{ synapse: { distribution: 'replicate', index: 'heap' } }, 'REPLICATE, HEAP'],
    [
      { synapse: { distribution: { hash: 'ID' }, index: { clustered: ['name', 'id'] } } },
      'HASH([id]), CLUSTERED INDEX ([name], [id])',
    ],
  ] as [object, string][];
  for (const [at, [drop]] of cases.entries()) await load({ table: { schema: "it's", name: `t${at}` }, rows, ...drop });
  const made = sent(/^CREATE TABLE \[it's\]/).map((statement) => /DISTRIBUTION = (.*)\)$/.exec(statement)?.[1]);
  expect(made).toEqual(cases.map(([, options]) => options));
});

test('names the column that a columnstore, a hash or an index cannot take', async () => {
  const { load, sent } = await newServer('synapse');
  for (const synapse of [
    { index: 'columnstore' },
    { distribution: { hash: 'name' } },
    { index: { clustered: ['names'] } },
  ]) {
    await expect(load({ columns: long, rows, synapse: synapse as never })).rejects.toMatchObject(
      refusal('bad_table', '"name'),
    );
  }
  expect(sent(/CREATE TABLE \[dbo\]/)).toEqual([]);
  await load({ rows });
  const notes = load({ path: 'b.csv', columns: { id: 'int', notes: 'text' }, rows });
  await expect(notes).rejects.toMatchObject(refusal('type_clash', /heap.*'notes'/));
});

test.each([
  [8, 'string', 'CLUSTERED COLUMNSTORE INDEX'],
  [12, 'string', 'HEAP'],
  [30, 'string(16)', 'CLUSTERED COLUMNSTORE INDEX'],
  [60, 'string(16)', 'HEAP'],
])("a table of %i columns of %s is made as a %s, which the load's memory allows", async (count, type, storage) => {
  const { load, sent } = await newServer('synapse');
  expect(await load(wide(count, type, 'x'))).toEqual(LOADED);
  expect(sent(/^CREATE TABLE \[dbo\]/)).toEqual([expect.stringContaining(`ROUND_ROBIN, ${storage})`)]);
});

test('a columnstore that was asked for, and is too large for the memory, says what to do', async () => {
  const { load } = await newServer('synapse');
  const loading = load({ ...wide(12, 'string', 'x'), synapse: { index: 'columnstore' } });
  await expect(loading).rejects.toMatchObject(refusal('columnstore_memory', /heap.*resource class/));
});

test.each([
  [/^COPY INTO/, 107090, refusal('value_does_not_fit', /too long.*cannot convert/)],
  [/^DELETE FROM \[dbo/, 100088, refusal('bad_table', /Drop the constraint/)],
  [/^INSERT INTO \[dbo/, 110806, { code: 'warehouse_busy', retryable: true }],
])('%s refused with %i says what to do, and changes nothing', async (on, error, expected) => {
  const { load, tds, ids } = await newServer('synapse');
  await load({ mode: 'overwrite', rows });
  tds.inject({ on, error });
  await expect(load({ mode: 'overwrite', at: 2, rows: [[2, 'Bo']] })).rejects.toMatchObject(expected);
  expect(await ids()).toEqual([1]);
});

test('rows that fit their table are staged, though their text would overflow a heap', async () => {
  const { load } = await newServer('synapse');
  expect(await load(wide(320, 'timestamp', '2024-01-01 10:00:00.5'))).toEqual(LOADED);
});

test('a heap gets indexes on a short key and on _load_id, and a columnstore none', async () => {
  const { load, tds } = await newServer('synapse');
  const indexes = async (name: string) =>
    tds.sql(`SELECT type FROM sys.indexes WHERE object_id = OBJECT_ID('${name}')`);
  await load({ mode: 'merge', columns: long, rows });
  await load({ mode: 'merge', table: { name: 'u' }, rows });
  expect([await indexes('t'), await indexes('u')]).toEqual([[[2], [2]], [[5]]]);
});

describe('the stand-in', () => {
  test('refuses Parquet that Synapse cannot read', async () => {
    const { lake, warehouse, staged } = await newServer('synapse');
    const micros = await stage(
      lake,
      { timestamps: 'native' },
      { columns: { at: 'timestamp' }, rows: [['2024-01-01']] },
    );
    await expect(loadOne(warehouse, micros)).rejects.toThrow('microseconds');
    for (const [query, options, said] of [
      ["SELECT 1::BIGINT, 'Ann'", '', 'ClassCastException'],
      ["SELECT 1, 'Ann'", ', COMPRESSION zstd', 'compression'],
      ["SELECT 1, 'Anne'", '', '107090'],
    ]) {
      const load = await staged({ columns: { id: 'int', name: 'string(3)' }, rows });
      await lake.staging.write(
        `${load.deliveries[0].rows.folder}/part-0.parquet`,
        await parquetOf(`${query}, '${load.id}'`, options),
      );
      await expect(loadOne(warehouse, load)).rejects.toThrow(said);
    }
  });

  test('refuses the T-SQL that Synapse lacks, and compares text as loosely', async () => {
    const { tds } = await newServer('synapse');
    await tds.sql("CREATE TABLE t (a nvarchar(9)); INSERT INTO t (a) VALUES (N'Ann ')");
    expect(await tds.sql("SELECT a FROM t WHERE a = N'ANN'")).toEqual([['Ann ']]);
    for (const [sql, number] of [
      ['BEGIN TRANSACTION; ALTER TABLE t ADD b int', 111212],
      ['BEGIN TRANSACTION; TRUNCATE TABLE t', 111212],
      ['SET TRANSACTION ISOLATION LEVEL READ COMMITTED', 104409],
      ["INSERT INTO t (a) VALUES ('a'), ('b')", 103010],
      ['DROP TABLE IF EXISTS t', 103010],
      ['INSERT BULK t (a nvarchar(9))', 103010],
      ['CREATE TABLE u (a int PRIMARY KEY)', 104467],
      ['CREATE TABLE u (a nvarchar(max))', 35343],
      ['SELECT a FROM t LIMIT 1', 102],
    ] as const) {
      await expect(tds.sql(sql)).rejects.toMatchObject({ number });
    }
  });
});
