import { LIMITS } from '../../../shared/api/limits';
import { LakedropError } from '../../../shared/errors';
import { secret } from '../../../shared/secrets';
import { answerOf, appPerTest, problemOf, storeRun } from '../../support/api';

const open = appPerTest();
const HOUR = 3_600_000;
const NO_RUN = '0'.repeat(26);

test('runs are filtered, and paged newest first', async () => {
  const app = await open();
  const old = await storeRun(app, { path: 'Old/É.csv', status: 'failed' }, Date.parse('2020-01-01T12:00:00Z'));
  const other = await storeRun(app, { pipeline: 'q', status: 'succeeded' }, Date.now() - 2 * HOUR);
  const fresh = await storeRun(app, { status: 'failed' });
  const list = (query: string) => answerOf(app.request('GET', `/api/runs?${query}`), 'RunPage');
  const ids = async (query: string) => (await list(query)).runs.map(({ id }) => id);

  expect(await ids('status=&code=a-key')).toEqual([fresh, other, old]);
  expect(await ids('status=failed')).toEqual([fresh, old]);
  expect(await ids('pipeline=q')).toEqual([other]);
  expect(await ids('path=old/é')).toEqual([old]);
  expect(await ids('since=90m')).toEqual([fresh]);
  expect(await ids('since=1d')).toEqual([fresh, other]);
  expect(await ids('since=2020-01-01')).toHaveLength(3);
  expect(await ids('since=2020-01-01T12:00:01')).toHaveLength(2);
  expect(await ids('since=2020-01-01T12:30:00%2B01:00')).toHaveLength(3);
  const { next } = await list('limit=2');
  expect(await list(`limit=2&cursor=${next}`)).toMatchObject({ runs: [{ id: old }], next: null });
});

test('a wrong request is refused with a problem that says what to send, and starts nothing', async () => {
  const app = await open({ p: { match: 'in/**' } });
  const cases: [string, unknown, number, string, string][] = [
    ['GET /api/runs?status=faild', undefined, 400, 'bad_request', '"status" must be one of queued,'],
    ['GET /api/runs?pipline=p', undefined, 400, 'bad_request', 'Did you mean "pipeline"?'],
    ['GET /api/runs?status=failed&status=queued', undefined, 400, 'bad_request', 'given twice'],
    ['GET /api/runs?limit=201', undefined, 400, 'bad_request', 'from 1 to 200'],
    ['GET /api/runs?limit=1.5', undefined, 400, 'bad_request', 'whole number'],
    ['GET /api/runs?since=2026-02-30', undefined, 400, 'bad_request', 'ISO 8601'],
    ['GET /api/runs?cursor=x', undefined, 400, 'bad_request', '"next"'],
    ['GET /api/stats?range=1y', undefined, 400, 'bad_request', '24h, 7d'],
    [`GET /api/runs/${NO_RUN}/rejects?limit=1001`, undefined, 400, 'bad_request', 'from 1 to 1000'],
    ...['', '/attempts', '/rejects', '/rejects.csv'].map((rest): (typeof cases)[0] => {
      return [`GET /api/runs/..%2Fx${rest}`, undefined, 404, 'unknown_run', 'List the runs'];
    }),
    ...['rerun', 'cancel', 'dismiss'].map((verb): (typeof cases)[0] => {
      return [`POST /api/runs/${NO_RUN}/${verb}`, undefined, 404, 'unknown_run', NO_RUN];
    }),
    ['GET /api/nothing', undefined, 404, 'not_found', 'openapi.json'],
    ['GET /api/reruns', undefined, 405, 'wrong_method', 'Use POST'],
    ['POST /api/stats', {}, 405, 'wrong_method', 'Use GET'],
    ['POST /api/runs', undefined, 400, 'bad_request', '"path" is missing'],
    ['POST /api/runs', ['in/a.csv'], 400, 'bad_request', 'JSON object'],
    ['POST /api/runs', { path: 'in/a.csv', engine: 'fast' }, 400, 'bad_request', 'embedded, spark'],
    ['POST /api/runs', { path: 'x'.repeat(LIMITS.bodyBytes) }, 413, 'body_too_large', '16384 bytes'],
    ...['in/../../pipelines/p.yaml', '/in/a.csv', 'in/..\\..\\a.csv', 'in/a\0'].map((path): (typeof cases)[0] => {
      return ['POST /api/runs', { path }, 400, 'bad_path', 'no path inside the container'];
    }),
    ['POST /api/runs', { path: 'out/a.csv' }, 404, 'no_pipeline', 'p takes in/**'],
    ['POST /api/runs', { path: 'in/a.csv' }, 404, 'file_missing', 'Drop the file'],
    ['POST /api/reruns', { dry_run: true }, 400, 'bad_request', 'Did you mean "dryRun"?'],
    ['POST /api/reruns?dryRun=true', {}, 400, 'bad_request', 'In the query'],
    ['POST /api/reruns', { dryRun: 'yes' }, 400, 'bad_request', 'true or false'],
    ['POST /api/reruns', { ids: [] }, 400, 'bad_request', 'at least one'],
    ['POST /api/reruns', { ids: Array(101).fill(NO_RUN) }, 400, 'bad_request', 'at most 100'],
    ['POST /api/reruns', { ids: [NO_RUN], pipeline: 'p' }, 400, 'bad_request', 'cannot be combined'],
    ['POST /api/reruns', { ids: [NO_RUN] }, 404, 'unknown_run', NO_RUN],
  ];
  for (const [line, body, status, code, advice] of cases) {
    const [method, path] = line.split(' ');
    const problem = await problemOf(app.request(method, path, body), status);
    expect({ line, ...problem }).toMatchObject({ line, code, detail: expect.stringContaining(advice) });
  }
  await problemOf(fetch(`${app.url}/api/reruns`, { method: 'POST', body: '{"dryRun": tr' }), 400);
  await problemOf(app.request('POST', '/api/reruns', {}, { 'idempotency-key': 'k'.repeat(201) }), 400);
  expect(await app.runs()).toEqual([]);
});

test('a fault behind the API is a 503 if it may pass and a 500 if not, logged and without secrets', async () => {
  const app = await open();
  jest
    .spyOn(app.services.runs.table, 'scan')
    .mockRejectedValueOnce(new LakedropError('storage_unavailable', 'Try again.', { retryable: true }))
    .mockRejectedValueOnce(new Error(`No luck with ${secret('hunter2-hunter2')}`));
  expect(await problemOf(app.request('GET', '/api/runs'), 503)).toMatchObject({ code: 'storage_unavailable' });
  expect(await problemOf(app.request('GET', '/api/runs'), 500)).toMatchObject({ detail: 'No luck with ***' });
  expect(app.logs.filter((line) => line.includes('Request failed'))).toHaveLength(2);
});

test('the OpenAPI document names the routes and their limits, and its references resolve', async () => {
  const app = await open();
  const document = await answerOf(app.request('GET', '/api/openapi.json'), 'OpenApi');
  const id = await storeRun(app, { status: 'failed' });
  const { backfill } = await app.call('POST', '/api/backfills', { pipeline: 'p' });
  for (const [path, { get }] of Object.entries<{ get?: object }>(document.paths)) {
    const { status } = await app.request(
      'GET',
      path.replace('{id}', path.includes('backfills') ? backfill.id : id).replace('{name}', 'p'),
    );
    expect([path, status]).toEqual([path, get ? 200 : 405]);
  }
  for (const [, name] of JSON.stringify(document).matchAll(/"\$ref":"([^"]*)"/g)) {
    expect(document).toHaveProperty(name.split('/').slice(1));
  }
  const { get, post } = document.paths['/api/runs'];
  expect(get.parameters.map(({ name }) => name)).toEqual([
    'status',
    'pipeline',
    'path',
    'backfill',
    'since',
    'cursor',
    'batch',
    'limit',
  ]);
  expect(get.parameters.at(-1).schema).toMatchObject({ type: 'integer', maximum: LIMITS.runsPerPage });
  expect(post.requestBody.content['application/json'].schema.required).toEqual(['path']);
  expect(post.security).toEqual([{ operatorKey: [] }]);
});
