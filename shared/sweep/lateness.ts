import type { Context } from '../context';
import type { Pipeline } from '../pipeline/pipeline';
import { type Summary, dueAt, newSummary, summaryKey } from '../runs/summary';
import { transact } from '../store/transaction';
import { postEvent } from '../status/outbox';

/** Returns whether the pipeline has just turned late. */
function markIfLate({ runs }: Context, pipeline: Pipeline): Promise<boolean> {
  return transact(runs.table, async (transaction) => {
    const [now, key, { name }] = [Date.now(), summaryKey(pipeline.name), pipeline];
    const summary = await transaction.get<Summary>(key);
    // The wait for a pipeline's first file begins when the pipeline is first seen.
    if (!summary) transaction.set(key, newSummary(name, now));
    const due = dueAt(pipeline, summary) ?? Infinity;
    if (!summary || summary.late.announced || now <= due) return false;

    summary.late = { announced: true, count: summary.late.count + 1 };
    transaction.set(key, summary);
    postEvent(transaction, {
      type: 'lakedrop.pipeline.late',
      pipeline: name,
      subject: name,
      sequence: summary.late.count,
      time: new Date(now).toISOString(),
      data: { pipeline: name, dueAt: new Date(due).toISOString(), lastLoadedAt: summary.lastLoad?.at ?? null },
    });
    return true;
  });
}

/** Sends one event for each pipeline that has gone longer than its `expectEvery` without a load. */
export async function announceLatePipelines(context: Context): Promise<void> {
  for (const pipeline of context.catalog.read().pipelines) {
    if (!pipeline.expectEveryMs || !(await markIfLate(context, pipeline))) continue;
    context.log.warn('Pipeline late', { pipeline: pipeline.name });
    context.relay.nudge(pipeline.name);
  }
}
