import type { Work } from '../engines/engine';
import { type Fault, toFault } from '../errors';
import { openDelivery } from '../intake/deliveries';
import { everyDeliveryCounts } from '../intake/start';
import { mapLimited } from '../map-limited';
import type { Pipeline } from '../pipeline/pipeline';
import type { StoredRun } from '../runs/stored-run';
import type { StepContext } from './step';

const OPENED_AT_ONCE = 32;

export interface Opened {
  deliveries: Work['deliveries'];
  /** By run id, why the others cannot be read. */
  faults: Map<string, Fault>;
}

/** What `fault` means for a delivery of this pipeline. A replaced one is skipped, unless that would lose rows. */
export function deliveryFault(pipeline: Pipeline, path: string, fault: Fault): Fault {
  if (fault.code !== 'file_changed' || !everyDeliveryCounts(pipeline)) return fault;
  const message =
    `${path} was replaced before this version could be read, so its rows are not in the table, and every delivery ` +
    `of ${pipeline.name} counts. Deliver it again, and give each delivery a name of its own.`;
  return { code: 'file_replaced', message, retryable: false };
}

/** Finds each run's files in landing. */
export async function openDeliveries(context: StepContext, pipeline: Pipeline, runs: StoredRun[]): Promise<Opened> {
  const faults = new Map<string, Fault>();
  const found = await mapLimited(runs, OPENED_AT_ONCE, async ({ run }) => {
    context.signal.throwIfAborted();
    try {
      return [{ runId: run.id, delivery: await openDelivery(context, run, pipeline) }];
    } catch (error) {
      const fault = toFault(error);
      if (fault.retryable) throw error;
      // A rerun that comes too late loses nothing if the version has been loaded.
      const wasLoaded = run.rerunOf && (await context.runs.find(run.rerunOf))?.run.rows.loaded;
      faults.set(run.id, wasLoaded ? fault : deliveryFault(pipeline, run.path, fault));
      return [];
    }
  });
  return { deliveries: found.flat(), faults };
}

/** Engines read files in place. Whatever they made of one that changed meanwhile, result or error, does not count. */
export async function findChanged(context: StepContext, pipeline: Pipeline, ids: string[]): Promise<Opened['faults']> {
  return (await openDeliveries(context, pipeline, await context.runs.findMany(ids))).faults;
}
