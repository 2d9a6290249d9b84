import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  appendFileSync,
  cpSync,
  readFileSync,
  readdirSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { DuckDbWarehouse, WAREHOUSE_FILE } from '../../../../shared/warehouse/duckdb/warehouse';
import type { Load } from '../../../../shared/warehouse/warehouse';
import { LOADED } from '../../../contracts/warehouse/fixture';
import { folderLake, loadOf, loadOne, parquetOf, stage, withCount } from '../../../support/loads';
import { scratchDir } from '../../../support/scratch';
import { describeWith } from '../../../support/tools';

const format = { timestamps: 'native' } as const;
const upTo = (count: number) => Array.from({ length: count }, (_none, at) => at);

function stageSmall(dir: string, count: number) {
  return Promise.all(upTo(count).map((id) => stage(folderLake(dir), format, { path: `${id}.csv`, rows: [[id, 'x']] })));
}

async function stageQuery(dir: string, count: number, name: string) {
  const load = loadOf({ path: 'large.csv', columns: { id: 'int', name: 'text' }, rows: [] });
  const parquet = await parquetOf(
    `SELECT range::INT AS c0, ${name} AS c1, '${load.id}' AS run_id FROM range(${count})`,
  );
  await folderLake(dir).staging.write(`${load.deliveries[0].rows.folder}/0.parquet`, parquet);
  return withCount(load, count);
}

/** Loads in another process, which is killed at the end or `killAfterMs` after it starts work. Returns its reports. */
async function loadElsewhere(dir: string, loads: Load[], { killAfterMs = Infinity, shell = '' } = {}) {
  writeFileSync(join(dir, 'loads.json'), JSON.stringify(loads));
  const node = [process.execPath, join(__dirname, 'loader.js'), dir, join(dir, 'loads.json')];
  const [command, ...args] = shell ? ['sh', '-c', `${shell}; exec "$@"`, 'sh', ...node] : node;
  const child = spawn(command, args, { stdio: ['ignore', 'pipe', 'inherit'] });
  const closed = once(child, 'close');
  const lines: string[] = [];
  for await (const line of createInterface({ input: child.stdout })) {
    if (lines.push(line) === 1 && killAfterMs < Infinity) setTimeout(() => child.kill('SIGKILL'), killAfterMs);
  }
  await closed;
  expect(lines[0]).toBe('ready');
  return lines.slice(1);
}

async function opened<T>(dir: string, work: (warehouse: DuckDbWarehouse) => Promise<T>) {
  const warehouse = new DuckDbWarehouse(dir, folderLake(dir).staging);
  return work(warehouse).finally(() => warehouse.close());
}

const idsIn = (dir: string) =>
  opened(dir, async (warehouse) => (await warehouse.query('SELECT id FROM t ORDER BY id')).rows.flat());

test('kills from its creation on lose no reported load, and double none', async () => {
  const dir = scratchDir();
  const loads = await stageSmall(dir, 20);
  for (const killAfterMs of [10, 20, 30, 45, 60, 80, 110, 150, 200]) {
    const reported = await loadElsewhere(dir, loads, { killAfterMs });
    expect(reported).toEqual(reported.map(() => 'loaded'));
    for (const load of loads.slice(0, reported.length)) await folderLake(dir).staging.removeFolder(load.id);
  }
  expect(await loadElsewhere(dir, loads)).toEqual(loads.map(() => 'loaded'));
  expect(await idsIn(dir)).toEqual(upTo(20));
});

test('a half-made file, and the log of a deleted one, are cleared away', async () => {
  const dir = scratchDir();
  const loads = await stageSmall(dir, 2);
  await loadElsewhere(dir, loads.slice(0, 1));
  rmSync(join(dir, WAREHOUSE_FILE));
  writeFileSync(join(dir, `${WAREHOUSE_FILE}.new`), 'half');
  await opened(dir, (warehouse) => loadOne(warehouse, loads[1]));
  expect(await idsIn(dir)).toEqual([1]);
  expect(readdirSync(dir).filter((name) => name.startsWith('warehouse'))).toEqual([WAREHOUSE_FILE]);
});

describe('a torn last write', () => {
  const source = scratchDir();
  let loads: Load[];
  beforeAll(async () => {
    loads = await stageSmall(source, 4);
    await loadElsewhere(source, loads.slice(0, 3));
  });

  const zeroEnd = (log: string) => writeFileSync(log, readFileSync(log).fill(0, statSync(log).size - 200));
  test.each([
    ['cut short', (log: string) => truncateSync(log, statSync(log).size - 200)],
    ['ending in zeros', zeroEnd],
    ['followed by zeros', (log: string) => appendFileSync(log, Buffer.alloc(4096))],
    ['followed by garbage', (log: string) => appendFileSync(log, Buffer.alloc(999, 'garbage'))],
  ])('%s costs no earlier load, and later ones last', async (_how, tear) => {
    const dir = scratchDir();
    cpSync(source, dir, { recursive: true });
    for (const load of loads.slice(0, 2)) await folderLake(dir).staging.removeFolder(load.id);
    tear(join(dir, `${WAREHOUSE_FILE}.wal`));
    expect(await loadElsewhere(dir, loads)).toEqual(loads.map(() => 'loaded'));
    expect(await idsIn(dir)).toEqual(upTo(4));
  });
});

describeWith(process.platform === 'win32' ? 'a POSIX shell' : undefined, 'with no room to write', () => {
  test.each([
    ['the log', 80_000],
    ['the file', 300_000],
  ])('a load too large for %s fails for now, and the next goes through', async (_where, count) => {
    const dir = scratchDir();
    const [first, last] = await stageSmall(dir, 2);
    const large = await stageQuery(dir, count, 'md5(range::VARCHAR)');
    const reported = await loadElsewhere(dir, [first, large, last], { shell: 'ulimit -f 2000' });
    expect(reported).toEqual(['loaded', 'disk_full true', 'loaded']);
    expect(await idsIn(dir)).toEqual([0, 1]);
    expect(await opened(dir, (warehouse) => loadOne(warehouse, large))).toEqual(LOADED);
  });
});

test('a project reached through a link loads, though it had no staging folder when the file was opened', async () => {
  const link = join(scratchDir(), 'link [1]');
  symlinkSync(scratchDir(), link, 'junction');
  const dir = join(link, 'state');
  await opened(dir, async (warehouse) => {
    await warehouse.query('SELECT 1');
    expect(await loadOne(warehouse, (await stageSmall(dir, 1))[0])).toEqual(LOADED);
  });
});

test('a file that another process has open is waited for', async () => {
  const dir = scratchDir();
  const loads = await stageSmall(dir, 1);
  await opened(dir, async (warehouse) => {
    await warehouse.query('SELECT 1');
    expect(await loadElsewhere(dir, loads)).toEqual(['warehouse_busy true']);
  });
});

test('a file that is no warehouse is named as such, and left alone', async () => {
  const dir = scratchDir();
  writeFileSync(join(dir, WAREHOUSE_FILE), 'x'.repeat(20_000));
  await expect(idsIn(dir)).rejects.toMatchObject({ code: 'warehouse_unreadable', retryable: false });
  expect(statSync(join(dir, WAREHOUSE_FILE)).size).toBe(20_000);
});

test('a ledger of a newer format is refused', async () => {
  const dir = scratchDir();
  await opened(dir, (warehouse) =>
    warehouse['database'].write((connection) => connection.run('UPDATE _lakedrop.format SET version = 3')),
  );
  await expect(idsIn(dir)).rejects.toMatchObject({ code: 'newer_format', retryable: false });
});

test('a load that cannot work within the memory limit gets more, for its own time', async () => {
  const dir = scratchDir();
  const load = await stageQuery(dir, 400, 'repeat(md5(range::VARCHAR), 2000)');
  await opened(dir, async (warehouse) => {
    const limit = async () => (await warehouse.query("SELECT current_setting('memory_limit')")).rows;
    const usual = await limit();
    await warehouse['database'].write((connection) => connection.run("SET memory_limit = '10MB'"));
    expect(await loadOne(warehouse, load)).toEqual(LOADED);
    expect(await limit()).toEqual(usual);
  });
});
