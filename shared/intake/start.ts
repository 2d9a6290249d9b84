import type { ClientContext } from '../context';
import type { FileInfo } from '../lake/lake';
import { mapLimited } from '../map-limited';
import type { Engine, Pipeline } from '../pipeline/pipeline';
import type { Trigger } from '../runs/run';
import { onceKey } from '../runs/store';
import { type StoredRun, fileOf } from '../runs/stored-run';
import { claimKey } from '../store/layout';
import { type HeldClaim, arrivalOf, historyOf, nextClaimKey, readClaims, standingClaim } from './claims';
import { isDataset } from './datasets';
import { type Arrival, LOOKS_AT_ONCE } from './find';
import { type QueueRequest, type Started, enqueue } from './queue';
import { type IdsOf, followRenames } from './renames';

/** A request for a delivery's run, as plain data. */
export interface Wanted extends QueueRequest {
  pipelineId: string;
  /** The file's time is that of a rename, and the pipeline's result depends on it. */
  timeCounts?: boolean;
}

export function requestFor({ pipeline, delivery }: Arrival, trigger: Trigger, engine?: Engine): Wanted {
  const { path, version, size, arrivedAt } = delivery;
  return {
    pipeline: pipeline.name,
    pipelineId: pipeline.id,
    file: { path, version, size, arrivedAt },
    ...('parts' in delivery && { parts: delivery.parts.length, warnings: delivery.warnings }),
    trigger,
    engine,
  };
}

/** Whether a later delivery does not make up for an earlier one at the same path. */
export function everyDeliveryCounts({ mode, onChange, partition }: Pipeline): boolean {
  if (mode === 'append') return onChange === 'append';
  return mode !== 'overwrite' || Boolean(partition?.length);
}

function dependsOnTime({ mode, onChange, columns = [] }: Pipeline): boolean {
  return mode !== 'append' || onChange === 'replace' || columns.some(({ from }) => from === '$arrivedAt');
}

/** A renamed file may keep an old modification time, but it arrived when it was renamed. */
export function requestForRenamed(arrival: Arrival, at: string): Wanted {
  const request = requestFor(arrival, 'event');
  if (at <= request.file.arrivedAt) return request;
  return { ...request, file: { ...request.file, arrivedAt: at }, timeCounts: dependsOnTime(arrival.pipeline) };
}

/** Oldest first, which is the order in which they are to load. */
export function byArrival(a: { file: FileInfo }, b: { file: FileInfo }): number {
  return a.file.arrivedAt === b.file.arrivedAt ? 0 : a.file.arrivedAt < b.file.arrivedAt ? -1 : 1;
}

/** What to ask for, given the claims on the delivery's path. A request under a standing claim makes no run. */
async function decide(context: ClientContext, wanted: Wanted, history: HeldClaim[]): Promise<QueueRequest> {
  const { pipelineId, file, trigger, timeCounts } = wanted;
  const standing = standingClaim(file, history);
  const claim = nextClaimKey(pipelineId, file, history);
  if (!standing) return { ...wanted, claim };
  // The sweep or a caller came before the rename's event, and the run has the file's old time.
  if (timeCounts && file.arrivedAt > arrivalOf(standing)) return { ...wanted, claim, rerunOf: standing.runId };
  // A caller is told a run's id, so that run must be of this very version, and not have expired.
  if (trigger === 'manual' && (standing.version !== file.version || !(await context.runs.find(standing.runId)))) {
    return { ...wanted, claim, file: { ...file, arrivedAt: standing.arrivedAt ?? file.arrivedAt } };
  }
  return { ...wanted, claim: standing.key };
}

/** Gives each delivery its one run in its pipeline. Answers in the order asked. */
export async function startRuns(context: ClientContext, requests: Wanted[]): Promise<Started[]> {
  const outcomes = new Map<Wanted, Started | undefined>();
  const submit = async (wanted: Wanted[], decided: QueueRequest[]): Promise<void> => {
    const started = decided.length > 0 ? await enqueue(context, decided) : [];
    wanted.forEach((request, index) => outcomes.set(request, started[index]));
  };
  // Nearly every file is new, and taking its claim shows that without a look at its path's history.
  const files = requests.filter(({ file }) => !isDataset(file));
  await submit(
    files,
    files.map((request) => ({ ...request, claim: claimKey(request.pipelineId, request.file) })),
  );

  const others = requests.filter((request) => !outcomes.get(request)?.created);
  const claims = await readClaims(
    context.runs.table,
    others.map(({ file }) => file.path),
  );
  const decided = await mapLimited(others, LOOKS_AT_ONCE, (request) =>
    decide(context, request, historyOf(claims, [request.pipelineId], request.file.path)),
  );
  await submit(others, decided);
  return requests.flatMap((request) => outcomes.get(request) ?? []);
}

export interface RerunOptions {
  force?: boolean;
  idempotencyKey?: string;
}

/** Runs the same deliveries again, with today's pipeline files. A repeated `idempotencyKey` starts nothing. */
export async function rerun(
  context: ClientContext,
  runs: StoredRun[],
  { force, idempotencyKey }: RerunOptions,
): Promise<Started[]> {
  const known = context.catalog.read();
  const { pipelines } = known;
  const isKnown = runs.every(({ pipelineId }) => pipelines.some(({ id }) => id === pipelineId));
  const idsOf: IdsOf = isKnown ? ({ id }) => [id] : await followRenames(context.runs.table, known);
  const requests = runs.map(({ run, pipelineId }): QueueRequest => {
    // Its file may have been renamed since, or been given an id.
    const today =
      pipelines.find((pipeline) => idsOf(pipeline).includes(pipelineId)) ??
      pipelines.find(({ name }) => name === run.pipeline);
    return {
      pipeline: today?.name ?? run.pipeline,
      pipelineId: today?.id ?? pipelineId,
      file: fileOf(run),
      parts: run.parts ?? undefined,
      trigger: 'rerun',
      rerunOf: run.id,
      force,
      claim: idempotencyKey && onceKey('rerun', run.id, idempotencyKey),
    };
  });
  return enqueue(context, requests);
}
