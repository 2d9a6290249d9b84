import { idempotencyOf, planOnce } from '../../../shared/api/idempotency';
import { NUMBERS, answerOf, appPerTest, problemOf, storeRun } from '../../support/api';

const open = appPerTest();
const KEY = { 'idempotency-key': 'one' };

test('a path starts one run in each pipeline that takes it, and asking again starts none', async () => {
  const app = await open({ p: NUMBERS, q: { table: 'u' } });
  await app.put('a.csv', 'n\n1\n');
  const start = () => answerOf(app.request('POST', '/api/runs', { path: 'a.csv' }), 'StartedRuns', 202);
  const { id, runs } = await start();
  expect(runs).toEqual([
    { id, created: true },
    { id: expect.any(String), created: true },
  ]);
  expect((await start()).runs).toEqual(runs.map((run) => ({ ...run, created: false })));
  const run = await app.ended(id);
  expect(await answerOf(app.request('GET', `/api/runs/${id}`), 'Run')).toEqual({ ...run, status: 'succeeded' });
});

test('a repeated key names the first run, even when the file has changed since', async () => {
  const app = await open();
  const start = (body: object) => app.request('POST', '/api/runs', body, KEY);
  // A refused request does not use up its key.
  await problemOf(start({ path: 'a.csv', engine: 'embedded' }), 404);
  await app.put('a.csv', 'n\n1\n');
  const { id } = await answerOf(start({ path: 'a.csv', engine: 'embedded' }), 'StartedRuns', 202);
  await app.ended(id);
  await app.put('a.csv', 'n\n1\n2\n');

  const again = await answerOf(start({ engine: 'embedded', path: 'a.csv' }), 'StartedRuns', 202);
  expect(again.runs).toEqual([{ id, created: false }]);
  expect(await problemOf(start({ path: 'b.csv' }), 422)).toMatchObject({ code: 'idempotency_conflict' });
  expect(await app.runs()).toHaveLength(1);
});

test('a key that release 0.1 stored still finishes its request', async () => {
  const app = await open();
  await app.put('a.csv', 'n\n1\n');
  const plan = { file: await app.services.lake.landing.stat('a.csv'), pipelines: ['p'] };
  await planOnce(app.services.runs.table, idempotencyOf('one', '/api/runs', { path: 'a.csv' }), async () => plan);
  const { id } = await answerOf(app.request('POST', '/api/runs', { path: 'a.csv' }, KEY), 'StartedRuns', 202);
  expect(await app.ended(id)).toMatchObject({ status: 'succeeded' });
  expect(await app.start('a.csv')).toBe(id);
});

test('racing reruns with one key make one run, which shows among the attempts', async () => {
  const app = await open();
  const first = await app.drop('a.csv', 'n\n1\n');
  const unrelated = await app.drop('b.csv', 'n\n2\n');
  const rerun = (id: string, body?: object) => app.request('POST', `/api/runs/${id}/rerun`, body, KEY);
  const answers = await Promise.all([1, 2, 3, 4].map(() => answerOf(rerun(first.id), 'StartedRun', 202)));
  const [{ id }] = answers;
  expect(answers).toEqual(Array(4).fill({ id }));
  expect(await app.ended(id)).toMatchObject({ status: 'succeeded', rerunOf: first.id });
  await problemOf(rerun(first.id, { force: true }), 422);

  const { runs } = await answerOf(app.request('GET', `/api/runs/${first.id}/attempts`), 'Attempts');
  expect(runs.map((run) => run.id)).toEqual([id, first.id]);
  // A key holds for one path.
  const other = await answerOf(rerun(unrelated.id, { force: true }), 'StartedRun', 202);
  expect(await app.ended(other.id)).toMatchObject({ rerunOf: unrelated.id, force: true });
  expect(await app.query('select n from t order by n')).toEqual([[1], [2]]);
});

test('cancel can be repeated, and conflicts with any other end', async () => {
  const app = await open();
  const cancel = (id: string) => app.request('POST', `/api/runs/${id}/cancel`);
  const id = await storeRun(app);
  expect(await answerOf(cancel(id), 'Run')).toMatchObject({ id, status: 'cancelled' });
  expect(await answerOf(cancel(id), 'Run')).toMatchObject({ id, status: 'cancelled' });
  const problem = await problemOf(cancel(await storeRun(app, { status: 'succeeded' })), 409);
  expect(problem).toMatchObject({ code: 'run_ended', detail: expect.stringContaining('succeeded') });
});

test("a dismissed failure leaves its pipeline's health, and stays a failed run", async () => {
  const app = await open();
  const good = await app.drop('good.csv', 'n\n1\n');
  const stray = await app.drop('stray.csv', 'n\nx\n');
  const health = async () => (await app.call('GET', '/api/pipelines')).pipelines[0].health;
  expect(await health()).toBe('failing');
  expect(await answerOf(app.request('POST', `/api/runs/${stray.id}/dismiss`), 'Run')).toEqual(stray);
  expect(await health()).toBe('healthy');
  expect((await app.call('GET', '/api/runs?status=failed')).runs).toEqual([stray]);
  await problemOf(app.request('POST', `/api/runs/${good.id}/dismiss`), 409);
});
