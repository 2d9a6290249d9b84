import { MAX_JOINED, joinBatches, readLine, resumeLine } from '../intake/batch-line';
import { isFinal } from '../runs/run';
import { type StoredRun, fileOf } from '../runs/stored-run';
import { loadSettings } from '../warehouse/identity';
import type { StagedDelivery } from '../warehouse/warehouse';
import { type ResultDocument, readDocument, workFor } from './documents';
import { endRuns, recordOutcomes } from './ending';
import { type Step, type StepContext, advance, isOver, runIdsOf, runOver } from './step';

/** Leaves the batch to be started again when it is first in line. */
async function park(context: StepContext): Promise<void> {
  await advance(context, (batch) => Object.assign(batch, { parked: true, waiting: undefined }));
  const waiting = (await resumeLine(context, context.batch.pipelineId, true))?.waiting;
  if (waiting) await context.runs.updateMany(await runIdsOf(context), ({ run }) => void (run.waiting = waiting));
}

function stagedDeliveries(results: ResultDocument[], runs: StoredRun[]): StagedDelivery[] {
  const parts = new Map(results.flatMap(({ deliveries }) => deliveries.map((one) => [one.runId, one.delivery.parts])));
  const staged = new Map(results.flatMap(({ transformed }) => transformed.map((one) => [one.runId, one])));
  const skipsEmpty = results[0]?.pipeline.onEmpty === 'skip';
  return runs.flatMap(({ run, rerun }) => {
    const result = staged.get(run.id);
    if (!result || run.status !== 'loading') return [];
    const file = { ...fileOf(run), parts: parts.get(run.id) };
    const { contentHash, rows, read, rejected } = result;
    const allRejected = skipsEmpty && read > 0 && rejected === read;
    return { runId: run.id, file, contentHash, rerun, force: run.force, allRejected, rows };
  });
}

async function commit(context: StepContext): Promise<void> {
  const { id, results: paths = [], joined } = context.batch;
  const { signal } = context;
  const runIds = await runIdsOf(context);
  const { runs } = await context.runs.updateMany(runIds, ({ run }) => {
    if (joined) run.batch = { id, size: runIds.length };
  });
  // Cancelled during an earlier try, which may have committed them.
  const unsettled = runs.filter((stored) => isOver(stored) && !isFinal(stored.run.status));
  await endRuns(context, new Map(unsettled.map(({ run }) => [run.id, runOver()])));

  const results = await Promise.all(paths.map((path) => readDocument<ResultDocument>(context, path)));
  const deliveries = stagedDeliveries(
    results,
    runs.filter((stored) => !isOver(stored)),
  );
  const pipeline = results[0]?.pipeline;
  if (!pipeline || deliveries.length === 0) return;
  const work = await workFor(context, { pipeline, deliveries: results.flatMap((result) => result.deliveries) });
  const load = { id, ...loadSettings(pipeline, context.catalog.ids()), deliveries };
  const outcomes = await (
    await context.warehouse()
  ).loadBatch(load, {
    signal,
    // The last moment at which a cancel wins. A late twin of this step, after its runs have ended, stops here too.
    async beforeCommit() {
      const fenced = await context.runs.updateMany(
        deliveries.map(({ runId }) => runId),
        (stored) => {
          if (!isOver(stored)) stored.committingTo = pipeline.table;
        },
      );
      return fenced.runs.filter((stored) => !isOver(stored)).map(({ run }) => run.id);
    },
    digestLike: async (runId, like) => (await import('../engines')).digestLike(work, runId, like),
  });
  await recordOutcomes(context, outcomes);
  const failures = [...outcomes].flatMap(([runId, one]) => ('fault' in one ? [[runId, one.fault] as const] : []));
  await endRuns(context, new Map(failures));
}

export const loadStep: Step<'load'> = async (context) => {
  const [first, ...behind] = await readLine(context, context.batch.pipelineId, MAX_JOINED + 1);
  if (first !== context.batch.id) {
    // A late twin of a batch that has left the line.
    if (context.batch.loaded) return {};
    await park(context);
    return { parked: true };
  }
  // Others would share the fate of a batch that has already used up some of its tries.
  if (behind.length > 0)
    await advance(
      context,
      (batch, transaction) => batch.loaded || batch.waiting || joinBatches(transaction, batch, behind),
    );
  do {
    const count = context.batch.results?.length;
    await commit(context);
    // A twin of this step may have let more batches join meanwhile.
    await advance(context, (batch) => (batch.loaded ||= batch.results?.length === count));
  } while (!context.batch.loaded);
  return {};
};
