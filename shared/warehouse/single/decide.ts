import { LakedropError } from '../../errors';
import { formatTableName } from '../../pipeline/names';
import { type LedgerEntry, arrivedAfter, pathOrder } from './ledger';
import type { Load } from './warehouse';

export type Decision =
  | { action: 'skip'; reason: 'duplicate' | 'superseded' }
  /** `replace` names the loads whose rows go first. An overwrite needs no list. */
  | { action: 'load'; replace: string[] };

const DUPLICATE: Decision = { action: 'skip', reason: 'duplicate' };
const SUPERSEDED: Decision = { action: 'skip', reason: 'superseded' };

/** Loads of a table that went missing are named too, in case it was only renamed and has come back. */
function replacing(entries: LedgerEntry[]): Decision {
  const loads = entries.filter(({ outcome, state }) => outcome === 'loaded' && state !== 'replaced');
  return { action: 'load', replace: loads.map((entry) => entry.runId) };
}

function decideAppend(load: Load, history: LedgerEntry[]): Decision {
  const same = ({ version, contentHash }: LedgerEntry): boolean =>
    version === load.file.version || (contentHash !== undefined && contentHash === load.contentHash);
  const held = history.filter(({ state }) => state === 'held' || state === 'unmarked');

  if (load.onChange === 'replace') {
    if (!load.rerun && held.length > 0 && held.every(same)) return DUPLICATE;
    // A skipped duplicate counts: after A, B, A at one path, a late B must not replace the rows of the first A.
    const newer = history.filter((entry) => entry.state !== 'dropped' && arrivedAfter(entry, load.file));
    const newest = newer.filter((entry) => newer.every((other) => other.arrivedAt <= entry.arrivedAt));
    return newest.every(same) || load.force ? replacing(history) : SUPERSEDED;
  }

  if (held.some(same)) return load.rerun ? replacing(history.filter(same)) : DUPLICATE;
  if (held.length === 0 || load.onChange === 'append') return replacing(history.filter(same));
  throw new LakedropError(
    'file_already_loaded',
    `${load.file.path} was loaded into ${formatTableName(load.table)} before, with other content. Say in pipeline ` +
      `${load.pipeline} what new content means, then rerun: "onChange: replace" removes the rows that this path ` +
      `loaded before, and "onChange: append" keeps them and adds the new ones.`,
  );
}

/**
 * What a run that has no ledger entry yet must do. `entries` are of its table; those that do not bear on it are ignored.
 * Which keys a merge wins is settled row by row, in SQL.
 */
export function decide(load: Load, entries: LedgerEntry[]): Decision {
  const path = pathOrder(load.file.path);
  const history = entries.filter(
    (entry) =>
      entry.pathOrder === path && entry.outcome !== 'abandoned' && !load.otherPipelines.includes(entry.pipeline),
  );
  const thisVersion = history.filter((entry) => entry.version === load.file.version);
  // Run records expire, after which the sweep offers the file again.
  if (!load.rerun && thisVersion.length > 0) return DUPLICATE;

  if (load.mode === 'append') return decideAppend(load, history);
  if (load.mode === 'merge') return replacing(thisVersion);

  const outdated = entries.some(
    (entry) =>
      entry.outcome === 'loaded' &&
      entry.state !== 'dropped' &&
      arrivedAfter(entry, load.file) &&
      !(entry.pathOrder === path && entry.version === load.file.version),
  );
  return outdated && !load.force ? SUPERSEDED : { action: 'load', replace: [] };
}
