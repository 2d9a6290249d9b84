import { setTimeout as sleep } from 'node:timers/promises';
import { withDeadline } from '../deadline';
import { messageOf } from '../errors';
import type { Log } from '../log';
import { KeyedMutex } from '../mutex';
import { decode, digest, endOf, prefixes, removeRows, scanAll } from '../store/layout';
import { MAX_WRITES, type Row, type Table } from '../store/table';
import type { Transaction } from '../store/transaction';
import type { StatusEvent, StatusSink } from './status';

const SEND_TIMEOUT_MS = 15_000;
const MAX_RETRY_DELAY_MS = 60_000;
const SUBJECTS_PER_SEND = 500;
/** Events that follow each other this closely share their requests, and sending does not slow down a short run. */
const GATHER_MS = 50;
/** For more subjects than this, one scan of their range is cheaper than a scan for each. */
const SINGLE_SCANS = 3;

type Announcement = Pick<StatusEvent, 'type' | 'subject' | 'time' | 'data'> & { pipeline: string; sequence: number };

function subjectPrefix(subject: string): string {
  return `${prefixes.outbox}${digest(subject)}!`;
}

/** Stores an event with the change that it reports, so that neither exists without the other. */
export function postEvent(
  transaction: Transaction,
  { type, pipeline, subject, sequence, time, data }: Announcement,
): void {
  const event: StatusEvent = {
    specversion: '1.0',
    id: `${subject}-${sequence}`,
    source: `/lakedrop/pipelines/${encodeURIComponent(pipeline)}`,
    type,
    subject,
    time,
    sequence: String(sequence).padStart(8, '0'),
    datacontenttype: 'application/json',
    dataversion: 1,
    data,
  };
  transaction.set(subjectPrefix(subject) + event.sequence, event);
}

/** Sends stored events in the background and removes them once sent, so that an outage holds up no run. */
export class Relay {
  /** The key prefixes of subjects that have a new event. */
  private readonly due = new Set<string>();
  private readonly sending = new KeyedMutex();
  private readonly stopping = new AbortController();
  private busy = false;
  private failures = 0;
  private retry?: NodeJS.Timeout;

  constructor(
    private readonly table: Table,
    private readonly sink: StatusSink,
    private readonly log: Log,
  ) {}

  /** Says that a subject has a new event. */
  nudge(subject: string): void {
    this.due.add(subjectPrefix(subject));
    if (!this.busy) void this.sendDue();
  }

  /** Sends every stored event, also those that another process left behind. Returns how many. */
  async drain(signal: AbortSignal): Promise<number> {
    const range = { from: prefixes.outbox, to: endOf(prefixes.outbox), limit: SUBJECTS_PER_SEND };
    for (let total = 0; ;) {
      const sent = await this.send(() => this.table.scan(range), signal);
      total += sent;
      if (sent < range.limit) return total;
    }
  }

  /** Sends what it can within `graceMs`. The rest stays stored for the next start. */
  async close(graceMs: number): Promise<void> {
    const deadline = setTimeout(() => this.stopping.abort(), graceMs);
    await this.drain(this.stopping.signal).catch((error: unknown) => this.warn(error));
    this.stopping.abort();
    clearTimeout(deadline);
    clearTimeout(this.retry);
    await this.sink.close();
  }

  private async sendDue(): Promise<void> {
    this.busy = true;
    while (this.due.size > 0 && !this.stopping.signal.aborted) {
      if (this.due.size < SUBJECTS_PER_SEND) await sleep(GATHER_MS, undefined, { ref: false });
      const subjects = [...this.due].sort().slice(0, SUBJECTS_PER_SEND);
      for (const subject of subjects) this.due.delete(subject);
      try {
        await this.send(() => this.storedFor(subjects), this.stopping.signal);
        this.failures = 0;
      } catch (error) {
        if (this.stopping.signal.aborted) return;
        for (const subject of subjects) this.due.add(subject);
        if (this.failures === 0) this.warn(error);
        const delay = Math.min(500 * 2 ** this.failures++, MAX_RETRY_DELAY_MS);
        this.retry = setTimeout(() => void this.sendDue(), delay).unref();
        return;
      }
    }
    this.busy = false;
  }

  /** Earlier events that are still stored go along, which keeps a subject's events in order. */
  private async storedFor(subjects: string[]): Promise<Row[]> {
    const [first = '', last = ''] = [subjects[0], subjects.at(-1)];
    if (subjects.length <= SINGLE_SCANS) {
      const scans = subjects.map((from) => this.table.scan({ from, to: endOf(from), limit: MAX_WRITES }));
      return (await Promise.all(scans)).flat();
    }
    const wanted = new Set(subjects);
    const rows: Row[] = [];
    for await (const row of scanAll(this.table, first, endOf(last)))
      if (wanted.has(row.key.slice(0, first.length))) rows.push(row);
    return rows;
  }

  private send(fetch: () => Promise<Row[]>, signal: AbortSignal): Promise<number> {
    return this.sending.run('', async () => {
      const rows = await withDeadline(SEND_TIMEOUT_MS, [signal, this.stopping.signal], async (limit) => {
        limit.throwIfAborted();
        const stored = await fetch();
        if (stored.length > 0) await this.sink.send(stored.map(decode<StatusEvent>), limit);
        return stored;
      });
      await removeRows(
        this.table,
        rows.map(({ key }) => key),
      );
      return rows.length;
    });
  }

  private warn(error: unknown): void {
    this.log.warn('Status events are held back, and will be sent later', { error: messageOf(error) });
  }
}
