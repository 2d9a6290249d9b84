import { LakedropError } from '../errors';
import { fieldOf, quoted, twinFields, wantedNames } from '../formats/fields';
import type { FieldInfo, FormatName } from '../formats/format';
import { MAX_LOADED_COLUMNS, overLimit } from '../formats/limits';
import { LOAD_ID_COLUMN, MAX_NAME_LENGTH, foldName } from '../pipeline/names';
import type { Column, Pipeline } from '../pipeline/pipeline';
import { didYouMean } from '../pipeline/suggest';
import { escapeRegex } from '../values';
import type { StagedColumn } from '../warehouse/warehouse';

const NAMES_SHOWN = 30;
const LIST_COLUMNS = 'List the fields to load under columns, each with a name of its own.';

const among = (names: (string | undefined)[], { name }: Column): boolean =>
  names.some((one) => one !== undefined && foldName(one) === foldName(name));

/** Whether a null rejects any row, even one that only deletes. */
export const isEssential = ({ key, orderBy }: Pipeline, column: Column): boolean => among([...key, orderBy], column);

/** Whether a file that only deletes may lack the column's field. What `deleteWhen` is worked out from, it may not. */
export function deletesCanSpare(pipeline: Pipeline, column: Column): boolean {
  const { deleteWhen, columns = [] } = pipeline;
  if (!deleteWhen || isEssential(pipeline, column)) return false;
  const isIn = (sql: string, { name }: Column): boolean =>
    new RegExp(`(?<!\\w)${escapeRegex(foldName(name))}(?!\\w)`).test(foldName(sql.replace(/'[^']*'/g, '')));
  const used = columns.reduceRight((sql, one) => (one.expr && isIn(sql, one) ? `${sql} ${one.expr}` : sql), deleteWhen);
  return !isIn(used, column);
}

export const isStaged = (pipeline: Pipeline, column: Column): boolean =>
  column.store !== false || isEssential(pipeline, column) || among(pipeline.partition ?? [], column);

export function stagedColumns(pipeline: Pipeline, columns: Column[]): StagedColumn[] {
  return columns
    .filter((column) => isStaged(pipeline, column))
    .map(({ name, type, store }) => ({ name, type, ...(store === false && { store }) }));
}

/** The column that a pipeline without `columns` makes of a field. */
export function columnFor({ name, type = { kind: 'text' } }: FieldInfo, position: number): Column {
  const own = name.trim().normalize('NFC') || `column_${position + 1}`;
  return { name: own, from: name, type, required: false, optional: true };
}

/** Fails on names from a file that no warehouse takes. */
export function checkNames(columns: Pick<Column, 'name'>[]): void {
  if (columns.length > MAX_LOADED_COLUMNS) {
    throw overLimit(`The file is over the limit of ${MAX_LOADED_COLUMNS} columns in a table. ${LIST_COLUMNS}`);
  }
  const seen = new Map<string, string>();
  for (const { name } of columns) {
    const refuse = (why: string): never => {
      throw new LakedropError('bad_field_name', `The field name ${quoted(name)} ${why}. ${LIST_COLUMNS}`);
    };
    if (name.length > MAX_NAME_LENGTH) refuse(`is over the limit of ${MAX_NAME_LENGTH} characters`);
    if (foldName(name) === LOAD_ID_COLUMN) refuse("is that of Lakedrop's own column");
    if (/[\0\p{Cs}]/u.test(name)) refuse('holds a character that no warehouse takes');
    const twin = seen.get(foldName(name));
    if (twin !== undefined) throw twinFields(twin, name);
    seen.set(foldName(name), name);
  }
}

/** The pipeline's columns, or without any, one for each field of a delivery's files. */
export function columnsOf(pipeline: Pipeline, fields: FieldInfo[]): Column[] {
  if (pipeline.columns) return pipeline.columns;
  const named = [...pipeline.key, ...(pipeline.partition ?? []), pipeline.orderBy ?? []].flat();
  const byName = new Map<string, FieldInfo>();
  // One that the sample lacks may still come, and is named as missing if it does not.
  for (const field of [...fields, ...named.map((name) => ({ name }))]) {
    if (!byName.has(foldName(field.name))) byName.set(foldName(field.name), field);
  }
  return [...byName.values()].map(columnFor).map((column) => ({ ...column, optional: !among(named, column) }));
}

/** Without `columns`, a part whose first row is no header would add columns that are named after its values. */
export function checkSameTable(files: { label?: string; fields: string[] }[]): void {
  const [first, ...rest] = files;
  const known = new Set(first?.fields.map(foldName));
  const stray = rest.find(({ fields }) => !fields.some((name) => known.has(foldName(name))));
  if (!stray) return;
  throw new LakedropError(
    'missing_field',
    `${quoted(stray.label ?? '')} has none of the fields of ${quoted(first?.label ?? '')}: its header is ` +
      `${quoted(stray.fields.join(', '))}. Give each the header, leave out what is no data, or set read.header: false.`,
  );
}

/** Text sorts `9` after `10`, and `31/01/2024` after `01/02/2024`. */
export function orderWarnings(
  { orderBy }: Pipeline,
  columns: Column[],
  sampleOf: (column: Column) => string[],
): string[] {
  const column = columns.find((one) => among([orderBy], one) && !one.expr && /string|text/.test(one.type.kind));
  const values = column ? sampleOf(column) : [];
  const all = (pattern: RegExp): boolean => values.length > 0 && values.every((value) => pattern.test(value));
  // Long numbers of one length, such as 20240313, sort rightly.
  const areAlike = all(/^\d{6}/) && new Set(values.map(({ length }) => length)).size === 1;
  const kind = all(/^\d\d?[-/.]\d\d?[-/.]\d{4}/) ? 'dates' : all(/^(0|[1-9]\d*)$/) && !areAlike && 'numbers';
  if (!kind) return [];
  return [
    `orderBy compares ${quoted(orderBy ?? '')} as text, which puts ${kind} in the wrong order. Give it a type under columns.`,
  ];
}

/** The setting that would most likely bring out the `wanted` fields of a file that has these `names`. */
function settingFor(pipeline: Pipeline, wanted: string[], names: string[], format: FormatName | undefined): string {
  const { read } = pipeline;
  const folded = names.map(foldName);
  const outer = names.find((name) => wanted.some((from) => foldName(from).startsWith(`${foldName(name)}.`)));
  if (outer) return read.explode ? '' : ` If ${quoted(outer)} is an array, set read.explode to it.`;
  const isTable = (format === 'csv' || format === 'xlsx') && read.header !== false && !read.widths;
  if (isTable && new Set(folded).size < folded.length) return ' If the header has several rows, set read.headerRows.';
  if (!pipeline.columns || [...wantedNames(pipeline)].some((from) => folded.includes(from))) return '';
  if (!isTable) return format === 'json' && !read.records ? ' If the records are under a key, set read.records.' : '';
  const unsplit = format === 'csv' && names.length === 1;
  return ` If it has no header, set read.header: false.${unsplit ? ' If its lines should be split, set read.delimiter or read.widths.' : ''}`;
}

export function missingFields(
  pipeline: Pipeline,
  lacking: Column[],
  files: { format: FormatName; fields: string[] }[],
): LakedropError {
  const names = files.length === 1 ? (files[0]?.fields ?? []) : [...new Set(files.flatMap(({ fields }) => fields))];
  const wanted = lacking.map((column) => fieldOf(column) ?? '');
  const shown = names.slice(0, NAMES_SHOWN).map(quoted).join(', ') + (names.length > NAMES_SHOWN ? ', …' : '');
  const advice = pipeline.columns
    ? 'Fix the file, or set from or optional: true.'
    : "Fix the file or the pipeline's key.";
  return new LakedropError(
    'missing_field',
    `The file has no field ${wanted.map(quoted).join(', ')}.${didYouMean(wanted[0] ?? '', names)} ` +
      `Its fields are: ${shown || 'none'}. ${advice}${settingFor(pipeline, wanted, names, files[0]?.format)}`,
  );
}

/** The fields that no column takes, nor any part of. */
export function unusedFields(columns: Column[], names: string[]): string[] {
  const taken = columns.flatMap((column) => fieldOf(column) ?? []).map(foldName);
  const isTaken = (name: string): boolean => taken.some((from) => from === name || from.startsWith(`${name}.`));
  return [...new Set(names)].filter((name) => !isTaken(foldName(name)));
}
