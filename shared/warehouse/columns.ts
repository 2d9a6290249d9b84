import { formatColumnType } from '../pipeline/column-type';
import { LOAD_ID_COLUMN, MAX_COLUMNS, foldName } from '../pipeline/names';
import type { ColumnType } from '../pipeline/pipeline';
import type { Dialect, Family, Table, TableColumn } from './dialect';
import { Refusal } from './refusal';
import type { StagedColumn } from './warehouse';

const RUN_ID_LENGTH = 26;
export const RUN_ID_TYPE: ColumnType = { kind: 'string', length: RUN_ID_LENGTH };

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

/** A column that a delivery needs in a table. */
export interface Wanted extends StagedColumn {
  /** The staged value that goes there, in SQL. */
  value?: string;
  /** The type to make the column with, if not `type`. */
  made?: ColumnType;
}

/** A staged value and the table's column for it. */
export interface Mapping {
  type: ColumnType;
  value: string;
  column: TableColumn;
  /** The column is narrower than the type, so it depends on the values whether they fit. */
  narrower: boolean;
}

export interface Fit {
  mappings: Mapping[];
  /** Columns that the table lacks. */
  missing: StagedColumn[];
}

function covers(wide: ColumnType | undefined, type: ColumnType): boolean {
  if (wide?.kind === 'string' && type.kind === 'string') return wide.length >= type.length;
  if (wide?.kind === 'decimal' && type.kind === 'decimal') {
    return wide.scale >= type.scale && wide.precision - wide.scale >= type.precision - type.scale;
  }
  if (wide?.kind === 'text' && type.kind === 'string') return true;
  return wide?.kind === type.kind || (wide?.kind === 'bigint' && type.kind === 'int');
}

function checkColumn(table: Table, { type }: StagedColumn, column: TableColumn): void {
  if (column.fill === 'generated') {
    throw new Refusal(
      'column_clash',
      `The warehouse fills column "${column.name}" of ${table.label} itself. Leave it out of the pipeline, or rename it there.`,
    );
  }
  if (column.family && FAMILIES[type.kind].includes(column.family)) return;
  throw new Refusal(
    'type_clash',
    `Column "${column.name}" of ${table.label} is ${column.sqlType}, but the pipeline gives ${formatColumnType(type)}. ` +
      `Change the type in the pipeline or in the table, then rerun.`,
  );
}

function checkLoadId(table: Table, { name, sqlType, family, fill }: TableColumn): void {
  const length = Number(/\((\d+)\)/.exec(sqlType)?.[1] ?? Infinity);
  if (family === 'text' && length >= RUN_ID_LENGTH && fill !== 'generated') return;
  throw new Refusal(
    'type_clash',
    `Column "${name}" of ${table.label} is ${sqlType}, but Lakedrop keeps text of ${RUN_ID_LENGTH} characters there. ` +
      `Rename or widen the column, then rerun.`,
  );
}

/** A table as it will be once the deliveries accepted so far have added their columns. */
export class TablePlan {
  readonly missing: StagedColumn[] = [];
  private byName = new Map<string, TableColumn[]>();

  constructor(
    private readonly dialect: Dialect,
    readonly table: Table,
    /** Undefined if the table is missing. */
    readonly found: TableColumn[] | undefined,
  ) {
    this.use(found ?? []);
  }

  get columns(): TableColumn[] {
    return [...this.byName.values()].flat();
  }

  /** Whether it is there, or will be. */
  get exists(): boolean {
    return this.byName.size > 0;
  }

  /** Takes the warehouse's own description, which alone has the collations. */
  use(columns: TableColumn[]): void {
    this.byName = new Map();
    for (const column of columns) this.put(column);
  }

  find(name: string): TableColumn | undefined {
    const alike = this.byName.get(foldName(name)) ?? [];
    const found = alike.length > 1 ? alike.find((column) => column.name === name) : alike[0];
    if (found || alike.length === 0) return found;
    const names = alike.map((column) => `"${column.name}"`).join(' or ');
    throw new Refusal(
      'column_clash',
      `"${name}" could be ${names} of ${this.table.label}. Spell it in the pipeline exactly as the table does.`,
    );
  }

  column(name: string): TableColumn {
    const column = this.find(name);
    if (column) return column;
    throw new Refusal('key_missing', `"${name}" is not among the columns loaded into ${this.table.label}.`);
  }

  /** A column's name in SQL, as the table spells it. */
  name(name: string): string {
    return this.dialect.name(this.column(name).name);
  }

  /** The same, for the condition of `deleteMatching` and `updateMatching`. */
  qualified(name: string): string {
    return `${this.dialect.name(this.table.name)}.${this.name(name)}`;
  }

  /** Fits columns to the table's, and changes nothing. Throws where they cannot fit, whatever the values. */
  fit(wanted: Wanted[], { marked, hasRows }: { marked: boolean; hasRows: boolean }): Fit {
    const { table } = this;
    const fit: Fit = { mappings: [], missing: [] };
    const idColumn = this.find(LOAD_ID_COLUMN);
    const given = new Set([idColumn]);
    for (const { name, type, value, made = type } of wanted) {
      const found = this.find(name);
      if (found) checkColumn(table, { name, type }, found);
      else fit.missing.push({ name, type: made });
      const column = found ?? this.dialect.column({ name, type: made });
      given.add(column);
      if (value) fit.mappings.push({ type, value, column, narrower: !covers(column.takes, type) });
    }
    if (idColumn) checkLoadId(table, idColumn);
    else if (marked && (this.exists || wanted.length > 0))
      fit.missing.push({ name: LOAD_ID_COLUMN, type: RUN_ID_TYPE });

    const { columns } = this;
    const unfilled = columns.find((column) => !column.nullable && !column.fill && !given.has(column));
    if (unfilled && hasRows) {
      throw new Refusal(
        'null_not_allowed',
        `Column "${unfilled.name}" of ${table.label} is NOT NULL and has no default, and the pipeline does not fill it. ` +
          `Add it to the pipeline or give it a default, then rerun.`,
      );
    }
    if (fit.missing.length > 0 && columns.length + fit.missing.length > MAX_COLUMNS) {
      throw new Refusal(
        'too_many_columns',
        `${table.label} would have ${columns.length + fit.missing.length} columns, and the limit is ${MAX_COLUMNS}. ` +
          `List the columns that you need in the pipeline.`,
      );
    }
    return fit;
  }

  add(columns: StagedColumn[]): void {
    for (const column of columns) {
      this.missing.push(column);
      this.put(this.dialect.column(column));
    }
  }

  private put(column: TableColumn): void {
    const folded = foldName(column.name);
    this.byName.set(folded, [...(this.byName.get(folded) ?? []), column]);
  }
}
