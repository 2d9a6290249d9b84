import { LakedropError } from '../../errors';
import { formatColumnType } from '../../pipeline/column-type';
import { LOAD_ID_COLUMN, MAX_COLUMNS, foldName } from '../../pipeline/names';
import type { ColumnType } from '../../pipeline/pipeline';
import { type Dialect, type Family, STAGED, type TableColumn, type Target, stagedName } from './dialect';
import type { Load, StagedColumn } from './warehouse';

const RUN_ID_LENGTH = 26;
const LOAD_ID: StagedColumn = { name: LOAD_ID_COLUMN, type: { kind: 'string', length: RUN_ID_LENGTH } };

/** The kinds of column that each type may go into without being retyped. */
const FAMILIES: Record<ColumnType['kind'], Family[]> = {
  string: ['text'],
  text: ['text'],
  int: ['number', 'float'],
  bigint: ['number', 'float'],
  decimal: ['number'],
  double: ['float'],
  boolean: ['boolean'],
  date: ['date', 'timestamp'],
  timestamp: ['timestamp'],
};

/** A staged column and the table's column for it. */
export interface Mapping {
  staged: StagedColumn;
  /** The staged value in SQL. */
  value: string;
  column: TableColumn;
  /** The column is narrower than the type, so it depends on the values whether they fit. */
  narrower: boolean;
}

export interface ColumnPlan {
  mappings: Mapping[];
  /** Columns that the table lacks. */
  missing: StagedColumn[];
  /** The table's `_load_id` as it spells it, if it has or gains one. */
  loadId?: string;
}

function covers(wide: ColumnType | undefined, type: ColumnType): boolean {
  if (wide?.kind === 'string' && type.kind === 'string') return wide.length >= type.length;
  if (wide?.kind === 'decimal' && type.kind === 'decimal') {
    return wide.scale >= type.scale && wide.precision - wide.scale >= type.precision - type.scale;
  }
  if (wide?.kind === 'text' && type.kind === 'string') return true;
  return wide?.kind === type.kind || (wide?.kind === 'bigint' && type.kind === 'int');
}

function finder(target: Target, table: TableColumn[]): (name: string) => TableColumn | undefined {
  const byName = new Map<string, TableColumn[]>();
  for (const column of table) byName.set(foldName(column.name), [...(byName.get(foldName(column.name)) ?? []), column]);
  return (name) => {
    const alike = byName.get(foldName(name)) ?? [];
    const found = alike.length > 1 ? alike.find((column) => column.name === name) : alike[0];
    if (found || alike.length === 0) return found;
    const names = alike.map((column) => `"${column.name}"`).join(' or ');
    throw new LakedropError(
      'column_clash',
      `"${name}" could be ${names} of ${target.label}. Spell it in the pipeline exactly as the table does.`,
    );
  };
}

function checkColumn(target: Target, { type }: StagedColumn, column: TableColumn): void {
  if (column.fill === 'generated') {
    throw new LakedropError(
      'column_clash',
      `The warehouse fills column "${column.name}" of ${target.label} itself. Leave it out of the pipeline, or rename it there.`,
    );
  }
  if (column.family && FAMILIES[type.kind].includes(column.family)) return;
  throw new LakedropError(
    'type_clash',
    `Column "${column.name}" of ${target.label} is ${column.sqlType}, but the pipeline gives ${formatColumnType(type)}. ` +
      `Change the type in the pipeline or in the table, then rerun.`,
  );
}

function checkLoadId(target: Target, { name, sqlType, family, fill }: TableColumn): void {
  const length = Number(/\((\d+)\)/.exec(sqlType)?.[1] ?? Infinity);
  if (family === 'text' && length >= RUN_ID_LENGTH && fill !== 'generated') return;
  throw new LakedropError(
    'type_clash',
    `Column "${name}" of ${target.label} is ${sqlType}, but Lakedrop keeps text of ${RUN_ID_LENGTH} characters there. ` +
      `Rename or widen the column, then rerun.`,
  );
}

/** Fits the staged columns to a table's (none, if it is missing). Throws where they cannot fit, whatever the values. */
export function planColumns(dialect: Dialect, target: Target, load: Load, table: TableColumn[]): ColumnPlan {
  const find = finder(target, table);
  const missing: StagedColumn[] = [];
  const mappings = load.rows.columns.map((staged, index): Mapping => {
    if (foldName(staged.name) === LOAD_ID_COLUMN) {
      throw new LakedropError(
        'column_clash',
        `The file has a field "${staged.name}", which is Lakedrop's own column. List the pipeline's columns and rename it.`,
      );
    }
    const found = find(staged.name);
    if (found) checkColumn(target, staged, found);
    else missing.push(staged);
    const column = found ?? dialect.column(staged);
    return { staged, value: `${STAGED}.${stagedName(index)}`, column, narrower: !covers(column.takes, staged.type) };
  });

  const idColumn = find(LOAD_ID_COLUMN);
  if (idColumn) checkLoadId(target, idColumn);
  const gainsId = !idColumn && load.mode !== 'overwrite' && table.length + mappings.length > 0;
  if (gainsId) missing.push(LOAD_ID);

  const given = new Set([idColumn, ...mappings.map((mapping) => mapping.column)]);
  const unfilled = table.find((column) => !column.nullable && !column.fill && !given.has(column));
  if (unfilled && load.rows.count > 0) {
    throw new LakedropError(
      'null_not_allowed',
      `Column "${unfilled.name}" of ${target.label} is NOT NULL and has no default, and the pipeline does not fill it. ` +
        `Add it to the pipeline or give it a default, then rerun.`,
    );
  }
  if (missing.length > 0 && table.length + missing.length > MAX_COLUMNS) {
    throw new LakedropError(
      'too_many_columns',
      `${target.label} would have ${table.length + missing.length} columns, and the limit is ${MAX_COLUMNS}. ` +
        `List the columns that you need in the pipeline.`,
    );
  }
  return { mappings, missing, loadId: gainsId ? LOAD_ID_COLUMN : idColumn?.name };
}
