import { LakedropError } from '../../../shared/errors';
import { membersOf } from '../../../shared/runs/batch';
import { STEPS } from '../../../shared/steps';
import { type App, startApp } from '../../support/app';
import { waitFor } from '../../support/wait-for';

const IDS = { columns: [{ name: 'id', type: 'int' }] };
let app: App;
afterEach(async () => {
  jest.restoreAllMocks();
  await app.close();
});

const table = async () => (await app.query('select id from t order by id')).flat();
const begin = async (path: string, id: number | string) => (await app.put(path, `id\n${id}\n`), app.start(path));
const sizes = async (ids: string[]) => (await Promise.all(ids.map(app.ended))).map(({ batch }) => batch?.size);

/** Holds back every call of a step until the returned function is called. `calls` has the name of each activity. */
function hold(step: string) {
  const invoke = app.host.app.invoke.bind(app.host.app);
  const calls: string[] = [];
  let release!: () => void;
  const released = new Promise<void>((resolve) => (release = resolve));
  jest.spyOn(app.host.app, 'invoke').mockImplementation(async (name, ...rest) => {
    if (name in STEPS) calls.push(name);
    if (name === step) await released;
    return invoke(name, ...rest);
  });
  return { release, calls };
}

async function pausePool() {
  const warehouse = await app.services.warehouse();
  const loadBatch = warehouse.loadBatch.bind(warehouse);
  const spy = jest.spyOn(warehouse, 'loadBatch');
  spy.mockRejectedValue(new LakedropError('pool_paused', 'The pool is paused', { retryable: true }));
  const commits: number[] = [];
  const resume = () =>
    spy.mockImplementation((load, options) => (commits.push(load.deliveries.length), loadBatch(load, options)));
  return { resume, commits };
}

function skipAhead(milliseconds: number) {
  const now = Date.now.bind(Date);
  const [then, began] = [now() + milliseconds, performance.now()];
  jest.spyOn(Date, 'now').mockImplementation(() => then + Math.round(performance.now() - began));
}

test('deliveries that queue together share their steps, and each keeps its own end, counts and events', async () => {
  app = await startApp({ pipelines: { p: IDS } });
  const { release, calls } = hold('inspect');
  const ids: string[] = [];
  for (const [n, value] of [1, 'seven', 3, 4, 5].entries()) ids.push(await begin(`${n}.csv`, value));
  await app.put('empty.csv', 'id\n');
  ids.push(await app.start('empty.csv'));
  await app.call('POST', `/api/runs/${ids[2]}/cancel`, {});
  release();
  const runs = await Promise.all(ids.map(app.ended));

  expect(runs.map(({ status, rows }) => [status, rows.loaded, rows.rejected])).toEqual([
    ['succeeded', 1, 0],
    ['failed', 0, 1],
    ['cancelled', 0, 0],
    ['succeeded', 1, 0],
    ['succeeded', 1, 0],
    ['skipped', 0, 0],
  ]);
  expect(calls).toEqual(['inspect', 'transform', 'load', 'cleanUp']);
  expect(runs[4].batch).toEqual({ id: runs[0].batch!.id, size: 5 });
  expect(await app.query('select _load_id from t order by id')).toEqual([[ids[0]], [ids[3]], [ids[4]]]);
  expect((await app.call('GET', `/api/runs/${ids[1]}/rejects`)).rejects).toMatchObject([{ source: 'seven' }]);
  await waitFor(() => app.events().length === runs.reduce((sum, { sequence }) => sum + sequence, 0));
  expect(await app.rerun(ids[3])).toMatchObject({ status: 'succeeded', batch: { size: 1 }, rows: { removed: 1 } });
  expect(await table()).toEqual([1, 4, 5]);
});

test('a run that is cancelled after its batch was staged leaves the others to load', async () => {
  app = await startApp({ pipelines: { p: { ...IDS, batch: { maxFiles: 2, wait: '1h' } } } });
  const { release } = hold('load');
  const ids = [await begin('a.csv', 1), await begin('b.csv', 2)];
  await waitFor(async () => (await app.run(ids[1])).status === 'loading');
  expect((await app.call('POST', `/api/runs/${ids[0]}/cancel`, {})).status).toBe('cancelled');
  release();
  expect((await app.ended(ids[1])).status).toBe('succeeded');
  expect(await table()).toEqual([2]);
});

test.each([
  [{ maxFiles: 2 }, [2, 2, 2, 2, 1]],
  [{ maxBytes: 15 }, [3, 3, 3, 2, 2]],
  [{ maxBytes: 1 }, [1, 1, 1, 1, 1]],
])('%j makes batches of %j, which commit first come, first served', async (batch, expected) => {
  app = await startApp({ pipelines: { p: { ...IDS, batch } } });
  const { release } = hold('inspect');
  const ids: string[] = [];
  for (const [n, name] of [...'edcba'].entries()) ids.push(await begin(`${name}.csv`, n));
  release();
  expect(await sizes(ids)).toEqual(expected);
  const ends = app.logs.map((line) => JSON.parse(line)).filter(({ message }) => message === 'Run succeeded');
  expect(ends.map(({ runId }) => runId)).toEqual(ids);
});

test('batch.wait holds a delivery and says so, until the time is up or the batch is full', async () => {
  app = await startApp({ pipelines: { p: { ...IDS, batch: { wait: '1h', maxFiles: 3 } } }, longestWaitMs: 1500 });
  const ids = [await begin('a.csv', 1)];
  expect(await waitFor(async () => (await app.run(ids[0])).waiting)).toMatchObject({ code: 'batch_wait' });
  const { calls } = hold('none');
  ids.push(await begin('b.csv', 2));
  expect(calls).toEqual([]);
  ids.push(await begin('c.csv', 3));
  expect(await sizes(ids)).toEqual([3, 3, 3]);

  const last = await begin('d.csv', 4);
  await waitFor(async () => (await app.run(last)).waiting);
  skipAhead(3_600_000);
  expect(await sizes([last])).toEqual([1]);
});

test('while the pool is paused, each delivery to one name is staged, waits at no cost, and then loads', async () => {
  app = await startApp({ pipelines: { p: { ...IDS, onChange: 'append' } } });
  const { resume, commits } = await pausePool();
  const ids: string[] = [];
  for (const id of [1, 22, 333, 4444]) {
    ids.push(await begin('feed.csv', id));
    await waitFor(async () => (await app.run(ids.at(-1)!)).waiting?.code === 'pool_paused');
  }
  await waitFor(async () => (await app.host.orchestrations.store.unfinished()).length === 1);
  await app.host.sweep();
  expect(await app.host.orchestrations.store.unfinished()).toHaveLength(1);
  expect((await app.call('POST', `/api/runs/${ids[2]}/cancel`, {})).status).toBe('cancelled');
  await app.ended(ids[2]);

  resume();
  await app.host.orchestrations.idle();
  expect(await table()).toEqual([1, 22, 4444]);
  expect(commits).toEqual([1, 2]);
  expect((await app.run(ids[3])).batch).toEqual((await app.run(ids[1])).batch);
  expect(await app.services.lake.staging.folders('')).toEqual([]);
});

test('batches that were staged under different pipeline files do not share a commit', async () => {
  app = await startApp({ pipelines: { p: IDS } });
  const { resume, commits } = await pausePool();
  for (const [id, name] of ['t', 't', 'u'].entries()) {
    app.configure({ p: { ...IDS, table: name } });
    const run = await begin(`${id}.csv`, id);
    await waitFor(async () => (await app.run(run)).waiting);
  }
  resume();
  await app.host.orchestrations.idle();
  expect([commits, await table(), await app.query('select id from u')]).toEqual([[1, 1, 1], [0, 1], [[2]]]);
});

test('a long wait for a turn shows in waiting, and fails nothing', async () => {
  app = await startApp({ pipelines: { p: IDS } });
  const { release, calls } = hold('transform');
  const first = await begin('a.csv', 1);
  await waitFor(() => calls.includes('transform'));
  const second = await begin('b.csv', 2);
  skipAhead(30 * 60_000);
  await app.host.sweep();
  expect(await app.run(second)).toMatchObject({
    status: 'queued',
    waiting: { code: 'batch_turn', message: expect.stringContaining((await app.run(first)).batch!.id) },
  });
  release();
  expect(await app.ended(second)).toMatchObject({ status: 'succeeded', waiting: null });
});

test('the sweep replaces an orchestration that has been silent for longer than a step may take', async () => {
  app = await startApp({ pipelines: { p: IDS } });
  const stuck = hold('load');
  const id = await begin('a.csv', 1);
  await waitFor(() => stuck.calls.includes('load'));
  jest.restoreAllMocks();
  skipAhead(46 * 60_000);
  await app.host.sweep();
  expect((await app.ended(id)).status).toBe('succeeded');
  stuck.release();
  await app.host.orchestrations.idle();
  expect(await table()).toEqual([1]);
});

test('a delivery that is queued just as the last batch ends is not left waiting', async () => {
  app = await startApp({ pipelines: { p: IDS } });
  for (const [n, step] of ['inspect', 'transform', 'load', 'cleanUp'].entries()) {
    const invoke = app.host.app.invoke.bind(app.host.app);
    let late: string | undefined;
    const spy = jest.spyOn(app.host.app, 'invoke').mockImplementation(async (name, ...rest) => {
      const answer = await invoke(name, ...rest);
      if (name === step) {
        spy.mockRestore();
        late = await begin(`late-${n}.csv`, n);
      }
      return answer;
    });
    await begin(`${n}.csv`, n);
    expect((await app.ended(await waitFor(() => late))).status).toBe('succeeded');
  }
});

test('what a batch leaves in the run store and in Durable goes when its runs expire', async () => {
  app = await startApp({ pipelines: { p: IDS } });
  const { batch } = await app.ended(await begin('a.csv', 1));
  await app.host.orchestrations.idle();
  skipAhead(app.services.settings.retentionMs + 60_000);
  await app.host.sweep();
  expect(await app.host.orchestrations.store.get(batch!.id)).toBeUndefined();
  const rows = await app.services.runs.table.scan({ from: '!', to: '~', limit: 1000 });
  expect(rows.filter(({ key }) => key.includes(batch!.id))).toEqual([]);
});

test('a delivery that kills every worker that reads it fails alone', async () => {
  app = await startApp({ pipelines: { p: { ...IDS, batch: { maxFiles: 5, wait: '1h' } } }, longestWaitMs: 5 });
  const ids: string[] = [];
  const invoke = app.host.app.invoke.bind(app.host.app);
  jest.spyOn(app.host.app, 'invoke').mockImplementation(async (name, data, ...rest) => {
    const members =
      name === 'transform' ? await membersOf(app.services.runs.table, JSON.parse(data.json!).batchId) : [];
    const runs = await app.services.runs.findMany(members);
    if (runs.some(({ run }) => run.path === '1.csv')) throw new Error('Out of memory');
    return invoke(name, data, ...rest);
  });
  for (const id of [0, 1, 2, 3, 4]) ids.push(await begin(`${id}.csv`, id));
  const runs = await Promise.all(ids.map(app.ended));
  expect(runs.map(({ error }) => error?.code)).toEqual([undefined, 'interrupted', undefined, undefined, undefined]);
  expect(await app.query('select id from t order by rowid')).toEqual([[0], [2], [3], [4]]);
});
