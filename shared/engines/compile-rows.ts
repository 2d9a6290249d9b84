import { RECORD, type Sql } from '../formats/format';
import { MAX_LOADED_COLUMNS } from '../formats/limits';
import { foldName } from '../pipeline/names';
import type { ColumnType, Pipeline } from '../pipeline/pipeline';
import type { SqlDialect } from '../values';
import type { StagingFormat } from '../warehouse/warehouse';
import { isStaged } from './columns';
import type { Stage, StageFile } from './stages';
import { CHECKED, storedColumn, valueColumn } from './verdict';

/** Stands in `rows` where the columns of late fields go. */
export const MORE_COLUMNS = '/* more columns */';

/** What is done with a stage's checked rows. Each function takes the relation to read. */
export interface StageSql {
  /** From checked rows. All of a stage's scans give the same columns. */
  accepted(checked: string, files: StageFile[]): Sql;
  /** The same from `ScanSql.plain`. */
  plain(checked: string, files: StageFile[]): Sql;
  /** From checked rows, as `EngineReject`s. */
  rejects(checked: string): Sql;
  /** From accepted rows, in the staged layout. */
  rows(accepted: string): Sql;
  /** `rows` needs all accepted rows at once, and may then leave some out. */
  needsAll: boolean;
  /** Finds late fields: `folded` and `name`, in order. `column` is the select item of one, with `$name` and `$position`. */
  more?: { fields(accepted: string): Sql; column: string; firstPosition: number };
  /** For each `run`: how many `orders` it has, and a key that is `repeated`. */
  snapshot?: (accepted: string) => Sql;
}

function staged(sql: SqlDialect, value: Sql, type: ColumnType, format: StagingFormat): Sql {
  const { kind } = type;
  if (format.timestamps === 'native' || !['date', 'timestamp', 'decimal'].includes(kind)) return value;
  const duck = sql.engine === 'duckdb';
  if (kind === 'timestamp')
    return duck ? `strftime(${value}, '%Y-%m-%d %H:%M:%S.%f')` : `date_format(${value}, 'yyyy-MM-dd HH:mm:ss.SSSSSS')`;
  const text = `CAST(${value} AS ${sql.type({ kind: 'text' })})`;
  // DuckDB leaves out the zero of a decimal that has no room for a whole digit.
  return duck && type.kind === 'decimal' && type.scale === type.precision
    ? sql.replace(text, '^(-?)0?[.]', '$10.')
    : text;
}

/** A row's run, by its file's number. */
function runOf(sql: SqlDialect, files: StageFile[]): Sql {
  const runs = new Map(files.map(({ id, delivery }) => [id, sql.literal(delivery.runId)]));
  const [first = 'NULL', other] = new Set(runs.values());
  if (other === undefined) return first;
  const [low, high] = [files[0]?.id ?? 0, files.at(-1)?.id ?? 0];
  const all = Array.from({ length: high - low + 1 }, (_, at) => runs.get(low + at) ?? 'NULL').join(', ');
  return sql.engine === 'duckdb' ? `[${all}][${RECORD.file} - ${low} + 1]` : `array(${all})[${RECORD.file} - ${low}]`;
}

/** Keeps one row of each group. Only the groups that repeat are sorted, and they are few in most files. */
function winners(accepted: string, group: Sql[], order: Sql[]): string {
  const place = [RECORD.file, CHECKED.row, CHECKED.element];
  const same = (columns: Sql[], a: string, b: string): Sql =>
    columns.map((column) => `${a}.${column} = ${b}.${column}`).join(' AND ');
  const repeated = `SELECT ${group.join(', ')} FROM ${accepted} GROUP BY ${group.join(', ')} HAVING count(*) > 1`;
  const rank = `row_number() OVER (PARTITION BY ${group.join(', ')} ORDER BY ${[...order, ...place].map((column) => `${column} DESC`).join(', ')})`;
  const ranked = `SELECT ${place.join(', ')}, ${rank} AS __ld_rank FROM ${accepted} a SEMI JOIN (${repeated}) r ON ${same(group, 'a', 'r')}`;
  return `${accepted} a ANTI JOIN (SELECT * FROM (${ranked}) w WHERE __ld_rank > 1) l ON ${same(place, 'a', 'l')}`;
}

function lateFields(sql: SqlDialect, firstPosition: number): StageSql['more'] {
  const duck = sql.engine === 'duckdb';
  const { moreNames: names, moreTexts: texts } = CHECKED;
  const each = duck
    ? `generate_subscripts(${names}, 1) AS nth, unnest(${names}) AS name`
    : `posexplode(${names}) AS (nth, name)`;
  const first = `min(${sql.struct({ file: RECORD.file, row: CHECKED.row, nth: 'nth', name: 'name' })})`;
  const folded = duck
    ? `list_transform(${names}, lambda n: lower(trim(n)))`
    : `transform(${names}, n -> lower(trim(n)))`;
  return {
    fields: (accepted) =>
      `SELECT folded, earliest.name AS name FROM (SELECT lower(trim(name)) AS folded, ${first} AS earliest FROM ` +
      `(SELECT ${RECORD.file}, ${CHECKED.row}, ${each} FROM ${accepted}) t WHERE name IS NOT NULL GROUP BY 1) t ` +
      `ORDER BY earliest LIMIT ${MAX_LOADED_COLUMNS + 1}`,
    column: duck
      ? `${texts}[list_position(${folded}, $name)] AS c$position`
      : `get(${texts}, CAST(array_position(${folded}, $name) AS INT) - 1) AS c$position`,
    firstPosition,
  };
}

export function compileStage(
  sql: SqlDialect,
  pipeline: Pipeline,
  { columns, more, survey }: Stage,
  format: StagingFormat,
): StageSql {
  const { key, orderBy, mode, snapshot, deleteWhen } = pipeline;
  const positions = columns.flatMap((column, at) => (isStaged(pipeline, column) ? at : []));
  const named = (names: string[]): Sql[] =>
    names.map((name) => valueColumn(columns.findIndex((column) => foldName(column.name) === foldName(name))));
  const [keys, order] = [named(key), named(orderBy ? [orderBy] : [])];
  const carried = [RECORD.file, CHECKED.row, CHECKED.element, ...positions.map(valueColumn)];
  if (deleteWhen) carried.push(CHECKED.deleted);
  if (survey) carried.push(...positions.map(storedColumn));
  if (more) carried.push(CHECKED.moreNames, CHECKED.moreTexts);
  const values = positions.map(
    (at, position) => `${staged(sql, valueColumn(at), columns[at]?.type as ColumnType, format)} AS c${position}, `,
  );
  const last = [
    `${CHECKED.run} AS run_id`,
    ...(deleteWhen ? [`${CHECKED.deleted} AS deleted`] : []),
    ...(survey ? [`${CHECKED.row} AS "row"`, ...positions.map((at) => `${storedColumn(at)} AS s${at}`)] : []),
  ].join(', ');
  const group = [CHECKED.run, ...keys];
  const kept = (accepted: string): string => {
    if (keys.length === 0) return accepted;
    return mode === 'history' ? winners(accepted, [...group, ...order], []) : winners(accepted, group, order);
  };
  const keyText = `concat_ws(', ', ${keys.map((one) => `CAST(${one} AS ${sql.type({ kind: 'text' })})`).join(', ')})`;
  return {
    accepted: (checked, files) =>
      `SELECT ${carried.join(', ')}, ${runOf(sql, files)} AS ${CHECKED.run} FROM ${checked} WHERE ${CHECKED.verdict} = 0`,
    plain: (checked, files) =>
      `SELECT ${carried.join(', ')}, CASE WHEN NOT ${CHECKED.stopped} THEN ${runOf(sql, files)} END AS ${CHECKED.run} FROM ${checked}`,
    rejects: (checked) =>
      `SELECT ${RECORD.file} AS file, ${CHECKED.row} AS row, ${CHECKED.element} AS element, ${CHECKED.verdict} AS verdict, ` +
      `${CHECKED.problem} AS problem, ${CHECKED.value} AS value, ${CHECKED.source} AS source FROM ${checked} WHERE ${CHECKED.verdict} > 0`,
    rows: (accepted) => `SELECT ${values.join('')}${more ? MORE_COLUMNS : ''}${last} FROM ${kept(accepted)}`,
    needsAll: keys.length > 0 || more,
    more: more ? lateFields(sql, positions.length) : undefined,
    snapshot: snapshot
      ? (accepted) =>
          `SELECT run, count(DISTINCT least_order) + max(CASE WHEN least_order <> greatest_order THEN 1 ELSE 0 END) AS orders, min(repeated) AS repeated FROM ` +
          `(SELECT ${CHECKED.run} AS run, min(${order.join()}) AS least_order, max(${order.join()}) AS greatest_order, ` +
          `CASE WHEN count(*) > 1 THEN ${keyText} END AS repeated FROM ${accepted} GROUP BY ${group.join(', ')}) t GROUP BY run`
      : undefined,
  };
}
