// Each fixture is a project folder as a release left it, with a run in flight, and is never edited.
// A release that changes a stored format adds its own with RECORD_STATE=NAME.
import {
  appendFileSync,
  cpSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { type App, startApp } from '../support/app';
import { scratchDir } from '../support/scratch';
import { waitFor } from '../support/wait-for';

const FIXTURES = join(__dirname, 'fixtures');
const pipelines = { p: { columns: [{ name: 'id', type: 'int' }, 'name'], maxRejected: 1 } };
/** A file's version holds its modification time, so that time is fixed. */
const MODIFIED = new Date('2026-01-01T00:00:00Z');
/** The fixtures' runs must not expire. */
const env = { LAKEDROP_RETENTION_DAYS: '36500' };

let app: App;
afterEach(() => app.close());

const ids = async () => (await app.query('select id from t order by id')).flat();

async function begin(path: string, content: string) {
  await app.put(path, content);
  utimesSync(join(app.dir, 'landing', path), MODIFIED, MODIFIED);
  return app.start(path);
}

/** Loads one file, and leaves one run stuck before its load and one before its transform. */
async function leaveRunsInFlight() {
  app = await startApp({ pipelines, env });
  await app.ended(await begin('done.csv', 'id,name\n1,Ann\nseven,Lee\n'));
  const invoke = app.host.app.invoke.bind(app.host.app);
  for (const [index, step] of ['load', 'transform'].entries()) {
    const spy = jest
      .spyOn(app.host.app, 'invoke')
      .mockImplementation((name, ...rest) => (name === step ? new Promise(() => undefined) : invoke(name, ...rest)));
    await begin(`${step}.csv`, `id,name\n${index + 2},Bo\n`);
    await waitFor(() => spy.mock.calls.some(([name]) => name === step));
    spy.mockRestore();
  }
}

function unpack(fixture: string) {
  const dir = scratchDir();
  const files: Record<string, string> = JSON.parse(gunzipSync(readFileSync(join(FIXTURES, fixture))).toString());
  for (const [path, bytes] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, path)), { recursive: true });
    writeFileSync(join(dir, path), bytes, 'base64');
    utimesSync(join(dir, path), MODIFIED, MODIFIED);
  }
  return dir;
}

async function expectWhole(dir: string) {
  app = await startApp({ dir, pipelines, env });
  await app.host.sweep();
  await app.host.orchestrations.idle();
  const runs = await app.runs();
  expect(runs.map(({ path, status, error }) => error?.message ?? `${path} ${status}`).sort()).toEqual([
    'done.csv succeeded',
    'load.csv succeeded',
    'transform.csv succeeded',
  ]);
  expect((await app.call('GET', `/api/runs/${runs[2].id}/rejects`)).rejects).toMatchObject([
    { column: 'id', source: 'seven,Lee' },
  ]);
  expect((await app.rerun(runs[2].id)).status).toBe('succeeded');
  expect(await ids()).toEqual([1, 2, 3]);
  await app.services.relay.drain(new AbortController().signal);
  expect(app.events().filter(({ type }) => type === 'lakedrop.run.succeeded')).toHaveLength(4);
}

test('a folder that any release left opens whole, and its runs in flight finish', async () => {
  if (process.env.RECORD_STATE) {
    await leaveRunsInFlight();
    await app.close();
    const paths = (readdirSync(app.dir, { recursive: true }) as string[]).filter(
      (path) => statSync(join(app.dir, path)).isFile() && !path.endsWith('-lock'),
    );
    const files = Object.fromEntries(
      paths.map((path) => [path.replaceAll(sep, '/'), readFileSync(join(app.dir, path), 'base64')]),
    );
    writeFileSync(join(FIXTURES, `${process.env.RECORD_STATE}.json.gz`), gzipSync(JSON.stringify(files), { level: 9 }));
  }
  expect(readdirSync(FIXTURES)).not.toEqual([]);
  for (const fixture of readdirSync(FIXTURES)) {
    await expectWhole(unpack(fixture));
    await app.close();
  }
});

test('rows that release 0.1 had staged are loaded, though their file is gone', async () => {
  const dir = unpack('0.1.0.json.gz');
  rmSync(join(dir, 'landing/load.csv'));
  await expectWhole(dir);
});

test('runs of release 0.1 finish though their orchestrations are lost', async () => {
  const dir = unpack('0.1.0.json.gz');
  rmSync(join(dir, '.lakedrop/host.mdb'));
  await expectWhole(dir);
});

test('a torn last write to each state file loses no committed load', async () => {
  await leaveRunsInFlight();
  await app.services.relay.drain(new AbortController().signal);
  // A copy of the open folder is what a crash leaves: the warehouse's log is not yet folded in.
  const dir = scratchDir();
  cpSync(app.dir, dir, { recursive: true, preserveTimestamps: true, filter: (path) => !path.endsWith('-lock') });
  await app.close();
  for (const name of ['runs.mdb', 'host.mdb', 'status.jsonl', 'warehouse.duckdb.wal']) {
    const path = join(dir, '.lakedrop', name);
    // The start of a record that the file already has, as if a further one had been cut off.
    appendFileSync(path, readFileSync(path).subarray(name.endsWith('.wal') ? 8 : 0, 26));
  }
  await expectWhole(dir);
});
