import { createHash } from 'node:crypto';
import { LakedropError, toFault } from '../errors';
import { readBytes } from '../formats/source';
import type { Location } from '../lake/lake';
import type { Engine } from '../pipeline/pipeline';
import * as old from '../transform/embedded';
import * as ownJob from '../transform/own-job';
import type { Transformed, Work } from './engine';
import { restage } from './restage';

export type { Reject, Transformed, Work } from './engine';
export { rejectsFolder } from './engine';
export { refusal } from './refusal';
export { restage, type ReleasedTransformed } from './restage';
export { readRejects } from '../transform/rejects';
export { removeStaleTemp } from '../temp-disk';
export type { Preview } from '../transform/preview';
import { type Preview, preview as oldPreview } from '../transform/preview';
import { closeDuckDb } from '../duckdb/session';

export interface Plan {
  version: number;
  engine: Engine;
  /** False: `transformEmbedded` does the work, whatever the engine. */
  needsJob: boolean;
  ownJobAttempt?: number;
}

const oldWork = (work: Work, at = 0) => {
  const { runId, delivery } = work.deliveries[at] as Work['deliveries'][number];
  return { ...work, runId, file: delivery };
};

export async function planBatch(work: Work, engine: Engine | 'auto'): Promise<Plan> {
  return { version: 2, engine: engine === 'auto' ? 'embedded' : engine, needsJob: false };
}

export async function digestLike(work: Work, runId: string, _like: string): Promise<string> {
  const hash = createHash('sha256');
  const file = work.deliveries.find((one) => one.runId === runId)!.delivery;
  for await (const chunk of readBytes({ container: work.lake.landing, file, signal: work.signal }, false))
    hash.update(chunk);
  return hash.digest('hex');
}

export async function transformEmbedded(work: Work, plan: Plan): Promise<Transformed[]> {
  const results: Transformed[] = [];
  for (const [at, one] of work.deliveries.entries()) {
    const { runId } = one;
    try {
      const made = await (plan.ownJobAttempt === undefined
        ? old.transformEmbedded(oldWork(work, at), { version: 1, empty: false })
        : ownJob.readOwnJobResult({ ...oldWork(work), runId: work.id }, plan.ownJobAttempt));
      const contentHash = work.pipeline.mode === 'append' ? await digestLike(work, runId, '') : undefined;
      results.push({ ...(await restage({ ...work, deliveries: [one] }, made)), contentHash });
    } catch (error) {
      if (!(error instanceof LakedropError) || error.retryable) throw error;
      const rows = { folder: work.id, columns: [], count: 0 };
      results.push({ runId, read: 0, rejected: 0, filtered: 0, rows, warnings: [], failure: toFault(error) });
    }
  }
  return results;
}

export async function writeJobSpec(work: Work, _plan: Plan, attempt: number): Promise<Location> {
  return work.lake.staging.locate(`${work.id}/job-${attempt}/spec.json`);
}

export function readJobResult(work: Work, plan: Plan, _attempt: number): Promise<Transformed[]> {
  return transformEmbedded(work, plan);
}

export function ownJobOutput(work: Work, attempt: number): Location {
  return work.lake.staging.locate(`${work.id}/own-job-${attempt}`);
}

export async function planOwnJobOutput(_work: Work, attempt: number): Promise<Plan> {
  return { version: 2, engine: 'spark', needsJob: false, ownJobAttempt: attempt };
}

export function preview(work: Work, limit: number): Promise<Preview> {
  return oldPreview(oldWork(work), limit);
}

export async function closeEmbedded(): Promise<void> {
  await Promise.all([old.closeEmbedded(), closeDuckDb()]);
}
