import { setTimeout as sleep } from 'node:timers/promises';
import { type Run, isFinal } from '../shared/runs/run';
import { type Connection, runPath } from './connection';
import { describeRun, elapsed } from './describe-run';
import { type CommonOptions, Exit, type ExitCode } from './options';
import { print, printJson, say } from './output';

/** A run that ends sooner than this shows no progress. */
const SILENT_MS = 1000;
const HEARTBEAT_MS = 15_000;

/** The longer the wait so far, the less often to ask. */
export function pollDelayMs(connection: Connection, waitedMs: number): number {
  const [shortestMs, longestMs] = connection.isLocal ? [20, 100] : [500, 5000];
  return Math.min(Math.max(shortestMs, waitedMs / 50), longestMs);
}

/** Waits for a run and its `afterLoad` to end, telling of each stage and hold-up on the way. */
export async function awaitRun(connection: Connection, id: string): Promise<Run> {
  const began = Date.now();
  let told = { what: '', at: began };
  for (;;) {
    const run = await connection.request<Run>('GET', runPath(id));
    if (isFinal(run.status) && run.afterLoad?.status !== 'pending') return run;
    const now = Date.now();
    const stage = isFinal(run.status)
      ? 'loaded, running afterLoad'
      : `${run.status}${run.engine === 'spark' ? ' on Spark' : ''}`;
    const what = stage + (run.waiting ? `, waiting: ${run.waiting.message}` : '');
    if (now - began >= SILENT_MS && (what !== told.what || now - told.at >= HEARTBEAT_MS)) {
      say(`${run.path}: ${what} (${elapsed(run)})`);
      told = { what, at: now };
    }
    await sleep(pollDelayMs(connection, now - began));
  }
}

export function printRun(run: Run, { json }: CommonOptions): void {
  if (json) printJson(run);
  else print(describeRun(run));
}

/** Waits for runs and prints each. */
export async function follow(connection: Connection, ids: string[], options: CommonOptions): Promise<ExitCode> {
  let exit: ExitCode = Exit.done;
  for (const id of ids) {
    const run = await awaitRun(connection, id);
    printRun(run, options);
    if (run.status === 'failed') exit = Exit.failed;
  }
  return exit;
}
