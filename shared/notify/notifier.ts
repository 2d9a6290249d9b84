import { withDeadline } from '../deadline';
import { type Fault, toFault } from '../errors';
import type { Log } from '../log';
import { KeyedMutex } from '../mutex';
import type { Catalog } from '../pipeline/catalog';
import { ALERTS_PREFIX, type Alert, type PostedAlerts, addAlert, alertsPrefix } from '../runs/alerts';
import type { Settings } from '../settings';
import type { Webhook } from '../settings/notify';
import type { Environment } from '../settings/reader';
import { decode, digest, prefixes, scanAll } from '../store/layout';
import { MAX_WRITES, type Table } from '../store/table';
import { transact } from '../store/transaction';
import { composeMessage } from './message';
import { SEND_TIMEOUT_MS, WebhookUnavailable, type Webhooks, sendMessage, webhooksOf } from './webhook';

/** One webhook's row in the run store, through which instances take turns. Times are epoch milliseconds. */
interface Gate {
  /** The last message's time plus the interval. */
  quietUntil: number;
  /** While an instance is sending, or the webhook has asked for a pause or failed. */
  heldUntil: number;
  failures: number;
  error?: Pick<Fault, 'code' | 'message'>;
}

/** What waits for one webhook. */
interface Pending {
  webhook: Webhook;
  pipelines: Set<string>;
  oldest: number;
  newest: number;
}

/** As shares of the interval: a burst is over after this long without an alert, and is waited for no longer than that. */
const [BURST_GAP, BURST_LIMIT] = [1 / 6, 3 / 4];
/** Also shares of the interval. The wait doubles with each failure. */
const [FIRST_RETRY, LAST_RETRY] = [1 / 12, 5];
const MAX_RETRY_AFTER_MS = 3_600_000;
/** After this, an instance that was sending is taken for dead. */
const LEASE_MS = 4 * SEND_TIMEOUT_MS;

function gateKey({ url }: Webhook): string {
  return `${prefixes.notes}webhook!${digest(url)}`;
}

/**
 * Sends stored alerts in the background, and removes them once a webhook has accepted them. Each webhook gets at most
 * one message an interval, however many instances there are. A crash after sending repeats a message.
 */
export class Notifier {
  private readonly passes = new KeyedMutex();
  private readonly stopping = new AbortController();
  private wake?: { at: number; timer: NodeJS.Timeout };
  /** Where the dashboard is, if no setting says so. The local host sets it. */
  localUrl?: string;

  constructor(
    private readonly table: Table,
    private readonly catalog: Catalog,
    private readonly settings: Settings,
    private readonly env: Environment,
    private readonly log: Log,
  ) {}

  webhooks(): Webhooks {
    return webhooksOf(this.settings.notify, this.catalog.read().pipelines, this.env);
  }

  /** Says that there may be a new alert. Costs one look at the outbox for any number of calls. */
  nudge(): void {
    this.wakeAt(Date.now() + this.settings.notify.intervalMs * BURST_GAP);
  }

  /** Sends what is due, also what another process left behind. A webhook's failure is logged, not thrown. */
  drain(signal: AbortSignal): Promise<void> {
    return this.pass(signal, false);
  }

  /** Why messages are not getting through, for each webhook whose last attempt failed. */
  async failures(): Promise<Pick<Fault, 'code' | 'message'>[]> {
    const { shared, own } = this.webhooks();
    const keys = new Set([...(shared ? [shared] : []), ...own.values()].map(gateKey));
    const rows = await Promise.all([...keys].map((key) => this.table.get(key)));
    return rows.flatMap((row) => (row && decode<Gate>(row).error) ?? []);
  }

  /** Sends what it can within `graceMs`. The rest stays stored. */
  async close(graceMs: number): Promise<void> {
    const deadline = setTimeout(() => this.stopping.abort(), graceMs);
    // A local store has no other process that would send later, so a command that ends does not wait for the interval.
    if (this.wake) await this.passIfUsed(this.settings.store.kind === 'file');
    this.stopping.abort();
    clearTimeout(deadline);
    clearTimeout(this.wake?.timer);
    await this.passes.run('', async () => undefined);
  }

  private wakeAt(at: number): void {
    if (this.stopping.signal.aborted || (this.wake && this.wake.at <= at)) return;
    clearTimeout(this.wake?.timer);
    const timer = setTimeout(() => {
      this.wake = undefined;
      void this.passIfUsed(false);
    }, at - Date.now());
    this.wake = { at, timer: timer.unref() };
  }

  /** Without a webhook this makes no request: the sweep clears the outbox, or a local command as it ends. */
  private async passIfUsed(hurry: boolean): Promise<void> {
    try {
      const { shared, own } = this.webhooks();
      if (shared || own.size > 0 || hurry) await this.pass(this.stopping.signal, hurry);
    } catch (error) {
      if (this.stopping.signal.aborted) return;
      this.warn(toFault(error));
      this.wakeAt(Date.now() + this.settings.notify.intervalMs);
    }
  }

  private pass(signal: AbortSignal, hurry: boolean): Promise<void> {
    return this.passes.run('', async () => {
      const { intervalMs } = this.settings.notify;
      const turns = (await this.survey(signal)).map(async (pending) => {
        const ready = Math.min(pending.newest + intervalMs * BURST_GAP, pending.oldest + intervalMs * BURST_LIMIT);
        const notBefore = hurry || ready <= Date.now() ? await this.takeTurn(pending.webhook, hurry) : ready;
        const next = notBefore ?? (await this.send(pending, signal));
        if (next !== undefined) this.wakeAt(next);
      });
      await Promise.all(turns);
    });
  }

  /** Finds which webhooks have something waiting, and removes the alerts that none will get. */
  private async survey(signal: AbortSignal): Promise<Pending[]> {
    const { shared, own, mistakes } = this.webhooks();
    const broken = this.catalog.read().broken.map(({ name }) => name);
    const pending = new Map<string, Pending>();
    const unwanted: string[] = [];
    for await (const row of scanAll(this.table, ALERTS_PREFIX)) {
      signal.throwIfAborted();
      const { pipeline, at } = decode<PostedAlerts>(row);
      const [time, webhook] = [Date.parse(at), own.get(pipeline) ?? shared];
      // A pipeline whose file or setting is wrong may have a webhook again once that is fixed.
      const wanted = webhook !== undefined || mistakes.has(pipeline) || broken.includes(pipeline);
      if (!wanted || Date.now() - time > this.settings.retentionMs) unwanted.push(row.key);
      else if (webhook) {
        const { pipelines = new Set<string>(), oldest = time, newest = time } = pending.get(webhook.url) ?? {};
        const times = { oldest: Math.min(oldest, time), newest: Math.max(newest, time) };
        pending.set(webhook.url, { webhook, pipelines: pipelines.add(pipeline), ...times });
      }
    }
    await this.remove(unwanted);
    return [...pending.values()];
  }

  /** Returns when to look again, or nothing if the turn is now this instance's. */
  private takeTurn(webhook: Webhook, hurry: boolean): Promise<number | undefined> {
    return transact(this.table, async (transaction) => {
      const now = Date.now();
      const gate = (await transaction.get<Gate>(gateKey(webhook))) ?? { quietUntil: 0, heldUntil: 0, failures: 0 };
      const notBefore = Math.max(gate.heldUntil, hurry ? 0 : gate.quietUntil);
      // Another instance's lease mostly ends long before its time.
      if (notBefore > now) return Math.min(notBefore, now + this.settings.notify.intervalMs);
      transaction.set(gateKey(webhook), { ...gate, heldUntil: now + LEASE_MS } satisfies Gate);
      return undefined;
    });
  }

  /** Returns when to try again, if it failed. */
  private async send({ webhook, pipelines }: Pending, signal: AbortSignal): Promise<number | undefined> {
    // Read again, now that no other instance can send them.
    const alerts = new Map<string, Alert[]>();
    const keys: string[] = [];
    for (const pipeline of pipelines) {
      const own: Alert[] = [];
      for await (const row of scanAll(this.table, alertsPrefix(pipeline))) {
        keys.push(row.key);
        for (const alert of decode<PostedAlerts>(row).alerts) addAlert(own, alert);
      }
      if (own.length > 0) alerts.set(pipeline, own);
    }
    const { intervalMs, publicUrl = this.localUrl } = this.settings.notify;
    try {
      const message = composeMessage(alerts, publicUrl);
      const signals = [signal, this.stopping.signal];
      if (keys.length > 0) await withDeadline(LEASE_MS, signals, (limit) => sendMessage(webhook, message, limit));
    } catch (error) {
      return this.holdBack(webhook, error);
    }
    await this.remove(keys);
    const gate: Gate = { quietUntil: keys.length > 0 ? Date.now() + intervalMs : 0, heldUntil: 0, failures: 0 };
    await transact(this.table, async (transaction) => transaction.set(gateKey(webhook), gate));
    return undefined;
  }

  private async holdBack(webhook: Webhook, error: unknown): Promise<number> {
    const { code, message } = toFault(error);
    const asked = error instanceof WebhookUnavailable ? Math.min(error.retryAfterMs, MAX_RETRY_AFTER_MS) : 0;
    this.warn({ code, message });
    return transact(this.table, async (transaction) => {
      const failures = (await transaction.get<Gate>(gateKey(webhook)))?.failures ?? 0;
      const backOff = this.settings.notify.intervalMs * Math.min(FIRST_RETRY * 2 ** failures, LAST_RETRY);
      const heldUntil = Date.now() + Math.max(asked, backOff);
      const gate: Gate = { quietUntil: 0, heldUntil, failures: failures + 1, error: { code, message } };
      transaction.set(gateKey(webhook), gate);
      return heldUntil;
    });
  }

  private async remove(keys: string[]): Promise<void> {
    for (let start = 0; start < keys.length; start += MAX_WRITES) {
      await this.table.commit(keys.slice(start, start + MAX_WRITES).map((key) => ({ key, value: null })));
    }
  }

  private warn({ code, message }: Pick<Fault, 'code' | 'message'>): void {
    this.log.warn('Messages are held back, and will be sent later', { code, error: message });
  }
}
