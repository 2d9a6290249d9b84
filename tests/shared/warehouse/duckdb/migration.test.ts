// The fixture is a warehouse of ledger format 1. The pipelines append, overwrite and merge each loaded a.csv (1 Ann,
// 2 Bo) and then b.csv (2 Bob, 3 Cy), into the tables appends, overwrites and merges.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { DuckDbWarehouse, WAREHOUSE_FILE } from '../../../../shared/warehouse/duckdb/warehouse';
import { LEDGER_COLUMNS } from '../../../../shared/warehouse/ledger';
import { DUPLICATE, SUPERSEDED, loaded } from '../../../contracts/warehouse/fixture';
import { type Drop, folderLake, loadAll, stage } from '../../../support/loads';
import { scratchDir } from '../../../support/scratch';

const dir = scratchDir();
const lake = folderLake(dir);
writeFileSync(join(dir, WAREHOUSE_FILE), gunzipSync(readFileSync(join(__dirname, 'fixtures', 'format-1.duckdb.gz'))));
const warehouse = new DuckDbWarehouse(dir, lake.staging);
afterAll(() => warehouse.close());

const rowsOf = async (sql: string) => (await warehouse.query(sql)).rows;
const load = async (...drops: Drop[]) => loadAll(warehouse, await stage(lake, warehouse.format, ...drops));
const NEW_FILE = { path: 'c.csv', version: 'v1', size: 1, arrivedAt: '2999-01-01T00:00:00.000000Z' };

async function stored(mode: 'append' | 'overwrite' | 'merge', name: string) {
  const path = `${mode}/${name}`;
  const [[version, arrivedAt, contentHash]] = (await rowsOf(
    `SELECT file_version, arrived_at, content_hash FROM _lakedrop.ledger WHERE file_path = '${path}' ORDER BY recorded_at`,
  )) as string[][];
  return {
    mode,
    pipeline: mode,
    table: { name: `${mode}s` },
    file: { path, version, arrivedAt, size: 1 },
    contentHash,
  };
}

test("gains the new columns after the old, and users' queries and runs in flight find what they did", async () => {
  expect(await rowsOf('FROM _lakedrop.format')).toEqual([[2]]);
  expect((await warehouse.query('FROM _lakedrop.ledger')).columns).toEqual(LEDGER_COLUMNS.map(({ name }) => name));
  const sources = await rowsOf(
    'SELECT t.id, l.file_path, l.rows_state, l.run_id FROM merges AS t JOIN _lakedrop.ledger AS l ON l.run_id = t._load_id ORDER BY 1',
  );
  expect(sources.map((row) => row.slice(0, 3).join())).toEqual([
    '1,merge/a.csv,held',
    '2,merge/b.csv,held',
    '3,merge/b.csv,held',
  ]);
  const runId = String(sources[0][3]);
  const settled = await warehouse.settleBatch([runId], { name: 'merges' }, new AbortController().signal);
  expect(settled.get(runId)).toEqual(loaded(2));
});

test('append knows its files and their bytes, and a rerun replaces', async () => {
  const [a, b] = [await stored('append', 'a.csv'), await stored('append', 'b.csv')];
  const rows = [[9, 'New']];
  const outcomes = await load({ ...a, rows }, { ...a, rerun: true, rows }, { ...b, file: NEW_FILE, rows });
  expect(outcomes).toEqual([DUPLICATE, loaded(1, 0, 2), loaded(1, 0, 0, 'append/b.csv')]);
  expect((await rowsOf('SELECT id FROM appends ORDER BY 1')).flat()).toEqual([2, 3, 9, 9]);
});

test('overwrite knows its newest file, and takes a partition', async () => {
  const a = await stored('overwrite', 'a.csv');
  expect(await load({ ...a, rerun: true, rows: [[1, 'Ann']] })).toEqual([SUPERSEDED]);
  const rows = [[2, 'New']];
  expect(await load({ ...a, partition: ['id'], rerun: true, rows }, { file: NEW_FILE, rows, table: a.table })).toEqual([
    SUPERSEDED,
    loaded(1, 0, 1),
  ]);
  expect((await rowsOf('SELECT name FROM overwrites ORDER BY id')).flat()).toEqual(['New', 'Cy']);
});

test('merge takes orderBy and deleteWhen, but cannot become history', async () => {
  const columns = { id: 'int', name: 'string', seq: 'int' };
  const feed = {
    ...(await stored('merge', 'a.csv')),
    orderBy: 'seq',
    columns,
    deleteWhen: ([, name]: unknown[]) => name === null,
  };
  const next = { ...feed, file: NEW_FILE, rows: [[1, null, 5]] };
  expect(await load({ ...next, mode: 'history' })).toMatchObject([{ fault: { code: 'mode_change' } }]);
  expect(await load(next)).toEqual([loaded(0, 0, 1)]);
  expect(
    await load({
      ...feed,
      rerun: true,
      rows: [
        [1, 'Ann', 1],
        [2, 'Bo', 1],
      ],
    }),
  ).toEqual([loaded(0)]);
  expect((await rowsOf('SELECT name FROM merges ORDER BY id')).flat()).toEqual(['Bob', 'Cy']);
});
