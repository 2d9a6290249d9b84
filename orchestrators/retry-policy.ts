import type { Fault } from '../shared/errors';
import type { StepName } from '../shared/steps/protocol';

/** Waits double from `firstWaitMs` up to `longestWaitMs`. */
export interface RetryPolicy {
  /** How many calls may meet such faults before the step gives up. */
  attempts: number;
  firstWaitMs: number;
  longestWaitMs: number;
}

/** About six minutes. */
export const TRANSIENT: RetryPolicy = { attempts: 10, firstWaitMs: 1000, longestWaitMs: 120_000 };
/** Nothing says that these will pass. */
export const UNEXPECTED: RetryPolicy = { attempts: 3, firstWaitMs: 1000, longestWaitMs: 2000 };
/** About ten minutes, which is how long Azure may take to apply a new role. */
const MISSING_ROLE: RetryPolicy = { attempts: 15, firstWaitMs: 2000, longestWaitMs: 60_000 };
const OUTAGE: RetryPolicy = { attempts: Infinity, firstWaitMs: 1000, longestWaitMs: 300_000 };
/** Another pipeline's load has the table, most often for a moment. */
const TURN: RetryPolicy = { attempts: Infinity, firstWaitMs: 200, longestWaitMs: 20_000 };

/** Staged rows may be the only copy of a delivery, so a load waits for these to pass, however long that takes. */
const OUTAGES = [
  'warehouse_busy',
  'warehouse_unreachable',
  'warehouse_token',
  'storage_unavailable',
  'identity_unavailable',
  'store_busy',
  'store_unavailable',
];

/** Undefined: the step is not tried again. */
export function retryPolicyFor(step: StepName, { code, retryable }: Fault): RetryPolicy | undefined {
  if (code === 'table_busy') return TURN;
  // Only the warehouse can say how a run ended once its commit has begun.
  if (step === 'cleanUp' && code !== 'run_over') return OUTAGE;
  if (!retryable) return undefined;
  if (code === 'pool_paused' || (step === 'load' && OUTAGES.includes(code))) return OUTAGE;
  if (code === 'storage_forbidden' || code === 'copy_denied') return MISSING_ROLE;
  return code === 'unexpected' ? UNEXPECTED : TRANSIENT;
}

/**
 * Spreads a wait by up to a quarter either way, so that batches which met one outage do not all return at once.
 * An orchestrator replays, so the same `seed` must give the same wait.
 */
export function jitter(waitMs: number, seed: string): number {
  let hash = 0x811c9dc5;
  for (const character of seed) hash = Math.imul(hash ^ character.charCodeAt(0), 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 15), 0x2c1b3c6d);
  return waitMs * (0.75 + (hash >>> 0) / 2 ** 33);
}
