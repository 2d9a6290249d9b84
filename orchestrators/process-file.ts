import type { OrchestrationContext } from 'durable-functions';
import type { Fault } from '../shared/errors';
import { type RetryPolicy, TRANSIENT, UNEXPECTED } from './retry-policy';
import { runJob } from './spark-job';
import { type Caller, type Flow, Stopped, step } from './steps';

export const PROCESS_FILE = 'processFile';

const BY_CODE: Record<string, RetryPolicy> = {
  pool_paused: { attempts: 295, firstWaitMs: 2000, longestWaitMs: 300_000 },
  unexpected: UNEXPECTED,
};

/**
 * The orchestration of release 0.1, one for each run. None is started any more. It stays so that those in flight can
 * replay; their next step hands the run over (shared/steps/adoption.ts).
 */
export function* processFile(context: OrchestrationContext): Flow<void> {
  const caller: Caller = {
    context,
    subject: { runId: context.df.instanceId },
    retryPolicyFor: (_step, { code, retryable }) => (retryable ? (BY_CODE[code] ?? TRANSIENT) : undefined),
    spread: (milliseconds) => milliseconds,
    longestPollMs: Infinity,
  };
  let fault: Fault | undefined;
  try {
    const inspected: object = yield* step(caller, 'inspect', {});
    let staged: object;
    if ('engine' in inspected && inspected.engine === 'spark') {
      const first = context.df.getInput<{ attempt?: number } | undefined>()?.attempt ?? 1;
      const { attempt, ran } = yield* runJob(caller, first, 1);
      if (!ran) return context.df.continueAsNew({ attempt });
      staged = yield* step(caller, 'collectJob', { attempt });
    } else staged = yield* step(caller, 'transform', {});
    yield* step(caller, 'load', staged);
  } catch (error) {
    if (!(error instanceof Stopped)) throw error;
    fault = error.fault;
  }
  yield* step(caller, 'cleanUp', { fault });
}
