import type { ClientContext } from '../context';
import { messageOf } from '../errors';
import { type RunRequest, newRun } from '../runs/stored-run';

export interface Started {
  id: string;
  /** False if an earlier request made this run. */
  created: boolean;
}

/** A request with a `claim` makes a run only if no earlier request took that key. */
export type QueueRequest = RunRequest & { claim?: string };

async function launch(context: ClientContext, request: QueueRequest): Promise<Started> {
  const stored = newRun({ requestedBy: context.caller, ...request });
  const id = await context.runs.create(stored, request.claim);
  if (id !== stored.run.id) {
    const awaited = request.trigger === 'manual' || request.trigger === 'rerun';
    if (awaited && (await context.runs.find(id))?.run.status === 'queued') await context.scheduler.start(id);
    return { id, created: false };
  }
  const log = context.log.with({ runId: id, pipeline: request.pipeline, path: request.file.path });
  log.info('Run queued', { trigger: request.trigger });
  await context.scheduler.start(id).catch((error: unknown) => {
    log.warn('The orchestration did not start; the sweep will start it', { error: messageOf(error) });
  });
  return { id, created: true };
}

/** Stores the runs with their claims, and wakes their pipelines. Answers in the order of `requests`. */
export async function enqueue(context: ClientContext, requests: QueueRequest[]): Promise<Started[]> {
  const started: Started[] = [];
  for (const request of requests) started.push(await launch(context, request));
  return started;
}
