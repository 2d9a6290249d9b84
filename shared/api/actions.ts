import type { ClientContext, Context } from '../context';
import { LakedropError } from '../errors';
import { findRequested, noDataset } from '../intake/requested';
import { type Wanted, requestFor, rerun, startRuns } from '../intake/start';
import type { FileInfo } from '../lake/lake';
import type { Run } from '../runs/run';
import { cancelRun } from '../steps/ending';
import type { StartedDeliveries } from './delivery-responses';
import { type Idempotency, planOnce } from './idempotency';
import type { DeliveriesBody, StartBody } from './requests';
import type { StartedRuns } from './responses';

/** What an `Idempotency-Key` stands for. The first release stored a file and the names of its pipelines. */
type StartPlan = { wanted: Wanted[] } | { file: FileInfo; pipelines: string[] };

/** Starts the delivery now at a path: one run for each pipeline that takes it. A repeated key means the same version. */
export async function startFile(
  context: ClientContext,
  { path, engine, complete }: StartBody,
  idempotency?: Idempotency,
): Promise<StartedRuns> {
  const plan = await planOnce<StartPlan>(context.runs.table, idempotency, async () => {
    const { arrivals, waiting } = await findRequested(context, [path], complete);
    if (arrivals.length > 0) return { wanted: arrivals.map((arrival) => requestFor(arrival, 'manual', engine)) };
    throw waiting[0] ? new LakedropError(waiting[0].code, waiting[0].message) : noDataset(path);
  });
  const wanted =
    'wanted' in plan
      ? plan.wanted
      : plan.pipelines.map((name): Wanted => ({
          pipeline: name,
          pipelineId: name,
          file: plan.file,
          trigger: 'manual',
          engine,
        }));
  const runs = await startRuns(context, wanted);
  return { id: runs[0]?.id ?? '', runs };
}

/** Answers in the order of `paths`, with datasets last. */
export async function startDeliveries(
  context: ClientContext,
  { paths, engine, complete }: DeliveriesBody,
): Promise<StartedDeliveries> {
  const { arrivals, waiting } = await findRequested(context, [...new Set(paths)], complete);
  const wanted = arrivals.map((arrival) => requestFor(arrival, 'manual', engine));
  const started = await startRuns(context, wanted);
  const runs = wanted.flatMap(({ pipeline, file }, index) =>
    started[index] ? [{ ...started[index], pipeline, path: file.path }] : [],
  );
  return { runs, waiting };
}

export async function rerunOne(
  context: ClientContext,
  id: string,
  force: boolean,
  idempotency?: Idempotency,
): Promise<{ id: string }> {
  const stored = await context.runs.get(id);
  const options = await planOnce(context.runs.table, idempotency, async () => ({ force }));
  const [started] = await rerun(context, [stored], { ...options, idempotencyKey: idempotency?.key });
  return { id: started?.id ?? '' };
}

export async function cancelOne(context: ClientContext, id: string): Promise<Run> {
  const run = await cancelRun(context, id);
  if (!run.times.finished || run.status === 'cancelled') return run;
  throw new LakedropError('run_ended', `Run ${id} has already ended as ${run.status}, so there is nothing to cancel.`);
}

/** Without this, one stray file would keep its pipeline failing until the run expires. */
export async function dismissOne({ runs, log, caller }: Context, id: string): Promise<Run> {
  const { run } = await runs.get(id);
  if (run.status !== 'failed') {
    throw new LakedropError('not_failed', `Run ${id} is ${run.status}. Only a failed run can be dismissed.`);
  }
  const dismissed = await runs.dismiss(id, caller);
  log.info('Failure dismissed', { runId: id, pipeline: run.pipeline, path: run.path });
  return dismissed;
}
