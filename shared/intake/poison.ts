import { z } from 'zod';
import type { Context } from '../context';
import { clip } from '../errors';
import { MAX_PATH_LENGTH, arrivalTime, folderOf } from '../lake/paths';
import type { Log } from '../log';
import { onceKey } from '../runs/store';
import { newRun } from '../runs/stored-run';
import { redact } from '../secrets';
import { pipelinesFor } from './matching';
import { decodeMessage, readNotices } from './storage-event';

/** Stands in for the pipeline or the path that a message does not reveal. */
const UNKNOWN = '(unknown)';

/** What the polling trigger puts on its poison queue. */
const polledBlob = z.object({ BlobName: z.string() });

function pathsIn(message: unknown, landing: string): string[] {
  try {
    const polled = polledBlob.safeParse(decodeMessage(message));
    return polled.success ? [polled.data.BlobName] : readNotices(message, landing).map(({ path }) => path);
  } catch {
    return [];
  }
}

/**
 * Makes a message that failed every delivery visible as a failed run.
 * The run does not claim the file, so the sweep still loads it.
 */
export async function recordPoisoned(
  open: () => Promise<Context>,
  log: Log,
  { message, id: messageId, landing }: { message: unknown; id: string; landing: string },
): Promise<void> {
  const paths = pathsIn(message, landing);
  const body = clip(redact(typeof message === 'string' ? message : JSON.stringify(message)), 300);
  const error = {
    code: 'event_poisoned',
    message:
      paths.length > 0
        ? "This file's event failed on every delivery; the app's log has the cause. The sweep will start the file once that is fixed."
        : `A queue message is no storage event. Let only the Event Grid subscription write to the queue. It began: ${body}`,
  };
  // First, since whatever poisoned the message (the run store, the lake, the settings) may fail all that follows.
  for (const path of paths.length > 0 ? paths : [UNKNOWN])
    log.error('Run failed', { path, code: error.code, error: error.message });
  const context = await open();
  for (const path of paths.length > 0 ? paths : [UNKNOWN]) {
    const found = await context.lake.landing.stat(path).catch(() => undefined);
    const file = found ?? {
      path: clip(path, MAX_PATH_LENGTH),
      version: '',
      size: 0,
      arrivedAt: arrivalTime(new Date()),
    };
    const takers = path === UNKNOWN ? [] : pipelinesFor(context.catalog.read(), path);
    const nobody = { name: UNKNOWN, id: UNKNOWN, dataset: undefined };
    for (const { name: pipeline, id, dataset } of takers.length > 0 ? takers : [nobody]) {
      // A failure is put right by a later run of the same path, and a dataset's is its folder.
      const delivery = dataset ? { ...file, path: folderOf(file.path) || '/' } : file;
      const stored = newRun({ pipeline, pipelineId: id, file: delivery, trigger: 'event' });
      Object.assign(stored.run, { status: 'failed', error });
      const runId = await context.runs.create(stored, onceKey('poison', messageId, pipeline, delivery.path));
      log.info('Poisoned event recorded', { runId, pipeline, path });
    }
  }
}
