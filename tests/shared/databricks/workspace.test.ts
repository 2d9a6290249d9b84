import { Workspace, refusalOf } from '../../../shared/databricks';
import { redact } from '../../../shared/secrets';
import type { DatabricksAuth } from '../../../shared/settings/databricks';
import { FAKE_TOKEN } from '../../support/credential';
import { type Canned, json, startProxy } from '../../support/proxy';

const OK = json(200, { ok: true });
const AT_ONCE = { 'retry-after': '0' };

/** A workspace that gives `replies` in turn, and then the last one for ever. */
async function open(
  replies: (Canned | 'drop')[],
  auth: DatabricksAuth = { kind: 'token', token: 'dapi-test' },
  resourceId?: string,
) {
  const server = await startProxy('', () => (replies.length > 1 ? replies.shift()! : replies[0]!));
  const getToken = jest.fn(async () => ({ token: FAKE_TOKEN, expiresOnTimestamp: Date.now() + 3_600_000 }));
  const workspace = new Workspace({ host: server.url, auth }, async () => ({ getToken }), resourceId);
  const call = (more = {}) => workspace.request({ method: 'GET', path: '/api/x', ...more });
  return { seen: server.seen, getToken, call };
}

test('int64 ids keep every digit, both ways, and digits in text are left alone', async () => {
  const body = '{"run_id":9223372036854775807,"n":12,"x":1.5e30,"text":"a\\": 9223372036854775807"}';
  const { call, seen } = await open([{ status: 200, body }]);
  expect(await call({ method: 'POST', body: { run_id: 9223372036854775807n, text: '12' } })).toEqual({
    run_id: '9223372036854775807',
    n: 12,
    x: 1.5e30,
    text: 'a": 9223372036854775807',
  });
  expect(String(seen[0]!.body)).toBe('{"run_id":9223372036854775807,"text":"12"}');
});

test('an owner whom a new workspace has never seen shows its resource id and a management token', async () => {
  const { call, seen, getToken } = await open([OK], { kind: 'entra' }, '/subscriptions/s/workspaces/w');
  await call();
  await call();
  expect(seen[1]!.headers).toMatchObject({
    'x-databricks-azure-workspace-resource-id': '/subscriptions/s/workspaces/w',
    'x-databricks-azure-sp-management-token': FAKE_TOKEN,
  });
  expect(getToken.mock.calls.map(([scope]) => scope)).toEqual([
    expect.stringMatching(/^2ff814a6/),
    'https://management.core.windows.net//.default',
  ]);
});

test('429, 503 and a dropped connection are tried again', async () => {
  const { call, seen } = await open(['drop', json(429, {}, AT_ONCE), { status: 503, headers: AT_ONCE }, OK]);
  expect(await call()).toEqual({ ok: true });
  expect(seen).toHaveLength(4);
});

test('Retry-After is obeyed: a long wait is left to the caller, and a signal ends a short one', async () => {
  const long = await open([json(429, {}, { 'retry-after': '600' }), OK]);
  await expect(long.call()).rejects.toMatchObject({ code: 'databricks_unavailable', retryable: true });
  const short = await open([json(429, {}, { 'retry-after': '20' }), OK]);
  await expect(short.call({ signal: AbortSignal.timeout(600) })).rejects.toThrow(/aborted/);
  expect([long.seen.length, short.seen.length]).toEqual([1, 1]);
});

test.each([
  ['a sign-in redirect', { status: 303, headers: { location: '/login.html' } }, 'databricks_auth', /303/],
  ['a sign-in page', { status: 200, body: '<html><title>Sign In</title></html>' }, 'databricks_auth', /200 Sign In/],
  ['a bad token', json(403, { error_code: 403, message: 'Invalid access token.' }), 'databricks_auth', /current/],
  ['an IP access list', json(403, { message: 'Source IP address is blocked' }), 'databricks_firewall', /access list/],
  [
    'Private Link',
    { status: 302, headers: { location: '/login.html?error=private-link-validation-error:1' } },
    'databricks_firewall',
    /private/,
  ],
  [
    'a missing right',
    json(403, { message: 'Not authorized to create clusters.' }),
    'databricks_forbidden',
    /create clusters/,
  ],
  [
    'a bad request',
    json(400, { error_code: 'INVALID_PARAMETER_VALUE', message: 'No such node' }),
    'databricks_refused',
    /No such node/,
  ],
])('%s is explained, and not tried again', async (_, reply, code, message) => {
  const { call, seen } = await open([reply]);
  const error = await call().catch((caught) => caught);
  expect(error).toMatchObject({ code, retryable: false, message: expect.stringMatching(message) });
  expect(refusalOf(error)?.status).toBe(reply.status);
  expect(seen).toHaveLength(1);
});

test("a gateway's HTML is cut down to its text, after a bounded number of tries", async () => {
  const { call, seen } = await open([
    { status: 502, headers: AT_ONCE, body: `<h1>Bad\nGateway</h1>${'<p>x</p>'.repeat(9000)}` },
  ]);
  const { message } = await call().catch((caught) => caught);
  expect(message).toMatch(/^[^<]*502 Bad Gateway[^<]{0,500}$/);
  expect(seen).toHaveLength(4);
});

test("an Entra token is asked for once, for Databricks' scope, and again when it is refused", async () => {
  const { call, seen, getToken } = await open([OK, OK, json(401, {}), OK], { kind: 'entra' });
  await call();
  await call();
  expect(getToken.mock.calls).toEqual([['2ff814a6-3304-4ab8-85cb-cd0e6f879c1d/.default', expect.anything()]]);
  expect(seen[0]!.headers.authorization).toBe(`Bearer ${FAKE_TOKEN}`);
  expect(await call()).toEqual({ ok: true });
  expect(getToken).toHaveBeenCalledTimes(2);
});

describe('a service principal', () => {
  const auth = { kind: 'oauth', clientId: 'id', clientSecret: 'secret' } as const;

  test('signs in at the workspace, and again before its token expires', async () => {
    const grant = (access_token: string, expires_in: number) => json(200, { access_token, expires_in });
    const { call, seen } = await open([grant('first-grant', 60), OK, grant('second-grant', 3600), OK], auth);
    for (let n = 0; n < 3; n++) await call();
    const signIn = ['/oidc/v1/token', `Basic ${btoa('id:secret')}`, 'grant_type=client_credentials&scope=all-apis'];
    const use = (token: string) => ['/api/x', `Bearer ${token}`, ''];
    expect(seen.map(({ url, headers, body }) => [url.pathname, headers.authorization, String(body)])).toEqual([
      ...[signIn, use('first-grant')],
      ...[signIn, use('second-grant'), use('second-grant')],
    ]);
    expect(redact('second-grant')).toBe('***');
  });

  test('is told of a wrong secret', async () => {
    const { call } = await open(
      [json(401, { error: 'invalid_client', error_description: 'Client authentication failed' })],
      auth,
    );
    await expect(call()).rejects.toMatchObject({
      code: 'databricks_auth',
      message: expect.stringContaining('Client auth'),
    });
  });
});
