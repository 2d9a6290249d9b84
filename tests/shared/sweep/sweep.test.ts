import { renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Context } from '../../../shared/context';
import { LakedropError } from '../../../shared/errors';
import { listAll } from '../../../shared/lake/documents';
import { endOf } from '../../../shared/store/layout';
import { newRunId } from '../../../shared/runs/run-id';
import { resumePages } from '../../../shared/sweep/bookmark';
import { type App, startApp } from '../../support/app';
import { DAY, skipAhead } from '../../support/intake';
import { waitFor } from '../../support/wait-for';

let app: App;
afterEach(async () => {
  jest.restoreAllMocks();
  await app.close();
});

async function sweep() {
  await app.host.sweep();
  await app.host.orchestrations.idle();
  expect(app.logs.filter((line) => line.includes('The sweep could not'))).toEqual([]);
}

const count = async () => (await app.query('select count(*)::int from t'))[0][0];

test('starts files that were there before their pipeline, across pages', async () => {
  app = await startApp({ pipelines: {} });
  for (let n = 0; n < 7; n++) await app.put(`d${n % 3}/f${n}.csv`, `id\n${n}\n`);
  await sweep();
  expect(await app.runs()).toEqual([]);
  const { landing } = app.services.lake;
  const list = landing.list.bind(landing);
  jest.spyOn(landing, 'list').mockImplementation((options) => list({ ...options, limit: 3 }));
  app.configure({ p: {} });
  await sweep();
  await sweep();
  expect((await app.runs()).map(({ trigger, status }) => `${trigger} ${status}`)).toEqual(
    Array(7).fill('sweep succeeded'),
  );
  expect(await count()).toBe(7);
});

test('makes no more run-store requests for 40 known files than for one', async () => {
  app = await startApp();
  const { table } = app.services.runs;
  const requestsOfASweep = async () => {
    // Or the relay's own look for new events could fall within the counted sweep.
    jest.spyOn(app.services.relay, 'nudge').mockImplementation();
    await sweep();
    await app.services.relay.drain(new AbortController().signal);
    const spies = (['get', 'scan', 'commit'] as const).map((method) => jest.spyOn(table, method));
    await sweep();
    const requests = spies.map((spy) => spy.mock.calls.length);
    jest.restoreAllMocks();
    return requests;
  };
  await app.put('0.csv', 'id\n0\n');
  const few = await requestsOfASweep();
  for (let n = 1; n < 40; n++) await app.put(`${n}.csv`, `id\n${n}\n`);
  expect(await requestsOfASweep()).toEqual(few);
});

test('a chore that runs out of time goes on where it stopped, then starts over', async () => {
  app = await startApp();
  const seen: (string | undefined)[] = [];
  for (let round = 0; round < 3; round++) {
    const time = new AbortController();
    await resumePages(app.services as Context, 'test', time.signal, async (cursor) => {
      if (seen.push(cursor) % 2 === 0) time.abort();
      return Number(cursor ?? 0) < 3 ? String(Number(cursor ?? 0) + 1) : null;
    });
  }
  expect(seen).toEqual([undefined, '1', '2', '3', undefined, '1']);
});

test('expiry removes records, rejects and history, and causes no second load', async () => {
  app = await startApp({
    pipelines: { p: { columns: [{ name: 'id', type: 'int' }], maxRejected: 1 } },
    env: { LAKEDROP_RETENTION_DAYS: '7' },
  });
  const rejects = () => listAll(app.services.lake.system, 'rejects');
  const { batch } = await app.drop('a.csv', 'id\n1\nx\n');
  await app.drop('bad.csv', 'id\nx\ny\n');
  skipAhead(6 * DAY);
  await sweep();
  expect(await app.runs()).toHaveLength(2);
  expect(await rejects()).not.toEqual([]);

  skipAhead(3 * DAY);
  await sweep();
  await sweep();
  expect(await app.runs()).toEqual([]);
  expect(await rejects()).toEqual([]);
  expect(await app.host.orchestrations.store.get(batch!.id)).toBeUndefined();
  const keys = (await app.services.runs.table.scan({ from: '', to: endOf(''), limit: 100 })).map(
    ({ key }) => key.split('!')[0],
  );
  expect(keys).toEqual(['claim', 'claim', 'note', 'note', 'summary', 'turn']);
  expect(await count()).toBe(1);
});

test('a file that comes back after its claim has expired is a duplicate', async () => {
  app = await startApp({ env: { LAKEDROP_RETENTION_DAYS: '1' } });
  for (const name of ['a', 'b', 'c', 'd']) await app.drop(`${name}.csv`, `id\n${name}\n`);
  renameSync(join(app.dir, 'landing/b.csv'), join(app.dir, 'b.csv'));
  rmSync(join(app.dir, 'landing/c.csv'));
  skipAhead(2 * DAY);
  await sweep();
  renameSync(join(app.dir, 'b.csv'), join(app.dir, 'landing/b.csv'));
  await sweep();
  expect(await app.runs()).toMatchObject([{ path: 'b.csv', status: 'skipped', reason: 'duplicate' }]);
  expect(await count()).toBe(4);
});

test('claims go once their deliveries have left landing and their runs have expired, and no others do', async () => {
  app = await startApp({
    pipelines: {
      p: { match: '*.csv', onChange: 'append' },
      d: { match: '*/**', table: 'd', dataset: { marker: '_SUCCESS' } },
    },
  });
  const claimed = async () =>
    (await app.services.runs.table.scan({ from: 'claim!', to: endOf('claim!'), limit: 100 })).map(
      ({ value }) => JSON.parse(value).path,
    );
  for (const path of ['a.csv', 'm.csv', 'z.csv', 'gone/a', 'gone/_SUCCESS', 'kept/s/a', 'kept/_SUCCESS'])
    await app.put(path, 'id\n1\n');
  await sweep();
  await app.drop('m.csv', 'id\n22\n');
  for (const path of ['a.csv', 'z.csv', 'gone']) rmSync(join(app.dir, 'landing', path), { recursive: true });
  await sweep();
  expect(await claimed()).toHaveLength(6);
  skipAhead(400 * DAY);
  await sweep();
  await sweep();
  expect([await claimed(), await app.runs()]).toEqual([['kept/', 'm.csv'], []]);
  rmSync(join(app.dir, 'landing'), { recursive: true });
  await sweep();
  expect(await claimed()).toEqual([]);
});

test('a chore that fails does not stop the others, but it fails the sweep', async () => {
  app = await startApp();
  const successes = () => app.logs.filter((line) => JSON.parse(line).message === 'Sweep succeeded').length;
  await sweep();
  expect(successes()).toBe(1);
  const { landing, staging } = app.services.lake;
  await staging.write(`${newRunId()}/x`, 'x');
  jest.spyOn(landing, 'list').mockRejectedValue(new LakedropError('storage_forbidden', 'No role.'));
  await expect(app.host.sweep()).rejects.toThrow('start missed files (storage_forbidden)');
  expect([successes(), await staging.folders('')]).toEqual([1, []]);
});

test('a dataset that cannot be read fails the sweep, and holds up no other', async () => {
  app = await startApp({ pipelines: { p: { dataset: { marker: '_SUCCESS' } } } });
  for (const path of ['a/x', 'a/_committed_1', 'a/_SUCCESS', 'b/x', 'b/_SUCCESS']) await app.put(path, 'id\n1\n');
  const { landing } = app.services.lake;
  const read = landing.read.bind(landing);
  jest
    .spyOn(landing, 'read')
    .mockImplementation((path, range) =>
      path === 'a/_committed_1' ? Promise.reject(new Error('archived')) : read(path, range),
    );
  await expect(app.host.sweep()).rejects.toThrow('start missed files');
  expect((await app.runs()).map(({ path }) => path)).toEqual(['b/']);
});

test('a late pipeline is announced once, and again only after a load', async () => {
  app = await startApp({ pipelines: { p: { expectEvery: '24h' }, relaxed: { match: 'x' } } });
  const late = () => app.events().filter(({ type }) => type === 'lakedrop.pipeline.late');
  await sweep();
  skipAhead(DAY / 2);
  await sweep();
  expect(late()).toEqual([]);
  skipAhead(DAY);
  await sweep();
  await sweep();
  expect(late()).toMatchObject([{ id: 'p-1', subject: 'p', data: { lastLoadedAt: null } }]);
  const { times } = await app.drop('a.csv', 'id\n1\n');
  await sweep();
  expect(late()).toHaveLength(1);
  skipAhead(2 * DAY);
  await sweep();
  expect(await waitFor(() => late()[1])).toMatchObject({ id: 'p-2', data: { lastLoadedAt: times.finished } });
});
