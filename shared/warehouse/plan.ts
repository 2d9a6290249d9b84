import { toFault } from '../errors';
import { LOAD_ID_COLUMN } from '../pipeline/names';
import { type RowChecker, type ValueCheck, valueChecks } from './checks';
import { findOwnership, type Ownership, unknownPipeline } from './identity';
import { checkLayout } from './layout';
import { type LedgerEntry, isHeld } from './ledger';
import { type NewEntry, outcomeOf } from './ledger-sql';
import { modeOf } from './modes';
import { type Accepted, type Commit, DUPLICATE, type Decision } from './modes/mode';
import { OwnEntries, digestsOf, isKnown, readPast } from './past';
import { Refusal } from './refusal';
import { fitTables } from './tables';
import type { LoadOptions, LoadOutcome, Outcomes, StagedDelivery, StagedRows } from './warehouse';

/** What a load will do. Nothing has been changed yet. */
export interface Plan {
  /** In order. */
  accepted: Accepted[];
  /** The runs that are skipped or refused. */
  ended: NewEntry[];
  /** The ledger as it will be, as far as it was read. */
  entries: LedgerEntry[];
  /** What is kept beside the table no longer applies. */
  startsOver: boolean;
}

/** What lasts from one try of a transaction to the next. */
export interface Planning {
  checker: RowChecker;
  options: Pick<LoadOptions, 'digestLike'>;
  /** Runs that are known not to load. */
  failed: Outcomes;
}

interface Fitted {
  fits: ReturnType<typeof fitTables>;
  checks: ValueCheck[];
}

/** What a decision would do to the table, as text to compare. */
function effectOf(decide: () => Decision): string {
  try {
    return JSON.stringify({ ...decide(), warnings: [] });
  } catch (error) {
    return toFault(error).code;
  }
}

/** Decides the deliveries of one load in turn, each as if those before it had committed. */
class Planner {
  readonly plan: Plan;
  private readonly own: OwnEntries;
  /** With those that may be this pipeline's, if there are any. */
  private readonly maybeOwn?: OwnEntries;
  private readonly fitted = new Map<string, Fitted>();
  private readonly answers = new Map<string, Promise<unknown[][]>>();

  constructor(
    private readonly commit: Commit,
    private readonly planning: Planning,
    private readonly ownership: Ownership,
    entries: LedgerEntry[],
  ) {
    const { own, unknown } = ownership;
    this.plan = { accepted: [], ended: [], entries, startsOver: false };
    this.own = new OwnEntries(entries.filter(({ pipeline }) => own.has(pipeline)));
    if (unknown.size === 0) return;
    this.maybeOwn = new OwnEntries(entries.filter(({ pipeline }) => own.has(pipeline) || unknown.has(pipeline)));
  }

  async take(offered: StagedDelivery): Promise<void> {
    const { runId } = offered;
    // A backfill knows only the file's own time, and the ledger may have that of the rename that brought it.
    const times = this.own.of(offered).thisVersion.map((entry) => entry.arrivedAt);
    const delivery = {
      ...offered,
      file: { ...offered.file, arrivedAt: [offered.file.arrivedAt, ...times].sort().at(-1) ?? '' },
    };
    try {
      const result = this.planning.failed.get(runId) ?? (await this.admit(delivery));
      if (result) this.plan.ended.push({ runId, result, state: 'none', delivery });
      if (result?.status === 'skipped') this.record(delivery, result);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.planning.failed.set(runId, { status: 'failed', fault: toFault(error) });
      await this.take(offered);
    }
  }

  /** Accepts the delivery, or returns why it is skipped. */
  private async admit(delivery: StagedDelivery): Promise<LoadOutcome | undefined> {
    const { commit, plan } = this;
    const { load, run } = commit;
    const { runId, rows } = delivery;
    const mode = modeOf(load);
    const digests = await digestsOf(this.planning.options, delivery, this.own.of(delivery).atPath);
    const first = this.decide(delivery, digests);
    if ('status' in first) return first;

    const { startsOver, warnings } = await checkLayout({ ...commit, run: (sql) => this.askOnce(sql) }, first.replace);
    const { fits, checks } = this.fit(rows);
    if (rows.count > 0) await this.planning.checker.check(run, runId, rows, commit.sources.get(rows.folder), checks);
    const decision = (await mode.confirm?.(commit, { delivery, ...first }, plan)) ?? first;
    if ('status' in decision) return decision;

    for (const [table, { missing }] of fits) {
      if (missing.length > 0) this.fitted.clear();
      table.add(missing);
    }
    plan.startsOver ||= startsOver;
    plan.accepted.push({ delivery, replace: decision.replace, warnings: [...(decision.warnings ?? []), ...warnings] });
    const replaced = mode.replacesAll
      ? plan.entries
      : decision.replace.flatMap((id) => plan.entries.find((entry) => entry.runId === id) ?? []);
    for (const entry of replaced.filter(isHeld)) entry.state = 'replaced';
    this.record(delivery, { status: 'loaded', inserted: 0, updated: 0, removed: 0, warnings: [] });
    return undefined;
  }

  /** Loads under an id that may be this pipeline's former one stop the run only where they change what it does. */
  private decide(delivery: StagedDelivery, digests: string[]): Decision {
    const { commit, plan, own, maybeOwn } = this;
    const given = (entries: OwnEntries): Decision => {
      const past = { ...entries.of(delivery), all: plan.entries, digests };
      if (!delivery.rerun && isKnown(delivery, past)) return DUPLICATE;
      return modeOf(commit.load).decide(commit, delivery, past);
    };
    const decision = given(own);
    if (!maybeOwn || effectOf(() => decision) === effectOf(() => given(maybeOwn))) return decision;
    const { atPath, sameContent, own: all } = maybeOwn.of(delivery);
    const other = [...atPath, ...sameContent, ...all].find(({ pipeline }) => this.ownership.unknown.has(pipeline));
    if (other) throw unknownPipeline(commit.load, other);
    return decision;
  }

  /** The deliveries of a folder have the same columns, so one fit serves them until a table gains a column. */
  private fit(rows: StagedRows): Fitted {
    const { dialect, load, tables } = this.commit;
    const known = rows.count > 0 ? this.fitted.get(rows.folder) : undefined;
    if (known) return known;
    const fits = fitTables(tables, load, rows);
    const fitted = { fits, checks: valueChecks(dialect, load, rows, fits) };
    if (rows.count > 0) this.fitted.set(rows.folder, fitted);
    return fitted;
  }

  /** Planning changes nothing, so the same question has the same answer for every delivery. */
  private askOnce(sql: string): Promise<unknown[][]> {
    const answer = this.answers.get(sql) ?? this.commit.run(sql);
    this.answers.set(sql, answer);
    return answer;
  }

  private record({ runId, file, contentHash, rows }: StagedDelivery, result: LoadOutcome): void {
    const { load, tables } = this.commit;
    const marked = rows.count === 0 || tables.target.find(LOAD_ID_COLUMN);
    const entry: LedgerEntry = {
      ...{ runId, contentHash, result, pipeline: load.pipeline, outcome: outcomeOf(result), rowCount: rows.count },
      ...{ path: file.path, version: file.version, arrivedAt: file.arrivedAt },
      state: result.status !== 'loaded' ? 'none' : marked ? 'held' : 'unmarked',
    };
    this.plan.entries.push(entry);
    this.own.add(entry);
    this.maybeOwn?.add(entry);
  }
}

/** Decides every delivery of the load, none of which has a ledger entry yet. It only reads. */
export async function planLoad(commit: Commit, planning: Planning): Promise<Plan> {
  const entries = await readPast(commit);
  const planner = new Planner(commit, planning, await findOwnership(commit, commit.load, entries), entries);
  for (const delivery of commit.load.deliveries) await planner.take(delivery);
  return planner.plan;
}
