import { LIMITS } from '../../../shared/api/limits';
import type { App } from '../../support/app';
import { NUMBERS, answerOf, appPerTest, storeRun } from '../../support/api';

const open = appPerTest();
const KEY = { 'idempotency-key': 'one' };
const BAD = 'n\n1\nx\n';

/** Sends the request, and waits for the runs that it starts. */
async function rerunMany(app: App, body: Record<string, unknown>, headers = {}) {
  const answer = await answerOf(app.request('POST', '/api/reruns', body, headers), 'Reruns', body.dryRun ? 200 : 202);
  for (const { id } of answer.reruns) if (id) await app.ended(id);
  return answer;
}

const sources = ({ reruns }) => reruns.map(({ of }) => of);

test('each failed file is rerun once, and none that has been put right or replaced', async () => {
  const app = await open();
  const twice = await app.drop('twice.csv', BAD);
  const again = await app.rerun(twice.id);
  const once = await app.drop('once.csv', BAD);
  const replaced = await app.drop('replaced.csv', BAD);
  const replacement = await app.drop('replaced.csv', 'n\n7\n');
  const fixed = await app.drop('fixed.csv', BAD);
  app.configure({ p: { ...NUMBERS, maxRejected: 1 } });
  const fixing = await app.rerun(fixed.id);

  const preview = await rerunMany(app, { dryRun: true });
  expect(preview.reruns).toEqual([
    { of: again.id, pipeline: 'p', path: 'twice.csv', id: null, created: false },
    { of: once.id, pipeline: 'p', path: 'once.csv', id: null, created: false },
  ]);
  expect(preview.leftOut).toEqual([
    { of: fixed.id, reason: 'put_right', by: fixing.id },
    { of: replaced.id, reason: 'superseded', by: replacement.id },
    { of: twice.id, reason: 'same_file', by: again.id },
  ]);
  expect(await app.runs()).toHaveLength(7);

  expect(sources(await rerunMany(app, {}))).toEqual(sources(preview));
  expect(await app.query('select n from t order by n')).toEqual([[1], [1], [1], [7]]);
  expect(sources(await rerunMany(app, {}))).toEqual([]);
});

test('a file whose attempts fall on two pages is rerun once, even if it fails again in between', async () => {
  const app = await open();
  const first = await app.drop('a.csv', BAD);
  const second = await app.rerun(first.id);
  const page = await rerunMany(app, { limit: 1 });
  expect(sources(page)).toEqual([second.id]);
  expect(await rerunMany(app, { limit: 1, cursor: page.next })).toMatchObject({ reruns: [], next: null });
});

test('by ids, any attempt stands for its file, once, and a file under way is left alone', async () => {
  const app = await open();
  const first = await app.drop('a.csv', BAD);
  const second = await app.rerun(first.id);
  const loaded = await app.drop('b.csv', 'n\n1\n');
  const pick = (...ids: string[]) => rerunMany(app, { ids, dryRun: true });
  expect(sources(await pick(first.id))).toEqual([first.id]);
  expect(sources(await pick(loaded.id, first.id, second.id, first.id))).toEqual([second.id, loaded.id]);

  const running = await storeRun(app, { path: 'a.csv', file: first.file });
  expect((await pick(first.id, running)).leftOut).toEqual([
    { of: running, reason: 'running', by: running },
    { of: first.id, reason: 'running', by: running },
  ]);
  // A cancelled attempt put nothing right.
  await app.call('POST', `/api/runs/${running}/cancel`);
  expect(sources(await rerunMany(app, { dryRun: true }))).toEqual([second.id]);
});

test('a filter can repeat loads that succeeded, but not those that a newer overwrite replaced', async () => {
  const app = await open({ p: { ...NUMBERS, mode: 'overwrite' } });
  const failed = await app.drop('1.csv', BAD);
  const older = await app.drop('2.csv', 'n\n2\n');
  const newest = await app.drop('3.csv', 'n\n3\n');
  expect((await rerunMany(app, {})).leftOut).toEqual([{ of: failed.id, reason: 'superseded', by: newest.id }]);
  expect(await rerunMany(app, { status: 'succeeded', pipeline: 'p', path: '.CSV', since: '1h' })).toMatchObject({
    reruns: [{ of: newest.id, created: true }],
    leftOut: [{ of: older.id, reason: 'superseded' }],
  });
});

test('a repeated key starts nothing, though the filter now matches other runs', async () => {
  const app = await open();
  await app.drop('a.csv', BAD);
  await rerunMany(app, { dryRun: true }, KEY);
  const [one, racing] = await Promise.all([rerunMany(app, {}, KEY), rerunMany(app, {}, KEY)]);
  expect(racing.reruns[0].id).toBe(one.reruns[0].id);
  await app.drop('b.csv', BAD);
  expect((await rerunMany(app, {}, KEY)).reruns).toEqual([{ ...one.reruns[0], created: false }]);
  expect(await app.runs()).toHaveLength(3);
});

test('a repeated key finishes a request that broke off', async () => {
  const app = await open();
  const failed = [await app.drop('a.csv', BAD), await app.drop('b.csv', BAD)];
  jest.spyOn(app.services.runs, 'createMany').mockRejectedValueOnce(new Error('The store went away.'));
  expect((await app.request('POST', '/api/reruns', {}, KEY)).status).toBe(500);
  expect(sources(await rerunMany(app, {}, KEY))).toEqual(failed.map(({ id }) => id));
  expect(await app.runs()).toHaveLength(4);
});

test('one call looks at a bounded number of runs, and its whole plan fits under its key', async () => {
  const app = await open();
  const file = { version: '1', size: 1, arrivedAt: new Date().toISOString() };
  for (let count = 0; count <= LIMITS.rerunsPerCall; count++) await storeRun(app, { status: 'failed', file });
  const { reruns, leftOut, next } = await rerunMany(app, {}, KEY);
  expect([reruns.length, leftOut.length, next]).toEqual([1, LIMITS.rerunsPerCall - 1, expect.any(String)]);
});
