import { LakedropError } from '../errors';
import type { Engine } from '../pipeline/pipeline';
import type { Work } from './engine';
import { type Part, type PlannedDelivery, openDeliveries, partsOf } from './inspect';

export const PLAN_VERSION = 2;

/** How a batch is to be transformed. Plain JSON, and large for Spark: keep it in staging. */
export interface Plan {
  version: number;
  engine: Engine;
  /** False: `transformEmbedded` does the work, whatever the engine. */
  needsJob: boolean;
  /** For a job. The embedded engine inspects the files itself, so that it fetches a small one only once. */
  deliveries?: PlannedDelivery[];
  /** What the pipeline's own job wrote, which is read in place of the delivery. */
  ownJob?: { parts: Part[]; warnings: string[] };
}

export function checkPlan({ version }: Plan): void {
  if (version <= PLAN_VERSION) return;
  throw new LakedropError('newer_format', 'A newer Lakedrop planned this run. Deploy that version, or rerun the file.');
}

export const deliveriesOf = (work: Work, plan?: Pick<Plan, 'ownJob'>): { runId: string; parts: Part[] }[] =>
  work.deliveries.map((one) => ({ runId: one.runId, parts: plan?.ownJob?.parts ?? partsOf(one) }));

/** Reads a bounded part of each file, and settles all that a job must know. `auto` goes by the largest delivery, unpacked. */
export async function planBatch(work: Work, engine: Engine | 'auto'): Promise<Plan> {
  const embedded: Plan = { version: PLAN_VERSION, engine: 'embedded', needsJob: false };
  if (engine === 'embedded') return embedded;
  const opened = await openDeliveries(work, deliveriesOf(work));
  const sizes = opened.map(({ parts }) => parts.reduce((sum, { unpackedBytes }) => sum + unpackedBytes, 0));
  if (engine === 'auto' && sizes.every((size) => size <= work.pipeline.autoMaxBytes)) return embedded;
  const deliveries = await (await import('./spark/plan')).planJob(work, opened);
  // Files without rows are not worth a cluster.
  const needsJob = deliveries.some(({ failure, files }) => !failure && files.some(({ empty }) => !empty));
  return { version: PLAN_VERSION, engine: 'spark', needsJob, ...(needsJob && { deliveries }) };
}
