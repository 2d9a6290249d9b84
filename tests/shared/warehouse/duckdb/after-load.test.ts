import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDbWarehouse, WAREHOUSE_FILE } from '../../../../shared/warehouse/duckdb/warehouse';
import { folderLake, loadOf, loadOne, stage } from '../../../support/loads';
import { scratchDir } from '../../../support/scratch';

const dir = scratchDir();
const lake = folderLake(dir);
const warehouse = new DuckDbWarehouse(dir, lake.staging);
const first = { runId: 'r', rows: [[1, 'Ann']] };
const staged = join(dir, 'staging', loadOf(first).deliveries[0].rows.folder, 'part-0.parquet');
const out = join(dir, 'staging', 'out');
const afterLoad = (...statements: string[]) => warehouse.runAfterLoad(statements, new AbortController().signal);
const rowsOf = async (sql: string) => (await warehouse.query(sql)).rows;

beforeAll(async () => loadOne(warehouse, await stage(lake, warehouse.format, first)));
afterAll(() => warehouse.close());

test('makes tables, views and macros, with several statements to a string, and in a transaction of its own', async () => {
  await afterLoad(
    'CREATE OR REPLACE MACRO twice(n) AS 2 * n; CREATE OR REPLACE VIEW v AS SELECT twice(id) AS n FROM t',
    'BEGIN',
    'CREATE OR REPLACE TABLE summary AS FROM v',
    'MERGE INTO summary USING v USING (n) WHEN MATCHED THEN UPDATE SET n = 3',
    'COMMIT; CHECKPOINT',
  );
  expect(await rowsOf('FROM summary')).toEqual([[3]]);
});

test.each(
  [
    `CREATE TABLE copied AS FROM '${staged}'`,
    `CREATE VIEW copied AS FROM read_parquet('${staged}')`,
    `CREATE TABLE copied AS FROM read_text('${__filename}')`,
    `CREATE TABLE copied AS FROM glob('${dir}/*')`,
    `COPY t TO '${out}'`,
    `COPY t TO '${join(dir, WAREHOUSE_FILE)}'`,
    `EXPORT DATABASE '${out}'`,
    `ATTACH '${out}'`,
    'SET enable_external_access = true',
    "SET memory_limit = '1MB'",
    'BEGIN; DELETE FROM t',
    'DELETE FROM',
  ].map((sql) => [sql.replace(dir, 'DIR').replace(__filename, 'FILE'), sql]),
)('%j fails, and changes nothing', async (_title, sql) => {
  await expect(afterLoad(sql)).rejects.toMatchObject({ code: 'after_load_failed', retryable: false });
  expect(
    await rowsOf("SELECT id FROM t UNION ALL SELECT 0 FROM information_schema.tables WHERE table_name = 'copied'"),
  ).toEqual([[1]]);
  expect(existsSync(out)).toBe(false);
});

test('runs with no folder, address or extension within reach', async () => {
  const names = ['enable_external_access', 'autoinstall_known_extensions', 'autoload_known_extensions'];
  const staging =
    "len(list_filter(current_setting('allowed_directories'), lambda folder: folder LIKE '%staging%')) > 0";
  await afterLoad(`CREATE TABLE reach AS SELECT ${names.map((name) => `current_setting('${name}')`)}, ${staging}`);
  expect(await rowsOf('FROM reach')).toEqual([[false, false, false, false]]);
});

test('stops when its time is up, and takes turns with loads and queries', async () => {
  const endless = warehouse.runAfterLoad(
    ['SELECT sum(hash(range)) FROM range(1000000000000)'],
    AbortSignal.timeout(100),
  );
  await expect(endless).rejects.toMatchObject({ name: 'TimeoutError' });
  const load = await stage(lake, warehouse.format, { path: 'b.csv', rows: [[2, 'Bo']] });
  const slow = () => rowsOf('SELECT count(*) FROM range(3000000) WHERE hash(range) > 0');
  await Promise.all([slow(), loadOne(warehouse, load), afterLoad('SELECT 1'), slow()]);
  expect(await rowsOf('SELECT count(*) FROM t')).toEqual([[2]]);
});
