import type { OrchestrationContext } from 'durable-functions';
import type { Fault } from '../shared/errors';
import type { BatchInput, Next } from '../shared/steps/protocol';
import { jitter, retryPolicyFor } from './retry-policy';
import { runJob } from './spark-job';
import { type Caller, type Flow, StartOver, Stopped, now, step, wait } from './steps';

export const PROCESS_BATCH = 'processBatch';

/** No timer is longer, so the sweep can tell an orchestration that sleeps from one that is lost. */
const LONGEST_WAIT_MS = 600_000;

/** Reads and loads the batch. False if it has parked, and a later orchestration will go on with it. */
function* work(caller: Caller): Flow<boolean> {
  for (let due: Next = yield* step(caller, 'inspect', {}); ;) {
    if (due.next === 'cleanUp') return true;
    if (due.next === 'load') return !(yield* step(caller, 'load', {})).parked;
    if (due.next === 'wait') {
      yield* wait(caller, Math.min(due.waitMs, LONGEST_WAIT_MS));
      throw new StartOver();
    }
    if (due.next !== 'job') due = yield* step(caller, 'transform', {});
    else {
      const { attempt, ran } = yield* runJob(caller, due.attempt, due.attempt);
      if (!ran) throw new StartOver();
      due = yield* step(caller, 'collectJob', { attempt });
    }
  }
}

function* faultOf(flow: Flow<unknown>): Flow<Fault | undefined> {
  try {
    yield* flow;
    return undefined;
  } catch (error) {
    if (error instanceof Stopped) return error.fault;
    throw error;
  }
}

function* finish(caller: Caller, fault: Fault | undefined): Flow<void> {
  for (let due = yield* step(caller, 'cleanUp', { fault }); due.afterLoad;) {
    const afterLoadFault = yield* faultOf(step(caller, 'afterLoad', {}));
    due = yield* step(caller, 'cleanUp', { afterLoadFault });
  }
}

/**
 * Takes one batch from its pipeline's queue to the warehouse.
 *
 * Orchestrations in flight replay this code after a deployment. A change to the order of steps or waits needs a
 * higher `defaultVersion` in host.json and a branch on `context.df.version`; the recorded histories show when.
 */
export function* processBatch(context: OrchestrationContext): Flow<void> {
  const input = context.df.getInput<BatchInput>();
  const caller: Caller = {
    context,
    subject: input,
    retryPolicyFor,
    spread: (milliseconds) => jitter(milliseconds, `${input.batchId} ${now(caller)}`),
    longestPollMs: LONGEST_WAIT_MS,
  };
  try {
    let fault: Fault | undefined;
    try {
      if (!(yield* work(caller))) return;
    } catch (error) {
      if (!(error instanceof Stopped)) throw error;
      fault = error.fault;
    }
    // Cleaning up stops only when a later orchestration has taken over.
    yield* faultOf(finish(caller, fault));
  } catch (error) {
    if (!(error instanceof StartOver)) throw error;
    context.df.continueAsNew(input);
  }
}
