import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { listAll } from '../../shared/lake/documents';
import { LISTENERS, ROWS, deploy, radio } from '../support/azure-app';
import { ACCOUNT_KEY } from '../support/azurite';
import { TOKEN } from '../support/databricks';
import { HUB_KEY } from '../support/event-hub';
import { type Seen, json, loseReply } from '../support/proxy';
import { scratchDir } from '../support/scratch';
import { describeWithSpark, sharedSpark } from '../support/spark';
import { PASSWORD } from '../support/tds';
import { waitFor } from '../support/wait-for';

afterEach(() => jest.restoreAllMocks());

/** A step that lasts asks at intervals whether it still has its batch, so a busy machine would count more requests. */
const stopIntervals = () => jest.spyOn(globalThis, 'setInterval').mockImplementation(() => setTimeout(() => 0));

const STAGES = ['queued', 'transforming', 'loading', 'succeeded'].map((status) => `lakedrop.run.${status}`);

const EMBEDDED = { LAKEDROP_ENGINE: 'embedded' };

describeWithSpark('with real Spark', () => {
  test('a radio file gets one run, one job and one COPY INTO, and leaves nothing behind', async () => {
    const { app, tds, copies, expectRows, load, workspace, eventsOf } = await deploy();
    const run = await load();

    expect(run).toMatchObject({ status: 'succeeded', error: null, engine: 'spark', trigger: 'event' });
    expect(run.rows).toEqual({ read: 3, loaded: 3, rejected: 0, filtered: 0, inserted: 3, updated: 0, removed: 0 });
    expect(run.databricks?.url).toMatch(/^http/);
    expect(await app.runs()).toHaveLength(1);
    expect(workspace.tasks).toHaveLength(1);
    expect(copies()).toHaveLength(1);
    await expectRows();
    const events = await eventsOf(run.id);
    expect(events.map(({ type, sequence }) => [type, Number(sequence)])).toEqual(
      STAGES.map((type, n) => [type, n + 1]),
    );
    expect(await app.services.lake.staging.folders('')).toEqual([]);
    expect(await listAll(app.services.lake.staging, '')).toEqual([]);
    expect(await tds.stagingTables()).toEqual([]);
  });

  test('an awkward name, a lost reply to submit and a lost cluster cost one more attempt, and no more', async () => {
    const outcomes = [async () => ({ code: 'CLOUD_FAILURE', error: 'No capacity.' }), sharedSpark];
    const { expectRows, load, workspace } = await deploy(
      radio,
      {},
      { runner: (...args) => outcomes.shift()!(...args) },
    );
    workspace.proxy.once(({ method }) => method === 'POST', loseReply);
    const run = await load("radio/é {{job.run_id}} #1 100% [a]'.json");
    expect(run).toMatchObject({ status: 'succeeded', error: null, databricks: { attempt: 2 } });
    expect(workspace.tasks).toHaveLength(2);
    await expectRows();
  });

  test("a failed job shows Spark's own error and its page, and is not tried again", async () => {
    const { copies, load, workspace } = await deploy({ ...radio, where: 'no_such_function(gender)' });
    const run = await load();
    expect(run).toMatchObject({
      status: 'failed',
      error: { message: expect.stringMatching(/UNRESOLVED_ROUTINE.*no_such_function/) },
    });
    expect((await fetch(run.databricks!.url!)).status).toBe(200);
    expect([workspace.tasks.length, copies().length]).toEqual([1, 0]);
  });

  test.each(['id', 'notebook'])("a pipeline's own job, named by %s, takes the shipped one's place", async (kind) => {
    const notebook = join(scratchDir(), 'notebook.py');
    writeFileSync(
      notebook,
      'get = dbutils.widgets.get\n' +
        'frame = spark.read.json(get("input"))\n' +
        'frame.where(frame.level == get("level")).write.parquet(get("output"))\n',
    );
    const job = { ...(kind === 'id' ? { id: 42 } : { notebook }), parameters: { level: 'paid' } };
    const { app, expectRows, load } = await deploy({ ...radio, job }, {}, { jobs: { 42: notebook } });
    expect(await load(kind === 'id' ? 'radio/a.json' : 'radio/Zürich {{job.run_id}}[1].json')).toMatchObject({
      status: 'succeeded',
      error: null,
    });
    await expectRows(ROWS.slice(0, 1));
    expect(await app.services.lake.staging.folders('')).toEqual([]);
  });
});

test('the embedded engine loads Synapse with no call to Databricks', async () => {
  const { copies, expectRows, load, workspace } = await deploy(radio, EMBEDDED);
  expect(await load()).toMatchObject({ status: 'succeeded', engine: 'embedded' });
  await expectRows();
  expect([copies().length, workspace.proxy.seen.length]).toEqual([1, 0]);
});

test('a hub outage holds up no load, and the events are sent once it is over', async () => {
  const { load, hub, eventsOf } = await deploy(radio, EMBEDDED);
  jest.spyOn(console, 'warn').mockImplementation();
  hub.become('silent');
  const run = await load();
  expect(run.status).toBe('succeeded');
  hub.become('down');
  expect(hub.events()).toEqual([]);
  hub.become('up');
  expect((await eventsOf(run.id)).map(({ type }) => type)).toEqual(STAGES);
});

test('a paused pool is named, and waited for', async () => {
  const { app, tds, expectRows, upload, idOf } = await deploy(radio, EMBEDDED);
  tds.inject({ on: /^LOGIN/, error: 42108, times: Infinity });
  await upload();
  const id = await idOf();
  const waiting = await waitFor(async () => (await app.run(id)).waiting);
  expect(waiting.message).toMatch(/paused/);
  tds.faults.length = 0;
  expect(await app.ended(id)).toMatchObject({ status: 'succeeded', waiting: null });
  await expectRows();
});

test('no secret reaches a log, a record, an event or the history, even when a service repeats it', async () => {
  const printed = (['log', 'warn', 'error'] as const).map((level) => jest.spyOn(console, level).mockImplementation());
  const secrets = [ACCOUNT_KEY, TOKEN, HUB_KEY, PASSWORD];
  const { app, tds, copies, load, workspace, eventsOf, tables } = await deploy(radio, {
    LAKEDROP_COPY_AUTH: 'key',
    LAKEDROP_COPY_SECRET: ACCOUNT_KEY,
  });
  workspace.proxy.intercept = () => json(400, { message: `Bad request with ${secrets.join(' and ')}` });
  const refused = await load('radio/a.json');
  expect(refused.error?.message).toContain('Bad request with ***');

  app.configure({ radio: { ...radio, engine: 'embedded' } });
  tds.inject({ on: /COPY INTO/, error: 105_000, message: `Bad statement near ${ACCOUNT_KEY}`, times: Infinity });
  const failed = await load('radio/b.json');
  expect(failed.error?.message).toContain('Bad statement near ***');
  expect(copies()[0]).toContain(ACCOUNT_KEY);

  const state = readdirSync(join(app.dir, '.lakedrop'), { recursive: true, withFileTypes: true }).filter((entry) =>
    entry.isFile(),
  );
  const everything = JSON.stringify([
    [app.logs, printed.map((spy) => spy.mock.calls), await app.runs()],
    [await eventsOf(refused.id, 3), await eventsOf(failed.id)],
    tables.seen.map(({ body }) => String(body)),
    state.map(({ parentPath, name }) => readFileSync(join(parentPath, name), 'latin1')),
  ]);
  expect(secrets.filter((secret) => everything.includes(secret))).toEqual([]);
});

/** With SHOW_REQUESTS=1 this prints the counts that docs/verification.md gives. */
describeWithSpark('the requests of one run of a small file, once the app is warm', () => {
  test.each([
    ['embedded', 0, { lake: 16, table: 56, databricks: 0, sql: 18, hub: 4 }],
    ['spark', 1, { lake: 20, table: 77, databricks: 2, sql: 18, hub: 4 }],
    ['spark', 2, { lake: 20, table: 79, databricks: 3, sql: 18, hub: 4 }],
  ])('stay within their budget: %s engine, %d polls', async (engine, polls, budget) => {
    const { app, blobs, tables, workspace, tds, hub, upload } = await deploy(radio, { LAKEDROP_ENGINE: engine });
    const logs = {
      lake: blobs.seen,
      table: tables.seen,
      databricks: workspace.proxy.seen,
      sql: tds.statements,
      hub: hub.batches,
    };
    stopIntervals();
    const isPoll = ({ url }: Seen) => url.pathname.endsWith('/runs/get');
    // The last poll is held until the job has ended, so that their number does not depend on the machine.
    workspace.proxy.intercept = (seen, forward) =>
      !isPoll(seen) || logs.databricks.filter(isPoll).length < polls
        ? forward()
        : waitFor(() => forward().then((reply) => String(reply.body).includes('TERMINATED') && reply));

    for (const path of ['radio/first.json', 'radio/second.json']) {
      for (const log of Object.values(logs)) log.length = 0;
      await upload(path, 1);
      await app.host.orchestrations.idle();
      expect((await waitFor(() => hub.events()[3])).type).toBe('lakedrop.run.succeeded');
      await app.services.relay.drain(AbortSignal.timeout(60_000));
    }
    const counts = Object.fromEntries(Object.entries(logs).map(([service, log]) => [service, log.length]));
    // The last table request was this test's own, to see that the events had gone.
    counts.table--;
    if (process.env.SHOW_REQUESTS) process.stderr.write(`${engine}, ${polls} polls: ${JSON.stringify(counts)}\n`);
    for (const [service, most] of Object.entries(budget)) expect(counts[service]).toBeLessThanOrEqual(most);
  });
});

describe('the requests of a full batch', () => {
  const FILES = 100;

  test('are at most 11 for each file, and no file has an activity or a replay of its own', async () => {
    const { app, blobs, tables, tds, hub, copies, announce } = await deploy({ ...radio, mode: 'append' }, EMBEDDED);
    const logs = { lake: blobs.seen, table: tables.seen, sql: tds.statements, hub: hub.batches };
    const invoke = jest.spyOn(app.host.app, 'invoke');
    stopIntervals();
    const deliver = async (names: string[]) => {
      const events = await Promise.all(
        names.map((name) => announce(`radio/${name}.json`, `${JSON.stringify({ ...LISTENERS[0], name })}\n`)),
      );
      for (const log of Object.values(logs)) log.length = 0;
      invoke.mockClear();
      await Promise.all(events.map((event) => app.host.deliver(event)));
      await waitFor(() => hub.events().length >= names.length * 4);
      await app.host.orchestrations.idle();
      await app.services.relay.drain(AbortSignal.timeout(60_000));
    };
    await deliver(['warm']);
    // As if the pipeline were busy: the batch begins once every file has been queued.
    const start = app.host.orchestrations.start.bind(app.host.orchestrations);
    const queued = () => app.logs.filter((line) => line.includes('"Run queued"')).length;
    jest.spyOn(app.host.orchestrations, 'start').mockImplementationOnce(async (...args) => {
      void waitFor(() => queued() > FILES).then(() => start(...args));
      return true;
    });
    await deliver(Array.from({ length: FILES }, (_unused, n) => String(n)));

    const counts = Object.fromEntries(Object.entries(logs).map(([service, log]) => [service, log.length / FILES]));
    const calls = invoke.mock.calls.map(([name]) => name).filter((name) => name !== 'blobCreated');
    if (process.env.SHOW_REQUESTS) process.stderr.write(`a file of ${FILES}: ${JSON.stringify(counts)}\n`);
    expect(hub.events().filter(({ type }) => type === 'lakedrop.run.succeeded')).toHaveLength(FILES);
    expect(copies()).toHaveLength(1);
    expect(calls.filter((name) => name !== 'processBatch')).toEqual(['inspect', 'transform', 'load', 'cleanUp']);
    expect(calls).toHaveLength(9);
    expect(Object.values(counts).reduce((sum, count) => sum + count)).toBeLessThanOrEqual(11);
  });
});
