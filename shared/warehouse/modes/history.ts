import { LOAD_ID_COLUMN, VALID_FROM_COLUMN, VALID_TO_COLUMN } from '../../pipeline/names';
import { RUN_ID_TYPE, type TablePlan } from '../columns';
import { STAGED, WORK } from '../dialect';
import { DELETED_COLUMN } from '../tables';
import type { StagedColumn } from '../warehouse';
import { type Change, type Commit, type ModeRules, replacingItself } from './mode';
import {
  type Field,
  exactly,
  fieldOf,
  flag,
  insertRows,
  isReplaced,
  joinWork,
  keyFields,
  matches,
  numberColumns,
  numbersByRun,
  places,
  removeReplaced,
  selected,
  sourcesOf,
  storedValue,
  total,
} from './sql';

/** Of the events at one key and order value, the highest counts. A live load's is `LOADED` plus its place. */
const [END, REPLACED, LOADED] = [0, 1, 2];

const orderField = (commit: Commit): Field => fieldOf(commit, VALID_FROM_COLUMN, 'o');

/**
 * A row for each incoming event that counts (`is_new`), and for each stored version whose end moves. `o_next` is where
 * it ends. `is_live`: it is a version, not a delete. `was_live`: the key had a version just before it, or in its place.
 * `n_stored`: the table has a version in its place.
 */
function workColumns(commit: Commit): StagedColumn[] {
  const order = orderField(commit);
  return [
    ...keyFields(commit),
    order,
    { name: 'o_next', type: order.type },
    { name: 'run_id', type: RUN_ID_TYPE },
    ...numberColumns('is_new', 'is_live', 'was_live', 'n_stored'),
  ];
}

/** The keys that the group brings, and those of the loads that it replaces. */
function touchedKeys(change: Change, keys: Field[]): string {
  const { dialect, tables, group } = change;
  const staged = sourcesOf(change, group).map(({ value, from, wanted }) => {
    const values = keys.map(({ of, name, made }) => `${dialect.exact(value(of), made)[0]} AS ${name}`);
    return `SELECT ${values.join(', ')} FROM ${from} WHERE ${wanted}`;
  });
  const replaced = [tables.rows, tables.side].flatMap((plan) => {
    const condition = plan?.exists && isReplaced(change, plan, 't');
    if (!condition) return [];
    const values = keys.map(({ of, name }) => `${storedValue(dialect, plan, 't', of)} AS ${name}`);
    return [`SELECT ${values.join(', ')} FROM ${plan.table.sql} AS t WHERE ${condition}`];
  });
  return (
    `(SELECT ${selected(dialect, 'u', keys)} FROM (${[...staged, ...replaced].join(' UNION ALL ')}) AS u ` +
    `GROUP BY ${exactly(dialect, 'u', keys).join(', ')})`
  );
}

/**
 * All that is known to have happened to the touched keys: incoming rows, stored versions and remembered deletes. The
 * end of a stored version is an event too, so that it stays closed if its delete was pruned or came from a snapshot.
 */
function events(change: Change, keys: Field[]): string {
  const { dialect, load, tables, group } = change;
  const { rows, side } = tables;
  const { orderBy = '' } = load;
  const select = (values: string[], from: string): string => {
    const names = [...keys.map(({ name }) => name), 'o', 'o_end', 'run_id', 'is_new', 'is_live', 'kind'];
    return `SELECT ${values.map((value, at) => `${value} AS ${names[at]}`).join(', ')} FROM ${from}`;
  };
  const ofTouched = (plan: TablePlan): { keys: string[]; from: string; runId: string; kind: string } => {
    const replaced = isReplaced(change, plan, 't');
    return {
      keys: keys.map(({ name, made }) => dialect.exact(`d.${name}`, made)[0]),
      from: `${touchedKeys(change, keys)} AS d JOIN ${plan.table.sql} AS t ON ${matches(change, plan, 'd', keys, 't')}`,
      runId: dialect.loadId(`t.${plan.name(LOAD_ID_COLUMN)}`),
      kind: replaced ? `CASE WHEN ${replaced} THEN ${REPLACED} ELSE ${LOADED} END` : String(LOADED),
    };
  };

  const selects = sourcesOf(change, group).map(({ value, deleted, from, wanted }) => {
    const order = dialect.exact(value(orderBy), orderField(change).made)[0];
    const key = keys.map(({ of, made }) => dialect.exact(value(of), made)[0]);
    const runId = dialect.loadId(`${STAGED}.run_id`);
    return select([...key, order, order, runId, '1', `1 - ${deleted}`, String(LOADED)], `${from} WHERE ${wanted}`);
  });
  const versions = ofTouched(rows);
  const [start, end] = [VALID_FROM_COLUMN, VALID_TO_COLUMN].map((name) => storedValue(dialect, rows, 't', name));
  const either = (ofStart = '', ofEnd = ''): string => `CASE WHEN x.is_start = 1 THEN ${ofStart} ELSE ${ofEnd} END`;
  selects.push(
    select(
      [
        ...versions.keys,
        either(start, end),
        end ?? '',
        versions.runId,
        '0',
        'x.is_start',
        either(versions.kind, String(END)),
      ],
      `${versions.from} CROSS JOIN (${dialect.rows(['is_start'], [['0'], ['1']])}) AS x WHERE ${either(start, end)} IS NOT NULL`,
    ),
  );
  if (side?.exists) {
    const deletes = ofTouched(side);
    const order = storedValue(dialect, side, 't', orderBy);
    const isDelete = `CAST(t.${side.name(DELETED_COLUMN)} AS int) = 1 AND ${order} IS NOT NULL`;
    selects.push(
      select(
        [...deletes.keys, order, order, deletes.runId, '0', '0', deletes.kind],
        `${deletes.from} WHERE ${isDelete}`,
      ),
    );
  }
  return `(${selects.join(' UNION ALL ')})`;
}

function selectWork(change: Change, keys: Field[]): string {
  const { dialect } = change;
  const order = orderField(change);
  const point = `${keys.map(({ name }) => name).join(', ')}, o`;
  const [byKey, byOrder] = [keys, [order]].map((fields) => exactly(dialect, 'e', fields).join(', '));
  const atPoint = `PARTITION BY ${byKey}, ${byOrder}`;
  const ranked =
    `SELECT ${point}, o_end, e.run_id, is_new, is_live, kind, ` +
    `ROW_NUMBER() OVER (${atPoint} ORDER BY kind DESC, COALESCE(p.place, 0) DESC) AS pos, ` +
    `MAX(${flag(`is_new = 0 AND is_live = 1 AND kind = ${LOADED}`)}) OVER (${atPoint}) AS n_stored ` +
    `FROM ${events(change, keys)} AS e LEFT JOIN ${places(change)} AS p ON p.run_id = ${dialect.loadId('e.run_id')}`;
  const inTurn = `OVER (PARTITION BY ${byKey} ORDER BY ${byOrder})`;
  const timeline =
    `SELECT ${point}, o_end, run_id, is_new, is_live, n_stored, LEAD(o) ${inTurn} AS o_next, ` +
    `LAG(is_live) ${inTurn} AS live_before FROM (${ranked}) AS e WHERE pos = 1 AND kind <> ${REPLACED}`;
  const sameEnd = `(${dialect.equal('o_next', 'o_end', order.made)}) OR (o_next IS NULL AND o_end IS NULL)`;
  return (
    `SELECT ${point}, o_next, run_id, is_new, is_live, ${flag('live_before = 1 OR n_stored = 1')} AS was_live, n_stored ` +
    `FROM (${timeline}) AS e WHERE is_new = 1 OR (is_live = 1 AND ${flag(sameEnd)} = 0)`
  );
}

/** Takes out what the work table's events replace, moves the ends of their neighbours, and adds them. */
async function writeVersions(change: Change, keys: Field[]): Promise<void> {
  const { dialect, load, tables, group, work, run } = change;
  const { rows, side } = tables;
  const { orderBy = '' } = load;
  const order = orderField(change);
  const worked = (condition: string): string => `(SELECT * FROM ${work.sql} WHERE ${condition}) AS ${WORK}`;
  const sameVersion = matches(change, rows, WORK, [...keys, order]);
  await run(dialect.deleteMatching(rows.table, worked('is_new = 1 AND n_stored = 1'), sameVersion));
  const end = { column: rows.column(VALID_TO_COLUMN).name, value: `${WORK}.o_next` };
  await run(dialect.updateMatching(rows.table, end, worked('is_new = 0'), sameVersion));
  if (side?.exists && !change.empty) {
    const samePoint = matches(change, side, WORK, [...keys, { ...order, of: orderBy }]);
    await run(dialect.deleteMatching(side.table, worked('is_new = 1'), samePoint));
  }
  for (const source of sourcesOf(change, group)) {
    const join = joinWork(change, source, [...keys, { ...order, of: orderBy }]);
    await run(
      insertRows(change, rows, source, {
        more: { [VALID_TO_COLUMN]: `${WORK}.o_next` },
        join,
        where: `${WORK}.is_live = 1`,
      }),
    );
    if (!side?.exists || !source.rows.deletes) continue;
    await run(
      insertRows(change, side, source, {
        more: { [DELETED_COLUMN]: source.deleted },
        join,
        where: `${WORK}.is_live = 0`,
      }),
    );
  }
}

/**
 * Keeps every version of each key, from a feed of changes. A key's rows and deletes are events in `orderBy`'s order, and
 * a version lasts until the next event. So the table depends only on which events there are.
 *
 * | An incoming row or delete, where the key has    | Does                                                        |
 * |-------------------------------------------------|-------------------------------------------------------------|
 * | no event at that order value                    | take its place, and end the version before it               |
 * | an event there from an older delivery           | replace that event                                          |
 * | an event there from a newer delivery            | nothing                                                     |
 *
 * A rerun takes out its version's events in the same step, so the versions before them last until the next that stays.
 */
export const history: ModeRules = {
  decide: (_commit, _delivery, past) => replacingItself(past),
  workColumns,

  async apply(change) {
    const { group, work, run } = change;
    if (group.every(({ delivery, replace }) => delivery.rows.count === 0 && replace.length === 0)) return new Map();
    const keys = keyFields(change);
    const names = workColumns(change).map(({ name }) => name);
    await run(`INSERT INTO ${work.sql} (${names.join(', ')}) ${selectWork(change, keys)}`);
    const replaced = await removeReplaced(change);
    await writeVersions(change, keys);

    const sums = ['is_live * (1 - was_live)', 'is_live * was_live', '(1 - is_live) * was_live'];
    const counts = await numbersByRun(
      change,
      `SELECT run_id, ${sums.map((value, at) => `${total(value)} AS s${at}`).join(', ')} FROM ${work.sql} WHERE is_new = 1 GROUP BY run_id`,
    );
    return new Map(
      group.map(({ delivery: { runId } }) => {
        const [inserted, updated, closed = 0] = counts.get(runId) ?? [];
        return [runId, { inserted, updated, removed: closed + (replaced.get(runId) ?? 0) }];
      }),
    );
  },
};
