import { ACTING, READING } from '../../shared/api/routes';
import { type App, startApp } from '../support/app';
import { storeRun } from '../support/api';

let app: App;
let id: string;
beforeAll(async () => {
  app = await startApp({ role: 'dev', key: 'the-key' });
  id = await storeRun(app, { status: 'failed' });
});
afterAll(() => app.close());

const paths = (routes: { path: string }[]) => routes.map(({ path }) => path.replace('{id}', id).replace('{name}', 'p'));

/** Calls one function directly, as the host does once it has accepted that function's key. */
async function statusFrom(functionName: string, method: string, path: string) {
  const http = { method, url: app.url + path, headers: {}, params: {}, body: { bytes: Buffer.alloc(0) } };
  return Number(((await app.host.app.invoke(functionName, { http })).http as { statusCode: string }).statusCode);
}

test('reading and acting are two functions, and health comes before the route that it overlaps', () => {
  const triggers = app.host.app.triggers('httpTrigger');
  expect(triggers.map(({ functionName, methods, authLevel }) => [functionName, methods, authLevel])).toEqual([
    ['act', ['POST'], 'function'],
    ['dashboard', ['GET'], 'anonymous'],
    ['health', ['GET'], 'anonymous'],
    ['read', ['GET'], 'function'],
  ]);
});

test('every route but health needs the key', async () => {
  const answering: string[] = [];
  for (const [method, routes] of Object.entries({ GET: READING, POST: ACTING })) {
    for (const path of paths(routes)) {
      if ((await fetch(app.url + path, { method })).status !== 401) answering.push(`${method} ${path}`);
    }
  }
  expect(answering).toEqual(['GET /api/health']);
});

test("a viewer's function cannot act, and those without a key give no data, whatever reaches them", async () => {
  for (const path of paths(ACTING)) await statusFrom('read', 'POST', path);
  expect(await app.runs()).toHaveLength(1);
  expect((await app.call('GET', '/api/pipelines')).pipelines[0].health).toBe('failing');
  for (const path of [...paths(READING.filter(({ anonymous }) => !anonymous)), '/package.json', '/..%2Fhost.json']) {
    for (const name of ['health', 'dashboard']) expect(await statusFrom(name, 'GET', path)).toBeGreaterThanOrEqual(404);
  }
});
