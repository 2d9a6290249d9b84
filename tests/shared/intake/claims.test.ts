import { appendFileSync, chmodSync, closeSync, openSync, utimesSync, writeFileSync, writeSync } from 'node:fs';
import { blobCreatedEvent } from '../../../local/watcher';
import { historyOf, readClaims } from '../../../shared/intake/claims';
import { claimKey, encode } from '../../../shared/store/layout';
import { answerOf, problemOf } from '../../support/api';
import { DAY, intakePerTest, renamedEvent, skipAhead, tick } from '../../support/intake';
import { scratchStore } from '../../support/store';

const open = intakePerTest();

describe.each([
  ['overwrite', { mode: 'overwrite' }],
  ['merge', { mode: 'merge', key: 'k' }],
  ['append with onChange: replace', { onChange: 'replace' }],
])('under %s', (_, keys) => {
  test.each(['event', 'sweep', 'request'])(
    'an earlier file that is copied back with its old time loads again, by %s',
    async (route) => {
      const app = await open({ p: keys });
      await app.put('_', '');
      for (const [value, day] of [
        ['old', 1],
        ['new', 2],
        ['old', 1],
        ['new', 2],
      ] as const) {
        // As `cp -p` does.
        writeFileSync(app.landing('a.csv'), `v,k\n${value},1\n`);
        utimesSync(app.landing('a.csv'), day * 86_400, day * 86_400);
        const notice = () =>
          route === 'event' ? app.announce('a.csv') : route === 'sweep' ? app.sweep() : app.start('a.csv');
        await Promise.all([notice(), notice()]);
        await app.settled();
        expect(await app.values()).toEqual([value]);
        await tick();
      }
      await app.sweep();
      expect(await app.outcomes()).toEqual(Array(4).fill('a.csv succeeded'));
    },
  );
});

test('a version that was replaced before its event came fails where every delivery counts, and only there', async () => {
  const app = await open({ counts: { onChange: 'append' }, latest: { table: 'u', mode: 'overwrite' } });
  const eventOf = async (content: string) => {
    await app.write({ 'a.csv': content });
    return blobCreatedEvent((await app.services.lake.landing.stat('a.csv'))!);
  };
  const loaded = await eventOf('v\n1\n');
  await app.host.deliver(loaded);
  await app.settled();
  const [empty, lost, last] = [await eventOf(''), await eventOf('v\n2\n'), await eventOf('v\n3\n')];
  for (const event of [last, loaded, empty, lost, lost]) await app.host.deliver(event);
  await app.sweep();
  expect((await app.settled()).map((run) => `${run.pipeline} ${run.error?.code ?? run.status}`).sort()).toEqual([
    'counts file_replaced',
    ...Array(2).fill('counts succeeded'),
    ...Array(2).fill('latest succeeded'),
  ]);
  expect(await app.values()).toEqual(['1', '3']);
});

test('a change of permissions is no new delivery', async () => {
  const app = await open({ p: {} });
  await app.drop('a.csv', 'v\na\n');
  await tick();
  chmodSync(app.landing('a.csv'), 0o600);
  await app.announce('a.csv');
  await app.sweep();
  expect(await app.runs()).toHaveLength(1);
});

test("a file that the sweep claims before its rename's event still arrives at that event's time", async () => {
  const app = await open({ p: { mode: 'overwrite' }, log: { table: 'log' } });
  await app.write({ 'renamed.csv': 'v\nrenamed\n' });
  await app.write({ 'other.csv': 'v\nother\n' });
  await app.sweep();
  expect(await app.values()).toEqual(['other']);
  const event = renamedEvent('BlobRenamed', 'renamed.csv', new Date(Date.now() + 1000).toISOString());
  await Promise.all([app.host.deliver(event), app.host.deliver(event)]);
  await app.host.deliver(event);
  await app.sweep();
  expect(await app.values()).toEqual(['renamed']);
  // Time does not count for a plain append, so that pipeline gets no second run.
  expect((await app.runs()).map(({ pipeline }) => pipeline).sort()).toEqual(['log', 'log', 'p', 'p', 'p']);
});

test('asking for a file whose run has expired gives a run that exists, once', async () => {
  const app = await open({ p: { columns: [{ name: 'n', type: 'int' }] } });
  await app.drop('good.csv', 'n\n1\n');
  await app.drop('bad.csv', 'n\n2\nx\n');
  skipAhead(400 * DAY);
  await app.sweep();
  expect(await app.runs()).toEqual([]);
  app.configure({ p: { columns: [{ name: 'n', type: 'int' }], maxRejected: 1 } });
  const [id, same] = await Promise.all([app.start('good.csv'), app.start('good.csv')]);
  expect([same, await app.start('good.csv')]).toEqual([id, id]);
  await app.start('bad.csv');
  expect(await app.outcomes()).toEqual(['good.csv duplicate', 'bad.csv succeeded']);
  expect(await app.values()).toEqual([1, 2]);
});

describe('a renamed pipeline', () => {
  test.each([
    ['with its id', { id: 'lasting' }, { id: 'lasting', maxRejected: 1 }],
    ['given its old name as id', {}, { id: 'before', maxRejected: 1 }],
    ['with nothing else changed', {}, {}],
  ])('%s reads no old file again, and its old runs can be rerun or backfilled', async (_, before, after) => {
    const app = await open({ before });
    await app.write({ 'a.csv': 'v\na\n' });
    await app.sweep();
    app.renamePipeline('before', 'after');
    app.configure({ after });
    await app.write({ 'b.csv': 'v\nb\n' });
    await app.sweep();
    skipAhead(2 * DAY);
    await app.sweep();
    const runs = await app.settled();
    expect(runs.map(({ pipeline, path }) => `${pipeline} ${path}`)).toEqual(['before a.csv', 'after b.csv']);
    expect(await app.rerun(runs[0].id)).toMatchObject({ pipeline: 'after', status: 'succeeded' });
    await app.call('POST', '/api/backfills', { pipeline: 'after' });
    expect((await app.settled()).map(({ status }) => status)).toEqual(Array(5).fill('succeeded'));
    expect(await app.values()).toEqual(['a', 'b']);
  });

  test('a new pipeline for another table takes the old files', async () => {
    const app = await open({ before: {} });
    await app.write({ 'a.csv': 'v\na\n' });
    await app.sweep();
    app.renamePipeline('before', 'after');
    app.configure({ after: { table: 'u' } });
    await app.sweep();
    expect(await app.query('select v from u')).toEqual([['a']]);
  });
});

test("a rerun heeds today's match", async () => {
  const app = await open({ p: {} });
  const { id } = await app.drop('old/a.csv', 'v\na\n');
  app.configure({ p: { match: ['**', '!old/**'] } });
  expect(await app.rerun(id)).toMatchObject({ status: 'failed', error: { code: 'not_matched' } });
  expect(await app.values()).toEqual(['a']);
});

describe('a file that is being written', () => {
  const QUIET = { env: { LAKEDROP_QUIET_MS: '400' } };
  const refused = async (response: Promise<Response>) =>
    expect(await problemOf(response, 409)).toMatchObject({ code: 'file_busy' });

  test('is refused while it grows, and starts once it has stopped', async () => {
    const app = await open({ p: {} }, QUIET);
    await app.put('a.csv', 'v\na\n');
    const growing = setInterval(() => appendFileSync(app.landing('a.csv'), 'b\n'), 20);
    await refused(app.request('POST', '/api/runs', { path: 'a.csv' })).finally(() => clearInterval(growing));
    expect(await app.runs()).toEqual([]);
    expect(await app.ended(await app.start('a.csv'))).toMatchObject({ status: 'succeeded' });
  });

  (process.platform === 'linux' ? test : test.skip)('is refused by every route while its writer stalls', async () => {
    const app = await open({ p: {}, q: { table: 'q', dataset: { marker: '_SUCCESS' } } }, QUIET);
    await app.put('d/a.csv', '');
    const writer = openSync(app.landing('d/a.csv'), 'w');
    writeSync(writer, 'v\nhal');
    await app.put('d/_SUCCESS', '');
    await refused(app.request('POST', '/api/runs', { path: 'd/a.csv' }));
    const { waiting } = await answerOf(
      app.request('POST', '/api/deliveries', { paths: ['d/a.csv'] }),
      'StartedDeliveries',
      202,
    );
    expect(waiting.map(({ code }) => code)).toEqual(['file_busy', 'dataset_open']);
    await app.announce('d/_SUCCESS');
    await app.sweep();
    expect((await app.call('POST', '/api/backfills', { pipeline: 'p' })).backfill).toMatchObject({
      busy: 1,
      runs: { total: 0 },
    });
    expect(await app.runs()).toEqual([]);
    closeSync(writer);
  });

  test('is not taken by a late rename event, nor while it is the empty start of an upload', async () => {
    const app = await open({ p: {} }, { env: { LAKEDROP_QUIET_MS: '600000' } });
    await app.write({ 'a.csv': 'v\nhal', 'empty.csv': '' });
    await app.host.deliver(renamedEvent('BlobRenamed', 'a.csv', new Date(Date.now() - 60_000).toISOString()));
    await refused(app.request('POST', '/api/runs', { path: 'empty.csv' }));
    expect(await app.runs()).toEqual([]);
    // A caller who wrote the file knows better.
    await answerOf(app.request('POST', '/api/runs', { path: 'empty.csv', complete: true }), 'StartedRuns', 202);
  });
});

test('events that come together share their writes, and each costs one look at the lake', async () => {
  const app = await open({ p: { batch: { wait: '1h' } } });
  const { lake, runs } = app.services;
  const paths = Array.from({ length: 48 }, (_, n) => `${n}.csv`);
  await app.write(Object.fromEntries(paths.map((path) => [path, 'v\n1\n'])));
  const events = await Promise.all(paths.map(async (path) => blobCreatedEvent((await lake.landing.stat(path))!)));
  const [stat, commit] = [jest.spyOn(lake.landing, 'stat'), jest.spyOn(runs.table, 'commit')];
  await Promise.all(events.map((event) => app.host.deliver(event)));
  expect(await app.runs()).toHaveLength(48);
  expect(stat).toHaveBeenCalledTimes(48);
  expect(
    commit.mock.calls.filter(([writes]) => writes.some(({ key }) => key.startsWith('claim!'))).length,
  ).toBeLessThanOrEqual(16);
});

test('reading the claims of a few paths jumps over the many between them, and misses none', async () => {
  const { table } = scratchStore();
  const long = 'x'.repeat(300);
  const claims = [
    ...Array.from({ length: 1200 }, (_, n) => ['a.csv', `v${n}`]),
    ...Array.from({ length: 5000 }, (_, n) => [`gone/${n}.csv`, 'v']),
    ...[`${long}1`, `${long}2`, 'z.csv', 'é.csv', '😀.csv'].map((path) => [path, 'v']),
  ].map(([path, version]) => ({
    key: claimKey('p', { path, version }),
    value: encode({ runId: 'r', at: '', path, version }),
  }));
  await Promise.all(
    Array.from({ length: Math.ceil(claims.length / 100) }, (_, n) =>
      table.commit(claims.slice(n * 100, n * 100 + 100)),
    ),
  );
  const scan = jest.spyOn(table, 'scan');
  const paths = ['😀.csv', 'a.csv', 'new.csv', `${long}2`, 'z.csv'];
  const found = await readClaims(table, paths);
  expect(paths.map((path) => historyOf(found, ['p'], path).length)).toEqual([1, 1200, 0, 1, 1]);
  expect(historyOf(found, ['other'], 'z.csv')).toEqual([]);
  expect(scan.mock.calls.length).toBeLessThanOrEqual(4);
});
