import { LakedropError } from '../../../shared/errors';
import { type App, startApp } from '../../support/app';

let app: App;
afterEach(() => app.close());

const COUNT = 'create or replace table total as select count(*)::int as n from t';
const pipeline = (...afterLoad: string[]) => ({ p: { afterLoad, batch: { maxFiles: 2, wait: '1h' } } });
const logged = (message: string) => app.logs.map((line) => JSON.parse(line)).filter((line) => line.message === message);
const retry = (id: string) => app.request('POST', `/api/runs/${id}/after-load`, {});

async function dropTwo(content = 'id\n1\n') {
  const ids: string[] = [];
  for (const path of ['a.csv', 'b.csv']) ids.push((await app.put(path, content), await app.start(path)));
  return Promise.all(ids.map(app.ended));
}

test('the statements run once for a commit, and show on each of its runs', async () => {
  app = await startApp({ pipelines: pipeline(COUNT) });
  const calls = jest.spyOn(await app.services.warehouse(), 'runAfterLoad');
  const runs = await dropTwo();
  expect(runs.map(({ afterLoad }) => afterLoad)).toEqual(Array(2).fill({ status: 'succeeded', error: null }));
  expect(await app.query('select n from total')).toEqual([[2]]);
  expect(calls).toHaveBeenCalledTimes(1);
  expect((await retry(runs[0].id)).status).toBe(409);
});

test('they do not run when nothing was loaded', async () => {
  app = await startApp({ pipelines: pipeline('select no_such_function()') });
  expect(await dropTwo('id\n')).toMatchObject(Array(2).fill({ status: 'skipped', afterLoad: null }));
  expect(logged('afterLoad failed')).toEqual([]);
});

test('a failure leaves the load succeeded, is logged, and can be tried again with no second load', async () => {
  app = await startApp({ pipelines: pipeline('insert into no_such_table values (1)') });
  const runs = await dropTwo();
  const error = { message: expect.stringContaining('no_such_table') };
  expect(runs).toMatchObject(
    Array(2).fill({ status: 'succeeded', error: null, afterLoad: { status: 'failed', error } }),
  );
  expect(logged('afterLoad failed')).toMatchObject([{ level: 'error', pipeline: 'p', runId: runs[0].id }]);

  app.configure(pipeline(COUNT));
  const loads = jest.spyOn(await app.services.warehouse(), 'loadBatch');
  expect((await retry(runs[1].id)).ok).toBe(true);
  expect((await app.ended(runs[0].id)).afterLoad).toEqual({ status: 'succeeded', error: null });
  expect(await app.query('select n from total')).toEqual([[2]]);
  expect(loads).not.toHaveBeenCalled();
});

test('they run after a commit whose replies were all lost, and outlast a passing fault', async () => {
  app = await startApp({ pipelines: pipeline(COUNT) });
  const warehouse = await app.services.warehouse();
  const loadBatch = warehouse.loadBatch.bind(warehouse);
  jest.spyOn(warehouse, 'loadBatch').mockImplementation(async (...args) => {
    await loadBatch(...args);
    throw new Error('No reply');
  });
  const paused = new LakedropError('pool_paused', 'Paused', { retryable: true });
  jest.spyOn(warehouse, 'runAfterLoad').mockRejectedValueOnce(paused);
  expect((await dropTwo())[0]).toMatchObject({ status: 'succeeded', afterLoad: { status: 'succeeded' } });
  expect(await app.query('select n from total')).toEqual([[2]]);
});
