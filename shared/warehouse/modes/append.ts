import { type LedgerEntry, arrivedAfter, isHeld } from '../ledger';
import { Refusal } from '../refusal';
import type { StagedDelivery } from '../warehouse';
import { type Commit, DUPLICATE, type Decision, type ModeRules, type Past, SUPERSEDED, replacing } from './mode';
import { insertRows, removeReplaced, sourcesOf } from './sql';

function decideByPath({ load, target }: Commit, { file, rerun, force }: StagedDelivery, past: Past): Decision {
  const { atPath, digests } = past;
  const same = ({ version, contentHash }: LedgerEntry): boolean =>
    version === file.version || (contentHash !== undefined && digests.includes(contentHash));
  const held = atPath.filter(isHeld);

  if (load.onChange === 'replace') {
    if (!rerun && held.length > 0 && held.every(same)) return DUPLICATE;
    // A skipped duplicate counts: after A, B, A at one path, a late B must not replace the rows of the first A.
    const newer = atPath.filter((entry) => entry.state !== 'dropped' && arrivedAfter(entry, file));
    const newest = newer.filter((entry) => newer.every((other) => other.arrivedAt <= entry.arrivedAt));
    return newest.every(same) || force ? replacing(atPath) : SUPERSEDED;
  }

  if (held.some(same)) return rerun ? replacing(atPath.filter(same)) : DUPLICATE;
  if (held.length === 0 || load.onChange === 'append') return replacing(atPath.filter(same));
  throw new Refusal(
    'file_already_loaded',
    `${file.path} was loaded into ${target.label} before, with other content. Say in pipeline ` +
      `${load.identity.name} what new content means, then rerun: "onChange: replace" removes the rows that this path ` +
      `loaded before, and "onChange: append" keeps them and adds the new ones.`,
  );
}

/**
 * Adds each delivery's rows. What the table holds from the same path decides:
 *
 * | It holds                            | `onChange` unset   | `replace`                   | `append`           |
 * |-------------------------------------|--------------------|-----------------------------|--------------------|
 * | nothing                             | add                | add                         | add                |
 * | the same bytes                      | duplicate          | duplicate                   | duplicate          |
 * | the same bytes, and this is a rerun | replace those rows | replace the path's rows     | replace those rows |
 * | other bytes                         | fail               | replace the path's rows     | add                |
 * | other bytes, which arrived later    | fail               | superseded, unless forced   | add                |
 *
 * Then, if it holds the same bytes from another path, `onCopy: warn` names that path. `skip` makes the delivery a
 * duplicate, unless it is forced or has rows of its own to replace.
 */
export const append: ModeRules = {
  decide(commit, delivery, past) {
    const decision = decideByPath(commit, delivery, past);
    if ('status' in decision) return decision;
    const replace = [...decision.replace, ...replacing(past.parts).replace];
    const { file, rows, rerun, force } = delivery;
    const copy = past.sameContent.find((entry) => entry.path !== file.path && isHeld(entry) && entry.rowCount > 0);
    if (!copy || rows.count === 0 || replace.includes(copy.runId)) return { replace };

    const said = `The table already holds the same bytes from ${copy.path}`;
    if (commit.load.onCopy !== 'skip') {
      return {
        replace,
        warnings: [`${said}, so these rows are there twice. To skip such copies, set "onCopy: skip".`],
      };
    }
    if (force || (rerun && replace.length > 0)) return { replace, warnings: [`${said}.`] };
    const kept = replace.length > 0 ? ' The rows that this path loaded before stay. Rerun it to replace them.' : '';
    return { ...DUPLICATE, warnings: [`${said}.${kept}`] };
  },

  async apply(change) {
    const { tables, group, run } = change;
    const removed = await removeReplaced(change);
    for (const source of sourcesOf(change, group)) await run(insertRows(change, tables.rows, source));
    return new Map(
      group.map(({ delivery: { runId, rows } }) => [runId, { inserted: rows.count, removed: removed.get(runId) }]),
    );
  },
};
