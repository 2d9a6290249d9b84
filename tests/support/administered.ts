// Stand-ins for the administrative side of the services, which only `setup` and `doctor` use.
import { once } from 'node:events';
import { type Server, createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { readDeployment } from '../../cli/deployment/deployment';
import { FAKE_TOKEN, fakeCredential } from './credential';
import { scratchDir } from './scratch';
import { type Flavour, type Tds, startTds } from './tds';

export const APP = {
  LAKEDROP_IDENTITY_NAME: "id-lake]drop'1",
  LAKEDROP_IDENTITY_CLIENT_ID: '00112233-4455-6677-8899-aabbccddeeff',
  LAKEDROP_IDENTITY_PRINCIPAL_ID: '99887766-5544-4332-a110-ffeeddccbbaa',
  LAKEDROP_ACCESS_CONNECTOR_ID: '/subscriptions/s/resourceGroups/g/providers/Microsoft.Databricks/accessConnectors/c',
};
/** The client id as SQL Server stores a uniqueidentifier. */
const APP_SID = '33221100554477668899AABBCCDDEEFF';

const started: (Server | Tds)[] = [];
afterEach(() =>
  Promise.all(started.splice(0).map((one) => ('stop' in one ? one.stop() : one.close().closeAllConnections()))),
);

export async function deploymentOf(env: Record<string, string>, dir = scratchDir()) {
  return { ...(await readDeployment({ dir }, env)), credential: fakeCredential };
}

export interface Call {
  method: string;
  url: URL;
  body;
}

/** A JSON API on this machine that takes only the tests' token. */
export async function startJsonApi(answer: (call: Call) => [status: number, body: object]) {
  const calls: Call[] = [];
  const server = createServer(async (request, response) => {
    const call = {
      method: request.method!,
      url: new URL(request.url!, url),
      body: JSON.parse((await text(request)) || '{}'),
    };
    calls.push(call);
    const signedIn = request.headers.authorization === `Bearer ${FAKE_TOKEN}`;
    const [status, body] = signedIn ? answer(call) : [403, { error_code: '403', message: 'Invalid access token.' }];
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  });
  started.push(server);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { url, calls, changes: () => calls.filter(({ method }) => method !== 'GET') };
}

/** A workspace's principals, permissions and Unity Catalog. It refuses repeats, and grants to a stranger. */
export async function startWorkspace() {
  const state = {
    isAdmin: true,
    principals: [] as { id: string; applicationId: string; entitlements: { value: string }[] }[],
    catalog: {} as Record<string, { name: string; [field: string]: unknown }>,
    grants: {} as Record<string, string[]>,
    permissions: {} as Record<string, string>,
  };
  const refuse = (status: number, code: string): [number, object] => [status, { error_code: code, message: code }];
  const isKnown = (id: string) => state.principals.some(({ applicationId }) => applicationId === id);

  const api = await startJsonApi(({ method, url, body }) => {
    const path = url.pathname.replace(/^\/api\/(2\.0\/preview\/scim\/v2|2\.1\/unity-catalog)\//, '');
    const [kind, name, location] = path.split('/');
    if (path === 'Me') return [200, { userName: 'admin@example.invalid' }];
    if (path === '/api/2.1/clusters/get') {
      return url.searchParams.get('cluster_id') === 'c-1'
        ? [200, { state: 'TERMINATED' }]
        : refuse(400, 'INVALID_PARAMETER_VALUE');
    }
    if (!state.isAdmin) return refuse(403, 'PERMISSION_DENIED');

    if (kind === 'ServicePrincipals') {
      const wanted = /^applicationId eq "(.*)"$/.exec(url.searchParams.get('filter') ?? '')?.[1];
      const found = state.principals.filter(({ applicationId }) => applicationId === wanted);
      if (method === 'GET') return [200, found.length ? { Resources: found } : { totalResults: 0 }];
      if (method === 'POST' && isKnown(body.applicationId)) return refuse(409, 'RESOURCE_CONFLICT');
      if (method === 'POST') state.principals.push({ ...body, id: '7', entitlements: [] });
      else state.principals.find(({ id }) => id === name)!.entitlements.push(...body.Operations[0].value);
      return [200, {}];
    }
    if (kind === 'storage-credentials' || kind === 'external-locations') {
      const found = state.catalog[`${kind}/${name ?? body.name}`];
      if (method === 'GET') return found ? [200, found] : refuse(404, 'NOT_FOUND');
      if (found) return refuse(400, 'ALREADY_EXISTS');
      if (body.url && !state.catalog[`storage-credentials/${body.credential_name}`]) return refuse(404, 'NOT_FOUND');
      return [200, (state.catalog[`${kind}/${body.name}`] = body)];
    }
    if (kind === 'permissions') {
      if (!state.catalog[`external-locations/${location}`]) return refuse(404, 'EXTERNAL_LOCATION_DOES_NOT_EXIST');
      const { principal, add } = body.changes?.[0] ?? { principal: url.searchParams.get('principal') };
      if (!isKnown(principal)) return refuse(404, 'PRINCIPAL_DOES_NOT_EXIST');
      if (add) state.grants[location] = add;
      return [
        200,
        state.grants[location] ? { privilege_assignments: [{ principal, privileges: state.grants[location] }] } : {},
      ];
    }
    const object = path.replace('/api/2.0/permissions/', '');
    if (object === path) return refuse(404, 'ENDPOINT_NOT_FOUND');
    if (method === 'PATCH') state.permissions[object] = body.access_control_list[0].permission_level;
    const held = state.permissions[object] ? [{ permission_level: state.permissions[object] }] : [];
    const entry = { service_principal_name: APP.LAKEDROP_IDENTITY_CLIENT_ID, all_permissions: held };
    return [
      200,
      { access_control_list: [{ group_name: 'admins', all_permissions: [{ permission_level: 'CAN_MANAGE' }] }, entry] },
    ];
  });
  return { ...api, state, env: { LAKEDROP_DATABRICKS_HOST: api.url } };
}

/** The TDS stand-in, with the catalogue views and statements of administration played by `state`. */
export async function startAdministeredSql(flavour: Flavour) {
  const tds = await startTds({ flavour });
  started.push(tds);
  const state = {
    sid: '',
    roles: [] as string[],
    bulk: false,
    masterKey: false,
    snapshot: false,
    tables: false,
    own: [1, 0, 0, 0],
  };
  const rowIf = (holds: unknown) => (holds ? [[String(holds)]] : []);
  const change = (on: RegExp, allowed: () => unknown, apply: (sql: string) => unknown) =>
    tds.answer(on, (sql) => {
      if (!allowed()) throw new Error(`The server refuses: ${sql}`);
      return (apply(sql), []);
    });

  tds.answer(/^SELECT DB_NAME/, [['dw']]);
  tds.answer(/^SELECT HAS_PERMS_BY_NAME/, () => [[state.own[0], tds.collation]]);
  tds.answer(/^SELECT IS_MEMBER/, () => [state.own]);
  tds.answer(/^SELECT TOP 1 name FROM sys.tables$/, () => rowIf(state.tables));
  tds.answer(/AS sid FROM sys.database_principals/, () => rowIf(state.sid));
  tds.answer(/sys.database_role_members/, (sql) => rowIf(state.roles.find((role) => sql.includes(role))));
  tds.answer(/sys.database_permissions/, () => rowIf(state.bulk));
  tds.answer(/sys.symmetric_keys/, () => rowIf(state.masterKey));
  tds.answer(/is_read_committed_snapshot_on/, () => rowIf(state.snapshot));
  change(
    /^CREATE USER/,
    () => !state.sid,
    () => (state.sid = APP_SID),
  );
  change(
    /^EXEC sp_addrolemember/,
    () => state.sid,
    (sql) => state.roles.push(/db_\w+/.exec(sql)![0]),
  );
  change(
    /^GRANT ADMINISTER/,
    () => state.sid,
    () => (state.bulk = true),
  );
  change(
    /^CREATE MASTER KEY$/,
    () => !state.masterKey && flavour === 'synapse',
    () => (state.masterKey = true),
  );
  change(
    /^ALTER DATABASE \[dw\]/,
    () => true,
    () => (state.snapshot = true),
  );

  return {
    tds,
    state,
    changes: () => tds.statements.filter((sql) => !/^(SELECT|LOGIN)/.test(sql)),
    env: { ...tds.env, LAKEDROP_SQL_CONNECTION: '', LAKEDROP_SQL_SERVER: tds.server, LAKEDROP_SQL_DATABASE: 'dw' },
  };
}
