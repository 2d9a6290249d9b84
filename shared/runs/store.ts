import { LakedropError } from '../errors';
import { KeyedMutex } from '../mutex';
import { postEvent } from '../status/outbox';
import { decode, digest, prefixes } from '../store/layout';
import { type IndexEntry, runKey } from './listing';
import { type Run, STATUSES, type Status, isFinal } from './run';
import { RUN_ID, invert } from './run-id';
import { countRun } from './stats';
import { type StoredRun, upgradeRun } from './stored-run';
import { forgetFailure, summariseRun } from './summary';
import type { Table } from '../store/table';
import { type Transaction, transact } from '../store/transaction';

/** Stands for a request that must make only one run: a file version's, or one with an idempotency key. */
export interface Claim {
  runId: string;
  at: string;
  path: string;
  version: string;
}

export function onceKey(...parts: string[]): string {
  return prefixes.once + digest(...parts);
}

export function unknownRun(id: string): LakedropError {
  return new LakedropError(
    'unknown_run',
    `There is no run ${JSON.stringify(id.slice(0, 64))}. List the runs to find its id.`,
  );
}

function indexKeys({ id, status, pipeline, path }: Run): [byStatus: string, byPipeline: string, byPath: string] {
  const suffix = invert(id);
  return [
    prefixes.byStatus(status) + suffix,
    prefixes.byPipeline(pipeline) + suffix,
    prefixes.byPath(pipeline, path) + suffix,
  ];
}

/** Run records. A change of status commits together with its index rows, its statistics and its status event. */
export class RunStore {
  /** Runs of one pipeline share their statistics rows; taking turns here saves conflicts in the table. */
  private readonly turns = new KeyedMutex();

  constructor(
    readonly table: Table,
    private readonly onEvent: (subject: string) => void,
  ) {}

  async find(id: string): Promise<StoredRun | undefined> {
    const row = RUN_ID.test(id) ? await this.table.get(runKey(id)) : undefined;
    return row && upgradeRun(decode<StoredRun>(row));
  }

  async get(id: string): Promise<StoredRun> {
    const stored = await this.find(id);
    if (!stored) throw unknownRun(id);
    return stored;
  }

  /** Stores a new run, unless its claim is taken. Returns the id of the run that holds the claim. */
  async create(stored: StoredRun, claimKey?: string): Promise<string> {
    const { id, times, path, file } = stored.run;
    const holder = await transact(this.table, async (transaction) => {
      if (claimKey) {
        const claim = await transaction.get<Claim>(claimKey);
        if (claim) return claim.runId;
        transaction.set(claimKey, { runId: id, at: times.queued, path, version: file.version } satisfies Claim);
      }
      await this.write(transaction, structuredClone(stored));
      return id;
    });
    if (holder === id) this.onEvent(id);
    return holder;
  }

  /**
   * Applies `change`, which may be called more than once, and returns the result. A status only moves forward:
   * a change that would move it back, or alter a run that has ended, is dropped.
   */
  async update(id: string, change: (stored: StoredRun) => void): Promise<StoredRun> {
    let announced = false;
    const stored = await transact(this.table, async (transaction) => {
      const found = await transaction.get<StoredRun>(runKey(id));
      if (!found) throw unknownRun(id);
      const before = upgradeRun(found);
      if (isFinal(before.run.status)) return before;
      const draft = structuredClone(before);
      change(draft);
      const backwards = STATUSES.indexOf(draft.run.status) < STATUSES.indexOf(before.run.status);
      if (backwards || JSON.stringify(draft) === JSON.stringify(before)) return before;
      await this.write(transaction, draft, before.run.status);
      announced = draft.run.status !== before.run.status;
      return draft;
    });
    if (announced) this.onEvent(id);
    return stored;
  }

  /** `update`, for a change that may end the run. */
  end(run: Run, change: (stored: StoredRun) => void): Promise<StoredRun> {
    return this.turns.run(run.pipeline, () => this.update(run.id, change));
  }

  /** Removes the record. The claim on its file version stays, so the file gets no second run. */
  remove(run: Run): Promise<void> {
    return transact(this.table, async (transaction) => {
      for (const key of [runKey(run.id), ...indexKeys(run)]) transaction.set(key, null);
      if (run.status === 'failed') await forgetFailure(transaction, run);
    });
  }

  private async write(transaction: Transaction, stored: StoredRun, previous?: Status): Promise<void> {
    const { run } = stored;
    const { id, status, pipeline, path } = run;
    if (status !== previous) {
      const now = Date.now();
      const time = new Date(now).toISOString();
      run.times[isFinal(status) ? 'finished' : status] ??= time;
      run.waiting = null;
      run.sequence += 1;
      const [byStatus, byPipeline, byPath] = indexKeys(run);
      if (previous) transaction.set(prefixes.byStatus(previous) + invert(id), null);
      for (const key of [byStatus, byPipeline, ...(previous ? [] : [byPath])]) {
        transaction.set(key, { pipeline, path, status } satisfies IndexEntry);
      }
      postEvent(transaction, {
        type: `lakedrop.run.${status}`,
        pipeline,
        subject: id,
        sequence: run.sequence,
        time,
        data: run,
      });
      if (isFinal(status)) {
        delete stored.ending;
        await Promise.all([countRun(transaction, run, status, now), summariseRun(transaction, run, status, now)]);
      }
    }
    transaction.set(runKey(id), stored);
  }
}
