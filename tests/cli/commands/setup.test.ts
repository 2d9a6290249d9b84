import { writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { ConnectionPool } from 'mssql';
import { parse } from 'yaml';
import { setUp } from '../../../cli/commands/setup';
import { inMaster } from '../../../cli/deployment/warehouse-needs';
import { APP, deploymentOf, startAdministeredSql, startJsonApi, startWorkspace } from '../../support/administered';
import { FAKE_TOKEN } from '../../support/credential';
import { lakedropIn } from '../../support/installed';
import { textOf } from '../../support/repository';
import { scratchDir } from '../../support/scratch';
import type { Flavour } from '../../support/tds';

/** Setup only names the lake. It never connects to it. */
const LAKE = { LAKEDROP_LAKE_ACCOUNT: 'lake1' };
const statuses = (findings: { status: string }[]) => [...new Set(findings.map(({ status }) => status))];

describe('the warehouse', () => {
  async function pool(flavour: Flavour = 'synapse', env = {}) {
    const sql = await startAdministeredSql(flavour);
    return { ...sql, deployment: await deploymentOf({ ...LAKE, ...APP, ...sql.env, ...env }) };
  }

  test('gets the user, its rights, a master key and snapshot reads, and a repeat changes nothing', async () => {
    const { deployment, changes } = await pool();
    expect(statuses(await setUp(deployment, { dryRun: true }))).toEqual(['todo']);
    expect(changes()).toEqual([]);
    expect(statuses(await setUp(deployment))).toEqual(['done']);
    expect(statuses(await setUp(deployment))).toEqual(['ok']);
    expect(changes()).toEqual([
      "CREATE USER [id-lake]]drop'1] FROM EXTERNAL PROVIDER",
      "EXEC sp_addrolemember N'db_ddladmin', N'id-lake]drop''1'",
      "EXEC sp_addrolemember N'db_datareader', N'id-lake]drop''1'",
      "EXEC sp_addrolemember N'db_datawriter', N'id-lake]drop''1'",
      "GRANT ADMINISTER DATABASE BULK OPERATIONS TO [id-lake]]drop'1]",
      'CREATE MASTER KEY',
      'ALTER DATABASE [dw] SET READ_COMMITTED_SNAPSHOT ON',
    ]);
  });

  test('SQL Server gets nothing that only COPY INTO needs', async () => {
    const { deployment, state } = await pool('sqlserver');
    expect(statuses(await setUp(deployment))).toEqual(['done']);
    expect(state).toMatchObject({ bulk: false, masterKey: false, snapshot: true, roles: { length: 3 } });
  });

  test('a serverless database that is paused is waited for', async () => {
    const { deployment, tds } = await pool('sqlserver');
    tds.inject({ on: /^LOGIN/, error: 40613, times: 2 });
    expect(statuses(await setUp(deployment))).toEqual(['done']);
  });

  describe('on Fabric', () => {
    const PRINCIPAL = APP.LAKEDROP_IDENTITY_PRINCIPAL_ID;

    test.each([
      [undefined, 'Contributor', 'done'],
      ['Viewer', 'Contributor', 'done'],
      ['Admin', 'Admin', 'ok'],
    ])('an app with the role %s ends as %s, and no SQL changes anything', async (before, after, status) => {
      const { deployment, tds, changes } = await pool('fabric');
      if (before) tds.api.state.roles[PRINCIPAL] = before;
      await setUp(deployment, { dryRun: true });
      expect(tds.api.state.roles[PRINCIPAL]).toBe(before);
      expect(statuses(await setUp(deployment))).toEqual([status]);
      expect(statuses(await setUp(deployment))).toEqual(['ok']);
      expect([tds.api.state.roles, changes()]).toEqual([{ [PRINCIPAL]: after }, []]);
    });

    test('a caller who may give no role is told who may', async () => {
      const { deployment, tds } = await pool('fabric');
      tds.api.state.isAdmin = false;
      expect(await setUp(deployment)).toMatchObject([
        { code: 'fabric_forbidden', message: expect.stringContaining('Admin or Member') },
      ]);
    });

    test.each([
      [{ LAKEDROP_SQL_DATABASE: 'lakehouse' }, 'failed', 'has a warehouse lakehouse'],
      [{ LAKEDROP_IDENTITY_PRINCIPAL_ID: '' }, 'warning', 'LAKEDROP_IDENTITY_PRINCIPAL_ID'],
    ])('with %j no role is given', async (env, status, words) => {
      const { deployment, tds } = await pool('fabric', env);
      expect(await setUp(deployment)).toMatchObject([{ status, message: expect.stringContaining(words) }]);
      expect(tds.api.state.roles).toEqual({});
    });
  });

  test('one that was cut off is finished by the next, and a lost reply is no failure', async () => {
    const { deployment, tds, state } = await pool();
    tds.inject({ on: /^CREATE USER/, when: 'after', drop: true });
    tds.inject({ on: /^GRANT/, error: 15247, message: 'User does not have permission to perform this action.' });
    expect((await setUp(deployment)).at(-1)).toMatchObject({ status: 'failed', code: 'warehouse_permission' });
    expect(state).toMatchObject({ roles: { length: 3 }, bulk: false });
    expect(statuses(await setUp(deployment))).toEqual(['ok', 'done']);
    expect(state).toMatchObject({ bulk: true, masterKey: true });
  });

  test('sessions of a database in use are ended only on request', async () => {
    const { deployment, state } = await pool();
    state.tables = true;
    const last = (await setUp(deployment)).at(-1);
    expect(last).toMatchObject({ status: 'warning', message: expect.stringContaining('--snapshot-reads') });
    expect(state.snapshot).toBe(false);
    await setUp(deployment, { snapshotReads: true });
    expect(state.snapshot).toBe(true);
  });

  test('the user of an earlier identity of the same name is pointed out, not dropped', async () => {
    const { deployment, state, changes } = await pool();
    state.sid = 'F'.repeat(32);
    expect(await setUp(deployment)).toMatchObject([{ status: 'failed', code: 'setup_conflict' }]);
    expect(changes()).toEqual([]);
  });

  test('master is reached with the same login', () => {
    expect(inMaster({ server: 's', database: 'dw' })).toEqual({ server: 's', database: 'master' });
    const target = inMaster({ connectionString: 'Server=s;Password="a;Database=b";Initial Catalog=dw;User Id=u' });
    const config = ConnectionPool.parseConnectionString((target as { connectionString: string }).connectionString);
    expect(config).toMatchObject({ database: 'master', password: 'a;Database=b', user: 'u' });
  });

  describe('behind its firewall', () => {
    const SERVER = '/subscriptions/s/resourceGroups/g/providers/Microsoft.Sql/servers/sql-1';
    const REFUSAL = { on: /^LOGIN/, error: 40615, message: "Client with IP address '203.0.113.7' is not allowed." };

    async function walled(status = 200, serverId = SERVER) {
      const management = await startJsonApi(() => [status, {}]);
      const sql = await pool('synapse', { LAKEDROP_SQL_SERVER_ID: serverId });
      sql.tds.inject({ ...REFUSAL, times: 3 });
      const firewall = { management: management.url, retryMs: 1, onProgress: () => undefined };
      const run = (choices = {}) => setUp(sql.deployment, { openFirewall: true, firewall, ...choices });
      return { ...sql, run, calls: management.calls };
    }

    test('this machine is let in until the end, even a bad one', async () => {
      const { run, calls, tds, state } = await walled();
      tds.inject({ on: /^CREATE MASTER/, error: 15247 });
      expect(statuses(await run())).toEqual(['done', 'failed']);
      expect(state.bulk).toBe(true);
      const url = { pathname: `${SERVER}/firewallRules/lakedrop-setup` };
      expect(calls).toMatchObject([
        { method: 'PUT', url, body: { properties: { startIpAddress: '203.0.113.7', endIpAddress: '203.0.113.7' } } },
        { method: 'DELETE', url },
      ]);
    });

    test.each([
      ['unasked', SERVER, { openFirewall: false }],
      ['in a dry run', SERVER, { dryRun: true }],
      ['on a server that the templates did not make', '', {}],
    ])('no rule is made %s', async (_when, serverId, choices) => {
      const { run, calls } = await walled(200, serverId);
      expect(await run(choices)).toMatchObject([
        { code: 'warehouse_firewall', message: expect.stringContaining('this machine') },
      ]);
      expect(calls).toEqual([]);
    });

    test('a rule that is refused is named', async () => {
      const { run } = await walled(403);
      expect(await run()).toMatchObject([{ code: 'firewall_rule', message: expect.stringContaining('203.0.113.7') }]);
    });
  });
});

describe('Databricks', () => {
  async function workspace(env = {}) {
    const api = await startWorkspace();
    return { ...api, deployment: await deploymentOf({ ...LAKE, ...APP, ...api.env, ...env }) };
  }

  test('gets the principal and the external locations, and a repeat changes nothing', async () => {
    const { deployment, state, changes } = await workspace();
    expect(statuses(await setUp(deployment, { dryRun: true }))).toEqual(['todo']);
    expect(changes()).toEqual([]);
    expect(statuses(await setUp(deployment))).toEqual(['done']);
    expect(state.catalog['external-locations/lakedrop_lake1_landing']).toMatchObject({
      url: 'abfss://landing@lake1.dfs.core.windows.net/',
      read_only: true,
    });
    expect(state.grants).toEqual({
      lakedrop_lake1_landing: ['READ_FILES'],
      lakedrop_lake1_staging: ['READ_FILES', 'WRITE_FILES'],
      lakedrop_lake1_lakedrop: ['READ_FILES'],
    });
    const made = changes().length;
    expect(statuses(await setUp(deployment))).toEqual(['ok']);
    expect(changes()).toHaveLength(made);
  });

  test.each([
    [{}, ['allow-cluster-create'], {}],
    [{ LAKEDROP_DATABRICKS_POLICY_ID: 'p-1' }, [], { 'cluster-policies/p-1': 'CAN_USE' }],
    [{ LAKEDROP_DATABRICKS_CLUSTER_ID: 'c-1' }, [], { 'clusters/c-1': 'CAN_RESTART' }],
    [{ LAKEDROP_DATABRICKS_COMPUTE: 'serverless' }, [], {}],
  ])('with %j, the app may use that compute and no other', async (env, entitlements, permissions) => {
    const { deployment, state } = await workspace(env);
    await setUp(deployment);
    expect(state.principals[0].entitlements.map(({ value }) => value)).toEqual(['workspace-access', ...entitlements]);
    expect(state.permissions).toEqual(permissions);
  });

  test("someone else's location of the same name gets no grant", async () => {
    const { deployment, state } = await workspace();
    state.catalog['external-locations/lakedrop_lake1_landing'] = { name: '', url: 'abfss://payroll@other/' };
    expect((await setUp(deployment)).at(-1)).toMatchObject({ code: 'setup_conflict' });
    expect(state.grants).toEqual({});
  });

  test('what cannot be done without a setting is named', async () => {
    const { deployment } = await workspace({ LAKEDROP_ACCESS_CONNECTOR_ID: '' });
    expect((await setUp(deployment))[0]).toMatchObject({
      status: 'warning',
      message: expect.stringContaining('CONNECTOR_ID'),
    });
  });
});

describe('the command', () => {
  test('goes on to Databricks when the pool is paused, and exits 1', async () => {
    const [{ tds }, workspace] = [await startAdministeredSql('synapse'), await startWorkspace()];
    tds.inject({ on: /^LOGIN/, error: 42108, times: 9 });
    const settings = { ...LAKE, ...tds.env, ...workspace.env, LAKEDROP_DATABRICKS_TOKEN: FAKE_TOKEN };
    const { call } = lakedropIn(scratchDir(), {
      env: { ...APP, LAKEDROP_APP_SETTINGS: JSON.stringify({ ...settings, LAKEDROP_EVENTHUB_NAMESPACE: 'hub' }) },
    });
    const { code, out } = await call('setup');
    expect(code).toBe(1);
    expect(out).toMatch(
      /failed +warehouse +pool_paused[^]*az sql dw resume[^]*done +databricks +the service principal/,
    );
    expect(JSON.parse((await call('setup', '--only', 'databricks', '--json')).out).ok).toBe(true);
  });

  (process.platform === 'win32' ? test.skip : test)('as the hook of azure.yaml, signs in as azd does', async () => {
    const [sql, workspace, dir] = [await startAdministeredSql('synapse'), await startWorkspace(), scratchDir()];
    const token = JSON.stringify({ token: FAKE_TOKEN, expiresOn: '2100-01-01T00:00:00Z' });
    writeFileSync(join(dir, 'azd'), `#!/bin/sh\necho '${token}'\n`, { mode: 0o755 });
    const settings = JSON.stringify({ ...LAKE, ...sql.env, ...workspace.env, LAKEDROP_EVENTHUB_NAMESPACE: 'hub' });
    const env = { ...APP, LAKEDROP_APP_SETTINGS: settings, PATH: dir + delimiter + process.env.PATH };
    const [, args] = parse(textOf('azure.yaml')).hooks.postprovision.posix.run.split('lakedrop ');
    const { findings } = await lakedropIn(dir, { env }).json(...args.split(' '));
    expect(statuses(findings)).toEqual(['done']);
    expect([sql.state.bulk, Object.keys(workspace.state.grants).length]).toEqual([true, 3]);
  });

  test('with nothing to set up, says how to name a deployment', async () => {
    const { code, err } = await lakedropIn(scratchDir()).call('setup');
    expect([code, err]).toEqual([2, expect.stringContaining('azd env get-values')]);
  });
});
