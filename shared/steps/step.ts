import { setMaxListeners } from 'node:events';
import type { ClientContext } from '../context';
import { type Fault, LakedropError, clip, toFault } from '../errors';
import { type Batch, changeBatch, findBatch, membersOf } from '../runs/batch';
import { isFinal } from '../runs/run';
import type { StoredRun } from '../runs/stored-run';
import type { Transaction } from '../store/transaction';
import type { BatchInput, StepAnswer, StepInput, StepName, StepOutput } from './protocol';

export interface StepContext extends ClientContext {
  /** The batch as this step last saw it. */
  batch: Batch;
  /** Aborts when the batch is no longer this orchestration's, the step is out of time or the app stops. */
  signal: AbortSignal;
}

/** Any step may run twice, also at the same time or after its batch has ended. */
export type Step<Name extends StepName> = (context: StepContext, input: StepInput<Name>) => Promise<StepOutput<Name>>;

/** Under the 30 minutes after which the Functions host kills the worker, and its other calls with it. */
const STEP_MINUTES = 25;
const OWNER_CHECK_MS = 2000;
/** An Azure role that was just assigned takes minutes to apply, so these are tried again for a while. */
const MISSING_ROLE = ['storage_forbidden', 'copy_denied'];
/** The steps that a batch still has once it is ending. */
const CLOSING_STEPS: StepName[] = ['inspect', 'afterLoad', 'cleanUp'];

/** Whether a run may no longer load. */
export function isOver({ run, ending }: StoredRun): boolean {
  return isFinal(run.status) || run.cancelRequested || ending !== undefined;
}

export function runOver(): LakedropError {
  return new LakedropError('run_over', 'The run has ended or was cancelled.');
}

export function isOwned(batch: Batch | undefined, { generation }: Pick<BatchInput, 'generation'>): batch is Batch {
  return batch?.generation === generation && !batch.parked;
}

/** Changes the batch, and stops the step if the batch is no longer its orchestration's. */
export async function advance(
  context: StepContext,
  change: (batch: Batch, transaction: Transaction) => unknown,
): Promise<Batch> {
  let owned = false;
  const batch = await changeBatch(context.runs.table, context.batch.id, (draft, transaction) => {
    owned = isOwned(draft, context.batch);
    return owned && change(draft, transaction);
  });
  if (!batch || !owned) throw runOver();
  return (context.batch = batch);
}

export function runIdsOf({ runs, batch }: StepContext): Promise<string[]> {
  return membersOf(runs.table, batch.id);
}

/** Changes each run of the batch that may still load, and returns those. */
export async function advanceRuns(context: StepContext, change: (stored: StoredRun) => void): Promise<StoredRun[]> {
  const { runs } = await context.runs.updateMany(await runIdsOf(context), (stored) => {
    if (!isOver(stored)) change(stored);
  });
  return runs.filter((stored) => !isOver(stored));
}

/** Says what holds up the batch, on it and on each of its unfinished runs. */
export async function noteWaiting(context: StepContext, { code, message }: Omit<Fault, 'retryable'>): Promise<void> {
  const waiting = { code, message: clip(message, 500) };
  // Messages may differ from try to try, by a request's id. One write for each cause is enough.
  await context.runs.updateMany(await runIdsOf(context), ({ run }) => {
    if (run.waiting?.code !== code) run.waiting = waiting;
  });
  if (context.batch.waiting?.code !== code) await advance(context, (batch) => (batch.waiting = waiting));
}

function watch(context: ClientContext, input: BatchInput): { signal: AbortSignal; stop(): void } {
  const controller = new AbortController();
  // The reads of a batch's files all listen.
  setMaxListeners(0, controller.signal);
  const deadline = setTimeout(() => {
    const advice = 'Split the file, lower batch.maxBytes, run it on Spark, or give the warehouse more capacity.';
    controller.abort(new LakedropError('step_timeout', `A step took more than ${STEP_MINUTES} minutes. ${advice}`));
  }, STEP_MINUTES * 60_000);
  const checks = setInterval(() => {
    findBatch(context.runs.table, input.batchId).then(
      (batch) => batch?.generation === input.generation || controller.abort(runOver()),
      () => undefined,
    );
  }, OWNER_CHECK_MS);
  const onStopping = (): void =>
    controller.abort(new LakedropError('interrupted', 'The app was stopping.', { retryable: true }));
  context.stopping.addEventListener('abort', onStopping);
  return {
    signal: controller.signal,
    stop() {
      clearTimeout(deadline);
      clearInterval(checks);
      context.stopping.removeEventListener('abort', onStopping);
    },
  };
}

/**
 * Runs a step under its deadline, and turns whatever it throws into a fault.
 * `disowned` answers in its place when the batch is gone, parked, or has a later orchestration.
 */
export async function runStep<Name extends StepName>(
  base: ClientContext,
  name: Name,
  step: Step<Name>,
  input: StepInput<Name>,
  disowned: (batch: Batch | undefined) => Promise<StepOutput<Name>> = () => Promise.reject(runOver()),
): Promise<StepAnswer<Name>> {
  const { signal, stop } = watch(base, input);
  let log = base.log.with({ batchId: input.batchId, step: name });
  let context: StepContext | undefined;
  try {
    const batch = await findBatch(base.runs.table, input.batchId);
    if (!isOwned(batch, input)) return { output: await disowned(batch) };
    if (batch.ending && !CLOSING_STEPS.includes(name)) throw runOver();
    log = log.with({ pipeline: batch.pipeline });
    context = { ...base, log, batch, signal };
    return { output: await step(context, input) };
  } catch (error) {
    const fault = toFault(signal.aborted ? signal.reason : error);
    fault.retryable ||= MISSING_ROLE.includes(fault.code);
    // Cleaning up is tried until it works, whatever stops it.
    if ((fault.retryable || name === 'cleanUp') && fault.code !== 'run_over' && !base.stopping.aborted) {
      if (context?.batch.waiting?.code !== fault.code || fault.code !== 'table_busy')
        log.warn('A step failed and may be tried again', { code: fault.code, error: fault.message });
      // The store itself may be what failed.
      if (context) await noteWaiting(context, fault).catch(() => undefined);
    }
    return { fault };
  } finally {
    stop();
  }
}
