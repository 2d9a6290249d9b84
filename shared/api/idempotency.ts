import { LakedropError } from '../errors';
import { digest } from '../store/layout';
import { onceKey } from '../runs/store';
import type { Table } from '../store/table';
import { transact } from '../store/transaction';

/** A request's `Idempotency-Key`, with what it was sent for. */
export interface Idempotency {
  key: string;
  path: string;
  /** A digest of the body. */
  fingerprint: string;
}

interface Decision<Plan> {
  /** The sweep expires the row by this. */
  at: string;
  fingerprint: string;
  plan: Plan;
}

export function idempotencyOf(key: string, path: string, body: object): Idempotency {
  return { key, path, fingerprint: digest(JSON.stringify(body, Object.keys(body).sort())) };
}

/**
 * What a request is to do: `decide`'s answer, or the one stored for its key. The plan is stored before it is carried
 * out, so a repeat finishes what a crash left undone, and does nothing else. Carrying it out must be safe to repeat.
 */
export async function planOnce<Plan>(
  table: Table,
  idempotency: Idempotency | undefined,
  decide: () => Promise<Plan>,
): Promise<Plan> {
  if (!idempotency) return decide();
  const { key, path, fingerprint } = idempotency;
  const rowKey = onceKey('request', path, key);
  const decision = await transact(table, async (transaction) => {
    const earlier = await transaction.get<Decision<Plan>>(rowKey);
    if (earlier) return earlier;
    const made = { plan: await decide(), at: new Date().toISOString(), fingerprint };
    transaction.set(rowKey, made);
    return made;
  });
  if (decision.fingerprint === fingerprint) return decision.plan;
  throw new LakedropError(
    'idempotency_conflict',
    'This Idempotency-Key was used with another body. Send the same body again, or use a new key.',
  );
}
