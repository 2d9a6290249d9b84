import { appendFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { request } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { withConnection } from '../../../cli/connection';
import { startHost } from '../../../local/host';
import { registerHook } from '../../../local/host/functions-core';
import { decide, newInstance, versionOf } from '../../../local/host/replay';
import { ORCHESTRATION_VERSION, changeBatch } from '../../../shared/runs/batch';
import { type App, startApp } from '../../support/app';
import { waitFor } from '../../support/wait-for';

let app: App;
afterEach(() => app?.close());

/** Through node:http, since fetch does not let a caller set Host. */
function statusOf(url: string, headers: Record<string, string> = {}, method = 'GET') {
  return new Promise((resolve, reject) => {
    request(url, { method, headers }, (response) => resolve(response.resume().statusCode))
      .on('error', reject)
      .end();
  });
}

test('a restart resumes a run from its history, without repeating finished steps', async () => {
  app = await startApp();
  const invoke = app.host.app.invoke.bind(app.host.app);
  const first = jest
    .spyOn(app.host.app, 'invoke')
    .mockImplementation((name, ...rest) => (name === 'load' ? new Promise(() => undefined) : invoke(name, ...rest)));
  await app.put('a.csv', 'id\n1\n');
  const id = await app.start('a.csv');
  await waitFor(() => first.mock.calls.some(([name]) => name === 'load'));
  await app.close();

  const second = jest.spyOn(Object.getPrototypeOf(app.host.app), 'invoke');
  app = await startApp({ dir: app.dir });
  expect((await app.ended(id)).status).toBe('succeeded');
  expect(second.mock.calls.map(([name]) => name).filter((name) => name !== 'processBatch')).toEqual([
    'load',
    'cleanUp',
  ]);
  second.mockRestore();
});

test('racing starts of one id all succeed and run once, and a later one is refused while it runs', async () => {
  app = await startApp();
  const invoke = jest.spyOn(app.host.app, 'invoke');
  const start = (generation: number) =>
    app.host.orchestrations.start('processBatch', 'x', { batchId: 'x', generation });
  expect(await Promise.all([1, 2, 3, 4].map(start))).toEqual([true, true, true, true]);
  expect(await start(5)).toBe(false);
  await app.host.orchestrations.idle();
  expect(invoke.mock.calls.filter(([name]) => name === 'inspect')).toHaveLength(1);
  expect(await start(6)).toBe(true);
});

test('an orchestration keeps its version when it continues as new', async () => {
  app = await startApp({ pipelines: { p: { batch: { wait: '1s' } } } });
  await app.put('a.csv', 'id\n1\n');
  const id = await app.start('a.csv');
  const { durableTask } = app.host.app.config.extensions;
  const started = durableTask.defaultVersion;
  durableTask.defaultVersion = '99';
  const instance = (await app.host.orchestrations.store.get((await app.ended(id)).batch!.id))!;
  expect(instance.episodes[1][2].Result).toContain('transform');
  expect(versionOf(instance)).toBe(started);
});

test("after a rollback, a newer version's orchestration does nothing, and the sweep gives its batch another", async () => {
  app = await startApp();
  app.host.app.config.extensions.durableTask.defaultVersion = String(ORCHESTRATION_VERSION + 1);
  const invoke = app.host.app.invoke.bind(app.host.app);
  const stuck = jest
    .spyOn(app.host.app, 'invoke')
    .mockImplementation((name, ...rest) => (name === 'load' ? new Promise(() => undefined) : invoke(name, ...rest)));
  await app.put('a.csv', 'id\n1\n');
  const id = await app.start('a.csv');
  await waitFor(() => stuck.mock.calls.some(([name]) => name === 'load'));
  const batchId = (await app.run(id)).batch!.id;
  await changeBatch(app.services.runs.table, batchId, (batch) => batch.version++);
  await app.close();

  app = await startApp({ dir: app.dir });
  await app.host.orchestrations.idle();
  expect((await app.run(id)).status).toBe('loading');
  expect((await app.request('GET', `/durable/instances/${batchId}`)).status).toBe(202);
  await app.host.sweep();
  expect((await app.ended(id)).status).toBe('succeeded');
});

test('a second host on the folder is refused, and told of the first', async () => {
  app = await startApp({ role: 'dev' });
  await expect(startHost({ dir: app.dir })).rejects.toMatchObject({ owner: { pid: process.pid, role: 'dev' } });
});

test('a query that meets the closing of its host is asked again, of the next owner of the folder', async () => {
  app = await startApp();
  const warehouse = await app.services.warehouse();
  const query = warehouse.query!.bind(warehouse);
  const slowed = jest
    .spyOn(warehouse, 'query')
    .mockImplementation(() => query('SELECT sum(hash(i)) FROM range(1e13::BIGINT) t(i)'));
  const answer = withConnection({ dir: app.dir }, 'read', (connection) =>
    connection.request('POST', '/local/query', { sql: 'SELECT 7 AS n' }),
  );
  await waitFor(() => slowed.mock.calls.length > 0);
  await app.close();
  expect(await answer).toEqual({ columns: ['n'], rows: [[7]] });
});

test('with a key, data and local routes answer 401 without it', async () => {
  app = await startApp({ role: 'dev', key: 'open-sesame' });
  for (const [method, path] of [
    ['GET', '/api/runs'],
    ['POST', '/api/runs'],
    ['GET', '/local'],
    ['POST', '/local/query'],
    ['PUT', '/local/files?path=a'],
  ]) {
    expect(await statusOf(app.url + path, {}, method)).toBe(401);
    expect(await statusOf(app.url + path, { 'x-functions-key': 'wrong' }, method)).toBe(401);
  }
  expect(await statusOf(`${app.url}/api/runs`, { 'x-functions-key': 'open-sesame' })).toBe(200);
});

test('a foreign Host or Origin is refused, and the control port needs its secret', async () => {
  app = await startApp({ role: 'dev' });
  const runs = `${app.url}/api/runs`;
  expect(await statusOf(runs, { origin: app.url })).toBe(200);
  expect(await statusOf(runs, { host: 'example.test' })).toBe(403);
  for (const origin of ['https://example.test', 'null', 'http://127.0.0.1:1'])
    expect(await statusOf(runs, { origin })).toBe(403);
  expect(await statusOf(`${new URL(app.host.controlUrl).origin}/guess/api/runs`)).toBe(404);
});

test('a dropped file cannot leave the landing folder', async () => {
  app = await startApp();
  for (const path of ['../x.csv', '/x.csv', 'a/../../x.csv', '..\\x.csv', '']) {
    expect((await app.request('PUT', `/local/files?path=${encodeURIComponent(path)}`, 1)).status).toBe(400);
  }
});

test('dev loads a file only once it has stopped growing, and a new pipeline picks up what waited', async () => {
  app = await startApp({ role: 'dev', pipelines: { p: { match: 'new/**' } }, env: { LAKEDROP_QUIET_MS: '1500' } });
  writeFileSync(join(app.dir, 'landing/early.csv'), 'id\n1\n');
  mkdirSync(join(app.dir, 'landing/new/deep'), { recursive: true });
  for (const line of ['id', ...Array(20).keys()]) {
    appendFileSync(join(app.dir, 'landing/new/deep/a.csv'), `${line}\n`);
    await sleep(100);
  }
  const [{ id }] = await waitFor(async () => (await app.runs()).length > 0 && app.runs());
  expect(await app.ended(id)).toMatchObject({ status: 'succeeded', rows: { loaded: 20 } });

  app.configure({ late: { match: 'early.csv', table: 'u' } });
  await waitFor(async () => (await app.runs())[0].pipeline === 'late');
  expect(await app.runs()).toHaveLength(2);
});

(process.platform === 'linux' ? test : test.skip)(
  'a file whose writer has stalled waits until it is closed',
  async () => {
    app = await startApp({ role: 'dev', env: { LAKEDROP_QUIET_MS: '300' } });
    const writer = await open(join(app.dir, 'landing/stalled.csv'), 'w');
    await writer.write('id\n1\n');
    await app.put('later.csv', 'id\n9\n');
    const reader = await open(join(app.dir, 'landing/later.csv'));
    await waitFor(async () => (await app.runs()).length > 0);
    await app.host.sweep();
    expect((await app.runs()).map(({ path }) => path)).toEqual(['later.csv']);
    await writer.write('2\n');
    await Promise.all([writer.close(), reader.close()]);
    const [{ id }] = await waitFor(async () => (await app.runs()).length > 1 && app.runs());
    expect(await app.ended(id)).toMatchObject({ path: 'stalled.csv', rows: { loaded: 2 } });
  },
);

test('what the app does not use is a loud error', async () => {
  app = await startApp();
  const state = { isDone: false, actions: [[{ actionType: 8 }]] };
  await expect(
    decide({ invoke: async () => ({ json: JSON.stringify(state) }) }, newInstance('o', 'i', {}, '1', 0)),
  ).rejects.toThrow('one activity or timer at a time');
  expect(() => registerHook('preInvocation', () => undefined)).toThrow('does not support');
  expect((await app.request('POST', '/durable/instances/x/terminate')).status).toBe(501);
});
