import { newRunId } from '../../../shared/runs/run-id';
import { type App, startApp } from '../../support/app';
import { startTds } from '../../support/tds';
import { waitFor } from '../../support/wait-for';

let app: App;
afterEach(async () => {
  jest.restoreAllMocks();
  await app.close();
});

async function sweep() {
  await app.host.sweep();
  await app.host.orchestrations.idle();
}

const begin = async (path: string) => (await app.put(path, 'id\n1\n'), app.start(path));
const count = async () => (await app.query('select count(*)::int from t'))[0][0];
const failStart = () => jest.spyOn(app.host.orchestrations, 'start').mockRejectedValueOnce(new Error('task hub down'));

function intercept(step: string, instead: () => Promise<never>) {
  const invoke = app.host.app.invoke.bind(app.host.app);
  let struck = false;
  const spy = jest.spyOn(app.host.app, 'invoke').mockImplementation((name, ...rest) => {
    if (name !== step) return invoke(name, ...rest);
    struck = true;
    return instead();
  });
  return waitFor(() => struck).then(() => spy.mockRestore());
}

test('starts a batch that was opened but never started', async () => {
  app = await startApp();
  failStart();
  const id = await begin('a.csv');
  expect((await app.run(id)).status).toBe('queued');
  await sweep();
  expect(await app.runs()).toMatchObject([{ id, status: 'succeeded' }]);
});

test.each(['a.csv', 'b.csv'])('asking for %s then starts it without a sweep', async (path) => {
  app = await startApp();
  failStart();
  const id = await begin('a.csv');
  await (path === 'a.csv' ? app.start(path) : begin(path));
  expect((await app.ended(id)).status).toBe('succeeded');
});

test('opens a batch for a run whose request died right after queueing it', async () => {
  app = await startApp();
  const { table } = app.services.runs;
  const commit = table.commit.bind(table);
  jest.spyOn(table, 'commit').mockImplementationOnce(async (writes) => {
    await commit(writes);
    throw new Error('The instance went away');
  });
  await expect(begin('a.csv')).rejects.toThrow();
  await sweep();
  expect(await app.runs()).toMatchObject([{ trigger: 'manual', status: 'succeeded' }]);
});

test('finishes a batch whose orchestration died halfway', async () => {
  app = await startApp();
  const invoke = app.host.app.invoke.bind(app.host.app);
  const broken = jest
    .spyOn(app.host.app, 'invoke')
    .mockImplementation((name, data, ...rest) =>
      name === 'processBatch' && data.json!.includes('"Name":"transform"')
        ? Promise.reject(new Error('replay failed'))
        : invoke(name, data, ...rest),
    );
  const id = await begin('a.csv');
  await app.host.orchestrations.idle();
  expect((await app.host.orchestrations.store.get((await app.run(id)).batch!.id))!.runtimeStatus).toBe('Failed');
  broken.mockRestore();
  await sweep();
  expect((await app.run(id)).status).toBe('succeeded');
  expect(await count()).toBe(1);
});

test('starts a parked batch that the one before it could not', async () => {
  app = await startApp();
  let fail!: (error: Error) => void;
  const held = intercept('load', () => new Promise((_resolve, reject) => (fail = reject)));
  await begin('a.csv');
  await held;
  const id = await begin('b.csv');
  await waitFor(async () => (await app.run(id)).status === 'loading');
  await waitFor(async () => (await app.host.orchestrations.store.unfinished()).length === 1);
  failStart();
  fail(new Error('worker exited'));
  await app.host.orchestrations.idle();
  await sweep();
  expect(await count()).toBe(2);
});

test('removes the staging folders of ended and unknown batches, and no others', async () => {
  app = await startApp();
  const { staging } = app.services.lake;
  const done = await app.drop('a.csv', 'id\n1\n');
  const held = intercept('load', () => new Promise(() => undefined));
  const id = await begin('b.csv');
  await held;
  const going = (await app.run(id)).batch!.id;
  for (const folder of [done.batch!.id, newRunId(), 'not-a-run']) await staging.write(`${folder}/x`, 'x');
  await app.host.sweep();
  expect((await staging.folders('')).sort()).toEqual([going, 'not-a-run']);
});

test('drops a staging table that a batch left behind, and otherwise lets the warehouse sleep', async () => {
  const tds = await startTds({ flavour: 'sqlserver' });
  app = await startApp({ env: tds.env });
  await sweep();
  expect(tds.statements).toEqual([]);
  tds.inject({ on: /DROP TABLE .*stage_/, drop: true });
  expect(await app.drop('a.csv', 'id\n1\n')).toMatchObject({ status: 'succeeded', error: null });
  expect(await tds.stagingTables()).toHaveLength(1);
  await sweep();
  expect(await tds.stagingTables()).toEqual([]);
  const sent = tds.statements.length;
  await sweep();
  expect(tds.statements).toHaveLength(sent);
  await app.close();
  await tds.stop();
});
