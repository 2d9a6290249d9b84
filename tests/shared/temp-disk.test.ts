import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, rmSync } from 'node:fs';
import { DiskBudget, removeStaleTemp, tempFolder, tempPrefix } from '../../shared/temp-disk';

const MB = 2 ** 20;
const never = new AbortController().signal;
const turn = () => new Promise(setImmediate);

test('eight large files take turns on a disk that holds two, in the order that they asked', async () => {
  const budget = new DiskBudget(async () => 364 * MB);
  const order: number[] = [];
  let [held, most] = [0, 0];
  await Promise.all(
    Array.from({ length: 8 }, async (_, at) => {
      const release = await budget.reserve(120 * MB, never);
      order.push(at);
      most = Math.max(most, ++held);
      await turn();
      held--;
      release();
    }),
  );
  expect([order, most]).toEqual([[0, 1, 2, 3, 4, 5, 6, 7], 2]);
});

test('what can never fit fails, and a wait can be aborted; neither holds up the next', async () => {
  const budget = new DiskBudget(async () => 364 * MB);
  await expect(budget.reserve(400 * MB, never)).rejects.toMatchObject({ code: 'disk_full', retryable: false });
  await budget.reserve(200 * MB, never);
  const stop = new AbortController();
  const waiting = budget.reserve(200 * MB, stop.signal);
  await turn();
  stop.abort();
  await expect(waiting).rejects.toMatchObject({ name: 'AbortError' });
  await expect(budget.reserve(100 * MB, never)).resolves.toBeInstanceOf(Function);
});

test("a dead worker's folder is removed, and a living one's stays", async () => {
  const folderOf = (pid: number) => `${tempPrefix().replace(/\d+-$/, `${pid}-`)}test${process.pid}`;
  const [dead, living] = [folderOf(spawnSync(process.execPath, ['-e', '']).pid), folderOf(process.ppid)];
  for (const path of [dead, living]) mkdirSync(path);
  const own = await tempFolder();
  await removeStaleTemp();
  expect([dead, living, own.path].map(existsSync)).toEqual([false, true, true]);
  rmSync(living, { recursive: true });
  await own.remove();
});
