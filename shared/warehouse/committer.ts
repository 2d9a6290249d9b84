import { LakedropError } from '../errors';
import { applyPlan } from './change';
import { isNewLayout, layoutBefore } from './layout';
import { forgetTable, readLastLoad, readOutcomes } from './ledger-sql';
import { modeOf } from './modes';
import type { Commit } from './modes/mode';
import { type Planning, planLoad } from './plan';
import type { Session, Transaction } from './session';
import { describeTables, indexDdl, plansOf, tableDdl } from './tables';
import type { Load, Outcomes } from './warehouse';

/** Where DDL must run outside the transaction, the first pass finds it and the next loads. More are rarely needed. */
const MAX_PASSES = 4;

/** What a transaction came to, and the DDL that must run after it. Without `outcomes`, another must follow. */
interface Pass {
  outcomes?: Outcomes;
  tables?: string[];
  work?: string[];
  indexes?: string[];
}

/** Runs the transactions of staged deliveries, while the target's lock is held. */
export class Committer {
  /** The work table, where it outlives a transaction. */
  private work?: { ddl: string; used: boolean };
  private indexesDue = false;

  constructor(
    private readonly session: Session,
    private readonly sources: Map<string, string>,
    private readonly planning: Planning,
  ) {}

  async commit(load: Load): Promise<Outcomes> {
    const { session } = this;
    for (let count = 0; count < MAX_PASSES; count++) {
      const {
        outcomes,
        tables = [],
        work,
        indexes = [],
      } = await session.transaction((inner) => this.pass(inner, load));
      // The load has committed, and is right without an index.
      for (const statement of indexes) await session.run(statement).catch(() => undefined);
      if (outcomes) return outcomes;
      for (const statement of tables) await session.run(statement);
      if (!work) continue;
      await this.clearUp();
      this.work = { ddl: work.join(), used: false };
      for (const statement of work) await session.run(statement);
    }
    throw new LakedropError('warehouse_busy', `The columns of ${session.target.label} keep changing.`, {
      retryable: true,
    });
  }

  /** A table that this misses is left to `dropOrphans`. */
  async clearUp(): Promise<void> {
    const { dialect, workTable, run } = this.session;
    if (this.work) await run(dialect.drop(workTable)).catch(() => undefined);
  }

  /** Reads the ledger, decides, changes the table and writes the ledger. It may run again after a conflict. */
  private async pass(transaction: Transaction, offered: Load): Promise<Pass> {
    const { dialect, target, workTable } = this.session;
    const { run } = transaction;
    const ledger = { dialect, target, run };
    const outcomes = await readOutcomes(
      ledger,
      offered.deliveries.map(({ runId }) => runId),
    );
    const load = { ...offered, deliveries: offered.deliveries.filter(({ runId }) => !outcomes.has(runId)) };
    if (load.deliveries.length === 0) return { outcomes };

    const tables = await describeTables(ledger, transaction, load);
    if (!tables.target.found) await forgetTable(ledger);
    const last = tables.target.found && (await readLastLoad(ledger));
    const commit: Commit = {
      ...ledger,
      load,
      tables,
      last,
      before: layoutBefore(last),
      sources: this.sources,
      work: workTable,
    };
    const plan = await planLoad(commit, this.planning);

    const changes = plan.accepted.length > 0 && tables.rows.exists;
    const ddl = tableDdl(dialect, tables, load);
    const workColumns = changes ? modeOf(load).workColumns?.(commit) : undefined;
    const work = workColumns && dialect.createOwn(workTable, workColumns);
    this.indexesDue ||= changes && (ddl.length > 0 || isNewLayout(commit));
    if (dialect.transactionalDdl) {
      for (const statement of [...ddl, ...(work ?? [])]) await run(statement);
      for (const table of plansOf(tables).filter(({ missing }) => missing.length > 0)) {
        table.use((await transaction.describe(table.table)) ?? []);
      }
    } else {
      if (work && work.join() !== this.work?.ddl) return { tables: ddl, work };
      if (ddl.length > 0) return { tables: ddl };
      if (this.work?.used) await run(`DELETE FROM ${workTable.sql}`);
      if (this.work) this.work.used = true;
    }

    for (const { runId, result } of await applyPlan(commit, plan)) outcomes.set(runId, result);
    const indexes = changes && this.indexesDue ? indexDdl(dialect, tables, load) : [];
    if (work && dialect.transactionalDdl) await run(dialect.drop(workTable));
    return { outcomes, indexes };
  }
}
