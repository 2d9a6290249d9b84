import { LOAD_ID_COLUMN, VALID_FROM_COLUMN, foldName } from '../pipeline/names';
import type { Mode } from '../pipeline/pipeline';
import type { TablePlan } from './columns';
import { ascii } from './dialect';
import type { LastLoad } from './ledger';
import { list } from './ledger-sql';
import type { Commit } from './modes/mode';
import { Refusal } from './refusal';
import { hasUnstoredKey, hasUnstoredOrder, isAmong } from './tables';
import type { LoadSettings } from './warehouse';

/** How a load arranges the table's rows. The ledger keeps it, so that the next load can tell what has changed. */
export interface Layout {
  mode?: Mode;
  snapshot?: boolean;
  /** Or the partition. */
  key?: string[];
  orderBy?: string;
  unstoredKey?: boolean;
  unstoredOrder?: boolean;
}

export function layoutOf(load: LoadSettings): Layout {
  const key = (load.partition ?? load.key).map(foldName).sort();
  return {
    mode: load.mode,
    snapshot: load.snapshot || undefined,
    key: key.length > 0 ? key : undefined,
    orderBy: load.orderBy && foldName(load.orderBy),
    unstoredKey: hasUnstoredKey(load) || undefined,
    unstoredOrder: hasUnstoredOrder(load) || undefined,
  };
}

export function layoutBefore(last: LastLoad | undefined): Layout {
  return last?.layout ? (JSON.parse(last.layout) as Layout) : { mode: last?.mode };
}

export function isNewLayout({ before, load }: Commit): boolean {
  return JSON.stringify(before) !== JSON.stringify(layoutOf(load));
}

/**
 * Why rows that were loaded one way cannot go on in another. All other changes work.
 *
 * | Change                                                | Because                                       |
 * |-------------------------------------------------------|-----------------------------------------------|
 * | `history` to another mode                             | it would mix with the versions, or delete them |
 * | to `history`, with rows that lack `_valid_from`       | they are no versions                          |
 * | another `key` or `orderBy` in `history`               | the versions were cut by the old ones         |
 * | a key gains or loses `store: false`, or is such a key | the rows cannot be matched                    |
 * | another `key` or `orderBy` in `merge`, with `keys`    | what it remembers cannot be compared          |
 */
function conflict(before: Layout, now: Layout, remembers: boolean): string | undefined {
  const otherKey = before.key?.join() !== now.key?.join();
  const otherOrder = before.orderBy !== now.orderBy;
  if (before.mode === 'history') {
    if (now.mode !== 'history') return `holds history, which "mode: ${now.mode}" would damage`;
    if (otherKey || otherOrder)
      return `holds history by the key ${before.key?.join(', ')} and the order ${before.orderBy}`;
  }
  if (before.unstoredKey !== now.unstoredKey || (now.unstoredKey && otherKey)) {
    return 'has rows that cannot be matched by the new key, since a key with "store: false" is not in the table';
  }
  if (before.mode !== 'merge' || now.mode !== 'merge' || !remembers) return undefined;
  const reordered = before.orderBy && now.orderBy && (otherOrder || before.unstoredOrder !== now.unstoredOrder);
  return otherKey || reordered
    ? 'has deleted keys or order values that are remembered by another key or orderBy'
    : undefined;
}

/** Whether a table has a row for which `condition` holds, besides those of the loads that are being replaced. */
async function hasRows(
  { dialect, run }: Commit,
  plan: TablePlan | undefined,
  replace: string[],
  condition = '1 = 1',
): Promise<boolean> {
  if (!plan?.found) return false;
  const marked = plan.found.some(({ name }) => isAmong(name, [LOAD_ID_COLUMN]));
  const loadId = marked && replace.length > 0 && plan.name(LOAD_ID_COLUMN);
  const kept = loadId ? ` AND (${loadId} IS NULL OR ${loadId} NOT IN ${list(replace.map(ascii))})` : '';
  return (await run(dialect.first('1 AS found', `FROM ${plan.table.sql} WHERE ${condition}${kept}`))).length > 0;
}

export interface LayoutChange {
  /** What is kept beside the table no longer applies. */
  startsOver: boolean;
  warnings: string[];
}

/** Refuses a change of mode that cannot work. A table with no rows, or only rows that are being replaced, takes any. */
export async function checkLayout(commit: Commit, replace: string[]): Promise<LayoutChange> {
  if (!isNewLayout(commit)) return { startsOver: false, warnings: [] };
  const { load, before, tables } = commit;
  const { target, side } = tables;
  const now = layoutOf(load);
  const isNull = (name: string): string | undefined =>
    target.found?.some((column) => isAmong(name, [column.name])) ? `${target.name(name)} IS NULL` : undefined;
  const refuse = (reason: string): never => {
    throw new Refusal(
      'mode_change',
      `${target.table.label} ${reason}. Nothing was changed. Undo the change in the pipeline, or give it a new table ` +
        `and run "lakedrop backfill ${load.identity.name}".`,
    );
  };

  if (now.mode === 'history' && before.mode !== 'history') {
    if (await hasRows(commit, target, replace, isNull(VALID_FROM_COLUMN))) {
      refuse(`has rows with no ${VALID_FROM_COLUMN}, so "mode: history" cannot go on from them`);
    }
  }
  const reason = conflict(before, now, side?.found !== undefined);
  const onlyRemembered = reason && !conflict(before, now, false);
  if (reason && (await hasRows(commit, onlyRemembered ? side : target, replace))) refuse(reason);

  const isNew = (name: string): boolean => !isAmong(name, [...(before.key ?? []), ...load.unstored]);
  const added = (load.partition ?? load.key).find(isNew);
  const unmatched =
    added !== undefined && replace.length === 0 && (await hasRows(commit, target, replace, isNull(added)));
  const warning = `Some rows that ${target.table.label} already had have no "${added}", so this delivery could not replace them. Rerun their files, or delete them.`;
  return { startsOver: reason !== undefined, warnings: unmatched ? [warning] : [] };
}
