import type { Settings } from '../settings';
import type { Run } from './run';

/** What a run waits for when others are ahead of it, and nothing is wrong. */
const TURNS = ['batch_turn', 'batch_wait', 'job_slot', 'table_busy'];
/** A run that says what is wrong is stuck after this share of the time. */
const FAULT_SHARE = 1 / 3;

type Limits = Pick<Settings, 'stuckMs' | 'databricks'>;

export function waitsForTurn({ status, waiting }: Pick<Run, 'status' | 'waiting'>): boolean {
  return waiting ? TURNS.includes(waiting.code) : status === 'queued';
}

/** When the run last moved on, or began to wait. */
export function movedAt({ times, waitingSince }: Run): number {
  return Date.parse(waitingSince ?? times.loading ?? times.transforming ?? times.queued);
}

/**
 * Whether an unfinished run is stuck, as far as its own record tells. One that waits for its turn is not: that depends
 * on whether those ahead of it move, which the sweep works out.
 */
export function isStuck(run: Run, { stuckMs, databricks }: Limits, now: number): boolean {
  if (run.times.finished || waitsForTurn(run)) return false;
  if (run.waiting) return now - movedAt(run) > stuckMs * FAULT_SHARE;
  // A job may take until its own deadline, once for each attempt.
  const attempts = run.status === 'transforming' ? (run.databricks?.attempt ?? 0) : 0;
  return now - movedAt(run) > stuckMs + attempts * (databricks?.jobTimeoutMs ?? 0);
}
