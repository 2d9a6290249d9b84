// The part of Fabric's REST API that Lakedrop calls.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { FAKE_TOKEN } from '../credential';

const TOKEN_LIFE_MS = 30 * 86_400_000;
export const WORKSPACE_ID = '5f0c2a4e-7b1d-4c3a-9e8f-0a1b2c3d4e5f';
const OTHER_WORKSPACE_ID = '00000000-1111-4222-8333-444444444444';

type Reply = [status: number, body: object];

const refusal = (status: number, errorCode: string): Reply => [status, { errorCode, message: errorCode }];

/** Two workspaces, on two pages. The second has the warehouse `dw`, at `sqlServer`. */
export async function startFabricApi(sqlServer: string) {
  const state = {
    /** When the caller last made a call that succeeded. */
    calledAt: -Infinity,
    /** While set, every call is answered with this status. */
    failWith: undefined as number | undefined,
    /** Whether the caller may see and give roles. */
    isAdmin: true,
    /** By principal id. */
    roles: {} as Record<string, string>,
  };
  const calls: string[] = [];

  function roles(method: string, id: string | undefined, body): Reply {
    if (!state.isAdmin) return refusal(403, 'InsufficientPrivileges');
    if (method === 'GET') {
      const value = Object.entries(state.roles).map(([one, role]) => ({ id: one, principal: { id: one }, role }));
      return [200, { value }];
    }
    if (method === 'POST' && state.roles[body.principal.id])
      return refusal(409, 'PrincipalAlreadyHasWorkspaceRolePermissions');
    if (method === 'POST' && body.principal.type !== 'ServicePrincipal') return refusal(400, 'InvalidInput');
    state.roles[id ?? body.principal.id] = body.role;
    return [method === 'POST' ? 201 : 200, body];
  }

  function answer(method: string, url: URL, body): Reply {
    const [, version, kind, workspace, part, id] = url.pathname.split('/');
    if (version !== 'v1' || kind !== 'workspaces') return refusal(404, 'EntityNotFound');
    if (!workspace && url.searchParams.has('continuationToken'))
      return [200, { value: [{ id: WORKSPACE_ID, displayName: 'Sales' }] }];
    if (!workspace)
      return [200, { value: [{ id: OTHER_WORKSPACE_ID, displayName: 'Other' }], continuationToken: 'a%3D' }];
    if (part === 'warehouses') {
      const connectionString = workspace === WORKSPACE_ID ? sqlServer : 'other.invalid';
      return [200, { value: [{ displayName: 'dw', properties: { connectionString } }] }];
    }
    return part === 'roleAssignments' && workspace === WORKSPACE_ID
      ? roles(method, id, body)
      : refusal(404, 'EntityNotFound');
  }

  const server = createServer(async (request, response) => {
    const body = JSON.parse((await text(request)) || '{}');
    calls.push(`${request.method} ${request.url}`);
    const failure = request.headers.authorization === `Bearer ${FAKE_TOKEN}` ? state.failWith : 401;
    const [status, reply] = failure
      ? refusal(failure, 'Refused')
      : answer(request.method!, new URL(request.url!, url), body);
    if (status < 300) state.calledAt = Date.now();
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(reply));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return {
    url,
    state,
    /** Each as `METHOD /path`. */
    calls,
    hasToken: () => Date.now() - state.calledAt < TOKEN_LIFE_MS,
    stop: () => server.close().closeAllConnections(),
  };
}
