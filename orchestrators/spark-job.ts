import type { Fault } from '../shared/errors';
import type { SubmittedJob } from '../shared/steps/protocol';
import { type Caller, type Flow, Stopped, attemptStep, now, step, wait } from './steps';

const MAX_ATTEMPTS = 3;
const ATTEMPT_WAIT_MS = 5000;
/** With a poll's own time on top, the end is noticed within 10% of the job's duration or 2 s. */
const POLL_SHARE = 0.08;
const SHORTEST_POLL_MS = 1500;
const LONGEST_SLOT_WAIT_MS = 30_000;
/** The wait for a slot has no end, so after this many looks the orchestration starts over with an empty history. */
const MAX_SLOT_LOOKS = 60;

function* submitWhenFree(caller: Caller, attempt: number): Flow<SubmittedJob | undefined> {
  for (let look = 1; look <= MAX_SLOT_LOOKS; look++) {
    const { job } = yield* step(caller, 'submitJob', { attempt });
    if (job) return job;
    yield* wait(caller, caller.spread(Math.min(look * 1000, LONGEST_SLOT_WAIT_MS)));
  }
  return undefined;
}

/** Waits grow with the job's age, so the history grows only with the logarithm of its duration. */
function* awaitEnd(caller: Caller, { attempt, submittedAt, timeoutMs }: SubmittedJob): Flow<Fault | undefined> {
  const age = (): number => now(caller) - Date.parse(submittedAt);
  for (;;) {
    yield* wait(
      caller,
      Math.max(SHORTEST_POLL_MS, Math.min(age() * POLL_SHARE, timeoutMs - age(), caller.longestPollMs)),
    );
    const answer = yield* attemptStep(caller, 'pollJob', { attempt });
    if ('output' in answer && answer.output.ended) return answer.output.fault;
    // A poll that fails for now says nothing about the job, which is left to run.
    if ('fault' in answer && !answer.fault.retryable) throw new Stopped(answer.fault);
    if (age() >= timeoutMs) {
      const message = `The Databricks job had not ended after ${timeoutMs / 60_000} minutes and was cancelled. Give it more compute, or raise LAKEDROP_JOB_TIMEOUT_MINUTES.`;
      throw new Stopped({ code: 'job_timeout', message, retryable: false });
    }
  }
}

/**
 * Runs the job to its end, beginning with the attempt `from`. Its attempts count from `first`.
 * Answers with the attempt that succeeded, or with the one that still waits for a slot.
 */
export function* runJob(caller: Caller, from: number, first: number): Flow<{ attempt: number; ran: boolean }> {
  for (let attempt = from; ;) {
    const job = yield* submitWhenFree(caller, attempt);
    if (!job) return { attempt, ran: false };
    const fault = yield* awaitEnd(caller, job);
    if (!fault) return { attempt: job.attempt, ran: true };
    const made = job.attempt - first + 1;
    if (!fault.retryable || made >= MAX_ATTEMPTS) throw new Stopped(fault);
    yield* wait(caller, caller.spread(made * ATTEMPT_WAIT_MS));
    attempt = job.attempt + 1;
  }
}
