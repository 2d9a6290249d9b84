import { codeOf, toFault } from '../errors';
import { LOAD_ID_COLUMN } from '../pipeline/names';
import { type RowChecker, valueChecks } from './checks';
import { findOwnership, type Ownership, unknownPipeline } from './identity';
import { checkLayout } from './layout';
import type { LedgerEntry } from './ledger';
import { type NewEntry, outcomeOf, readEntries, readLaterArrivals } from './ledger-sql';
import { modeOf } from './modes';
import { type Accepted, type Commit, DUPLICATE, type Decision, type Past } from './modes/mode';
import { Refusal } from './refusal';
import { fitTables } from './tables';
import type { LoadOptions, LoadOutcome, StagedDelivery } from './warehouse';

/** What a load will do. Nothing has been changed yet. */
export interface Plan {
  /** In order. */
  accepted: Accepted[];
  /** The runs that are skipped or refused. */
  ended: NewEntry[];
  /** The ledger as it will be, as far as it was read. */
  entries: LedgerEntry[];
  /** The overwrite whose rows have no `_load_id` yet. They get it, so that a rerun or a merge knows them. */
  unmarked?: string;
  /** What is kept beside the table no longer applies. */
  startsOver: boolean;
}

/** What lasts from one try of a transaction to the next. */
export interface Planning {
  checker: RowChecker;
  digestLike: LoadOptions['digestLike'];
  /** Runs that are known not to load. */
  failed: Map<string, LoadOutcome>;
}

const kindOf = (digest: string): string => digest.slice(0, digest.indexOf(':') + 1);

/** The delivery's digest in each kind that its path has in the ledger. The app and a cluster make different kinds. */
async function digestsOf({ digestLike }: Planning, delivery: StagedDelivery, atPath: LedgerEntry[]): Promise<string[]> {
  const { runId, file, contentHash } = delivery;
  if (contentHash === undefined) return [];
  const digests = new Map([[kindOf(contentHash), contentHash]]);
  for (const { contentHash: like, version } of atPath) {
    if (like === undefined || version === file.version || digests.has(kindOf(like))) continue;
    const digest = await digestLike(runId, like).catch((error: unknown) => {
      // Rows that were staged are loaded, whatever has happened to the file since.
      if (codeOf(error) === 'file_changed' || codeOf(error) === 'file_missing') return '';
      throw error;
    });
    digests.set(kindOf(like), digest);
  }
  return [...digests.values()];
}

/** Run records expire, after which a file is offered again. But a version that is put back over another is new. */
function isKnown({ file }: StagedDelivery, { atPath, thisVersion }: Past): boolean {
  return thisVersion.some(
    (seen) =>
      seen.arrivedAt >= file.arrivedAt ||
      !atPath.some((other) => other.version !== file.version && other.arrivedAt > seen.arrivedAt),
  );
}

async function readPast(commit: Commit): Promise<LedgerEntry[]> {
  const entries = await readEntries(commit, commit.load);
  const offered = new Map(commit.load.deliveries.map(({ file }) => [`${file.version} ${file.path}`, file.arrivedAt]));
  const returned = entries.filter((entry) => (offered.get(`${entry.version} ${entry.path}`) ?? '') > entry.arrivedAt);
  const later = returned.length > 0 ? await readLaterArrivals(commit, returned) : [];
  return [...new Map([...entries, ...later].map((entry) => [entry.runId, entry])).values()];
}

/** Decides the deliveries of one load in turn, each as if those before it had committed. */
class Planner {
  readonly plan: Plan;
  private readonly own: LedgerEntry[];

  constructor(
    private readonly commit: Commit,
    private readonly planning: Planning,
    private readonly ownership: Ownership,
    entries: LedgerEntry[],
  ) {
    const unmarked = entries.find((entry) => entry.state === 'unmarked')?.runId;
    this.plan = { accepted: [], ended: [], entries, unmarked, startsOver: false };
    this.own = entries.filter((entry) => ownership.own.has(entry.pipeline));
  }

  async take(offered: StagedDelivery): Promise<void> {
    const { runId } = offered;
    // A backfill knows only the file's own time, and the ledger may have that of the rename that brought it.
    const times = this.pastOf(offered, this.own, []).thisVersion.map((entry) => entry.arrivedAt);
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
    const { dialect, load, tables, run } = commit;
    const { runId, rows, file } = delivery;
    const mode = modeOf(load);
    const digests = await digestsOf(
      this.planning,
      delivery,
      this.own.filter(({ path }) => path === file.path),
    );
    const first = this.decide(delivery, digests);
    if ('status' in first) return first;

    const { startsOver, warnings } = await checkLayout(commit, first.replace);
    const fits = fitTables(tables, load, rows);
    if (rows.count > 0) {
      const checks = valueChecks(dialect, load, rows, fits);
      await this.planning.checker.check(run, runId, rows, commit.sources.get(rows.folder), checks);
    }
    const decision = (await mode.confirm?.(commit, { delivery, ...first }, plan)) ?? first;
    if ('status' in decision) return decision;

    for (const [table, { missing }] of fits) table.add(missing);
    plan.startsOver ||= startsOver;
    plan.accepted.push({ delivery, replace: decision.replace, warnings: [...(decision.warnings ?? []), ...warnings] });
    if (mode.replacesAll || decision.replace.length > 0) {
      const replaced = plan.entries.filter(
        (entry) =>
          ['held', 'unmarked'].includes(entry.state) && (mode.replacesAll || decision.replace.includes(entry.runId)),
      );
      for (const entry of replaced) entry.state = 'replaced';
    }
    this.record(delivery, { status: 'loaded', inserted: 0, updated: 0, removed: 0, warnings: [] });
    return undefined;
  }

  /** Loads under an id that may be this pipeline's former one stop the run only where they change what it does. */
  private decide(delivery: StagedDelivery, digests: string[]): Decision {
    const { commit, own } = this;
    const given = (entries: LedgerEntry[]): Decision => {
      const past = this.pastOf(delivery, entries, digests);
      if (!delivery.rerun && isKnown(delivery, past)) return DUPLICATE;
      return modeOf(commit.load).decide(commit, delivery, past);
    };
    const { unknown } = this.ownership;
    const unsure = unknown.size > 0 ? this.plan.entries.filter((entry) => unknown.has(entry.pipeline)) : [];
    const [decision, [other]] = [given(own), unsure];
    if (!other) return decision;
    const effect = (decide: () => Decision): string => {
      try {
        return JSON.stringify({ ...decide(), warnings: [] });
      } catch (error) {
        return toFault(error).code;
      }
    };
    if (effect(() => decision) === effect(() => given([...own, ...unsure]))) return decision;
    throw unknownPipeline(commit.load, unsure.find((entry) => entry.path === delivery.file.path) ?? other);
  }

  private pastOf({ file }: StagedDelivery, own: LedgerEntry[], digests: string[]): Past {
    const atPath = own.filter((entry) => entry.path === file.path);
    const thisVersion = atPath.filter((entry) => entry.version === file.version);
    return { all: this.plan.entries, own, atPath, thisVersion, digests };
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
    this.own.push(entry);
  }
}

/** Decides every delivery of the load, none of which has a ledger entry yet. It only reads. */
export async function planLoad(commit: Commit, planning: Planning): Promise<Plan> {
  const entries = await readPast(commit);
  const planner = new Planner(commit, planning, await findOwnership(commit, commit.load, entries), entries);
  for (const delivery of commit.load.deliveries) await planner.take(delivery);
  return planner.plan;
}
