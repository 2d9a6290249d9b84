import { NUMBERS, answerOf, problemOf } from '../../support/api';
import { DAY, intakePerTest, skipAhead } from '../../support/intake';
import { waitFor } from '../../support/wait-for';

const open = intakePerTest();
type App = Awaited<ReturnType<typeof open>>;

const preview = async (app: App, body: object = {}) =>
  (await answerOf(app.request('POST', '/api/backfills', { pipeline: 'p', dryRun: true, ...body }), 'StartedBackfill'))
    .preview;
const start = async (app: App, body: object = {}, headers = {}) =>
  (await answerOf(app.request('POST', '/api/backfills', { pipeline: 'p', ...body }, headers), 'StartedBackfill', 202))
    .backfill;
const finished = (app: App, id: string) =>
  waitFor(async () => {
    const progress = await answerOf(app.request('GET', `/api/backfills/${id}`), 'Backfill');
    return progress.status === 'finished' && progress;
  });

test('it reruns what is in landing, whether the run has expired, is there, or never was, and doubles nothing', async () => {
  const app = await open({ p: NUMBERS, other: { match: 'x/**', table: 'u' } });
  await app.drop('expired.csv', 'n,note\n1,a\n');
  skipAhead(400 * DAY);
  await app.sweep();
  await app.drop('recent.csv', 'n,note\n2,b\n');
  await app.write({ 'never.csv': 'n,note\n3,c\n', 'bad.csv': 'n,note\nx,d\n' });
  app.configure({ p: { columns: [...NUMBERS.columns, 'note'] } });

  expect(await preview(app)).toMatchObject({ deliveries: 4, bytes: 44, busy: 0, next: null, first: { length: 4 } });
  expect(await app.runs()).toHaveLength(1);
  const { id } = await start(app);
  expect((await finished(app, id)).runs).toEqual({
    total: 4,
    active: 0,
    succeeded: 3,
    skipped: 0,
    failed: 1,
    cancelled: 0,
  });
  await app.sweep();
  expect(await app.query('select n, note from t order by n')).toEqual([
    [1, 'a'],
    [2, 'b'],
    [3, 'c'],
  ]);
  expect(await app.runs()).toHaveLength(5);
  expect((await app.call('GET', `/api/runs?backfill=${id}&status=failed`)).runs).toMatchObject([
    { path: 'bad.csv', trigger: 'rerun', backfill: id },
  ]);

  const second = await start(app, { path: 'rec*' });
  expect((await finished(app, second.id)).runs).toMatchObject({ total: 1, succeeded: 1 });
  const listed = (query = '') => answerOf(app.request('GET', `/api/backfills${query}`), 'Backfills');
  expect((await listed()).backfills).toMatchObject([
    { id: second.id, path: 'rec*' },
    { id, runs: { total: 4 } },
  ]);
  expect((await listed('?pipeline=other')).backfills).toEqual([]);
  skipAhead(400 * DAY);
  await app.sweep();
  expect(await problemOf(app.request('GET', `/api/backfills/${id}`), 404)).toMatchObject({ code: 'unknown_backfill' });
});

test('a glob, a folder and a time choose the deliveries; a dataset counts whole', async () => {
  const app = await open({ p: {}, d: { table: 'd', dataset: { marker: '_SUCCESS' } } });
  await app.write({ '2025/a.csv': 'v\n1\n', '2025/b.csv': 'v\n1\n', '2025/_SUCCESS': '' });
  const since = new Date().toISOString();
  await app.write({});
  await app.write({ '2026/x/a.csv': 'v\n1\n' });
  const paths = async (body: object) => (await preview(app, body)).first.map(({ path }) => path);
  expect(await paths({ path: '**/A.csv' })).toEqual(['2025/a.csv', '2026/x/a.csv']);
  for (const path of ['2026', '2026/', '2026/**']) expect(await paths({ path })).toEqual(['2026/x/a.csv']);
  expect(await paths({ since })).toEqual(['2026/x/a.csv']);
  expect((await preview(app, { pipeline: 'd', path: '2025/a.csv' })).first).toMatchObject([
    { path: '2025/', parts: 2 },
  ]);
});

test('an overwrite ends with the newest file, whatever the names', async () => {
  const app = await open({ p: { mode: 'overwrite' } });
  await app.drop('z.csv', 'v\nold\n');
  await app.write({});
  await app.drop('a.csv', 'v\nnew\n');
  await finished(app, (await start(app)).id);
  expect(await app.values()).toEqual(['new']);
});

test.each(['a repeat with the same key', 'the sweep'])(
  'a listing that was cut short is finished by %s, with each file run once',
  async (how) => {
    const app = await open({ p: {} });
    for (const n of [1, 2, 3, 4, 5]) await app.put(`${n}.csv`, `v\n${n}\n`);
    await app.sweep();
    const { landing } = app.services.lake;
    const list = landing.list.bind(landing);
    const spy = jest
      .spyOn(landing, 'list')
      .mockImplementation((options) =>
        options?.cursor ? Promise.reject(new Error('lake down')) : list({ ...options, limit: 3 }),
      );
    const key = { 'idempotency-key': 'k' };
    await problemOf(app.request('POST', '/api/backfills', { pipeline: 'p' }, key), 500);
    spy.mockRestore();
    const [{ id, status }] = (await app.call('GET', '/api/backfills')).backfills;
    expect(status).toBe('listing');
    if (how === 'the sweep') await app.sweep();
    else expect(await Promise.all([start(app, {}, key), start(app, {}, key)])).toMatchObject([{ id }, { id }]);
    expect((await finished(app, id)).runs).toMatchObject({ total: 5, succeeded: 5 });
    expect(await start(app, {}, key)).toMatchObject({ id, runs: { total: 5 } });
    expect(await app.values()).toHaveLength(5);
  },
);

test('cancel ends the runs that wait', async () => {
  const app = await open({ p: { batch: { wait: '1h' } } });
  await app.write({ 'a.csv': 'v\n1\n', 'b.csv': 'v\n2\n' });
  const { id, status } = await start(app);
  expect(status).toBe('running');
  const cancelled = await answerOf(app.request('POST', `/api/backfills/${id}/cancel`), 'Backfill');
  expect(cancelled).toMatchObject({ status: 'finished', cancelled: true, runs: { total: 2, cancelled: 2 } });
});

test.each([
  [{ pipeline: 'order' }, 404, 'Did you mean "orders"?'],
  [{ pipeline: 'broken' }, 409, 'pipelines/broken.yaml'],
  [{ pipeline: 'orders', since: 'yesterday' }, 400, 'ISO 8601'],
  [{ pipeline: 'orders', path: '/a' }, 400, 'relative'],
  [{ pipeline: 'orders', cursor: 'a' }, 400, 'dry run'],
])('%j is refused', async (body, status, advice) => {
  const app = await open({ orders: {}, broken: { mode: 'upsert' } });
  expect((await problemOf(app.request('POST', '/api/backfills', body), status)).detail).toContain(advice);
  expect((await app.call('GET', '/api/backfills')).backfills).toEqual([]);
});
