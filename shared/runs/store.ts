import { LakedropError } from '../errors';
import { KeyedMutex } from '../mutex';
import { postEvent } from '../status/outbox';
import { decode, digest, prefixes } from '../store/layout';
import type { Row, Table } from '../store/table';
import { type Transaction, transact } from '../store/transaction';
import { indexEntryOf, runKey } from './listing';
import { type Run, STATUSES, type Status, isFinal } from './run';
import { RUN_ID, invert } from './run-id';
import { type StoredRun, queueEntryOf, upgradeRun } from './stored-run';
import { ROWS_PER_PIPELINE, forgetFailure, recordEnded, summariseAfterLoad } from './summary';

/** Stands for a request that must make only one run: a delivery's, or one with an idempotency key. */
export interface Claim {
  runId: string;
  at: string;
  path: string;
  version: string;
  /** Release 0.1 stored neither this nor the next. */
  arrivedAt?: string;
  size?: number;
}

export interface NewRun {
  stored: StoredRun;
  claim?: string;
}

export interface Updated {
  /** The runs as they are now, in the order asked. Those that do not exist are left out. */
  runs: StoredRun[];
  /** Those of them that this call changed. */
  changed: StoredRun[];
}

/** One run's part in a transaction. A new run has no `previous`. */
interface Change {
  stored: StoredRun;
  previous?: Status;
}

/** The most rows that one change writes: the record, its event, three index rows, a queue entry and a claim. */
const ROWS_PER_RUN = 7;

export function onceKey(...parts: string[]): string {
  return prefixes.once + digest(...parts);
}

export function unknownRun(id: string): LakedropError {
  return new LakedropError(
    'unknown_run',
    `There is no run ${JSON.stringify(id.slice(0, 64))}. List the runs to find its id.`,
  );
}

function storedOf(row: Row): StoredRun {
  return upgradeRun(decode<StoredRun>(row));
}

function indexKeys({ id, status, pipeline, path }: Run): [byStatus: string, byPipeline: string, byPath: string] {
  const suffix = invert(id);
  return [
    prefixes.byStatus(status) + suffix,
    prefixes.byPipeline(pipeline) + suffix,
    prefixes.byPath(pipeline, path) + suffix,
  ];
}

/** Whether a transaction that has these changes can take no further one. */
function isFull(table: Table, changes: Change[], endingPipelines: Set<string>): boolean {
  let rows = ROWS_PER_RUN + (endingPipelines.size + 1) * ROWS_PER_PIPELINE;
  for (const { stored, previous } of changes) rows += stored.run.status === previous ? 2 : ROWS_PER_RUN;
  return rows > table.maxWrites;
}

/** Writes runs, and for each new status its index rows, its statistics and its event. */
async function write(transaction: Transaction, changes: Change[]): Promise<void> {
  const now = Date.now();
  const time = new Date(now).toISOString();
  const moved = changes.filter(({ stored, previous }) => stored.run.status !== previous);
  for (const { run } of moved.map(({ stored }) => stored)) {
    run.times[isFinal(run.status) ? 'finished' : run.status] ??= time;
    run.waiting = null;
    run.sequence += 1;
  }
  for (const { stored } of changes) stored.run.waitingSince = stored.run.waiting && (stored.run.waitingSince ?? time);
  const ended = moved.map(({ stored }) => stored).filter(({ run }) => isFinal(run.status));
  if (ended.length > 0) await recordEnded(transaction, ended, now);
  for (const stored of ended) Object.assign(stored, { ending: undefined, unusedFields: undefined });

  for (const { stored, previous } of changes) {
    const { id, status, pipeline, sequence } = stored.run;
    transaction.set(runKey(id), stored);
    if (status === 'queued' || previous === 'queued')
      transaction.set(
        prefixes.queue(stored.pipelineId) + id,
        status === 'queued' && !stored.unqueued ? queueEntryOf(stored) : null,
      );
    if (status === previous) continue;
    const entry = indexEntryOf(stored.run);
    for (const key of indexKeys(stored.run).slice(0, previous ? 2 : 3)) transaction.set(key, entry);
    if (previous) transaction.set(prefixes.byStatus(previous) + invert(id), null);
    postEvent(transaction, { type: `lakedrop.run.${status}`, pipeline, subject: id, sequence, time, data: stored.run });
  }
}

/**
 * Run records. A change of status commits together with its index rows, its queue entry, its statistics and its
 * status event. A call for many runs fills each commit, and is not all or nothing.
 */
export class RunStore {
  /** Runs of one pipeline share their statistics rows; taking turns here saves conflicts in the table. */
  private readonly turns = new KeyedMutex();

  constructor(
    readonly table: Table,
    private readonly onEvent: (subject: string) => void,
  ) {}

  async find(id: string): Promise<StoredRun | undefined> {
    const row = RUN_ID.test(id) ? await this.table.get(runKey(id)) : undefined;
    return row && storedOf(row);
  }

  async get(id: string): Promise<StoredRun> {
    const stored = await this.find(id);
    if (!stored) throw unknownRun(id);
    return stored;
  }

  /** Those that exist, in the order asked. */
  async findMany(ids: string[]): Promise<StoredRun[]> {
    const keys = ids.map(runKey);
    const rows = await this.table.getMany(keys);
    return keys.flatMap((key) => rows.get(key) ?? []).map(storedOf);
  }

  /** Stores a new run, unless its claim is taken. Returns the id of the run that holds the claim. */
  async create(stored: StoredRun, claim?: string): Promise<string> {
    const [holder = stored.run.id] = await this.createMany([{ stored, claim }]);
    return holder;
  }

  async createMany(runs: NewRun[]): Promise<string[]> {
    const holders: string[] = [];
    while (holders.length < runs.length) {
      const next = runs.slice(holders.length, holders.length + this.table.maxWrites / ROWS_PER_RUN);
      const ids = await transact(this.table, (transaction, isRepeat) => this.insert(transaction, next, isRepeat));
      for (const [index, id] of ids.entries()) if (id === next[index]?.stored.run.id) this.onEvent(id);
      holders.push(...ids);
    }
    return holders;
  }

  /**
   * Applies `change`, which may be called more than once, and returns the result. A status only moves forward:
   * a change that would move it back, or alter a run that has ended, is dropped.
   */
  async update(id: string, change: (stored: StoredRun) => void): Promise<StoredRun> {
    const [stored] = (await this.updateMany([id], change)).runs;
    if (!stored) throw unknownRun(id);
    return stored;
  }

  updateMany(ids: string[], change: (stored: StoredRun) => void): Promise<Updated> {
    return this.change(ids, (stored) => void (isFinal(stored.run.status) || change(stored)));
  }

  /** `updateMany`, for a change that may end runs of this pipeline. */
  end(pipelineId: string, ids: string[], change: (stored: StoredRun) => void): Promise<Updated> {
    return this.turns.run(pipelineId, () => this.updateMany(ids, change));
  }

  /** Sets `afterLoad` on those of the runs where it has the status `from`. */
  async setAfterLoad(ids: string[], from: string, afterLoad: NonNullable<Run['afterLoad']>): Promise<Updated> {
    const updated = await this.change(
      ids,
      ({ run }) => void (run.afterLoad?.status === from && (run.afterLoad = afterLoad)),
      afterLoad.status === 'pending' ? undefined : summariseAfterLoad,
    );
    const [first] = updated.changed;
    if (first) this.onEvent(first.run.id);
    return updated;
  }

  /** Takes a failed run off its pipeline's failures. */
  dismiss(id: string, by?: string): Promise<Run> {
    return transact(this.table, async (transaction) => {
      const found = RUN_ID.test(id) ? await transaction.get<StoredRun>(runKey(id)) : undefined;
      if (!found) throw unknownRun(id);
      const stored = upgradeRun(found);
      await forgetFailure(transaction, stored.run);
      stored.run.dismissedBy ??= by ?? null;
      transaction.set(runKey(id), stored);
      return stored.run;
    });
  }

  /** Removes the record. The claim on its delivery stays, so that gets no second run. */
  remove(run: Run): Promise<void> {
    return transact(this.table, async (transaction) => {
      for (const key of [runKey(run.id), ...indexKeys(run)]) transaction.set(key, null);
      if (run.status === 'failed' || run.afterLoad?.status === 'failed') await forgetFailure(transaction, run);
    });
  }

  /** Takes as many of the runs as fit. Most claims are free, so they are read only once a commit has been refused. */
  private async insert(transaction: Transaction, runs: NewRun[], readClaims: boolean): Promise<string[]> {
    const claims = runs.flatMap(({ claim }) => claim ?? []);
    const taken = readClaims ? await this.table.getMany(claims) : undefined;
    for (const claim of claims) transaction.assume(claim, taken?.get(claim));
    const holders: string[] = [];
    const changes: Change[] = [];
    const ending = new Set<string>();
    for (const { stored, claim } of runs) {
      const { id, times, path, file, status, pipeline } = stored.run;
      const holder = claim && (await transaction.get<Claim>(claim))?.runId;
      holders.push(holder || id);
      if (holder) continue;
      if (claim) transaction.set(claim, { runId: id, at: times.queued, path, ...file } satisfies Claim);
      changes.push({ stored: structuredClone(stored) });
      if (isFinal(status)) ending.add(pipeline);
      if (isFull(this.table, changes, ending)) break;
    }
    await write(transaction, changes);
    return holders;
  }

  private async change(
    ids: string[],
    apply: (stored: StoredRun) => void,
    alongside?: (transaction: Transaction, runs: Run[]) => Promise<void>,
  ): Promise<Updated> {
    const updated: Updated = { runs: [], changed: [] };
    const rest = ids.map(runKey);
    let rows = await this.table.getMany(rest);
    while (rest.length > 0) {
      const { taken, runs, changes } = await transact(this.table, async (transaction, isRepeat) => {
        if (isRepeat) rows = await this.table.getMany(rest);
        const part = { taken: 0, runs: [] as StoredRun[], changes: [] as Change[] };
        const ending = new Set<string>();
        for (const key of rest) {
          part.taken++;
          const row = rows.get(key);
          if (!row) continue;
          const stored = storedOf(row);
          const [previous, before] = [stored.run.status, JSON.stringify(stored)];
          apply(stored);
          const backwards = STATUSES.indexOf(stored.run.status) < STATUSES.indexOf(previous);
          part.runs.push(backwards ? storedOf(row) : stored);
          if (backwards || JSON.stringify(stored) === before) continue;
          transaction.assume(key, row);
          part.changes.push({ stored, previous });
          if (isFinal(stored.run.status)) ending.add(stored.run.pipeline);
          if (isFull(this.table, part.changes, ending)) break;
        }
        const changed = part.changes.map(({ stored }) => stored.run);
        if (changed.length > 0) await alongside?.(transaction, changed);
        await write(transaction, part.changes);
        return part;
      });
      rest.splice(0, taken);
      updated.runs.push(...runs);
      for (const { stored, previous } of changes) {
        updated.changed.push(stored);
        if (stored.run.status !== previous) this.onEvent(stored.run.id);
      }
    }
    return updated;
  }
}
