// The engines' entry points. A bad delivery gets a `failure`; only a fault of the whole batch is thrown.
import { transformOnDuckDb } from './duckdb';
import type { Transformed, Work } from './engine';
import { withOwnJobPipeline } from './own-job';
import { type Plan, checkPlan, deliveriesOf } from './plan';

export { closeDuckDb as closeEmbedded } from '../duckdb/session';
export { removeStaleTemp } from '../temp-disk';
export { digestLike } from './digest';
export { type Reject, type Transformed, type Work, rejectsFolder } from './engine';
export { ownJobOutput, planOwnJobOutput } from './own-job';
export { type Plan, planBatch } from './plan';
export { type Preview, preview } from './preview';
export { refusal } from './refusal';
export { readRejects } from './rejects';
export { type ReleasedTransformed, restage } from './restage';
export { readJobResult } from './spark/result';
export { writeJobSpec } from './spark/spec';

/** Transforms a batch in this process. The results are in the order of `work.deliveries`. */
export async function transformEmbedded(work: Work, plan: Plan): Promise<Transformed[]> {
  checkPlan(plan);
  const { ownJob } = plan;
  const results = await transformOnDuckDb(
    ownJob ? withOwnJobPipeline(work, 'embedded') : work,
    deliveriesOf(work, plan),
  );
  return ownJob ? results.map((one) => ({ ...one, warnings: [...one.warnings, ...ownJob.warnings] })) : results;
}
