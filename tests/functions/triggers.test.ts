import { blobCreatedEvent } from '../../local/watcher';
import { type App, startApp } from '../support/app';

const CSV = 'id\n1\n';
let app: App;
afterEach(() => app.close());

const announce = async (path: string, version?: string) =>
  app.host.deliver(
    blobCreatedEvent({ path, version: version ?? (await app.services.lake.landing.stat(path))!.version }),
  );

function renamed(type: string, path: string, eventTime: string) {
  const data = { destinationUrl: `https://a.dfs.core.windows.net/landing/${path}` };
  return JSON.stringify({ eventType: `Microsoft.Storage.${type}`, eventTime, data });
}

test('however many events announce a version, it gets one run in each pipeline that takes it', async () => {
  app = await startApp({
    pipelines: { a: { table: 'a' }, b: { table: 'b' }, other: { match: 'x/**' }, broken: { mode: 'upsert' } },
  });
  await app.put('f.csv', CSV);
  await Promise.all([1, 2, 3, 4].map(() => announce('f.csv')));
  await app.host.sweep();
  await app.host.orchestrations.idle();
  expect((await app.runs()).map(({ pipeline, status, trigger }) => [pipeline, status, trigger]).sort()).toEqual([
    ['a', 'succeeded', 'event'],
    ['b', 'succeeded', 'event'],
  ]);
  expect(await app.query('select count(*)::int from a')).toEqual([[1]]);
});

test('the trigger reads no body, and starts nothing for hidden names, folders or files that are gone', async () => {
  app = await startApp();
  const read = jest.spyOn(app.services.lake.landing, 'read');
  jest.spyOn(app.host.orchestrations, 'start').mockResolvedValue(true);
  for (const path of ['_SUCCESS', 'a.csv.part', 'd/real.csv']) await app.put(path, CSV);
  for (const path of ['_SUCCESS', 'a.csv.part', 'd', 'gone.csv', 'd/real.csv']) await announce(path, 'v');
  expect((await app.runs()).map(({ path }) => path)).toEqual(['d/real.csv']);
  expect(read).not.toHaveBeenCalled();
});

test('a late event does not start a newer version that may be half written, and nor does the sweep', async () => {
  app = await startApp({ env: { LAKEDROP_QUIET_MS: '600000' } });
  await app.put('f.csv', CSV);
  await announce('f.csv', 'an-older-etag');
  await app.host.sweep();
  expect(await app.runs()).toEqual([]);
  await announce('f.csv');
  expect(await app.runs()).toHaveLength(1);
});

test('renamed files, and those in a renamed folder, arrive when they were renamed', async () => {
  app = await startApp();
  for (const path of ['a.csv', 'd/b.csv', 'd/e/c.csv', 'other.csv']) await app.put(path, CSV);
  await app.host.deliver(renamed('BlobRenamed', 'a.csv', '2099-01-01T00:00:00Z'));
  await app.host.deliver(renamed('DirectoryRenamed', 'd', '2099-01-02T00:00:00Z'));
  expect((await app.runs()).map(({ path, file }) => [path, file.arrivedAt.slice(0, 10)]).sort()).toEqual([
    ['a.csv', '2099-01-01'],
    ['d/b.csv', '2099-01-02'],
    ['d/e/c.csv', '2099-01-02'],
  ]);
});

test('a message that is no event becomes a failed run', async () => {
  app = await startApp();
  await app.host.deliver('hello AccountKey=c2VjcmV0');
  const [run] = await app.runs();
  expect(run).toMatchObject({ status: 'failed', error: { code: 'event_poisoned' } });
  expect(run.error!.message).toContain('hello AccountKey=***');
});

test('a poisoned event becomes a failed run, and the sweep still loads its file', async () => {
  app = await startApp();
  await app.put('f.csv', CSV);
  const stat = jest.spyOn(app.services.lake.landing, 'stat').mockRejectedValue(new Error('lake down'));
  await announce('f.csv', 'v');
  stat.mockRestore();
  expect(await app.runs()).toMatchObject([
    { pipeline: 'p', path: 'f.csv', status: 'failed', error: { code: 'event_poisoned' } },
  ]);
  await app.host.sweep();
  await app.host.orchestrations.idle();
  expect((await app.runs()).map(({ status }) => status)).toEqual(['succeeded', 'failed']);
});

test('a poisoned event is logged even when the run store is what poisoned it', async () => {
  app = await startApp();
  await app.put('f.csv', CSV);
  jest.spyOn(app.services.runs.table, 'commit').mockRejectedValue(new Error('403'));
  await announce('f.csv');
  expect(app.logs.map((line) => JSON.parse(line))).toContainEqual(
    expect.objectContaining({ level: 'error', message: 'Run failed', code: 'event_poisoned', path: 'f.csv' }),
  );
});

test("a marker's poisoned event is a failure of its folder, which the sweep's run puts right", async () => {
  app = await startApp({ pipelines: { p: { dataset: { marker: '_SUCCESS' } } } });
  for (const path of ['d/a.csv', 'd/_SUCCESS']) await app.put(path, CSV);
  const health = async () => (await app.call('GET', '/api/pipelines')).pipelines[0].health;
  const list = jest.spyOn(app.services.lake.landing, 'list').mockRejectedValue(new Error('lake down'));
  await announce('d/_SUCCESS');
  list.mockRestore();
  expect([await health(), await app.runs()]).toMatchObject(['failing', [{ path: 'd/' }]]);
  await app.host.sweep();
  await app.ended((await app.runs())[0].id);
  expect(await health()).toBe('healthy');
});
