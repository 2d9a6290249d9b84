import { LakedropError } from '../../errors';
import { changeRows } from './change-sql';
import { checkCount, checkSql, valueChecks } from './checks';
import { planColumns } from './columns';
import { decide } from './decide';
import type { Dialect, TableColumn, Target } from './dialect';
import { type EntryOutcome, OWN_SCHEMA, outcomeOf } from './ledger';
import { forgetTable, insertEntry, selectEntries, selectRun, toEntry, updateState } from './ledger-sql';
import type { Load, LoadOptions, LoadOutcome } from './warehouse';

export type RunSql = (sql: string) => Promise<unknown[][]>;

export interface Transaction {
  run: RunSql;
  /** The target's columns; undefined if there is no such table. */
  describe(): Promise<TableColumn[] | undefined>;
}

/** One call's access to one table of a warehouse. */
export interface Session {
  dialect: Dialect;
  target: Target;
  /** Runs a statement outside any transaction. What it reads may yet be rolled back. */
  run: RunSql;
  /** Runs `work` while no other call does for this target, where the transaction's lock is not trusted alone. */
  alone<T>(work: () => Promise<T>): Promise<T>;
  /** Runs `work` in a transaction that holds the target's lock. Commits unless `work` throws. */
  transaction<T>(work: (transaction: Transaction) => Promise<T>): Promise<T>;
}

/** Stages rows, hands them to `work` as a table in SQL with the columns c0, c1…, and clears up. */
export type Stage = <T>(work: (source: string) => Promise<T>) => Promise<T>;

/** The first pass may find columns to add and the second loads. More are needed only if others alter the table. */
const MAX_PASSES = 3;

/** The transaction of a load. Returns DDL instead of an outcome where that must run outside it first. */
async function commitPass(
  { dialect, target }: Session,
  transaction: Transaction,
  load: Load,
  source: string | undefined,
): Promise<EntryOutcome | string[]> {
  const { runId } = load;
  const { run } = transaction;
  const table = await transaction.describe();
  if (!table) await run(forgetTable(dialect, target));
  const entries = (await run(selectEntries(dialect, target, load))).map(toEntry);
  const own = entries.find((entry) => entry.runId === runId);
  if (own) return own.outcome;

  const decision = decide(load, entries);
  if (decision.action === 'skip') {
    await run(insertEntry(dialect, target, { runId, load, outcome: decision.reason, state: 'none' }));
    return decision.reason;
  }

  const plan = planColumns(dialect, target, load, table ?? []);
  const replace = [...new Set(decision.replace)];
  const overwrites = load.mode === 'overwrite';
  const unmarked = overwrites ? undefined : entries.find((entry) => entry.state === 'unmarked')?.runId;
  const hasTable = table !== undefined || plan.missing.length > 0;
  const changes = hasTable ? changeRows(dialect, { target, load, plan, source, replace, unmarked }) : [];
  if (source) {
    const checks = valueChecks(dialect, target, plan.mappings);
    const [[count, ...verdicts] = []] = await run(checkSql(dialect, source, checks));
    checkCount(load.rows, Number(count));
    const failed = checks.find((_check, index) => Number(verdicts[index]) > 0);
    if (failed) throw failed.error();
  }

  if (plan.missing.length > 0) {
    const ddl = table ? dialect.addColumns(target, plan.missing) : dialect.create(target, plan.missing, load.synapse);
    if (!dialect.transactionalDdl) return ddl;
    changes.unshift(...ddl);
  }
  // The ledger comes last: on Synapse a write locks all of it, for every target, until the commit.
  if (unmarked) changes.push(updateState(dialect, target, 'held', [unmarked]));
  if (overwrites) changes.push(updateState(dialect, target, 'replaced'));
  else if (replace.length > 0) changes.push(updateState(dialect, target, 'replaced', replace));
  const state = plan.loadId || load.rows.count === 0 ? 'held' : 'unmarked';
  changes.push(insertEntry(dialect, target, { runId, load, outcome: 'loaded', state }));
  for (const statement of changes) await run(statement);
  return 'loaded';
}

async function commit(session: Session, load: Load, source: string | undefined): Promise<EntryOutcome> {
  for (let pass = 0; pass < MAX_PASSES; pass++) {
    const result = await session.transaction((transaction) => commitPass(session, transaction, load, source));
    if (!Array.isArray(result)) return result;
    for (const statement of result) await session.run(statement);
  }
  throw new LakedropError('warehouse_busy', `The columns of ${session.target.label} keep changing.`, {
    retryable: true,
  });
}

async function readOutcome(dialect: Dialect, run: RunSql, runId: string): Promise<EntryOutcome | undefined> {
  return (await run(selectRun(dialect, runId))).map(toEntry)[0]?.outcome;
}

/** An entry seen outside the lock may belong to a transaction that then rolls back, so it is read again inside. */
async function committedOutcome(session: Session, runId: string): Promise<EntryOutcome | undefined> {
  if (!(await readOutcome(session.dialect, session.run, runId))) return undefined;
  return session.alone(() => session.transaction(({ run }) => readOutcome(session.dialect, run, runId)));
}

async function stageAndCommit(session: Session, load: Load, options: LoadOptions, stage: Stage): Promise<EntryOutcome> {
  const finish = async (source?: string): Promise<EntryOutcome> => {
    await options.beforeCommit();
    return session.alone(() => commit(session, load, source));
  };
  try {
    return await (load.rows.count > 0 ? stage(finish) : finish());
  } catch (error) {
    // The commit may have gone through unheard, or a twin call may have made it and removed the staged files.
    const outcome = await committedOutcome(session, load.runId).catch(() => undefined);
    if (outcome && outcome !== 'abandoned') return outcome;
    throw error;
  }
}

/** `Warehouse.load`, for every warehouse. */
export async function loadOnce(session: Session, load: Load, options: LoadOptions, stage: Stage): Promise<LoadOutcome> {
  if (session.target.schema.toLowerCase() === OWN_SCHEMA) {
    throw new LakedropError(
      'bad_table',
      `The schema ${OWN_SCHEMA} is Lakedrop's own. Give the pipeline another table.`,
    );
  }
  const recorded = await committedOutcome(session, load.runId);
  const outcome = outcomeOf(recorded ?? (await stageAndCommit(session, load, options, stage)));
  if (outcome) return outcome;
  throw new LakedropError(
    'run_ended',
    `Run ${load.runId} ended before it could commit, so it loads nothing. Rerun it.`,
  );
}

/** `Warehouse.settle`, for every warehouse. */
export function settleRun(session: Session, runId: string): Promise<LoadOutcome | undefined> {
  const { dialect, target } = session;
  const settle = async ({ run }: Transaction): Promise<LoadOutcome | undefined> => {
    const outcome = await readOutcome(dialect, run, runId);
    if (!outcome) await run(insertEntry(dialect, target, { runId, outcome: 'abandoned', state: 'none' }));
    return outcome && outcomeOf(outcome);
  };
  return session.alone(() => session.transaction(settle));
}
