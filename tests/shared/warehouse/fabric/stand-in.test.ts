// The tests of the adapter mean something only while the stand-in behaves as Fabric does.
import { SqlConnection } from '../../../../shared/warehouse/tds/connection';
import { parquetOf } from '../../../support/loads';
import { closing, newServer } from '../tds/server';

async function twoUsers() {
  const { tds } = await newServer('fabric');
  await tds.sql('CREATE TABLE t (id int, n int); INSERT INTO t (id, n) VALUES (1, 0), (2, 0)');
  const [one, other] = [0, 1].map(() => closing(new SqlConnection(tds.adapter().endpoint)));
  return { one, other, read: () => tds.sql('SELECT id, n FROM t ORDER BY id') };
}

test('writers do not wait, and the second to commit fails, even on other rows', async () => {
  const { one, other, read } = await twoUsers();
  await one.run('BEGIN TRANSACTION; UPDATE t SET n = 1 WHERE id = 1');
  await other.run('BEGIN TRANSACTION; DELETE FROM t WHERE id = 2; COMMIT');
  expect(await one.run('SELECT id, n FROM t ORDER BY id')).toEqual([
    [1, 1],
    [2, 0],
  ]);
  await expect(one.run('COMMIT')).rejects.toMatchObject({ numbers: [24556] });
  expect(await read()).toEqual([[1, 0]]);
});

test('an insert conflicts with nothing, and an older snapshot neither sees nor deletes it', async () => {
  const { one, other, read } = await twoUsers();
  await one.run('BEGIN TRANSACTION; DELETE FROM t; INSERT INTO t (id, n) VALUES (4, 0)');
  await other.run('INSERT INTO t (id, n) VALUES (3, 0)');
  expect(await one.run('SELECT id FROM t')).toEqual([[4]]);
  await one.run('COMMIT');
  expect(await read()).toEqual([
    [3, 0],
    [4, 0],
  ]);
});

test('case counts in names and text under the default collation only', async () => {
  const [{ tds: sensitive }, { tds: insensitive }] = [
    await newServer('fabric'),
    await newServer('fabric', { collation: 'insensitive' }),
  ];
  for (const tds of [sensitive, insensitive])
    await tds.sql("CREATE TABLE t (a varchar(9)); INSERT INTO t (a) VALUES ('名 ann ')");
  expect(await insensitive.sql("SELECT A FROM T WHERE a = '名 ANN'")).toEqual([['名 ann ']]);
  expect(await sensitive.sql("SELECT a FROM t WHERE a = '名 ANN'")).toEqual([]);
  for (const sql of ['SELECT A FROM t', 'SELECT a FROM T', 'SELECT X.a FROM t AS x'])
    await expect(sensitive.sql(sql)).rejects.toThrow();
});

test('COPY needs a call of the REST API, and loads nulls for a name in another case', async () => {
  const { tds, lake } = await newServer('fabric');
  await lake.staging.write('a.parquet', await parquetOf('SELECT 1 AS b, 2 AS "A"'));
  await tds.sql('CREATE TABLE t (a int, b int)');
  const copy = (credential = '') =>
    tds.sql(`COPY INTO t FROM 'https://test.dfs.lake.invalid/0/a.parquet' WITH (FILE_TYPE = 'PARQUET'${credential})`);
  await expect(copy()).rejects.toThrow('does not exist');
  await expect(copy(", CREDENTIAL = (IDENTITY = 'Managed Identity')")).rejects.toThrow('not supported');
  tds.api.state.calledAt = Date.now();
  await copy();
  expect(await tds.table('t')).toEqual([{ a: null, b: 1 }]);
});

test('refuses what Fabric lacks, and SQL that only DuckDB would run', async () => {
  const { tds } = await newServer('fabric');
  await tds.sql('CREATE TABLE t (a varchar(3), b bit)');
  const types = [
    'nvarchar(9)',
    'datetime',
    'datetimeoffset(6)',
    'tinyint',
    'money',
    'datetime2(7)',
    'varchar(8001)',
    'int DEFAULT 1',
    'int PRIMARY KEY',
    'varchar(9) COLLATE Latin1_General_100_BIN2',
  ];
  for (const sql of [
    ...types.map((type) => `CREATE TABLE u (a ${type})`),
    'CREATE TABLE u (a int) WITH (DISTRIBUTION = ROUND_ROBIN, HEAP)',
    'CREATE TABLE [a/b] (a int)',
    'CREATE INDEX i ON t (a)',
    'CREATE USER app FROM EXTERNAL PROVIDER',
    'BEGIN TRANSACTION; ALTER TABLE t ADD c int',
    "INSERT INTO t (a) VALUES ('Zoë')",
    'SELECT a FROM t WHERE b',
    'SELECT a IS NULL AS missing FROM t',
    'SELECT a AS key FROM t',
    'SELECT * FROM (SELECT COUNT(*) FROM t) AS s',
    'SELECT * FROM (SELECT a FROM t ORDER BY a) AS s',
  ]) {
    expect([sql, await tds.sql(sql).catch(() => 'refused')]).toEqual([sql, 'refused']);
  }
});
