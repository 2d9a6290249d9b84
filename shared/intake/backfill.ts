// A backfill reruns what is in landing. A large one takes several calls to list, so its place is kept in the run store.
import type { ClientContext, Context } from '../context';
import { LakedropError } from '../errors';
import { globMatcher } from '../pipeline/catalog';
import type { Pipeline } from '../pipeline/pipeline';
import { type FinalStatus, isFinal } from '../runs/run';
import { RUN_ID, firstIdAt, invert } from '../runs/run-id';
import type { IndexEntry } from '../runs/listing';
import { after, decode, prefixes, scanAll } from '../store/layout';
import type { Table } from '../store/table';
import { transact } from '../store/transaction';
import { type HeldClaim, historyOf, nextClaimKey, readClaims } from './claims';
import { type Arrival, findDatasets, findFiles, isWhole, LOOKS_AT_ONCE } from './find';
import { Folders, listBlocks } from './folders';
import { mapLimited } from '../map-limited';
import { enqueue } from './queue';
import { type IdsOf, followRenames } from './renames';
import { byArrival, requestFor } from './start';

const PREFIX = `${prefixes.notes}backfill!`;
const PAGE_SIZE = 2000;
/** Between the clocks of two instances, which give runs their ids. */
const CLOCK_SKEW_MS = 60_000;

export interface Selection {
  path: string | null;
  /** In ISO 8601. */
  since: string | null;
}

export type RunCounts = Record<FinalStatus | 'active' | 'total', number>;

export interface Backfill extends Selection {
  /** Sorts with the ids of runs. */
  id: string;
  pipeline: string;
  pipelineId: string;
  force: boolean;
  requestedBy: string | null;
  startedAt: string;
  /** Where the listing goes on. Null once it has ended. */
  listing: { cursor?: string } | null;
  cancelled: boolean;
  busy: number;
  /** Kept once every run has ended. */
  outcome?: RunCounts;
}

export interface Chosen {
  /** Each with the time at which it first arrived, and the claims on its path. */
  arrivals: (Arrival & { history: HeldClaim[] })[];
  /** How many more are still being written. */
  busy: number;
  stoppedAt?: string;
}

function keyOf(id: string): string {
  return PREFIX + invert(id);
}

/** The pipeline's deliveries in landing that fit the selection, a page at a time. */
export async function* choose(
  context: Context,
  pipeline: Pipeline,
  { path, since }: Selection,
  { cursor, signal, idsOf }: { cursor?: string; signal: AbortSignal; idsOf: IdsOf },
): AsyncGenerator<Chosen> {
  const { landing } = context.lake;
  // A folder's name stands for all in it.
  const fits = path === null ? (): boolean => true : globMatcher([path, `${path.replace(/\/$/, '')}/**`]);
  const seen = new Set<string>();
  for await (const { blocks, stoppedAt } of listBlocks(landing, { cursor, limit: PAGE_SIZE }, () => signal.aborted)) {
    const found: Arrival[] = [];
    for (const block of blocks) {
      const files = block.files.filter((file) => fits(file.path));
      const datasets = await findDatasets(
        new Folders(landing, block),
        [pipeline],
        files.map((file) => file.path),
        seen,
      );
      if (datasets.errors.length > 0) throw datasets.errors[0];
      found.push(...findFiles([pipeline], files), ...datasets.arrivals);
    }
    const claims = await readClaims(
      context.runs.table,
      found.map(({ delivery }) => delivery.path),
    );
    const chosen = await mapLimited(found, LOOKS_AT_ONCE, async ({ delivery }) => {
      const history = historyOf(claims, idsOf(pipeline), delivery.path);
      const claim = history.at(-1)?.version === delivery.version ? history.at(-1) : undefined;
      // The lake may not know the time of a rename, and on a laptop `chmod` or a copy of the project changes the time.
      const arrival = {
        pipeline,
        delivery: { ...delivery, arrivedAt: claim?.arrivedAt ?? delivery.arrivedAt },
        history,
      };
      if (since !== null && Date.parse(arrival.delivery.arrivedAt) < Date.parse(since)) return undefined;
      return claim || (await isWhole(context, arrival)) ? arrival : 'busy';
    });
    const arrivals = chosen.filter((arrival) => typeof arrival === 'object');
    yield { arrivals, busy: chosen.filter((arrival) => arrival === 'busy').length, stoppedAt };
  }
}

export async function getBackfill(table: Table, id: string): Promise<Backfill> {
  const row = RUN_ID.test(id) ? await table.get(keyOf(id)) : undefined;
  if (row) return decode<Backfill>(row);
  throw new LakedropError(
    'unknown_backfill',
    `There is no backfill ${JSON.stringify(id.slice(0, 64))}. List the backfills to find its id.`,
  );
}

/** Newest first. */
export async function* listBackfills(table: Table): AsyncGenerator<Backfill> {
  for await (const row of scanAll(table, PREFIX)) yield decode<Backfill>(row);
}

/** Stores `change` of the backfill as it is now, or of `backfill` if it is not stored yet. */
export function updateBackfill(
  table: Table,
  backfill: Backfill,
  change: (now: Backfill) => Partial<Backfill>,
): Promise<Backfill> {
  return transact(table, async (transaction) => {
    const now = (await transaction.get<Backfill>(keyOf(backfill.id))) ?? backfill;
    const changed = { ...now, ...change(now) };
    transaction.set(keyOf(backfill.id), changed);
    return changed;
  });
}

/** Starts runs until the listing ends or `signal` aborts. It is safe to repeat, and to run beside itself. */
export async function advanceBackfill(
  context: ClientContext,
  backfill: Backfill,
  signal: AbortSignal,
): Promise<Backfill> {
  const { id, listing, force } = backfill;
  if (!listing) return backfill;
  const { table } = context.runs;
  const pipeline = context.catalog.get(backfill.pipelineId);
  const idsOf = await followRenames(table, context.catalog.read());
  let busy = 0;
  let cursor: string | undefined;
  for await (const chosen of choose(context, pipeline, backfill, { ...listing, signal, idsOf })) {
    const requests = chosen.arrivals
      // A run that began after the backfill did is one of its own, or as good as one.
      .filter(
        ({ delivery, history }) => !history.some(({ version, runId }) => version === delivery.version && runId > id),
      )
      .map((arrival) => ({
        ...requestFor(arrival, 'rerun'),
        pipeline: backfill.pipeline,
        rerun: true,
        force,
        backfill: id,
        requestedBy: backfill.requestedBy ?? undefined,
        claim: nextClaimKey(pipeline.id, arrival.delivery, arrival.history),
      }));
    if (requests.length > 0 && (await getBackfill(table, id)).cancelled) break;
    if (requests.length > 0) await enqueue(context, requests.sort(byArrival));
    [busy, cursor] = [busy + chosen.busy, chosen.stoppedAt];
  }
  return updateBackfill(table, backfill, (now) =>
    now.listing && now.listing.cursor === listing.cursor
      ? { listing: cursor ? { cursor } : null, busy: now.busy + busy }
      : {},
  );
}

/** The id and status of each run of a backfill: one request for 1,000 runs. */
export async function* runsOf(
  table: Table,
  { id, pipeline, startedAt }: Backfill,
): AsyncGenerator<{ id: string; status: IndexEntry['status'] }> {
  const prefix = prefixes.byPipeline(pipeline);
  for await (const row of scanAll(
    table,
    prefix,
    after(prefix + invert(firstIdAt(Date.parse(startedAt) - CLOCK_SKEW_MS))),
  )) {
    const { backfill, status } = decode<IndexEntry>(row);
    if (backfill === id) yield { id: invert(row.key.slice(prefix.length)), status };
  }
}

export async function countRuns(table: Table, backfill: Backfill): Promise<RunCounts> {
  if (backfill.outcome) return backfill.outcome;
  const counts = { total: 0, active: 0, succeeded: 0, skipped: 0, failed: 0, cancelled: 0 };
  for await (const { status } of runsOf(table, backfill)) {
    counts.total += 1;
    counts[isFinal(status) ? status : 'active'] += 1;
  }
  return counts;
}

/** For the sweep: goes on with backfills that are still listing, keeps the outcome of those that have ended, and expires old ones. */
export async function tendBackfills(context: ClientContext, signal: AbortSignal): Promise<void> {
  const { table } = context.runs;
  const working = new Set(context.catalog.read().pipelines.map(({ id }) => id));
  for await (const backfill of listBackfills(table)) {
    if (signal.aborted) return;
    if (Date.now() - Date.parse(backfill.startedAt) > context.settings.retentionMs) {
      await table.commit([{ key: keyOf(backfill.id), value: null }]);
    } else if (backfill.listing) {
      if (working.has(backfill.pipelineId)) await advanceBackfill(context, backfill, signal);
    } else if (!backfill.outcome) {
      const outcome = await countRuns(table, backfill);
      if (outcome.active === 0) await updateBackfill(table, backfill, () => ({ outcome }));
    }
  }
}
