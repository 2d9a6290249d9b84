import { LakedropError } from '../../errors';
import { LOAD_ID_COLUMN, foldName } from '../../pipeline/names';
import type { ColumnPlan } from './columns';
import { type Dialect, STAGED, type Target, ascii } from './dialect';
import { selectNewerLoads } from './ledger-sql';
import type { Load } from './warehouse';

export interface Change {
  target: Target;
  load: Load;
  plan: ColumnPlan;
  /** The staged rows as a table in SQL. Absent when there are none. */
  source?: string;
  /** The loads whose rows go. */
  replace: string[];
  /** The overwrite whose rows have no `_load_id` yet. They get it, so that a rerun or a merge knows them. */
  unmarked?: string;
}

function sameKey(dialect: Dialect, { load, plan, target }: Change, table: string): string {
  const conditions = load.key.map((name) => {
    const mapping = plan.mappings.find(({ staged }) => foldName(staged.name) === foldName(name));
    if (!mapping) {
      throw new LakedropError('key_missing', `The key "${name}" is not among the columns loaded into ${target.label}.`);
    }
    return dialect.equal(`${table}.${dialect.name(mapping.column.name)}`, mapping.value, mapping.column);
  });
  return conditions.join(' AND ');
}

function insertRows(dialect: Dialect, { target, load, plan }: Change, source: string): string {
  const pairs = plan.mappings.map(({ column, value }): [string, string] => [column.name, value]);
  if (plan.loadId) pairs.push([plan.loadId, ascii(load.runId)]);
  const names = pairs.map(([name]) => dialect.name(name)).join(', ');
  return `INSERT INTO ${target.sql} (${names}) SELECT ${pairs.map(([, value]) => value).join(', ')} FROM ${source} AS ${STAGED}`;
}

/**
 * Deletes the rows whose keys the file wins, then inserts the keys that are free. Rows of no known load count as
 * older. Synapse's MERGE would need a hash-distributed table.
 */
function mergeRows(dialect: Dialect, change: Change, source: string, loadId: string): string[] {
  const { target, load } = change;
  const table = dialect.name(target.name);
  const newer = selectNewerLoads(dialect, target, load.file);
  return [
    `DELETE FROM ${target.sql} WHERE EXISTS (SELECT 1 FROM ${source} AS ${STAGED} WHERE ${sameKey(dialect, change, table)}) ` +
      `AND (${loadId} IS NULL OR ${dialect.loadId(loadId)} NOT IN (${newer}))`,
    `${insertRows(dialect, change, source)} ` +
      `WHERE NOT EXISTS (SELECT 1 FROM ${target.sql} AS t WHERE ${sameKey(dialect, change, 't')})`,
  ];
}

/** The statements that change a table's rows, once it has every column. */
export function changeRows(dialect: Dialect, change: Change): string[] {
  const { target, load, plan, source, replace, unmarked } = change;
  if (load.mode === 'overwrite') {
    // TRUNCATE cannot be part of a transaction on Synapse, and a new table would lose grants and views.
    return [`DELETE FROM ${target.sql}`, ...(source ? [insertRows(dialect, change, source)] : [])];
  }

  const loadId = dialect.name(plan.loadId ?? LOAD_ID_COLUMN);
  const statements: string[] = [];
  if (unmarked) statements.push(`UPDATE ${target.sql} SET ${loadId} = ${ascii(unmarked)} WHERE ${loadId} IS NULL`);
  if (replace.length > 0) {
    statements.push(`DELETE FROM ${target.sql} WHERE ${loadId} IN (${replace.map(ascii).join(', ')})`);
  }
  if (source && load.mode === 'merge') statements.push(...mergeRows(dialect, change, source, loadId));
  else if (source) statements.push(insertRows(dialect, change, source));
  return statements;
}
