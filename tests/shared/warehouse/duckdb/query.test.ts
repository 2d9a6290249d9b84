import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDbWarehouse } from '../../../../shared/warehouse/duckdb/warehouse';
import { folderLake, loadOf, loadOne, stage } from '../../../support/loads';
import { scratchDir } from '../../../support/scratch';

const dir = scratchDir();
const lake = folderLake(dir);
const warehouse = new DuckDbWarehouse(dir, lake.staging);
const staged = join(dir, 'staging', loadOf({ runId: 'r', rows: [] }).deliveries[0].rows.folder, 'part-0.parquet');
const out = join(dir, 'staging', 'out.csv');
const rowsOf = async (sql: string) => (await warehouse.query(sql)).rows;

beforeAll(async () => {
  for (const table of [{ name: 't' }, { schema: 'warehouse', name: 'a/b' }]) {
    const runId = table.schema ? 'q' : 'r';
    await loadOne(warehouse, await stage(lake, warehouse.format, { runId, table, rows: [[1, 'Ann']] }));
  }
});
afterAll(() => warehouse.close());

test.each([
  ['1::tinyint', 1],
  ['9007199254740991', 9007199254740991],
  ['9007199254740993', '9007199254740993'],
  ['1.50', 1.5],
  ['100.00', 100],
  ['0.00', 0],
  ['12345678901234567890.123456789', '12345678901234567890.123456789'],
  ['0.1::double', 0.1],
  ["'nan'::double", 'NaN'],
  ["date '2024-02-29'", '2024-02-29'],
  ["timestamp '2024-02-29 01:02:03.000004'", '2024-02-29 01:02:03.000004'],
  ["timestamptz '2024-02-29 01:00:00+01'", '2024-02-29 00:00:00+00'],
  ['[1, 2]', '[1, 2]'],
  ['true', true],
  ['NULL', null],
])('%s comes back as %j', async (sql, value) => {
  expect(JSON.parse(JSON.stringify(await rowsOf(`SELECT ${sql}`)))).toEqual([[value]]);
});

test('a decimal column comes with its scale, so that it can be shown as it is stored', async () => {
  expect(await warehouse.query("SELECT 2.50 AS price, 'x' AS unit")).toMatchObject({
    rows: [[2.5, 'x']],
    scales: [2, null],
  });
});

test('reads tables, the ledger and the catalogue, and gives each column a name of its own', async () => {
  expect(await warehouse.query('SELECT id, name AS id FROM t; -- done')).toEqual({
    columns: ['id', 'id_1'],
    rows: [[1, 'Ann']],
  });
  expect(await warehouse.query('SELECT id FROM t WHERE false')).toEqual({ columns: ['id'], rows: [] });
  expect(await rowsOf('SELECT name FROM warehouse."a/b"')).toEqual([['Ann']]);
  expect(await rowsOf('SHOW TABLES')).toEqual([['t']]);
  expect(await rowsOf('DESCRIBE t')).toHaveLength(3);
  expect(await rowsOf("SELECT file_path, outcome FROM _lakedrop.ledger WHERE run_id = 'r'")).toEqual([
    ['a.csv', 'loaded'],
  ]);
});

test.each(
  [
    '',
    'SELEC 1',
    'SELECT nothing FROM t',
    'SELECT 1; SELECT 2',
    'SELECT 1\0; DELETE FROM t',
    'DELETE FROM t',
    'COMMIT; DROP TABLE t',
    'EXPLAIN ANALYZE DELETE FROM t',
    'CREATE TEMP TABLE x AS SELECT 1',
    'SET threads = 1',
    'INSTALL httpfs',
    `COPY t TO '${out}'`,
    `ATTACH '${out}'`,
    `FROM '${staged}'`,
    `SELECT (SELECT count(*) FROM read_parquet('${staged}'))`,
    `DESCRIBE FROM read_blob('${staged}')`,
    `FROM query('FROM ''${staged}''')`,
    "FROM 'package.json'",
    'FROM checkpoint()',
    "SELECT CASE WHEN range < 300000 THEN 1 ELSE error('late') END FROM range(400000)",
    'SELECT range, 1, 2, 3, 4 FROM range(1000000000000)',
  ].map((sql) => [sql.replace(dir, 'DIR'), sql]),
)('%j is a bad query, and changes nothing', async (_title, sql) => {
  await expect(warehouse.query(sql)).rejects.toMatchObject({ code: 'bad_query', retryable: false });
  expect(await rowsOf('SELECT id FROM t')).toEqual([[1]]);
  expect(existsSync(out)).toBe(false);
});

test('answers in the middle of a transaction, with what was committed before it', async () => {
  await warehouse['database'].write(async (connection) => {
    await connection.run('BEGIN; DELETE FROM t');
    expect(await rowsOf('SELECT id FROM t')).toEqual([[1]]);
    await connection.run('ROLLBACK');
  });
});

test('no extension can be fetched, and no file reached outside staging', async () => {
  const names = ['autoinstall_known_extensions', 'autoload_known_extensions', 'enable_external_access'];
  expect(await rowsOf(`SELECT ${names.map((name) => `current_setting('${name}')`)}`)).toEqual([[false, false, false]]);
});

test('closing stops an endless query', async () => {
  const endless = warehouse.query('SELECT sum(hash(range)) FROM range(1000000000000)').catch((error) => error.code);
  await rowsOf('SELECT 1');
  await warehouse.close();
  expect(await endless).toBe('bad_query');
});
