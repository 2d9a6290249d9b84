import type { ClientContext, Context } from '../context';
import { LakedropError } from '../errors';
import { requirePipelines, rerun, startRun } from '../intake/start';
import { fileMissing } from '../lake/paths';
import type { Run } from '../runs/run';
import { forgetFailure } from '../runs/summary';
import { transact } from '../store/transaction';
import { cancelRun } from '../steps/ending';
import { type Idempotency, planOnce } from './idempotency';
import type { StartBody } from './requests';
import type { StartedRuns } from './responses';

/** Starts the file now at a path: one run for each pipeline that takes it. A repeated key means the same version. */
export async function startFile(
  context: ClientContext,
  { path, engine }: StartBody,
  idempotency?: Idempotency,
): Promise<StartedRuns> {
  const { file, pipelines } = await planOnce(context.runs.table, idempotency, async () => {
    const pipelines = requirePipelines(context.catalog.read(), path).map(({ name }) => name);
    const file = await context.lake.landing.stat(path);
    if (!file) throw fileMissing(path);
    return { file, pipelines };
  });
  const runs = await Promise.all(pipelines.map((name) => startRun(context, name, file, 'manual', engine)));
  return { id: runs[0]?.id ?? '', runs };
}

export async function rerunOne(
  context: ClientContext,
  id: string,
  force: boolean,
  idempotency?: Idempotency,
): Promise<{ id: string }> {
  const { run } = await context.runs.get(id);
  const options = await planOnce(context.runs.table, idempotency, async () => ({ force }));
  return { id: (await rerun(context, run, { ...options, idempotencyKey: idempotency?.key })).id };
}

export async function cancelOne(context: Context, id: string): Promise<Run> {
  const run = await cancelRun(context, id);
  if (!run.times.finished || run.status === 'cancelled') return run;
  throw new LakedropError('run_ended', `Run ${id} has already ended as ${run.status}, so there is nothing to cancel.`);
}

/** Without this, one stray file would keep its pipeline failing until the run expires. */
export async function dismissOne({ runs, log }: Context, id: string): Promise<Run> {
  const { run } = await runs.get(id);
  if (run.status !== 'failed') {
    throw new LakedropError('not_failed', `Run ${id} is ${run.status}. Only a failed run can be dismissed.`);
  }
  await transact(runs.table, (transaction) => forgetFailure(transaction, run));
  log.info('Failure dismissed', { runId: id, pipeline: run.pipeline, path: run.path });
  return run;
}
