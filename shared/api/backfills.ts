import type { ClientContext, Context } from '../context';
import { withDeadline } from '../deadline';
import { LakedropError, clip } from '../errors';
import {
  type Backfill,
  type Selection,
  advanceBackfill,
  choose,
  countRuns,
  getBackfill,
  listBackfills,
  runsOf,
  updateBackfill,
} from '../intake/backfill';
import { followRenames } from '../intake/renames';
import { mapLimited } from '../map-limited';
import type { Pipeline } from '../pipeline/pipeline';
import { didYouMean } from '../pipeline/suggest';
import { isFinal } from '../runs/run';
import { newRunId } from '../runs/run-id';
import { cancelRun } from '../steps/ending';
import type { BackfillPreview, BackfillProgress, StartedBackfill } from './delivery-responses';
import { type Idempotency, planOnce } from './idempotency';
import { LIMITS } from './limits';
import type { BackfillBody } from './requests';

/** How long one request lists landing. A repeat of the request, or the sweep, goes on from there. */
const LISTING_MS = 15_000;
const CANCELS_AT_ONCE = 16;

function pipelineNamed({ catalog }: Context, name: string): Pipeline {
  const names = catalog.names();
  const { pipelines } = catalog.read();
  const found = pipelines.find((pipeline) => pipeline.name === name);
  if (found || names.includes(name) || catalog.ids().includes(name)) return found ?? catalog.get(name);
  const advice = didYouMean(clip(name, 64), names) || ` The pipelines are: ${names.join(', ') || 'none'}.`;
  throw new LakedropError('no_pipeline', `There is no pipeline ${JSON.stringify(clip(name, 64))}.${advice}`);
}

function selectionOf({ path, since }: BackfillBody): Selection {
  return { path: path ?? null, since: since === undefined ? null : new Date(since).toISOString() };
}

async function progressOf({ runs }: Context, backfill: Backfill): Promise<BackfillProgress> {
  const { id, pipeline, path, since, requestedBy, startedAt, listing, cancelled, busy } = backfill;
  const counts = await countRuns(runs.table, backfill);
  const status = listing ? 'listing' : counts.active > 0 ? 'running' : 'finished';
  return { id, pipeline, path, since, requestedBy, startedAt, status, cancelled, busy, runs: counts };
}

async function preview(context: Context, body: BackfillBody, signal: AbortSignal): Promise<BackfillPreview> {
  const pipeline = pipelineNamed(context, body.pipeline);
  const idsOf = await followRenames(context.runs.table, context.catalog.read());
  const found: BackfillPreview = { deliveries: 0, bytes: 0, busy: 0, first: [], next: null };
  for await (const { arrivals, busy, stoppedAt } of choose(context, pipeline, selectionOf(body), {
    cursor: body.cursor,
    signal,
    idsOf,
  })) {
    for (const { delivery } of arrivals) {
      const { path, size, arrivedAt } = delivery;
      found.deliveries += 1;
      found.bytes += size;
      if (found.first.length < LIMITS.deliveriesShown) {
        found.first.push({ path, size, arrivedAt, parts: 'parts' in delivery ? delivery.parts.length : null });
      }
    }
    found.busy += busy;
    found.next = stoppedAt ?? null;
  }
  return found;
}

async function begin(
  context: ClientContext,
  body: BackfillBody,
  signal: AbortSignal,
  idempotency?: Idempotency,
): Promise<BackfillProgress> {
  const { table } = context.runs;
  const planned = await planOnce(table, idempotency, async (): Promise<Backfill> => {
    const { name, id: pipelineId } = pipelineNamed(context, body.pipeline);
    const [id, startedAt, requestedBy] = [newRunId(), new Date(Date.now()).toISOString(), context.caller ?? null];
    context.log.info('Backfill started', { backfill: id, pipeline: name, path: body.path });
    return {
      id,
      pipeline: name,
      pipelineId,
      ...selectionOf(body),
      force: body.force,
      requestedBy,
      startedAt,
      listing: {},
      cancelled: false,
      busy: 0,
    };
  });
  return progressOf(context, await advanceBackfill(context, await updateBackfill(table, planned, () => ({})), signal));
}

export function startBackfill(
  context: ClientContext,
  body: BackfillBody,
  idempotency?: Idempotency,
): Promise<StartedBackfill> {
  return withDeadline(LISTING_MS, [context.stopping], async (signal) =>
    body.dryRun
      ? { dryRun: true, preview: await preview(context, body, signal), backfill: null }
      : { dryRun: false, preview: null, backfill: await begin(context, body, signal, idempotency) },
  );
}

export async function backfillProgress(context: Context, id: string): Promise<BackfillProgress> {
  return progressOf(context, await getBackfill(context.runs.table, id));
}

export async function recentBackfills(context: Context, pipeline?: string): Promise<BackfillProgress[]> {
  const found: BackfillProgress[] = [];
  for await (const backfill of listBackfills(context.runs.table)) {
    if ((pipeline ?? backfill.pipeline) !== backfill.pipeline) continue;
    if (found.push(await progressOf(context, backfill)) === LIMITS.backfillsShown) break;
  }
  return found;
}

/** Ends the listing, and cancels the runs that have not ended. What has loaded stays. */
export async function cancelBackfill(context: ClientContext, id: string): Promise<BackfillProgress> {
  const { table } = context.runs;
  const before = await getBackfill(table, id);
  const progress = await progressOf(context, before);
  if (progress.status === 'finished') return progress;
  const backfill = await updateBackfill(table, before, () => ({ cancelled: true, listing: null }));
  context.log.info('Backfill cancelled', { backfill: id, pipeline: backfill.pipeline });
  const active: string[] = [];
  for await (const run of runsOf(table, backfill)) if (!isFinal(run.status)) active.push(run.id);
  await mapLimited(active, CANCELS_AT_ONCE, (runId) => cancelRun(context, runId));
  return progressOf(context, backfill);
}
