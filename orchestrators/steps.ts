import type { OrchestrationContext, Task } from 'durable-functions';
import type { Fault } from '../shared/errors';
import type { StepAnswer, StepName, StepOutput, Steps } from '../shared/steps/protocol';
import type { RetryPolicy } from './retry-policy';

export type Flow<Result> = Generator<Task, Result, unknown>;

/** Carries a step's fault up to the end of the orchestration. */
export class Stopped extends Error {
  constructor(readonly fault: Fault) {
    super(fault.message);
  }
}

/** Thrown during a wait that has no end, once the history is long. The orchestration goes on with an empty one. */
export class StartOver extends Error {}

/** A step is tried again at most this often within one history. */
const MAX_ENDLESS_RETRIES = 60;

/** How one version of an orchestration calls its steps. */
export interface Caller {
  context: OrchestrationContext;
  /** Goes into each step's input. */
  subject: object;
  retryPolicyFor(step: StepName, fault: Fault): RetryPolicy | undefined;
  /** How long to wait in fact, where a wait of `milliseconds` is due. */
  spread(milliseconds: number): number;
  longestPollMs: number;
}

export function now({ context }: Caller): number {
  return context.df.currentUtcDateTime.getTime();
}

export function* wait(caller: Caller, milliseconds: number): Flow<void> {
  yield caller.context.df.createTimer(new Date(now(caller) + Math.round(milliseconds)));
}

/** Calls a step once. */
export function* attemptStep<Name extends StepName>(
  { context, subject }: Caller,
  name: Name,
  input: Steps[Name]['input'],
): Flow<StepAnswer<Name>> {
  try {
    return (yield context.df.callActivity(name, { ...subject, ...input })) as StepAnswer<Name>;
  } catch (error) {
    // Steps return their faults, so this is the host's doing: a worker that died or was timed out.
    const cause = String((error as Error).message).slice(0, 500);
    return {
      fault: {
        code: 'interrupted',
        message: `The step ${name} was interrupted. Rerun it. (${cause})`,
        retryable: true,
      },
    };
  }
}

/** Calls a step, waiting out faults as their policies say. Throws `Stopped` for any other, and when tries run out. */
export function* step<Name extends StepName>(
  caller: Caller,
  name: Name,
  input: Steps[Name]['input'],
): Flow<StepOutput<Name>> {
  const failures = new Map<RetryPolicy, number>();
  for (;;) {
    const answer = yield* attemptStep(caller, name, input);
    if ('output' in answer) return answer.output;
    const policy = caller.retryPolicyFor(name, answer.fault);
    const count = (policy ? (failures.get(policy) ?? 0) : 0) + 1;
    if (!policy || count >= policy.attempts) throw new Stopped(answer.fault);
    failures.set(policy, count);
    yield* wait(caller, caller.spread(Math.min(policy.firstWaitMs * 2 ** (count - 1), policy.longestWaitMs)));
    if (policy.attempts === Infinity && count >= MAX_ENDLESS_RETRIES) throw new StartOver();
  }
}
