import { setTimeout as sleep } from 'node:timers/promises';
import { LakedropError, toFault } from '../errors';
import { prefixes } from '../store/layout';
import type { Services } from '../services';
import { SIGN_IN_NOT_ENFORCED } from '../settings/sign-in';
import { type Reply, jsonReply } from './exchange';
import type { HealthReport } from './responses';

/** The SDKs retry for longer than a monitor waits. */
const CHECK_TIMEOUT_MS = 5000;
/** Anyone may ask, so asking must not turn into requests to storage one for one. */
const REUSE_MS = 5000;

type Check = HealthReport['checks'][number];

/** The warehouse and Databricks are left alone: a probe would keep a paused database awake. */
const PROBES: [Check['name'], (services: Services) => Promise<unknown>][] = [
  [
    'pipelines',
    async ({ catalog }) => {
      const { broken } = catalog.read();
      if (broken.length > 0) throw new LakedropError('bad_pipeline', broken.map(({ message }) => message).join('\n'));
    },
  ],
  ['lake', ({ lake }) => lake.landing.list({ limit: 1 })],
  ['store', ({ runs }) => runs.table.get(`${prefixes.notes}health`)],
];

/** Loads go on when one of these fails. One broken pipeline file does not stop the others. */
const MINOR: Check['name'][] = ['pipelines', 'webhooks', 'sign-in'];

/** Checks of what only some apps use. A webhook is not called: this reports how the last message to it went. */
function optionalChecks({ notifier, settings }: Services): Promise<Check>[] {
  const { shared, own, mistakes } = notifier.webhooks();
  const webhooks = async (): Promise<void> => {
    for (const mistake of mistakes.values()) throw mistake;
    for (const { code, message } of await notifier.failures()) throw new LakedropError(code, message);
  };
  const signIn = async (): Promise<void> => {
    if (!settings.signIn.enforced) throw new LakedropError('bad_settings', SIGN_IN_NOT_ENFORCED);
  };
  return [
    ...(shared || own.size + mistakes.size > 0 ? [probe('webhooks', webhooks())] : []),
    ...(settings.signIn.wanted ? [probe('sign-in', signIn())] : []),
  ];
}

function failed(name: Check['name'], error: unknown): Check {
  const { code, message } = toFault(error);
  return { name, ok: false, error: { code, message } };
}

async function probe(name: Check['name'], work: Promise<unknown>): Promise<Check> {
  const timeout = sleep(CHECK_TIMEOUT_MS, undefined, { ref: false }).then(() => {
    throw new LakedropError('storage_unavailable', `The ${name} did not answer in time. Run: lakedrop doctor`);
  });
  try {
    await Promise.race([work, timeout]);
    return { name, ok: true };
  } catch (error) {
    return failed(name, error);
  }
}

/** Never throws: wrong settings are a finding like any other. */
export async function checkHealth(open: () => Promise<Services>): Promise<HealthReport> {
  let services: Services;
  try {
    services = await open();
  } catch (error) {
    return { status: 'down', checks: [failed('settings', error)] };
  }
  const checks = await Promise.all([
    ...PROBES.map(([name, work]) => probe(name, work(services))),
    ...optionalChecks(services),
  ]);
  const failing = checks.filter(({ ok }) => !ok);
  const status = failing.length === 0 ? 'ok' : failing.every(({ name }) => MINOR.includes(name)) ? 'degraded' : 'down';
  return { status, checks: [{ name: 'settings', ok: true }, ...checks] };
}

export function healthReply(report: HealthReport): Reply {
  return jsonReply(report.status === 'down' ? 503 : 200, report);
}

let recent: { at: number; report: Promise<HealthReport> } | undefined;

/** For a caller without a key: which checks fail, and nothing about why. */
export async function publicHealth(open: () => Promise<Services>): Promise<HealthReport> {
  if (!recent || Date.now() - recent.at >= REUSE_MS) recent = { at: Date.now(), report: checkHealth(open) };
  const { status, checks } = await recent.report;
  const advice = status === 'ok' ? undefined : 'GET /api/health/details, with a key, says why.';
  return { status, checks: checks.map(({ name, ok }) => ({ name, ok })), advice };
}
