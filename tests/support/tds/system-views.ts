// The sys views, as lists of values in the query that reads them.
import type { StoredTable } from './catalogue';
import type { Database } from './database';
import { SqlError } from './errors';
import { literal } from './syntax';
import { TYPES } from './types';

/** Kinds of index, as sys.indexes numbers them. */
const [NONCLUSTERED, COLUMNSTORE] = [2, 5];

type Value = string | number | boolean | undefined;

function columnsOf({ id, columns }: StoredTable) {
  return columns.map(({ name, type, collation, nullable, identity, hasDefault }, at) => [
    ...[name, id, at + 1, TYPES[type.name][0]],
    type.length < 0 ? -1 : type.length * (type.name.startsWith('n') ? 2 : 1),
    ...[type.precision, type.scale, collation, nullable, Number(hasDefault), identity, false, 0],
  ]);
}

function indexesOf({ id, indexes, columnstore }: StoredTable) {
  const others = indexes.map(({ name, disabled = false }) => [name, id, NONCLUSTERED, disabled]);
  return columnstore ? [['ClusteredIndex', id, COLUMNSTORE, false], ...others] : others;
}

/** A DuckDB query of `sys.VIEW`, as far as it is about these tables. */
export function systemView(view: string, database: Database, schemas: string[], tables: StoredTable[]) {
  const schemaId = (name: string) => schemas.findIndex((one) => database.fold(one) === database.fold(name));
  const views: Record<string, [columns: string, rows: () => Value[][]]> = {
    schemas: ['schema_id', () => schemas.map((name, id) => [name, id])],
    tables: ['object_id, schema_id', () => tables.map(({ name, id, schema }) => [name, id, schemaId(schema)])],
    types: ['user_type_id', () => Object.entries(TYPES).map(([name, [id]]) => [name, id])],
    indexes: ['object_id, type, is_disabled', () => tables.flatMap(indexesOf)],
    columns: [
      'object_id, column_id, system_type_id, max_length, "precision", scale, collation_name, is_nullable, ' +
        'default_object_id, is_identity, is_computed, generated_always_type',
      () => tables.flatMap(columnsOf),
    ],
  };
  if (!views[view]) throw new SqlError(208, `Invalid object name 'sys.${view}'.`);
  const [columns, read] = views[view];
  const spell = (value: Value) => (typeof value === 'string' ? literal(value) : (value ?? 'NULL'));
  const rows = read().map((row) => `(${row.map(spell)})`);
  const values = rows.length > 0 ? `VALUES ${rows}` : `SELECT '', ${columns.split(',').map(() => 0)} LIMIT 0`;
  const name = database.caseSensitive ? 'name' : 'name COLLATE NOCASE AS name';
  return `(SELECT ${name}, ${columns} FROM (${values}) AS v (name, ${columns}))`;
}
