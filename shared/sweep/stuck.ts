import type { Context } from '../context';
import { formatTableName } from '../pipeline/names';
import type { Pipeline } from '../pipeline/pipeline';
import type { IndexEntry } from '../runs/listing';
import { ACTIVE_STATUSES, type Run, isFinal } from '../runs/run';
import { firstIdAt, invert } from '../runs/run-id';
import { isStuck, movedAt, waitsForTurn } from '../runs/stuck';
import { type Summary, alertAbout, changeSummary, readSummaries } from '../runs/summary';
import { decode, prefixes, scanAll } from '../store/layout';
import { transact } from '../store/transaction';

/** The oldest of a pipeline's runs of one status. Runs take turns in order, so if any is stuck, it is. */
interface Oldest {
  run: Run;
  /** How many have that status. */
  count: number;
}

interface Scene {
  context: Context;
  pipelines: Map<string, Pipeline>;
  summaries: Map<string, Summary>;
  oldest: Oldest[];
  now: number;
}

/** Reads the index, and one record for each pipeline and status, however long the queues are. */
async function oldestRuns({ runs }: Context, signal: AbortSignal): Promise<Oldest[]> {
  const found = new Map<string, { id: string; count: number }>();
  for (const status of ACTIVE_STATUSES) {
    const prefix = prefixes.byStatus(status);
    for await (const row of scanAll(runs.table, prefix)) {
      signal.throwIfAborted();
      const key = `${status} ${decode<IndexEntry>(row).pipeline}`;
      found.set(key, { id: invert(row.key.slice(prefix.length)), count: (found.get(key)?.count ?? 0) + 1 });
    }
  }
  const read = [...found.values()].map(async ({ id, count }) => {
    const run = (await runs.find(id))?.run;
    return run && !isFinal(run.status) ? [{ run, count }] : [];
  });
  return (await Promise.all(read)).flat();
}

/** Whether it waits for something that other pipelines use too. */
function waitsForOthers({ waiting }: Run): boolean {
  return waiting?.code === 'job_slot' || waiting?.code === 'table_busy';
}

/** The pipelines whose runs can be ahead of this one. */
function pipelinesAhead({ pipelines }: Scene, run: Run): string[] {
  const sharing = [...pipelines.values()].filter(({ table }) =>
    run.waiting?.code === 'table_busy'
      ? formatTableName(table).toLowerCase() === run.table?.toLowerCase()
      : waitsForOthers(run),
  );
  return [run.pipeline, ...sharing.map(({ name }) => name)];
}

/** A run that waits for its turn is stuck when nothing ahead of it moves, or when much newer runs have passed it. */
function isTurnStuck(scene: Scene, run: Run): boolean {
  const { context, pipelines, summaries, oldest, now } = scene;
  const limitMs = context.settings.stuckMs + (pipelines.get(run.pipeline)?.batch?.waitMs ?? 0);
  if (now - movedAt(run) <= limitMs) return false;
  if ((summaries.get(run.pipeline)?.lastLoad?.id ?? '') > firstIdAt(movedAt(run) + limitMs)) return true;

  const ahead = pipelinesAhead(scene, run);
  const ended = ahead.some((name) => now - Date.parse(summaries.get(name)?.lastRun?.at ?? '') <= limitMs);
  const working = oldest.some(({ run: other }) => {
    if (other === run || !ahead.includes(other.pipeline) || isStuck(other, context.settings, now)) return false;
    if (!waitsForTurn(other)) return true;
    // The head of the queue may itself be waiting, for a table or a job.
    return !waitsForOthers(run) && waitsForOthers(other) && !isTurnStuck(scene, other);
  });
  return !ended && !working;
}

function mark({ context, now }: Scene, pipeline: string, worst: Run | undefined, count: number): Promise<void> {
  return transact(context.runs.table, (transaction) =>
    changeSummary(transaction, pipeline, now, (summary, alerts) => {
      const before = summary.stuck;
      summary.stuck = worst ? { id: worst.id, since: new Date(movedAt(worst)).toISOString(), count } : null;
      if (worst && !before) {
        const { code, message: detail } = worst.waiting ?? {};
        alerts.push({ ...alertAbout(worst, { kind: 'stuck', code, detail, since: summary.stuck?.since }), count });
      } else if (!worst && before) alerts.push({ kind: 'recovered', from: 'stuck', count: 1 });
    }),
  );
}

/** Logs each pipeline that has a stuck run, on every sweep, and posts a message when that begins and ends. */
export async function announceStuckRuns(context: Context, signal: AbortSignal): Promise<void> {
  const oldest = await oldestRuns(context, signal);
  const summaries = await readSummaries(context.runs.table);
  const pipelines = new Map(context.catalog.read().pipelines.map((pipeline) => [pipeline.name, pipeline]));
  const scene: Scene = { context, pipelines, summaries, oldest, now: Date.now() };
  const stuck = oldest.filter(({ run }) =>
    waitsForTurn(run) ? isTurnStuck(scene, run) : isStuck(run, context.settings, scene.now),
  );
  const marked = [...summaries.values()].filter((summary) => summary.stuck).map(({ pipeline }) => pipeline);
  for (const pipeline of new Set([...marked, ...stuck.map(({ run }) => run.pipeline)])) {
    const own = stuck.filter(({ run }) => run.pipeline === pipeline);
    const count = own.reduce((sum, one) => sum + one.count, 0);
    // The run that has got furthest is the one that holds up the rest.
    const worst = own.at(-1)?.run;
    if (worst) {
      const { id: runId, path, status, waiting } = worst;
      const since = new Date(movedAt(worst)).toISOString();
      context.log.error('Run stuck', { runId, pipeline, path, status, since, runs: count, code: waiting?.code });
    }
    await mark(scene, pipeline, worst, count);
  }
}
