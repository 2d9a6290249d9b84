import { ACTING, READING } from '../../../shared/api/routes';
import { NUMBERS, problemOf, storeRun } from '../../support/api';
import { type App, startApp } from '../../support/app';
import { SIGN_IN, principal } from '../../support/sign-in';

let app: App;
afterEach(async () => {
  await app.close();
  jest.restoreAllMocks();
});

const KEY = { 'x-functions-key': 'the-key' };
const viewer = principal('vi@example.invalid', 'Lakedrop.Viewer');
const operator = principal('zoë@example.invalid', 'Lakedrop.Operator');

const open = async (env: Record<string, string> = SIGN_IN) =>
  (app = await startApp({ role: 'dev', key: 'the-key', pipelines: { p: NUMBERS }, env }));
const get = (path: string, headers = {}) => fetch(app.url + path, { headers });
const post = (path: string, headers: object, body = {}) =>
  fetch(app.url + path, {
    method: 'POST',
    body: JSON.stringify(body),
    headers: { 'content-type': 'application/json', ...headers },
  });

test('every route takes a role: a viewer reads, and only an operator acts', async () => {
  await open();
  const id = await storeRun(app, { status: 'failed' });
  const statuses = async (headers: object) => {
    const url = ({ path }: { path: string }) => `/user${path.replace('{id}', id).replace('{name}', 'p')}`;
    const reads = await Promise.all(READING.map((route) => get(url(route), headers)));
    const acts = await Promise.all(ACTING.map((route) => post(url(route), headers, { unknown: 1 })));
    const refusals = (all: Response[]) => [
      ...new Set(all.map(({ status }) => ([401, 403].includes(status) ? status : 'in'))),
    ];
    return [refusals(reads), refusals(acts)].join(' ');
  };
  expect(await statuses({})).toBe('401 401');
  expect(await statuses(KEY)).toBe('401 401');
  expect(await statuses({ 'x-ms-client-principal': 'not base64 json' })).toBe('401 401');
  expect(await statuses(principal('a', 'Lakedrop.Operator', { auth_typ: 'github' }))).toBe('401 401');
  expect(await statuses(principal('nobody', 'Other.Role'))).toBe('403 403');
  expect(await statuses(viewer)).toBe('in 403');
  expect(await statuses(operator)).toBe('in in');
  expect(await statuses(principal('a', 'Lakedrop.Viewer', { role_typ: 'http://schemas.invalid/role' }))).toBe('in 403');
  expect(await (await get('/user/me', viewer)).json()).toEqual({ name: 'vi@example.invalid', role: 'viewer' });
  expect([(await get('/api/runs', operator)).status, (await get('/api/runs', KEY)).status]).toEqual([401, 200]);
});

test("the header counts for nothing where the platform's authentication is off", async () => {
  const logged = jest.spyOn(console, 'error').mockImplementation(() => undefined);
  await open({ LAKEDROP_SIGN_IN: 'entra' });
  expect(logged.mock.calls.join()).toContain('App Service authentication is off');
  expect(await problemOf(get('/user/api/runs', operator), 503)).toMatchObject({ code: 'bad_settings' });
  expect(await app.call('GET', '/api/health/details')).toMatchObject({ status: 'degraded' });
  const { id } = await app.drop('a.csv', 'n\n1\n');
  const rerun = await (await post(`/api/runs/${id}/rerun`, { ...KEY, ...operator })).json();
  expect((await app.ended(rerun.id)).requestedBy).toBe('key');
});

test('a post from another site is refused, though it carries the sign-in', async () => {
  await open();
  const id = await storeRun(app, { status: 'failed' });
  // The control address has no Origin check of the local host's own, as Azure has none.
  const dismiss = (headers: object) =>
    app.request('POST', `/user/api/runs/${id}/dismiss`, {}, { ...operator, ...headers });
  const foreign = [
    { origin: 'https://other.invalid' },
    { origin: 'null' },
    { 'sec-fetch-site': 'cross-site' },
    { 'sec-fetch-site': 'same-site' },
    { 'content-type': 'text/plain' },
    { 'content-type': 'application/x-www-form-urlencoded' },
  ];
  for (const headers of foreign)
    expect(await problemOf(dismiss(headers), 403)).toMatchObject({ code: 'foreign_caller' });
  expect((await app.run(id)).dismissedBy).toBeNull();
  expect((await dismiss({ origin: new URL(app.host.controlUrl).origin })).status).toBe(200);
});

test('reruns, cancels, dismissals and backfills record who asked', async () => {
  await open();
  const act = async (path: string, body = {}) => (await post(`/user/api${path}`, operator, body)).json();
  const { id } = await app.drop('a.csv', 'n\nx\n');
  const name = 'zoë@example.invalid';
  expect(await act(`/runs/${id}/dismiss`)).toMatchObject({ dismissedBy: name });
  expect(await app.ended((await act(`/runs/${id}/rerun`)).id)).toMatchObject({ requestedBy: name });
  expect(await act(`/runs/${await storeRun(app)}/cancel`)).toMatchObject({ cancelledBy: name });
  expect(await act('/backfills', { pipeline: 'p' })).toMatchObject({ backfill: { requestedBy: name } });
  expect(app.logs.map((line) => JSON.parse(line))).toContainEqual(
    expect.objectContaining({ message: 'Failure dismissed', caller: name }),
  );
});
