import type { Context } from '../context';
import type { Engine, Pipeline } from '../pipeline/pipeline';
import { type Batch, MAX_BATCH_FILES, type Size } from '../runs/batch';
import type { QueueEntry } from '../runs/stored-run';

/** What one instance's temporary disk holds with ease, and what a cluster gets through well within a job's time. */
const DEFAULT_BYTES: Record<Engine, number> = { embedded: 128 * 2 ** 20, spark: 64 * 2 ** 30 };

export interface Choice {
  entries: QueueEntry[];
  size: Size;
  limit: Size;
  /** Waiting would add nothing. */
  full: boolean;
}

/** Today's pipeline of a run or a batch. Throws `bad_pipeline` if it is gone or broken. */
export function pipelineOf({ catalog }: Context, owner: Pick<Batch, 'pipelineId' | 'pipeline'>): Pipeline {
  return catalog.get(catalog.ids().includes(owner.pipelineId) ? owner.pipelineId : owner.pipeline);
}

export function findPipeline({ catalog }: Context, { pipelineId }: Pick<Batch, 'pipelineId'>): Pipeline | undefined {
  return catalog.read().pipelines.find(({ id }) => id === pipelineId);
}

function defaultBytes({ settings }: Context, pipeline: Pipeline | undefined, first: QueueEntry | undefined): number {
  const engine = first?.engine ?? pipeline?.engine ?? settings.engine;
  if (engine !== 'auto') return DEFAULT_BYTES[engine];
  // Small files must not add up to a cluster's worth.
  const small = pipeline?.autoMaxBytes ?? 0;
  return (first?.bytes ?? 0) > small ? DEFAULT_BYTES.spark : Math.min(small, DEFAULT_BYTES.embedded);
}

/** The oldest deliveries that fit into one batch. The first always does, and none is passed over. */
export async function chooseDeliveries(
  context: Context,
  pipeline: Pipeline | undefined,
  read: (limit: number) => Promise<QueueEntry[]>,
): Promise<Choice> {
  const files = pipeline?.job ? 1 : Math.min(pipeline?.batch?.maxFiles ?? Infinity, MAX_BATCH_FILES);
  const queue = await read(files);
  const limit = { files, bytes: pipeline?.batch?.maxBytes ?? defaultBytes(context, pipeline, queue[0]) };
  const size = { files: 0, bytes: 0 };
  const taken = new Map<string, QueueEntry>();
  for (const entry of queue) {
    const fits = size.files + entry.files <= limit.files && size.bytes + entry.bytes <= limit.bytes;
    // An engine tells deliveries apart by their files, so a run and its rerun go in different batches.
    if (taken.size > 0 && (!fits || entry.engine !== queue[0]?.engine || taken.has(entry.delivery))) break;
    taken.set(entry.delivery, entry);
    size.files += entry.files;
    size.bytes += entry.bytes;
  }
  const full = taken.size < queue.length || size.files >= limit.files || size.bytes >= limit.bytes;
  return { entries: [...taken.values()], size, limit, full };
}
