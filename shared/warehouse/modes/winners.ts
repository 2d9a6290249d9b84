// Which delivery gets each key of a merge, or each partition. The table is joined once, and the work table gets a row
// for each key that a delivery wins at its turn.
import { LOAD_ID_COLUMN } from '../../pipeline/names';
import { RUN_ID_TYPE } from '../columns';
import { STAGED, WORK } from '../dialect';
import { DELETED_COLUMN, hasUnstoredOrder } from '../tables';
import type { StagedColumn } from '../warehouse';
import type { Change, Commit } from './mode';
import {
  type Field,
  type Insert,
  type Source,
  exactly,
  flag,
  insertRows,
  joinWork,
  keyFields,
  matches,
  numberColumns,
  numbersByRun,
  places,
  selected,
  sourcesOf,
  storedValue,
  total,
} from './sql';

/**
 * `n` is how many rows the delivery has for the key (0 for a delete), `n_before` how many it takes the place of, and
 * `n_stored` how many the table had before the group. `is_last`: no later delivery of the group wins the key.
 */
export function winnerColumns(commit: Commit): StagedColumn[] {
  return [
    ...keyFields(commit),
    { name: 'run_id', type: RUN_ID_TYPE },
    ...numberColumns('n', 'n_before', 'n_stored', 'is_last'),
  ];
}

/** The order value as `o`, if there is one. An unstored one is known only beside the table. */
function orderFields(commit: Commit): Field[] {
  const { load, tables, dialect } = commit;
  if (load.orderBy === undefined) return [];
  const { family } = (hasUnstoredOrder(load) && tables.side ? tables.side : tables.rows).column(load.orderBy);
  const type = { kind: family === 'text' ? 'text' : 'bigint' } as const;
  return [{ of: load.orderBy, name: 'o', type, made: dialect.column({ name: 'o', type }) }];
}

/** One row for each delivery and key. */
function incoming(change: Change, fields: Field[]): string {
  const { dialect, load, group } = change;
  const selects = sourcesOf(change, group).map(({ value, deleted, from, wanted }) => {
    const values = fields.map(({ of, name }) => `${value(of)} AS ${name}`).join(', ');
    return `SELECT ${values}, ${STAGED}.run_id, 1 - ${deleted} AS n FROM ${from} WHERE ${wanted}`;
  });
  const rows = `(${selects.join(' UNION ALL ')})`;
  if (!load.partition) return rows;
  return (
    `(SELECT ${selected(dialect, 'i', fields)}, i.run_id, ${dialect.countRows} AS n FROM ${rows} AS i ` +
    `GROUP BY ${exactly(dialect, 'i', fields).join(', ')}, i.run_id)`
  );
}

/** What has the key today: its row `t`, or else its delete `k`. */
function holder(change: Change, keys: Field[]): { joins: string; exists: string; loadId: string; order?: string } {
  const { dialect, load, tables } = change;
  const { rows, side } = tables;
  const { orderBy } = load;
  const [rowLoad, unstored] = [dialect.loadId(`t.${rows.name(LOAD_ID_COLUMN)}`), hasUnstoredOrder(load)];
  const names = [...keys.map(({ of }) => of), ...(orderBy === undefined || unstored ? [] : [orderBy]), LOAD_ID_COLUMN];
  const stored = `(SELECT ${names.map((name) => rows.name(name)).join(', ')}, 1 AS _lakedrop_found FROM ${rows.table.sql})`;
  const joins = `LEFT JOIN ${stored} AS t ON ${matches(change, rows, 'e', keys, 't')}`;
  const hasRow = 't._lakedrop_found = 1';
  const rowOrder = orderBy === undefined || unstored ? undefined : storedValue(dialect, rows, 't', orderBy);
  if (!side?.exists) return { joins, exists: hasRow, loadId: rowLoad, order: rowOrder };

  const keyLoad = dialect.loadId(`k.${side.name(LOAD_ID_COLUMN)}`);
  const keyOrder = orderBy && storedValue(dialect, side, 'k', orderBy);
  return {
    joins: `${joins} LEFT JOIN ${side.table.sql} AS k ON ${matches(change, side, 'e', keys, 'k')}`,
    exists: `${hasRow} OR CAST(k.${side.name(DELETED_COLUMN)} AS int) = 1`,
    loadId: `CASE WHEN ${hasRow} THEN ${rowLoad} ELSE ${keyLoad} END`,
    order:
      keyOrder &&
      `CASE WHEN ${hasRow} THEN ${rowOrder ?? `CASE WHEN ${keyLoad} = ${rowLoad} THEN ${keyOrder} END`} ELSE ${keyOrder} END`,
  };
}

/** The incoming keys that beat what the table has. Where an order value is unknown or equal, the newer file wins. */
function contenders(change: Change, keys: Field[], orders: Field[]): string {
  const { dialect, load, group } = change;
  const fields = [...keys, ...orders];
  const { joins, exists, loadId, order } = holder(change, keys);
  const [own] = exactly(dialect, 'e', orders);
  const byOrder = order ? `WHEN ${order} > ${own} THEN 1 WHEN ${order} < ${own} THEN 0 ` : '';
  const loses = `CASE WHEN ${exists} THEN CASE ${byOrder}WHEN h.place > p.place THEN 1 ELSE 0 END ELSE 0 END`;
  const forced = load.partition && group.some(({ delivery }) => delivery.force);
  return (
    `SELECT ${selected(dialect, 'e', fields)}, e.run_id, e.n, p.seq, p.place, ${total(flag('t._lakedrop_found = 1'))} AS n_stored ` +
    `FROM ${incoming(change, fields)} AS e ${joins} ` +
    `JOIN ${places(change)} AS p ON p.run_id = ${dialect.loadId('e.run_id')} ` +
    `LEFT JOIN ${places(change)} AS h ON h.run_id = ${loadId} ` +
    `GROUP BY ${exactly(dialect, 'e', fields).join(', ')}, e.run_id, e.n, p.seq, p.place` +
    (forced ? '' : ` HAVING MAX(${loses}) = 0`)
  );
}

/** Among themselves, a contender wins at its turn if it beats those before it in the batch. */
function selectWinners(change: Change, keys: Field[]): string {
  const { dialect, group } = change;
  const orders = orderFields(change);
  const head = `SELECT ${keys.map(({ name }) => name).join(', ')}, run_id, n`;
  const all = `(${contenders(change, keys, orders)}) AS c`;
  if (group.length === 1) return `${head}, n_stored AS n_before, n_stored, 1 AS is_last FROM ${all}`;

  const byKey = `PARTITION BY ${exactly(dialect, 'c', keys).join(', ')} ORDER BY`;
  const bestFirst = [...exactly(dialect, 'c', orders), 'place'].map((value) => `${value} DESC`).join(', ');
  const ranked = `(${head}, n_stored, seq, ROW_NUMBER() OVER (${byKey} ${bestFirst}) AS pos FROM ${all}) AS c`;
  const bestBefore = `MIN(pos) OVER (${byKey} seq ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)`;
  return (
    `${head}, COALESCE(LAG(n) OVER (${byKey} seq), n_stored) AS n_before, n_stored, ${flag('pos = 1')} AS is_last ` +
    `FROM (${head}, n_stored, seq, pos, ${bestBefore} AS best FROM ${ranked}) AS c WHERE best IS NULL OR pos < best`
  );
}

/** What one delivery won. */
export interface Won {
  /** Its rows that went in. */
  rows: number;
  /** The rows whose keys it took. */
  taken: number;
  /** The keys that had a row before and have one after. */
  swapped: number;
}

export interface Winners {
  byRun: Map<string, Won>;
  /** Picks a source's rows and deletes that keep their keys to the end of the group. */
  pick(source: Source): Insert;
}

/** Fills the work table, and deletes the table's rows for the keys that were won. */
async function findWinners(change: Change): Promise<Winners> {
  const { dialect, tables, group, work, run } = change;
  const keys = keyFields(change);
  const names = winnerColumns(change).map(({ name }) => name);
  await run(`INSERT INTO ${work.sql} (${names.join(', ')}) ${selectWinners(change, keys)}`);
  const sums = ['n', 'n_before', flag('n > 0 AND n_before > 0'), 'n_stored', `is_last * (n + ${flag('n = 0')})`];
  const counts = await numbersByRun(
    change,
    `SELECT run_id, ${sums.map((value, at) => `${total(value)} AS s${at}`).join(', ')} FROM ${work.sql} GROUP BY run_id`,
  );
  const sumOf = (at: number): number => [...counts.values()].reduce((sum, numbers) => sum + (numbers[at] ?? 0), 0);
  const [stored, kept] = [sumOf(3), sumOf(4)];
  if (stored > 0) {
    const won = `(SELECT * FROM ${work.sql} WHERE is_last = 1 AND n_stored > 0) AS ${WORK}`;
    await run(dialect.deleteMatching(tables.rows.table, won, matches(change, tables.rows, WORK, keys)));
  }
  const allKept = kept === group.reduce((sum, { delivery }) => sum + delivery.rows.count, 0);
  return {
    byRun: new Map([...counts].map(([runId, [rows = 0, taken = 0, swapped = 0]]) => [runId, { rows, taken, swapped }])),
    pick: (source) => (allKept ? {} : { join: `${joinWork(change, source, keys)} AND ${WORK}.is_last = 1` }),
  };
}

/** Gives each key of the group to its winner: the table's rows for it go, and the winner's come. */
export async function replaceWonKeys(change: Change): Promise<Winners> {
  const { dialect, tables, group, empty, run } = change;
  const sources = sourcesOf(change, group);
  // A table's first load is often its largest, and has nothing to be compared with.
  const unopposed = sources.length === 0 || (empty && group.length === 1);
  const winners = unopposed ? { byRun: new Map<string, Won>(), pick: () => ({}) } : await findWinners(change);
  for (const source of sources) {
    await run(insertRows(change, tables.rows, source, { ...winners.pick(source), where: `${source.deleted} = 0` }));
  }
  for (const { delivery } of unopposed && sources.length > 0 ? group : []) {
    const [[rows] = []] = await run(`SELECT ${dialect.countRows} AS n FROM ${tables.rows.table.sql}`);
    winners.byRun.set(delivery.runId, { rows: Number(rows), taken: 0, swapped: 0 });
  }
  return winners;
}
