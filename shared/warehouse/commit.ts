import { codeOf, toFault } from '../errors';
import type { Container } from '../lake/lake';
import { RowChecker } from './checks';
import { Committer } from './committer';
import { runEnded } from './ledger';
import { readOutcomes, writeEntries } from './ledger-sql';
import type { Session, Transaction } from './session';
import { withSources } from './staged-files';
import type { Load, LoadOptions, Outcomes } from './warehouse';

/** Errors of the warehouse that one delivery's rows or columns can cause. */
const DELIVERY_FAULTS = [
  'bad_table',
  'columnstore_memory',
  'constraint_violated',
  'key_missing',
  'row_too_large',
  'staging_mismatch',
  'too_many_columns',
  'type_clash',
  'value_does_not_fit',
  'warehouse_refused',
];

/** Errors after which the warehouse can still be read, and no commit is under way. */
const WRITE_REFUSALS = ['warehouse_full', 'warehouse_permission', 'disk_full'];

/** An entry seen outside the lock may belong to a transaction that then rolls back, so it is read again inside. */
async function recordedOutcomes(session: Session, runIds: string[]): Promise<Outcomes> {
  const seen = await readOutcomes(session, runIds);
  if (seen.size === 0) return seen;
  return session.alone(() => session.transaction(({ run }) => readOutcomes({ ...session, run }, runIds)));
}

/**
 * Traces a fault that no check foresaw, such as a broken constraint, to its delivery, by halving the load. That one is
 * put in `failed` and tried once more, which writes its ledger entry.
 */
async function isolating(load: Load, failed: Outcomes, attempt: (load: Load) => Promise<Outcomes>): Promise<Outcomes> {
  try {
    return await attempt(load);
  } catch (error) {
    const fault = toFault(error);
    const { deliveries } = load;
    const suspects = deliveries.filter(({ runId }) => !failed.has(runId));
    const [first] = suspects;
    if (!first || fault.retryable || !DELIVERY_FAULTS.includes(fault.code)) throw error;
    if (suspects.length === 1) {
      failed.set(first.runId, { status: 'failed', fault });
      return attempt(load);
    }
    const half = Math.ceil(deliveries.length / 2);
    const earlier = await isolating({ ...load, deliveries: deliveries.slice(0, half) }, failed, attempt);
    return new Map([
      ...earlier,
      ...(await isolating({ ...load, deliveries: deliveries.slice(half) }, failed, attempt)),
    ]);
  }
}

function stageAndCommit(session: Session, staging: Container, whole: Load, options: LoadOptions): Promise<Outcomes> {
  const failed: Outcomes = new Map();
  const commit = async (load: Load, sources: Map<string, string>): Promise<Outcomes> => {
    const allowed = new Set(await options.beforeCommit());
    for (const { runId } of load.deliveries) if (!allowed.has(runId)) failed.set(runId, runEnded(runId));
    const committer = new Committer(session, sources, { checker: new RowChecker(session.dialect), options, failed });
    return isolating(load, failed, (part) => committer.commit(part)).finally(() => committer.clearUp());
  };
  // A fault in staging needs the halves staged anew. One in the commit does not.
  return isolating(whole, failed, (load) => {
    const deliveries = load.deliveries.filter(({ runId }) => !failed.has(runId));
    return withSources(session, staging, deliveries, (sources) => session.alone(() => commit(load, sources)));
  });
}

/** `Warehouse.loadBatch`, for every warehouse. */
export async function loadBatch(
  session: Session,
  staging: Container,
  load: Load,
  options: LoadOptions,
): Promise<Outcomes> {
  const runIds = load.deliveries.map(({ runId }) => runId);
  const recorded = await recordedOutcomes(session, runIds);
  const deliveries = load.deliveries.filter(({ runId }) => !recorded.has(runId));
  if (deliveries.length === 0) return recorded;
  try {
    return new Map([...recorded, ...(await stageAndCommit(session, staging, { ...load, deliveries }, options))]);
  } catch (error) {
    // The commit may have gone through unheard, or a twin call may have made it and removed the staged files.
    const outcomes = await recordedOutcomes(session, runIds).catch(() => undefined);
    if (outcomes?.size === runIds.length) return outcomes;
    throw error;
  }
}

/**
 * `Warehouse.settleBatch`, for every warehouse. Two things stop a late commit: the entry written here, and that a load
 * asks `beforeCommit` while it holds the lock. The second is enough when the warehouse refuses the first.
 */
export function settleBatch(session: Session, runIds: string[]): Promise<Outcomes> {
  const abandon = async ({ run }: Transaction): Promise<Outcomes> => {
    const outcomes = await readOutcomes({ ...session, run }, runIds);
    const open = runIds.filter((runId) => !outcomes.has(runId));
    await writeEntries(
      { ...session, run },
      open.map((runId) => ({ runId, result: runEnded(runId), state: 'none' })),
    );
    return outcomes;
  };
  return session.alone(async () => {
    const outcomes = await session.transaction(abandon).catch((error: unknown) => {
      if (toFault(error).retryable && !WRITE_REFUSALS.includes(codeOf(error) ?? '')) throw error;
      return readOutcomes(session, runIds);
    });
    return new Map([...outcomes].filter(([, outcome]) => outcome.status !== 'failed'));
  });
}
