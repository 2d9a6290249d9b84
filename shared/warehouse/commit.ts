import { LakedropError, codeOf, toFault } from '../errors';
import type { Container } from '../lake/lake';
import { applyPlan } from './change';
import { RowChecker } from './checks';
import { layoutBefore } from './layout';
import { OWN_SCHEMA, runEnded } from './ledger';
import { forgetTable, readLastLoad, readRuns, writeEntries } from './ledger-sql';
import { modeOf } from './modes';
import type { Commit } from './modes/mode';
import { type Planning, planLoad } from './plan';
import type { RunSql, Session, Transaction } from './session';
import { withSources } from './staged-files';
import { describeTables, plansOf, tableDdl } from './tables';
import type { Load, LoadOptions, LoadOutcome, StagedDelivery } from './warehouse';

type Outcomes = Map<string, LoadOutcome>;

/** Where DDL must run outside the transaction, the first pass finds it and the next loads. More are rarely needed. */
const MAX_PASSES = 4;

/** Errors of the warehouse that one delivery's rows or columns can cause. */
const DELIVERY_FAULTS = [
  'constraint_violated',
  'value_does_not_fit',
  'type_clash',
  'key_missing',
  'bad_table',
  'warehouse_refused',
  'row_too_large',
  'table_too_wide',
];

/** Errors after which the warehouse can still be read, and no commit is under way. */
const WRITE_REFUSALS = ['warehouse_full', 'warehouse_permission', 'disk_full'];

async function readOutcomes(session: Session, run: RunSql, runIds: string[]): Promise<Outcomes> {
  return new Map((await readRuns({ ...session, run }, runIds)).map((entry) => [entry.runId, entry.result]));
}

/** An entry seen outside the lock may belong to a transaction that then rolls back, so it is read again inside. */
async function recordedOutcomes(session: Session, runIds: string[]): Promise<Outcomes> {
  const seen = await readOutcomes(session, session.run, runIds);
  if (seen.size === 0) return seen;
  return session.alone(() => session.transaction(({ run }) => readOutcomes(session, run, runIds)));
}

/** Commits staged deliveries, while the target's lock is held. */
class Committer {
  /** The statements that made the work table, where it outlives a transaction. */
  private work?: string;

  constructor(
    private readonly session: Session,
    private readonly load: Load,
    private readonly sources: Map<string, string>,
    private readonly planning: Planning,
  ) {}

  /** A fault that no check foresaw, such as a broken constraint, is traced to its delivery by halving the batch. */
  async commit(deliveries: StagedDelivery[]): Promise<Outcomes> {
    try {
      return await this.passes(deliveries);
    } catch (error) {
      const fault = toFault(error);
      const [first] = deliveries;
      if (!first || fault.retryable || !DELIVERY_FAULTS.includes(fault.code)) throw error;
      if (deliveries.length > 1) {
        const half = Math.ceil(deliveries.length / 2);
        return new Map([
          ...(await this.commit(deliveries.slice(0, half))),
          ...(await this.commit(deliveries.slice(half))),
        ]);
      }
      this.planning.failed.set(first.runId, { status: 'failed', fault });
      return this.passes(deliveries);
    }
  }

  /** A table that this misses is left to `dropOrphans`. */
  async clearUp(): Promise<void> {
    const { dialect, workTable, run } = this.session;
    if (this.work) await run(dialect.drop(workTable)).catch(() => undefined);
  }

  private async passes(deliveries: StagedDelivery[]): Promise<Outcomes> {
    const { session } = this;
    for (let pass = 0; pass < MAX_PASSES; pass++) {
      const result = await session.transaction((transaction) => this.pass(transaction, deliveries));
      if (result instanceof Map) return result;
      for (const statement of result.ddl) await session.run(statement);
      if (!result.work) continue;
      await this.clearUp();
      this.work = result.work.join();
      for (const statement of result.work) await session.run(statement);
    }
    throw new LakedropError('warehouse_busy', `The columns of ${session.target.label} keep changing.`, {
      retryable: true,
    });
  }

  /** The transaction of a load. Returns DDL instead of outcomes where that must run outside it first. */
  private async pass(
    transaction: Transaction,
    deliveries: StagedDelivery[],
  ): Promise<Outcomes | { ddl: string[]; work?: string[] }> {
    const { session, sources } = this;
    const { dialect, target, workTable } = session;
    const { run } = transaction;
    const outcomes = await readOutcomes(
      session,
      run,
      deliveries.map(({ runId }) => runId),
    );
    const load = { ...this.load, deliveries: deliveries.filter(({ runId }) => !outcomes.has(runId)) };
    if (load.deliveries.length === 0) return outcomes;

    const ledger = { dialect, target, run };
    const tables = await describeTables(ledger, transaction, load);
    if (!tables.target.found) await forgetTable(ledger);
    const last = tables.target.found && (await readLastLoad(ledger));
    const commit: Commit = { ...ledger, load, tables, sources, last, before: layoutBefore(last), work: workTable };
    const plan = await planLoad(commit, this.planning);

    const ddl = tableDdl(dialect, tables, load);
    const workColumns = plan.accepted.length > 0 && tables.rows.exists ? modeOf(load).workColumns?.(commit) : undefined;
    const work = workColumns && dialect.createOwn(workTable, workColumns);
    if (dialect.transactionalDdl) {
      for (const statement of [...ddl, ...(work ?? [])]) await run(statement);
      for (const table of plansOf(tables)) {
        if (table.missing.length > 0) table.use((await transaction.describe(table.table)) ?? []);
      }
    } else if (work && work.join() !== this.work) return { ddl, work };
    else if (ddl.length > 0) return { ddl };
    // The other half of the batch may have left rows there.
    else if (work && deliveries !== this.load.deliveries) await run(`DELETE FROM ${workTable.sql}`);

    for (const { runId, result } of await applyPlan(commit, plan)) outcomes.set(runId, result);
    if (work && dialect.transactionalDdl) await run(dialect.drop(workTable));
    return outcomes;
  }
}

function stageAndCommit(session: Session, staging: Container, load: Load, options: LoadOptions): Promise<Outcomes> {
  return withSources(session, staging, load.deliveries, (sources) =>
    session.alone(async () => {
      const allowed = new Set(await options.beforeCommit());
      const ended = load.deliveries.filter(({ runId }) => !allowed.has(runId));
      const committer = new Committer(session, load, sources, {
        checker: new RowChecker(session.dialect),
        digestLike: (runId, like) => options.digestLike(runId, like),
        failed: new Map(ended.map(({ runId }) => [runId, runEnded(runId)])),
      });
      return committer.commit(load.deliveries).finally(() => committer.clearUp());
    }),
  );
}

/** `Warehouse.loadBatch`, for every warehouse. */
export async function loadBatch(
  session: Session,
  staging: Container,
  load: Load,
  options: LoadOptions,
): Promise<Outcomes> {
  if (session.target.schema.toLowerCase() === OWN_SCHEMA) {
    throw new LakedropError(
      'bad_table',
      `The schema ${OWN_SCHEMA} is Lakedrop's own. Give the pipeline another table.`,
    );
  }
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
    const outcomes = await readOutcomes(session, run, runIds);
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
      return readOutcomes(session, session.run, runIds);
    });
    return new Map([...outcomes].filter(([, outcome]) => outcome.status !== 'failed'));
  });
}
