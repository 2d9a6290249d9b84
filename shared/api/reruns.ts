import type { ClientContext, Context } from '../context';
import { rerun } from '../intake/start';
import { listAttempts, listRuns } from '../runs/listing';
import { type Run, isFinal } from '../runs/run';
import { readSummaries } from '../runs/summary';
import { type Idempotency, planOnce } from './idempotency';
import { LIMITS } from './limits';
import type { RerunsBody } from './requests';
import type { LeftOut, Reruns } from './responses';

/** Ids alone, so that a full plan fits in one row of the run store. */
interface Plan {
  /** Oldest first, which is the order in which they start. */
  chosen: string[];
  leftOut: LeftOut[];
  next: string | null;
}

type Objection = Pick<LeftOut, 'reason' | 'by'>;

/** Newest first. */
async function candidates(context: Context, body: RerunsBody): Promise<{ runs: Run[]; next: string | null }> {
  const { ids, status = 'failed', limit = LIMITS.rerunsPerCall, pipeline, path, backfill, since, cursor } = body;
  if (!ids) return listRuns(context.runs.table, { status, limit, pipeline, path, backfill, since, cursor });
  const newestFirst = [...new Set(ids)].sort().reverse();
  return { runs: await Promise.all(newestFirst.map(async (id) => (await context.runs.get(id)).run)), next: null };
}

/** For each pipeline that overwrites its whole table, the run whose rows the table holds. */
async function tableHolders(context: Context): Promise<Map<string, Run>> {
  const summaries = [...(await readSummaries(context.runs.table)).values()];
  const loads = await context.runs.findMany(summaries.flatMap(({ lastLoad }) => lastLoad?.id ?? []));
  const partitioned = context.catalog.read().pipelines.flatMap(({ name, partition }) => (partition ? [name] : []));
  return new Map(
    loads
      .filter(({ run }) => run.mode === 'overwrite' && !partitioned.includes(run.pipeline))
      .map(({ run }) => [run.pipeline, run]),
  );
}

/**
 * Why a run is not worth repeating, if it is not. `attempts` are those at its path, newest first.
 * A run picked by id stands for its file even where a later attempt failed too. One found by a filter does not:
 * the filter finds that later attempt as well, perhaps on another page.
 */
function reasonToLeaveOut(run: Run, attempts: Run[], holder: Run | undefined, picked: boolean): Objection | undefined {
  if (!isFinal(run.status)) return { reason: 'running', by: run.id };
  const newer = attempts.find(({ file }) => file.arrivedAt > run.file.arrivedAt && file.version !== run.file.version);
  if (newer) return { reason: 'superseded', by: newer.id };
  if (holder && holder.path !== run.path && holder.file.arrivedAt > run.file.arrivedAt) {
    return { reason: 'superseded', by: holder.id };
  }
  const later = attempts.filter(({ id, file }) => id > run.id && file.version === run.file.version);
  const running = later.find(({ status }) => !isFinal(status));
  if (running) return { reason: 'running', by: running.id };
  const last = later.find(({ status }) => status !== 'cancelled');
  if (last && last.status !== 'failed' && (run.status === 'failed' || run.status === 'cancelled')) {
    return { reason: 'put_right', by: last.id };
  }
  const twin = picked ? undefined : later.find(({ status }) => status === run.status);
  return twin && { reason: 'same_file', by: twin.id };
}

async function choose(context: Context, body: RerunsBody): Promise<Plan> {
  const [{ runs, next }, holders] = await Promise.all([candidates(context, body), tableHolders(context)]);
  const histories = new Map<string, Promise<Run[]>>();
  const historyOf = (run: Run): Promise<Run[]> => {
    const key = JSON.stringify([run.pipeline, run.path]);
    const history = histories.get(key) ?? listAttempts(context.runs.table, run, LIMITS.attempts);
    histories.set(key, history);
    return history;
  };
  const objections = await Promise.all(
    runs.map(async (run) =>
      reasonToLeaveOut(run, await historyOf(run), holders.get(run.pipeline), body.ids !== undefined),
    ),
  );

  const chosen = new Map<string, string>();
  const leftOut: LeftOut[] = [];
  runs.forEach((run, index) => {
    const file = JSON.stringify([run.pipeline, run.path, run.file.version]);
    const twin = chosen.get(file);
    const objection = objections[index] ?? (twin === undefined ? undefined : { reason: 'same_file', by: twin });
    if (objection) leftOut.push({ of: run.id, ...objection });
    else chosen.set(file, run.id);
  });
  return { chosen: [...chosen.values()].reverse(), leftOut, next };
}

/** Reruns each file that the chosen runs are of, once. */
export async function rerunMany(context: ClientContext, body: RerunsBody, idempotency?: Idempotency): Promise<Reruns> {
  const { dryRun } = body;
  const plan = await planOnce(context.runs.table, dryRun ? undefined : idempotency, () => choose(context, body));
  const runs = await context.runs.findMany(plan.chosen);
  const started = dryRun ? [] : await rerun(context, runs, { idempotencyKey: idempotency?.key });
  const reruns = runs.map(({ run: { id, pipeline, path } }, index) => ({
    of: id,
    pipeline,
    path,
    id: null,
    created: false,
    ...started[index],
  }));
  return { dryRun, reruns, leftOut: plan.leftOut, next: plan.next };
}
