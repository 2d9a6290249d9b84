import type { Context } from '../context';
import type { Pipeline } from '../pipeline/pipeline';
import { dueAt } from '../runs/due';
import { changeSummary } from '../runs/summary';
import { postEvent } from '../status/outbox';
import { transact } from '../store/transaction';

/** Returns whether the pipeline has just turned late. The wait for a first delivery begins with the first call. */
function markIfLate({ runs }: Context, pipeline: Pipeline): Promise<boolean> {
  const { name } = pipeline;
  return transact(runs.table, (transaction) => {
    const now = Date.now();
    return changeSummary(transaction, name, now, (summary, alerts) => {
      const due = dueAt(pipeline, summary) ?? Infinity;
      const late = now > due;
      if (late === summary.late.announced) return false;
      summary.late = { announced: late, count: summary.late.count + Number(late) };
      if (!late) {
        alerts.push({ kind: 'recovered', from: 'late', count: 1 });
        return false;
      }
      const since = new Date(due).toISOString();
      alerts.push({ kind: 'late', since, count: 1 });
      postEvent(transaction, {
        type: 'lakedrop.pipeline.late',
        pipeline: name,
        subject: name,
        sequence: summary.late.count,
        time: new Date(now).toISOString(),
        data: { pipeline: name, dueAt: since, lastLoadedAt: summary.lastLoad?.at ?? null },
      });
      return true;
    });
  });
}

/** Sends one event and one message for each pipeline that has missed its `expectEvery` or `expectBy`. */
export async function announceLatePipelines(context: Context): Promise<void> {
  for (const pipeline of context.catalog.read().pipelines) {
    if (!(pipeline.expectEveryMs || pipeline.expectBy) || !(await markIfLate(context, pipeline))) continue;
    context.log.warn('Pipeline late', { pipeline: pipeline.name });
    context.relay.nudge(pipeline.name);
  }
}
