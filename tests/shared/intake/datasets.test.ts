import { setTimeout as sleep } from 'node:timers/promises';
import { answerOf, problemOf } from '../../support/api';
import { DAY, intakePerTest, renamedEvent, skipAhead } from '../../support/intake';
import { waitFor } from '../../support/wait-for';

const open = intakePerTest();
const SNAPSHOT = { p: { mode: 'overwrite', dataset: { marker: '_SUCCESS' } } };
const SLOW = { env: { LAKEDROP_QUIET_MS: '600000' } };
const MONDAY = { 'mon/a.csv': 'v\na\n', 'mon/b.csv': 'v\nb\n', 'mon/_SUCCESS': '' };

test.each([
  ['in order', ['mon/a.csv', 'mon/b.csv', 'mon/_SUCCESS']],
  ["before its parts' events", ['mon/_SUCCESS', 'mon/b.csv', 'mon/a.csv']],
  ['twice', ['mon/_SUCCESS', 'mon/_SUCCESS']],
  ['without an event', []],
])('a marker that comes %s makes one run of the whole folder', async (_, events) => {
  const app = await open(SNAPSHOT, SLOW);
  await app.write(MONDAY);
  await Promise.all(events.map((path) => app.announce(path)));
  await app.sweep();
  expect(await app.settled()).toMatchObject([
    {
      path: 'mon/',
      status: 'succeeded',
      parts: 2,
      trigger: events.length ? 'event' : 'sweep',
      warnings: [],
      file: { size: 8 },
    },
  ]);
  expect(await app.values()).toEqual(['a', 'b']);
});

test('parts wait for their marker, by every route', async () => {
  const app = await open(SNAPSHOT);
  await app.write({ 'mon/a.csv': 'v\na\n' });
  await app.announce('mon/a.csv');
  await app.sweep();
  for (const path of ['mon/a.csv', 'mon/']) {
    const problem = await problemOf(app.request('POST', '/api/runs', { path, complete: true }), 409);
    expect(problem).toMatchObject({ code: 'dataset_open', detail: expect.stringContaining('_SUCCESS') });
  }
  await app.call('POST', '/api/backfills', { pipeline: 'p' });
  expect(await app.runs()).toEqual([]);
});

test('a late part makes a new version once the folder is quiet, and is named', async () => {
  const app = await open(SNAPSHOT, SLOW);
  await app.write(MONDAY);
  await app.sweep();
  await app.write({ 'mon/late.csv': 'v\nlate\n' });
  await app.announce('mon/late.csv', 'mon/_SUCCESS');
  await app.sweep();
  expect(await app.runs()).toHaveLength(1);
  skipAhead(601_000);
  await app.sweep();
  expect((await app.settled())[1]).toMatchObject({
    status: 'succeeded',
    parts: 3,
    warnings: [expect.stringContaining('mon/late.csv')],
  });
  expect(await app.values()).toEqual(['a', 'b', 'late']);
});

test('a folder that is written again under its old marker loads only when the new marker comes', async () => {
  const app = await open(SNAPSHOT, SLOW);
  await app.write(MONDAY);
  await app.sweep();
  await app.write({ 'mon/a.csv': 'v\nA\n' });
  await app.sweep();
  expect(await app.values()).toEqual(['a', 'b']);
  await app.write({ 'mon/b.csv': 'v\nB\n', 'mon/_SUCCESS': '' });
  await app.announce('mon/_SUCCESS');
  const [first, second] = await app.settled();
  expect(second).toMatchObject({ status: 'succeeded', warnings: [], rows: { loaded: 2, removed: 2 } });
  expect(await app.values()).toEqual(['A', 'B']);
  expect(await app.rerun(first.id)).toMatchObject({ parts: 2, rows: { loaded: 0 } });
  expect(await app.values()).toEqual(['A', 'B']);
});

test('a folder that is being cleared does not replace the table, unless its marker is written again', async () => {
  const app = await open(SNAPSHOT);
  await app.write(MONDAY);
  await app.sweep();
  app.remove('mon/b.csv');
  await app.announce('mon/_SUCCESS');
  await app.sweep();
  expect(await app.outcomes()).toEqual(['mon/ succeeded']);
  await app.write({ 'mon/_SUCCESS': '' });
  await app.sweep();
  expect(await app.values()).toEqual(['a']);
});

test('a quiet folder closes when nothing in it has changed, unfinished files included', async () => {
  const app = await open({ p: { dataset: { quiet: '1h' } } });
  await app.write({ 'mon/a.csv': 'v\na\n', 'mon/b.csv': 'v\nb\n' });
  await app.announce('mon/a.csv', 'mon/b.csv');
  await app.sweep();
  expect(await problemOf(app.request('POST', '/api/runs', { path: 'mon/' }), 409)).toMatchObject({
    code: 'dataset_open',
  });
  await sleep(4500);
  await app.write({ 'mon/c.csv.part': '' });
  skipAhead(3_600_000 - 4000);
  await app.sweep();
  expect(await app.runs()).toEqual([]);
  skipAhead(5000);
  await app.sweep();
  expect(await app.outcomes()).toEqual(['mon/ succeeded']);
  expect(await app.values()).toEqual(['a', 'b']);
});

test('a folder that is renamed into place arrives at that time', async () => {
  const app = await open(SNAPSHOT, SLOW);
  await app.write(MONDAY);
  await app.host.deliver(renamedEvent('DirectoryRenamed', 'mon', '2099-01-01T00:00:00Z'));
  expect(await app.settled()).toMatchObject([{ path: 'mon/', file: { arrivedAt: '2099-01-01T00:00:00.000000Z' } }]);
});

test('a marker without parts empties no table', async () => {
  const app = await open(SNAPSHOT);
  await app.write(MONDAY);
  await app.write({ 'tue/_SUCCESS': '' });
  await app.sweep();
  expect(await app.outcomes()).toEqual(['mon/ succeeded', 'tue/ empty']);
  expect(await app.values()).toEqual(['a', 'b']);
});

test("a run's parts are listed after the folder has gone, until the run expires", async () => {
  const app = await open(SNAPSHOT);
  await app.write(MONDAY);
  const { id } = await app.ended(await app.start('mon/'));
  app.remove('mon');
  const page = (query: string) => answerOf(app.request('GET', `/api/runs/${id}/parts?${query}`), 'PartPage');
  expect(await page('limit=1')).toMatchObject({ parts: [{ path: 'mon/a.csv', size: 4 }], next: '1' });
  expect(await page('limit=1&cursor=1')).toMatchObject({ parts: [{ path: 'mon/b.csv' }], next: null });
  skipAhead(400 * DAY);
  await app.sweep();
  expect(await app.services.lake.system.folders('parts')).toEqual([]);
});

test('dev sees markers, late parts and quiet folders without a sweep', async () => {
  const app = await open(
    { p: { ...SNAPSHOT.p, match: 'mon/**' }, q: { match: 'q/**', table: 'q', dataset: { quiet: '1s' } } },
    { role: 'dev', env: { LAKEDROP_QUIET_MS: '100', LAKEDROP_SWEEP_SCHEDULE: '0 0 0 1 1 *' } },
  );
  await waitFor(() => app.logs.some((line) => line.includes('Sweep succeeded')));
  await app.write({ 'mon/a.csv': 'v\na\n', 'q/a.csv': 'v\na\n', 'q/b.csv': 'v\nb\n' });
  await sleep(300);
  await app.write({ 'mon/_SUCCESS': '' });
  await waitFor(async () => (await app.runs()).length === 2);
  await app.settled();
  await app.write({ 'mon/late.csv': 'v\nlate\n' });
  await waitFor(async () => (await app.runs()).length === 3);
  expect((await app.settled()).map(({ path, parts, trigger }) => `${path} ${parts} ${trigger}`).sort()).toEqual([
    'mon/ 1 event',
    'mon/ 2 event',
    'q/ 2 event',
  ]);
});
