import { LakedropError } from '../errors';
import { readCommitted } from '../lake/committed';
import { listAll } from '../lake/documents';
import type { FileInfo, Location } from '../lake/lake';
import type { Engine, Pipeline } from '../pipeline/pipeline';
import type { Work } from './engine';
import { openDeliveries } from './inspect';
import { PLAN_VERSION, type Plan, deliveriesOf } from './plan';
import { forSpark } from './portable-sql';

/** Up to this size, reading the output in the app costs less than starting a second job. */
const SMALL_BYTES = 8 << 20;
const ON_THE_APP =
  "The job's output was read by the app, since only DuckDB is sure to read this pipeline's SQL as before. " +
  'To keep it on the cluster, move expr, where and checks into the job, or use only comparisons in them.';

const outputFolder = (work: Work, attempt: number): string => `${work.id}/own-job-${attempt}`;

/** The folder that a pipeline's own job writes Parquet into. */
export function ownJobOutput(work: Work, attempt: number): Location {
  return work.lake.staging.locate(outputFolder(work, attempt));
}

/** The work as it applies to a job's output. `read` describes the dropped file, which only the job has read. */
export function withOwnJobPipeline(work: Work, engine: Engine): Work {
  const pipeline: Pipeline = { ...work.pipeline, read: { format: 'parquet' } };
  return { ...work, pipeline: (engine === 'spark' && forSpark(pipeline)) || pipeline };
}

async function writtenParts(work: Work, folder: string): Promise<FileInfo[]> {
  const written = await listAll(work.lake.staging, folder);
  const nameOf = (path: string): string => path.slice(folder.length + 1);
  const refuse = (problem: string): never => {
    throw new LakedropError(
      'job_output',
      `The pipeline's job ${problem}. It must write plain Parquet files into its output folder.`,
    );
  };
  // Spark leaves its markers even when a partitioned result has no rows.
  if (written.length === 0) refuse('succeeded but wrote nothing');
  // A Delta table keeps files that are no longer part of it.
  if (written.some(({ path }) => path.includes('/_delta_log/'))) refuse('wrote a Delta table');
  const { uncommitted, missing, unreadable } = await readCommitted(work.lake.staging, written);
  if (missing[0]) refuse(`committed ${nameOf(missing[0])}, which is not there`);
  if (unreadable[0]) refuse(`wrote ${nameOf(unreadable[0])}, which cannot be read`);
  const parts = written.filter(({ path }) => !/(^|\/)[_.]/.test(nameOf(path)) && !uncommitted.has(path));
  const other = parts.find(({ path }) => !/\.(parquet|parq|pq)$/i.test(path));
  return other ? refuse(`wrote ${nameOf(other.path)}`) : parts;
}

/** Plans how the pipeline's columns, checks and key are applied to what its job wrote for the work's one delivery. */
export async function planOwnJobOutput(work: Work, attempt: number): Promise<Plan> {
  const folder = outputFolder(work, attempt);
  const named = work.deliveries[0]?.delivery as FileInfo;
  const files = await writtenParts(work, folder);
  const parts = files.map((file) => ({
    place: 'staging' as const,
    file,
    named,
    ...(files.length > 1 && { label: file.path.slice(folder.length + 1) }),
  }));
  // The digest for `append` is that of the job's input.
  const bytes = files.reduce((sum, { size }) => sum + size, work.pipeline.mode === 'append' ? named.size : 0);
  const isLarge = bytes > SMALL_BYTES && parts.length > 0;
  const isPortable = forSpark(work.pipeline) !== undefined;
  const ownJob = { parts, warnings: isLarge && !isPortable ? [ON_THE_APP] : [] };
  const plan: Plan = { version: PLAN_VERSION, engine: 'spark', needsJob: false, ownJob };
  if (!isLarge || !isPortable) return plan;
  const onSpark = withOwnJobPipeline(work, 'spark');
  const deliveries = await (
    await import('./spark/plan')
  ).planJob(onSpark, await openDeliveries(onSpark, deliveriesOf(work, plan)));
  return deliveries.some(({ failure }) => failure) ? plan : { ...plan, needsJob: true, deliveries };
}
