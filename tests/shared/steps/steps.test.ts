import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { spanMs } from '../../../local/host/config';
import type { ClientContext } from '../../../shared/context';
import { LakedropError } from '../../../shared/errors';
import { Log } from '../../../shared/log';
import { type StepContext, runStep } from '../../../shared/steps/step';
import { type App, startApp } from '../../support/app';
import { waitFor } from '../../support/wait-for';

const PEOPLE = { columns: [{ name: 'id', type: 'int' }, 'name'] };
const ANN = 'id,name\n1,Ann\n';
let app: App;
afterEach(() => app.close());

const names = async () => (await app.query('select name from t order by id')).flat();
const cancel = (id: string) => app.call('POST', `/api/runs/${id}/cancel`, {});

/** Does something just before the step's first call. */
function before(step: string, action: (runId: string) => unknown) {
  const invoke = app.host.app.invoke.bind(app.host.app);
  const spy = jest.spyOn(app.host.app, 'invoke').mockImplementation(async (name, data, metadata) => {
    if (name === step) {
      spy.mockRestore();
      await action((await app.runs())[0].id);
    }
    return invoke(name, data, metadata);
  });
}

test('a run records each stage, sends it as an event, logs its id and leaves staging empty', async () => {
  app = await startApp({ pipelines: { p: PEOPLE } });
  const run = await app.drop('a.csv', ANN);
  expect(run).toMatchObject({
    status: 'succeeded',
    engine: 'embedded',
    table: 't',
    mode: 'append',
    error: null,
    waiting: null,
  });
  expect(run.rows).toEqual({ read: 1, loaded: 1, rejected: 0, filtered: 0, inserted: 1, updated: 0, removed: 0 });
  expect(Object.values(run.times)).toEqual(Object.values(run.times).map(String).sort());
  const events = await waitFor(() => app.events().length === 4 && app.events());
  expect(events.map(({ type }) => type.split('.')[2])).toEqual(['queued', 'transforming', 'loading', 'succeeded']);
  expect(events[3].data).toEqual(run);
  expect(app.logs.map((line) => JSON.parse(line).runId)).toEqual([run.id, run.id]);
  expect(await app.services.lake.staging.folders('')).toEqual([]);
});

test.each([
  [0, 'failed'],
  [1, 'succeeded'],
  ['24%', 'failed'],
  ['25%', 'succeeded'],
])('with maxRejected %s, one bad row of four has the run %s', async (maxRejected, status) => {
  app = await startApp({ pipelines: { p: { ...PEOPLE, maxRejected } } });
  const run = await app.drop('a.csv', 'id,name\n1,A\nseven,B\n3,C\n4,D\n');
  expect(run).toMatchObject({ status, rows: { read: 4, loaded: status === 'failed' ? 0 : 3, rejected: 1 } });
  if (status === 'failed') expect(run.error!.message).toMatch(/1 of 4 rows was rejected.*column id.*seven/);
});

test('a file with no rows empties a table only with onEmpty: load', async () => {
  app = await startApp({ pipelines: { p: { ...PEOPLE, mode: 'overwrite' } } });
  await app.drop('a.csv', ANN);
  const empty = await app.drop('b.csv', 'id,name\n');
  expect(empty).toMatchObject({ status: 'skipped', reason: 'empty' });
  expect(await names()).toEqual(['Ann']);
  app.configure({ p: { ...PEOPLE, mode: 'overwrite', onEmpty: 'load' } });
  expect(await app.rerun(empty.id)).toMatchObject({ status: 'succeeded', rerunOf: empty.id });
  expect(await names()).toEqual([]);
});

test('a file whose rows are all rejected empties a table only with onEmpty: load', async () => {
  const keys = { ...PEOPLE, mode: 'overwrite', maxRejected: 5 };
  app = await startApp({ pipelines: { p: keys } });
  expect(await app.drop('first.csv', 'id,name\nx,A\n')).toMatchObject({ status: 'succeeded' });
  await app.drop('a.csv', ANN);
  const bad = await app.drop('b.csv', 'id,name\nx,B\n');
  expect(bad).toMatchObject({ status: 'failed', error: { code: 'too_many_rejects' }, rows: { rejected: 1 } });
  expect(await names()).toEqual(['Ann']);
  app.configure({ p: { ...keys, onEmpty: 'load' } });
  expect(await app.rerun(bad.id)).toMatchObject({ status: 'succeeded' });
  expect(await names()).toEqual([]);
});

test('an older overwrite is superseded, unless forced', async () => {
  app = await startApp({ pipelines: { p: { ...PEOPLE, mode: 'overwrite' } } });
  const old = await app.drop('a.csv', ANN);
  await app.drop('b.csv', 'id,name\n2,Bo\n');
  expect(await app.rerun(old.id)).toMatchObject({ status: 'skipped', reason: 'superseded' });
  expect(await names()).toEqual(['Bo']);
  expect(await app.rerun(old.id, true)).toMatchObject({ status: 'succeeded', force: true });
  expect(await names()).toEqual(['Ann']);
});

test.each(['inspect', 'transform'])('a file that changes before %s is superseded', async (step) => {
  app = await startApp({ pipelines: { p: PEOPLE } });
  await app.drop('first.csv', ANN);
  before(step, () => app.put('a.csv', 'id,name\n2,"half writ'));
  expect(await app.drop('a.csv', 'id,name\n2,Bo\n')).toMatchObject({ status: 'skipped', reason: 'superseded' });
  expect(await names()).toEqual(['Ann']);
});

test('rows that were staged are loaded, though their file is then replaced', async () => {
  app = await startApp({ pipelines: { p: PEOPLE } });
  before('load', () => app.put('a.csv', 'id,name\n2,"half writ'));
  expect(await app.drop('a.csv', ANN)).toMatchObject({ status: 'succeeded' });
  expect(await names()).toEqual(['Ann']);
});

test.each([
  { onChange: 'append' },
  { mode: 'merge', key: ['id'] },
  { mode: 'history', key: ['name'], orderBy: 'id' },
  { mode: 'overwrite', partition: ['id'] },
])('with %j every delivery counts, so one that is replaced unread fails and says so', async (keys) => {
  app = await startApp({ pipelines: { p: { ...PEOPLE, ...keys } } });
  before('transform', () => app.put('a.csv', 'id,name\n2,Bobby\n'));
  expect(await app.drop('a.csv', ANN)).toMatchObject({
    status: 'failed',
    error: { code: 'file_replaced', message: expect.stringContaining('a.csv was replaced before') },
  });
});

test('a rerun of a loaded version that has since been replaced has lost nothing, and does not fail', async () => {
  app = await startApp({ pipelines: { p: { ...PEOPLE, onChange: 'append' } } });
  const { id } = await app.drop('a.csv', ANN);
  await app.put('a.csv', 'id,name\n2,Bobby\n');
  expect(await app.rerun(id)).toMatchObject({ status: 'skipped', reason: 'superseded' });
  expect(await names()).toEqual(['Ann']);
});

test('a step is stopped before the Functions host would end its worker, and not long before', async () => {
  app = await startApp();
  jest.spyOn(app.host.orchestrations, 'start').mockResolvedValue(true);
  await app.put('a.csv', ANN);
  await app.start('a.csv');
  const [row] = await app.services.runs.table.scan({ from: 'batch!', to: 'batch!~', limit: 1 });
  const context = { ...app.services, log: new Log(console) } as ClientContext;
  const input = { batchId: JSON.parse(row.value).id, generation: 1 };
  const limitMs = spanMs(app.host.app.config.functionTimeout);
  let answer: unknown;
  jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate', 'setInterval', 'clearInterval'] });
  try {
    const endless = ({ signal }: StepContext) => once(signal, 'abort').then(() => Promise.reject(new Error('aborted')));
    void runStep(context, 'load', endless, input).then((given) => (answer = given));
    await jest.advanceTimersByTimeAsync(limitMs * 0.75);
    expect(answer).toBeUndefined();
    await jest.advanceTimersByTimeAsync(limitMs * 0.15);
    expect(answer).toMatchObject({ fault: { code: 'step_timeout', retryable: false } });
  } finally {
    jest.useRealTimers();
  }
});

describe('a warehouse that keeps refusing at the commit', () => {
  async function refuse() {
    app = await startApp({ pipelines: { p: PEOPLE } });
    const warehouse = await app.services.warehouse();
    jest.spyOn(warehouse, 'loadBatch').mockImplementation(async (_load, { beforeCommit }) => {
      await beforeCommit();
      throw new LakedropError('warehouse_permission', 'No right to write');
    });
    return warehouse;
  }

  test('fails the run with its cause', async () => {
    await refuse();
    expect((await app.drop('a.csv', ANN)).error).toMatchObject({ code: 'warehouse_permission' });
  });

  test('shows in waiting while it cannot even be read, and a cancel takes effect once it answers', async () => {
    const settle = jest.spyOn(await refuse(), 'settleBatch');
    settle.mockRejectedValue(new LakedropError('warehouse_login', 'Login failed'));
    await app.put('a.csv', ANN);
    const id = await app.start('a.csv');
    await waitFor(() => settle.mock.calls.length > 12);
    expect(await cancel(id)).toMatchObject({
      status: 'loading',
      waiting: { code: 'warehouse_login' },
      waitingSince: expect.any(String),
    });
    settle.mockRestore();
    expect(await app.ended(id)).toMatchObject({ status: 'cancelled', waiting: null, waitingSince: null });
  });
});

test('a missing role on the lake is waited for, and named meanwhile', async () => {
  app = await startApp();
  const write = jest.spyOn(app.services.lake.staging, 'write');
  write.mockRejectedValue(new LakedropError('storage_forbidden', 'Assign the role'));
  await app.put('a.csv', ANN);
  const id = await app.start('a.csv');
  expect(await waitFor(async () => (await app.run(id)).waiting)).toMatchObject({ code: 'storage_forbidden' });
  write.mockRestore();
  expect((await app.ended(id)).status).toBe('succeeded');
});

test('a rerun says when its file or its pipeline is gone', async () => {
  app = await startApp();
  const { id } = await app.drop('a.csv', ANN);
  rmSync(join(app.dir, 'landing/a.csv'));
  expect((await app.rerun(id)).error).toMatchObject({ code: 'file_missing' });
  app.configure({ p: { mdoe: 'merge' } });
  expect((await app.rerun(id)).error!.message).toContain('Did you mean "mode"?');
  expect(await names()).toEqual(['Ann']);
});

test('a run keeps the pipeline that it began with', async () => {
  app = await startApp({ pipelines: { p: PEOPLE } });
  before('transform', () => app.configure({ p: { table: 'elsewhere' } }));
  await app.drop('a.csv', ANN);
  expect(await names()).toEqual(['Ann']);
});

test('renaming a pipeline file loads nothing twice', async () => {
  app = await startApp();
  await app.drop('a.csv', ANN);
  rmSync(join(app.dir, 'pipelines/p.yaml'));
  app.configure({ renamed: {} });
  expect(await app.ended(await app.start('a.csv'))).toMatchObject({ pipeline: 'renamed', reason: 'duplicate' });
});

test('engine auto goes by size', async () => {
  app = await startApp({ pipelines: { p: { engine: 'auto', autoMaxBytes: ANN.length } } });
  expect((await app.drop('a.csv', ANN)).engine).toBe('embedded');
  before('submitJob', cancel);
  expect((await app.drop('b.csv', `${ANN}2,Bo\n`)).engine).toBe('spark');
});

describe('cancel', () => {
  test.each(['inspect', 'transform', 'load'])('before %s loads nothing', async (step) => {
    app = await startApp({ pipelines: { p: PEOPLE } });
    await app.drop('first.csv', ANN);
    before(step, cancel);
    expect(await app.drop('a.csv', 'id,name\n2,Bo\n')).toMatchObject({ status: 'cancelled', rows: { loaded: 0 } });
    expect(await names()).toEqual(['Ann']);
    await app.host.orchestrations.idle();
    expect(await app.services.lake.staging.folders('')).toEqual([]);
  });

  test.each([
    [true, 'succeeded', ['Ann', 'Bo']],
    [false, 'cancelled', ['Ann']],
  ])('during a commit whose reply is lost (went through: %s) ends as %s', async (wentThrough, status, table) => {
    app = await startApp({ pipelines: { p: PEOPLE } });
    await app.drop('first.csv', ANN);
    const warehouse = await app.services.warehouse();
    const load = warehouse.loadBatch.bind(warehouse);
    jest.spyOn(warehouse, 'loadBatch').mockImplementationOnce(async (request, options) => {
      await (wentThrough ? load(request, options) : options.beforeCommit());
      expect((await cancel(request.deliveries[0].runId)).status).toBe('loading');
      throw new LakedropError('warehouse_unavailable', 'Connection lost', { retryable: true });
    });
    expect((await app.drop('a.csv', 'id,name\n2,Bo\n')).status).toBe(status);
    expect(await names()).toEqual(table);
  });
});
