import { once } from 'node:events';
import { readdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { QueueServiceClient } from '@azure/storage-queue';
import { diagnose } from '../../../cli/commands/doctor';
import { setUp } from '../../../cli/commands/setup';
import { APP, deploymentOf, startAdministeredSql, startWorkspace } from '../../support/administered';
import { startApp, writePipelines } from '../../support/app';
import { ACCOUNT_KEY, connectionStringOf, uniqueName, useAzurite } from '../../support/azurite';
import { cliProject } from '../../support/cli';
import { HUB_KEY, startEventHub } from '../../support/event-hub';
import { hierarchicalNamespace } from '../../support/hierarchical-namespace';
import { lakedropIn } from '../../support/installed';
import { startProxy } from '../../support/proxy';
import { scratchDir } from '../../support/scratch';

const azurite = useAzurite();

function projectDir() {
  const dir = scratchDir();
  writePipelines(dir, { p: {} });
  return dir;
}

/** What is not well with these settings. */
async function troubles(env: Record<string, string>, timeoutMs?: number) {
  return (await diagnose(await deploymentOf(env, projectDir()), { timeoutMs })).filter(({ status }) => status !== 'ok');
}
const saying = (text: string) => expect.stringContaining(text);

async function storage() {
  const { lake, env } = azurite.newLake();
  await Promise.all([lake.landing, lake.staging, lake.system].map((container) => container.list()));
  const queues = QueueServiceClient.fromConnectionString(azurite.connectionString);
  const queue = uniqueName();
  await queues.createQueue(queue);
  return { lake, queues, queue, env: { ...env, AzureWebJobsStorage: azurite.connectionString, LAKEDROP_QUEUE: queue } };
}

test('tries every service, names what setup has yet to do, and leaves nothing behind', async () => {
  const { lake, env: stored } = await storage();
  const [sql, workspace, hub] = [await startAdministeredSql('synapse'), await startWorkspace(), await startEventHub()];
  const env = { ...stored, ...APP, ...sql.env, ...workspace.env, LAKEDROP_EVENTHUB_CONNECTION: hub.connectionString };
  expect(await troubles(env)).toEqual(
    expect.arrayContaining([
      {
        part: 'warehouse',
        status: 'failed',
        code: 'setup_needed',
        message: 'Missing: a master key. Run: lakedrop setup',
      },
      { part: 'warehouse', status: 'warning', message: saying('snapshot reads') },
      { part: 'databricks', status: 'failed', code: 'setup_needed', message: saying('the service principal') },
    ]),
  );
  expect([sql.changes(), workspace.changes(), hub.events()]).toEqual([[], [], []]);

  const deployment = await deploymentOf(env, projectDir());
  await setUp(deployment);
  const findings = await diagnose(deployment);
  expect(findings.filter(({ status }) => status !== 'ok')).toEqual([]);
  expect([...new Set(findings.map(({ part }) => part))].join()).toBe(
    'settings,pipelines,duckdb,landing,staging,system,run store,queue,warehouse,databricks,event hub',
  );
  for (const container of [lake.landing, lake.staging, lake.system]) expect((await container.list()).files).toEqual([]);
  expect(readdirSync(deployment.settings.dir)).toEqual(['pipelines']);
});

describe('storage', () => {
  test.each([
    ['AuthorizationPermissionMismatch', 'storage_forbidden', /Storage (Blob|Table|Queue) Data Contributor/],
    ['AuthorizationFailure', 'storage_firewall', /Networking/],
    ['AuthenticationFailed', 'storage_auth', /Renew the key/],
  ])('an account that answers %s', async (answer, code, advice) => {
    const server = createServer((_request, response) => response.writeHead(403, { 'x-ms-error-code': answer }).end());
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    const connection = connectionStringOf({ blob: origin, queue: origin, table: origin });
    const found = await troubles({ LAKEDROP_LAKE_CONNECTION: connection, AzureWebJobsStorage: connection });
    server.close().closeAllConnections();
    const parts = ['landing', 'staging', 'system', 'run store', 'queue'];
    expect(found).toMatchObject(parts.map((part) => ({ part, code, message: expect.stringMatching(advice) })));
    expect(JSON.stringify(found)).not.toContain(ACCOUNT_KEY);
  });

  test.each([
    [403, 'AuthorizationFailure'],
    [404, 'ResourceNotFound'],
  ])("a role that may not read the account's details (%i %s) is enough", async (status, code) => {
    const { env } = await storage();
    const lake = hierarchicalNamespace(azurite.connectionString);
    const asksAccount = ({ url }) => url.searchParams.get('restype') === 'account';
    const proxy = await startProxy(azurite.endpoints.blob, (seen, forward) =>
      asksAccount(seen) ? { status, headers: { 'x-ms-error-code': code } } : lake(seen, forward),
    );
    const connection = connectionStringOf({ ...azurite.endpoints, blob: proxy.url });
    expect(await troubles({ ...env, LAKEDROP_LAKE_CONNECTION: connection })).toEqual([]);
    expect(proxy.seen.some(asksAccount)).toBe(true);
  });

  test('a misspelt container or queue is named, and not made', async () => {
    const env = { ...(await storage()).env, LAKEDROP_LANDING_CONTAINER: 'lading', LAKEDROP_QUEUE: 'evnts' };
    const expected = [{ status: 'warning', message: saying('no container lading') }, { code: 'queue_missing' }];
    expect(await troubles(env)).toMatchObject(expected);
    expect(await troubles(env)).toMatchObject(expected);
  });

  test('poisoned events that no app has taken', async () => {
    const { env, queues, queue } = await storage();
    await queues.createQueue(`${queue}-poison`);
    await queues.getQueueClient(`${queue}-poison`).sendMessage('x');
    expect(await troubles(env)).toMatchObject([{ status: 'warning', message: saying('poison holds 1 event') }]);
  });
});

describe('the warehouse', () => {
  test.each([
    [42108, 'pool_paused', 'az sql dw resume'],
    [40615, 'warehouse_firewall', 'ADMIN_IP_ADDRESS'],
    [18456, 'warehouse_login', 'admin'],
  ])('a login refused with %i', async (error, code, advice) => {
    const { tds, env } = await startAdministeredSql('sqlserver');
    tds.inject({ on: /^LOGIN/, error });
    expect(await troubles(env)).toMatchObject([{ part: 'warehouse', code, message: saying(advice) }]);
  });

  test('a serverless database is given time to resume', async () => {
    const { tds, env, state } = await startAdministeredSql('sqlserver');
    state.snapshot = true;
    tds.inject({ on: /^LOGIN/, error: 40613 });
    expect(await troubles(env)).toEqual([]);
  });

  test("Fabric: the app's role, the caller's rights and the REST API", async () => {
    const { tds, state, env: sql } = await startAdministeredSql('fabric');
    const env = { ...(await storage()).env, ...APP, ...sql };
    expect(await troubles(env)).toMatchObject([{ code: 'setup_needed', message: saying('role Contributor') }]);
    await setUp(await deploymentOf(env));
    expect(await troubles(env)).toEqual([]);
    [tds.api.state.isAdmin, state.own] = [false, [0]];
    expect(await troubles(env)).toMatchObject([
      { status: 'warning', message: saying('may not make tables') },
      { status: 'warning', message: saying("may not see the app's role") },
    ]);
    tds.api.state.failWith = 401;
    expect((await troubles(env)).at(-1)).toMatchObject({ code: 'fabric_forbidden', message: saying('tenant setting') });
  });

  test('a login that lacks a role', async () => {
    const { state, env } = await startAdministeredSql('sqlserver');
    state.own = [0, 0, 1, 1];
    expect(await troubles(env)).toMatchObject([{ status: 'warning', message: saying('not in db_ddladmin.') }]);
  });
});

describe('Databricks', () => {
  test.each([
    [{ LAKEDROP_DATABRICKS_TOKEN: 'dapi-expired-token' }, 'databricks_auth'],
    [{ LAKEDROP_DATABRICKS_CLUSTER_ID: 'gone' }, 'databricks_refused'],
  ])('%j', async (settings, code) => {
    const found = await troubles({ ...(await startWorkspace()).env, ...settings });
    expect(found).toMatchObject([{ part: 'databricks', code }]);
    expect(found[0].message).not.toContain('dapi-');
  });

  test('that you are no admin is no fault of the app', async () => {
    const { state, env } = await startWorkspace();
    state.isAdmin = false;
    expect(await troubles({ ...env, ...APP })).toMatchObject([
      { status: 'warning', message: saying('workspace admin') },
    ]);
  });
});

test('a hub that refuses the key, is misnamed, or never answers', async () => {
  const hub = await startEventHub();
  const tried = (connection: string, env = {}, timeoutMs?: number) =>
    troubles({ LAKEDROP_EVENTHUB_CONNECTION: connection, ...env }, timeoutMs);
  expect(await tried(hub.connectionString.replace(HUB_KEY, 'wrong-key'))).toMatchObject([{ code: 'hub_forbidden' }]);
  expect(await tried(hub.connectionString, { LAKEDROP_EVENTHUB_NAME: 'other' })).toMatchObject([
    { code: 'hub_unknown' },
  ]);
  hub.become('silent');
  expect((await tried(hub.connectionString, {}, 300)).at(-1)).toMatchObject({ part: 'event hub', code: 'no_answer' });
});

describe('the command', () => {
  test('sends a webhook a test message only with --notify, which needs the settings', async () => {
    const posts: string[] = [];
    const server = createServer((request, response) => (posts.push(request.url!), response.end()));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    const { call } = lakedropIn(projectDir(), { env: { LAKEDROP_NOTIFY_URL: `${origin}/hook` } });
    try {
      expect([(await call('doctor')).out, posts]).toEqual([saying('--notify sends'), []]);
      expect([(await call('doctor', '--notify')).out, posts]).toEqual([saying('accepted a test message'), ['/hook']]);
      expect(await call('doctor', '--notify', '--url', origin)).toMatchObject({ code: 2, err: saying('--settings') });
    } finally {
      server.close().closeAllConnections();
    }
  });

  test('exits 0 on a plain project, 1 for a broken pipeline, and 2 for wrong settings', async () => {
    const { dir, call } = cliProject();
    expect(await call('doctor')).toMatchObject({ code: 0, out: expect.stringMatching(/ok +duckdb +DuckDB v1/) });
    writeFileSync(join(dir, 'pipelines/broken.yaml'), 'table: t');
    expect(await call('doctor')).toMatchObject({ code: 1, out: saying('broken.yaml') });

    const piped = lakedropIn(dir, { input: 'LAKEDROP_WAREHOUSE="synapse"\n' });
    const { code, out } = await piped.call('doctor', '--settings', '-', '--json');
    expect(code).toBe(2);
    expect(JSON.parse(out)).toMatchObject({
      ok: false,
      findings: [{ message: saying('LAKEDROP_SQL_SERVER is missing') }],
    });
  });

  test('asks a running app, which says why only to a key', async () => {
    const app = await startApp({ role: 'dev', key: 'the-right-key', pipelines: { p: {}, broken: { mode: 'apend' } } });
    const ask = (...args: string[]) => lakedropIn(scratchDir()).call('doctor', '--url', app.url, ...args);
    try {
      expect(await ask()).toMatchObject({
        code: 1,
        out: expect.stringMatching(/pipelines fails. Give a key[^]*lake passes/),
      });
      expect((await ask('--key', 'the-right-key')).out).toMatch(/bad_pipeline.*broken.yaml/);
      expect((await ask('--key', 'a-wrong-key')).out).toContain('key_needed');
    } finally {
      await app.close();
    }
    expect(await ask()).toMatchObject({ code: 1, out: saying('app_unreachable') });
  });
});
