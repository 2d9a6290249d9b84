import { randomUUID } from 'node:crypto';
import { text } from 'node:stream/consumers';
import type { Plan, ReleasedTransformed, Transformed, Work } from '../engines';
import { LakedropError, codeOf } from '../errors';
import { decodeVersioned, encodeVersioned } from '../format-version';
import type { Pipeline } from '../pipeline/pipeline';
import type { StepContext } from './step';

/** The version of the documents that steps leave for each other in the batch's staging folder. */
const FORMAT = 2;

/** What a batch reads. It holds the pipeline, so that editing the file does not change a batch under way. */
export type Contents = Pick<Work, 'pipeline' | 'deliveries'>;

export interface PlanDocument extends Contents {
  /** Absent for a pipeline's own job. */
  plan?: Plan;
}

/** What is ready to load. A delivery that could not be read has a `failure`. */
export interface ResultDocument extends Contents {
  transformed: Transformed[];
}

/** What release 0.1 staged for one run. */
export interface ReleasedResult {
  pipeline: Omit<Pipeline, 'id'>;
  transformed: ReleasedTransformed;
  contentHash?: string;
}

export async function readDocument<T>({ lake, signal }: StepContext, path: string | undefined): Promise<T> {
  try {
    if (path) return decodeVersioned<T>(FORMAT, await text(await lake.staging.read(path, { signal })), 'this run');
  } catch (error) {
    if (codeOf(error) !== 'file_missing' && !(error instanceof SyntaxError)) throw error;
  }
  throw new LakedropError(
    'staging_lost',
    "The run's files in staging were removed or damaged while it was under way. Rerun it.",
  );
}

/** Returns the document's path, which is new for each call: of two calls at once, the batch's record names one. */
export async function writeDocument(
  { lake, batch, signal }: StepContext,
  document: PlanDocument | ResultDocument,
): Promise<string> {
  const path = `${batch.id}/${'transformed' in document ? 'staged' : 'plan'}-${randomUUID()}.json`;
  await lake.staging.write(path, encodeVersioned(FORMAT, document), signal);
  return path;
}

export async function workFor(context: StepContext, { pipeline, deliveries }: Contents): Promise<Work> {
  const { lake, batch, signal } = context;
  return { id: batch.id, lake, pipeline, format: (await context.warehouse()).format, signal, deliveries };
}
