import type { ClientContext } from '../context';
import { LakedropError, messageOf } from '../errors';
import type { Container, FileInfo } from '../lake/lake';
import { isOpenForWriting } from '../lake/open-files';
import { checkPath } from '../lake/paths';
import { type Pipelines, matches } from '../pipeline/catalog';
import type { Engine, Pipeline } from '../pipeline/pipeline';
import { claimKey } from '../store/layout';
import type { Run, Trigger } from '../runs/run';
import { onceKey } from '../runs/store';
import { type RunRequest, fileOf, newRun } from '../runs/stored-run';

export interface Started {
  id: string;
  /** False if an earlier request made this run. */
  created: boolean;
}

/** Hidden and unfinished files, and all in a hidden folder, such as Spark's `_temporary`. */
export function isIgnored(path: string): boolean {
  return /(^|\/)([._]|~\$)|\.(tmp|part|crdownload)$/i.test(path);
}

export function pipelinesFor({ pipelines }: Pipelines, path: string): Pipeline[] {
  return isIgnored(path) ? [] : pipelines.filter((pipeline) => matches(pipeline, path));
}

/** The pipelines that take a path. Throws `no_pipeline`, saying why, if none does. */
export function requirePipelines(known: Pipelines, path: string): Pipeline[] {
  const takers = pipelinesFor(known, checkPath(path));
  if (takers.length > 0) return takers;
  const globs = known.pipelines.map(({ name, match }) => `${name} takes ${match.join(', ')}`).join('; ');
  const advice = isIgnored(path)
    ? 'Names that start with ".", "_" or "~$", or end in .tmp, .part or .crdownload, are ignored. Give it another name.'
    : `${globs || 'pipelines/ has no working pipeline'}. Give the file a path that matches, or add a pipeline.`;
  const broken = known.broken.map(({ message }) => `\n${message}`).join('');
  throw new LakedropError('no_pipeline', `No pipeline takes ${path}: ${advice}${broken}`);
}

/** Whether the file has gone unchanged for long enough to count as complete. */
export function isQuiet(file: FileInfo, quietMs: number): boolean {
  return quietMs === 0 || Date.now() - Date.parse(file.arrivedAt) >= quietMs;
}

/** Whether a local file that has gone quiet is only waiting for its writer. */
export async function isStalled(landing: Container, path: string, quietMs: number): Promise<boolean> {
  const place = landing.locate(path);
  return quietMs > 0 && place.kind === 'file' && isOpenForWriting(place.path);
}

/** The claim is a conditional insert, since Durable lets two racing starts of one id both succeed. */
async function launch(context: ClientContext, request: RunRequest, claim?: string): Promise<Started> {
  const stored = newRun(request);
  const id = await context.runs.create(stored, claim);
  if (id !== stored.run.id) {
    // Someone is waiting for this run, and the earlier request may have died before it started the orchestration.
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

/** Gives a file version its one run in a pipeline. */
export function startRun(
  context: ClientContext,
  pipeline: string,
  file: FileInfo,
  trigger: Trigger,
  engine?: Engine,
): Promise<Started> {
  return launch(context, { pipeline, file, trigger, engine }, claimKey(pipeline, file));
}

/** Runs the same file version again, with today's pipeline file. A repeated `idempotencyKey` starts nothing. */
export function rerun(
  context: ClientContext,
  run: Run,
  options: { force?: boolean; idempotencyKey?: string } = {},
): Promise<Started> {
  const { force, idempotencyKey } = options;
  const request: RunRequest = { pipeline: run.pipeline, file: fileOf(run), trigger: 'rerun', rerunOf: run.id, force };
  return launch(context, request, idempotencyKey && onceKey('rerun', run.id, idempotencyKey));
}
