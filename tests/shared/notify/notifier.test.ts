import { LakedropError } from '../../../shared/errors';
import { Log } from '../../../shared/log';
import { Notifier } from '../../../shared/notify/notifier';
import { Catalog } from '../../../shared/pipeline/catalog';
import { ALERTS_PREFIX } from '../../../shared/runs/alerts';
import { readSettings } from '../../../shared/settings';
import { endOf } from '../../../shared/store/layout';
import { NUMBERS } from '../../support/api';
import { type App, startApp, writePipelines } from '../../support/app';
import { cliProject } from '../../support/cli';
import { scratchDir } from '../../support/scratch';
import { scratchStore } from '../../support/store';
import { waitFor } from '../../support/wait-for';
import { startWebhook } from '../../support/webhook';

const { signal } = new AbortController();
const notifiers: Notifier[] = [];
let app: App | undefined;
afterEach(async () => {
  await Promise.all(notifiers.splice(0).map((notifier) => notifier.close(0)));
  await app?.close();
  app = undefined;
  jest.restoreAllMocks();
});

/** Notifiers on one store, whose clock the test moves. Their own timers are too far off to fire. */
function scene(env: Record<string, string>, pipelines: Record<string, object> = { p: {} }) {
  let now = Date.now();
  jest.spyOn(Date, 'now').mockImplementation(() => now);
  const dir = scratchDir();
  writePipelines(dir, pipelines);
  const { table, add } = scratchStore();
  const logs: string[] = [];
  const keep = (line: string) => logs.push(line);
  const instance = () => {
    const log = new Log({ log: keep, warn: keep, error: keep });
    notifiers.push(new Notifier(table, new Catalog(dir), readSettings(env), env, log));
    return notifiers.at(-1)!;
  };
  const notifier = instance();
  return {
    ...{ add, logs, instance, notifier },
    fail: (path: string, pipeline = 'p', code = 'bad_file') =>
      add({ pipeline, path, status: 'failed', error: { code, message: 'The value "Ann Lee" is wrong.' } }),
    /** Moves the clock, and lets the instances look at the outbox at the same time. */
    async after(seconds: number, instances = [notifier]) {
      now += seconds * 1000;
      await Promise.all(instances.map((one) => one.drain(signal)));
    },
    stored: async () => (await table.scan({ from: ALERTS_PREFIX, to: endOf(ALERTS_PREFIX), limit: 1000 })).length,
  };
}

test('a burst is one message within a minute, from any number of instances', async () => {
  const hook = await startWebhook();
  const { fail, after, instance, stored } = scene({ LAKEDROP_NOTIFY_URL: hook.url });
  const instances = [instance(), instance(), instance()];
  for (let second = 0; second < 40; second += 4) {
    for (let file = 0; file < 12; file++) await fail(`${second}-${file}.csv`);
    await after(4, instances);
  }
  expect(hook.calls).toEqual([]);
  await after(5, instances);
  expect(hook.messages).toMatchObject([{ title: 'p: 120 runs failed', items: [{ count: 120, path: '36-11.csv' }] }]);
  expect(await stored()).toBe(0);

  await fail('next.csv');
  await after(59, instances);
  expect(hook.calls).toHaveLength(1);
  await after(1, instances);
  expect(hook.messages.map(({ title }) => title)).toEqual(['p: 120 runs failed', 'p: a run failed']);
});

test('a webhook that throttles is left alone for as long as it asks', async () => {
  const hook = await startWebhook();
  const { fail, after, notifier } = scene({ LAKEDROP_NOTIFY_URL: hook.url });
  hook.answers.push({ status: 429, headers: { 'retry-after': '120' } });
  await fail('a.csv');
  await after(10);
  expect(await notifier.failures()).toMatchObject([{ code: 'webhook_unavailable' }]);
  await fail('b.csv');
  await after(119);
  expect(hook.calls).toHaveLength(1);
  await after(1);
  expect(hook.messages).toMatchObject([{ title: 'p: 2 runs failed' }]);
  expect(await notifier.failures()).toEqual([]);
});

test('an outage loses nothing, is retried ever more slowly, and leaves the URL out of the log', async () => {
  const hook = await startWebhook();
  const { add, fail, after, logs, instance, stored } = scene({ LAKEDROP_NOTIFY_URL: hook.url });
  await hook.goDown();
  await fail('a.csv');
  for (let step = 0; step < 60; step++) await after(10);
  expect(logs).toHaveLength(7);
  expect(logs[0]).toContain('LAKEDROP_NOTIFY_URL could not be reached (ECONNREFUSED)');

  await add({ path: 'a.csv', status: 'succeeded' });
  await hook.comeBack();
  hook.answers.push({ status: 500 }, { status: 404 }, { status: 302, headers: { location: hook.url } });
  // Another process takes over.
  for (let step = 0; step < 4; step++) await after(300, [instance()]);
  expect(hook.calls).toHaveLength(4);
  expect(hook.messages).toMatchObject([{ items: [{ kind: 'failed' }, { kind: 'recovered' }] }]);
  expect(await stored()).toBe(0);
  expect(logs.join()).toContain('webhook_refused');
  expect(logs.join()).not.toContain('secret-token');
});

test("a pipeline's own webhook gets its messages, and one that is down holds up no other", async () => {
  const [shared, own] = [await startWebhook(), await startWebhook()];
  const env = { LAKEDROP_NOTIFY_URL: shared.url, SALES_URL: own.url, SALES_FORMAT: 'slack' };
  const { fail, after } = scene(env, { p: {}, sales: { notify: 'SALES_URL' }, typo: { notify: 'SALSE_URL' } });
  own.answers.push({ status: 503 });
  for (const pipeline of ['p', 'sales', 'typo']) await fail('a.csv', pipeline);
  await after(10);
  expect(shared.messages).toMatchObject([{ items: [{ pipeline: 'p' }, { pipeline: 'typo' }] }]);
  await after(5);
  expect(own.messages).toMatchObject([{ text: 'Lakedrop: sales: a run failed', blocks: expect.any(Array) }]);
});

test('alerts that no webhook will get are removed, but not those whose setting is only missing', async () => {
  const { fail, after, stored } = scene({}, { p: {}, sales: { notify: 'SALES_URL' } });
  await fail('a.csv');
  await fail('a.csv', 'sales');
  await after(0);
  expect(await stored()).toBe(1);
  await after(91 * 86_400);
  expect(await stored()).toBe(0);
});

test('the app tells of a failure and its recovery by itself, and a webhook that hangs stalls no load', async () => {
  const hook = await startWebhook();
  const env = { LAKEDROP_NOTIFY_URL: hook.url, LAKEDROP_NOTIFY_INTERVAL_MS: '60' };
  app = await startApp({ pipelines: { p: NUMBERS }, env: { ...env, LAKEDROP_PUBLIC_URL: 'https://app.invalid/' } });
  const failed = await app.drop('a.csv', 'n\n1\nAnn Lee\n');
  expect(failed.error?.message).toContain('Ann Lee');
  expect((await waitFor(() => hook.messages[0])).items).toMatchObject([
    { runId: failed.id, link: `https://app.invalid/#/runs/${failed.id}`, cause: expect.stringContaining('1 of 2') },
  ]);
  expect(JSON.stringify(hook.messages)).not.toContain('Ann');

  jest.spyOn(console, 'warn').mockImplementation(() => undefined);
  hook.answers.push('hang');
  await app.drop('a.csv', 'n\n1\n');
  await waitFor(() => hook.calls.length === 2);
  expect((await app.drop('b.csv', 'n\n2\n')).status).toBe('succeeded');
  expect(hook.messages).toHaveLength(1);
  await hook.goDown();
  const webhooks = async () => (await app!.call('GET', '/api/health/details')).checks.at(-1);
  await waitFor(async () => !(await webhooks()).ok);
  expect(await webhooks()).toMatchObject({ name: 'webhooks', error: { code: 'webhook_unavailable' } });
  await hook.comeBack();
  expect(await waitFor(() => hook.messages[1])).toMatchObject({ title: 'p: recovered' });
});

test('a load that a paused pool holds up is told as stuck, and so are its failed afterLoad and each recovery', async () => {
  const hook = await startWebhook();
  const env = { LAKEDROP_NOTIFY_URL: hook.url, LAKEDROP_NOTIFY_INTERVAL_MS: '60' };
  app = await startApp({ pipelines: { p: { afterLoad: ['delete from no_such_table'] } }, env });
  const paused = new LakedropError('pool_paused', 'The pool is paused.', { retryable: true });
  const load = jest.spyOn(await app.services.warehouse(), 'loadBatch').mockRejectedValue(paused);
  await app.put('a.csv', 'n\n1\n');
  const id = await app.start('a.csv');
  await waitFor(() => load.mock.calls.length > 0);
  const { waitingSince } = await waitFor(async () => ((await app!.run(id)).waiting ? app!.run(id) : undefined));
  const tries = load.mock.calls.length;
  await waitFor(() => load.mock.calls.length > tries + 2);
  expect((await app.run(id)).waitingSince).toBe(waitingSince);

  const realNow = Date.now;
  jest.spyOn(Date, 'now').mockImplementation(() => realNow() + 11 * 60_000);
  const told = async (kind: string, count = 1) => {
    const items = () => hook.messages.flatMap((message) => message.items).filter((item) => item.kind === kind);
    await waitFor(() => items().length === count);
    return items().at(-1);
  };
  await app.host.sweep();
  expect(await told('stuck')).toMatchObject({ runId: id, cause: expect.stringContaining('The pool is paused.') });
  load.mockRestore();
  expect(await told('afterLoad')).toMatchObject({ runId: id, cause: expect.stringContaining('The rows are loaded.') });
  await app.ended(id);
  await app.host.sweep();
  expect((await told('recovered')).cause).toContain('stuck');
  app.configure({ p: { afterLoad: ['select 1'] } });
  await app.call('POST', `/api/runs/${id}/after-load`);
  expect((await told('recovered', 2)).cause).toContain('afterLoad');
});

test('a command sends its message before it ends, and doctor sends a test', async () => {
  const hook = await startWebhook();
  const project = cliProject(
    { p: NUMBERS, sales: { match: 'x/*', notify: 'SALES_URL' } },
    { LAKEDROP_NOTIFY_URL: hook.url },
  );
  const { code, err } = await project.call('run', project.file('a.csv', 'n\nx\n'));
  expect([code, hook.messages.map(({ title }) => title)]).toEqual([1, ['p: a run failed']]);
  expect(err).toContain('SALES_URL is missing: pipeline sales names it');

  const { findings } = await project.json('doctor', '--notify');
  expect(findings.filter(({ part }) => part === 'webhook')).toMatchObject([
    { status: 'failed', message: expect.stringContaining('SALES_URL is missing') },
    { status: 'ok', message: expect.stringContaining('accepted a test message') },
  ]);
  expect(hook.messages[1].items).toMatchObject([{ kind: 'test' }]);
});
