// DDL. The sys views are DuckDB tables, so that they roll back with what they describe.
import type { Database, TableRef } from './database';
import { SqlError } from './errors';
import { refuseColumn } from './refusals';
import { type Token, find, itemsOf, keyword, literal, outline, split } from './syntax';
import { Translator } from './translate';
import { type SqlType, TYPES, duckCollation, duckType, isText, readType } from './types';
import type { Result } from './wire';

export type Duck = (sql: string) => Promise<Result>;

export interface StoredColumn {
  name: string;
  /** Quoted, for DuckDB. */
  sql: string;
  type: SqlType;
  identity: boolean;
}

export interface StoredTable {
  columns: StoredColumn[];
  columnstore: boolean;
  /** Those that are not disabled, with the names of their key columns. */
  indexes: { name: string; columns: string[] }[];
}

const MAX_COLUMNS = 1024;
/** Kinds of index, as sys.indexes numbers them. */
const [NONCLUSTERED, COLUMNSTORE] = [2, 5];

export function systemViews({ caseSensitive }: Database) {
  const name = `name VARCHAR${caseSensitive ? '' : ' COLLATE NOCASE'}`;
  return `
    CREATE SCHEMA dbo; CREATE SCHEMA sys; CREATE SEQUENCE sys.ids;
    CREATE TABLE sys.schemas (${name}, schema_id INT);
    INSERT INTO sys.schemas VALUES ('dbo', 0);
    CREATE TABLE sys.tables (${name}, schema_id INT, object_id INT, key VARCHAR);
    CREATE TABLE sys.indexes (${name}, object_id INT, is_disabled BOOL, columns_json VARCHAR, type INT);
    CREATE TABLE sys.columns (
      object_id INT, column_id INT, name VARCHAR, system_type_id INT, max_length INT, "precision" INT, scale INT,
      collation_name VARCHAR, is_nullable BOOL, default_object_id INT, is_identity BOOL, type_json VARCHAR,
      is_computed BOOL DEFAULT false, generated_always_type INT DEFAULT 0);
    CREATE TABLE sys.types AS FROM (VALUES ${Object.entries(TYPES).map(([type, [id]]) => `('${type}', ${id})`)})
      AS types (name, user_type_id)`;
}

const idOf = (table: TableRef) => `(SELECT object_id FROM sys.tables WHERE key = ${literal(table.key)})`;

function readColumn([name, ...rest]: Token[], database: Database) {
  const translator = new Translator(database);
  const type = readType(rest, database);
  refuseColumn(database.flavour, type);
  const after = (word: string) => (find(rest, word) < 0 ? undefined : rest[find(rest, word) + 1]);
  const collation = isText(type) ? (after('COLLATE')?.value ?? database.collation) : undefined;
  const identity = find(rest, 'IDENTITY') >= 0;
  const fallback = after('DEFAULT');
  const primary = /PRIMARY KEY/.test(outline(rest));
  const nullable = !/NOT NULL/.test(outline(rest)) && !identity && !primary;
  const sql = [
    `${translator.value([name])} ${duckType(type)}`,
    collation && duckCollation(collation, database),
    !nullable && 'NOT NULL',
    primary && 'PRIMARY KEY',
    identity && "DEFAULT nextval('sys.ids')",
    fallback && `DEFAULT ${translator.value([fallback])}`,
    after('CHECK') && `CHECK ${translator.condition([after('CHECK')!])}`,
  ];
  const bytes = type.length < 0 ? -1 : type.length * (type.name.startsWith('n') ? 2 : 1);
  const facts = [literal(name.value), TYPES[type.name][0], bytes, type.precision, type.scale];
  facts.push(collation ? literal(collation) : 'NULL', `${nullable}, ${fallback ? 1 : 0}, ${identity}`);
  facts.push(literal(JSON.stringify(type)));
  return { name: name.value, type, sql: sql.filter(Boolean).join(' '), facts: facts.join(', ') };
}

type Column = ReturnType<typeof readColumn>;

function check(columns: Column[], existing: number, columnstore: boolean) {
  if (existing + columns.length > MAX_COLUMNS)
    throw new SqlError(1702, 'The table exceeds the maximum of 1024 columns.');
  const long = columnstore && columns.find((column) => column.type.length < 0);
  if (long)
    throw new SqlError(35343, `Column '${long.name}' has a data type that cannot participate in a columnstore index.`);
}

function register(table: TableRef, columns: Column[], existing: number) {
  const rows = columns.map((column, at) => `(${existing + at + 1}, ${column.facts})`);
  return `INSERT INTO sys.columns SELECT ${idOf(table)}, *, false, 0 FROM (VALUES ${rows})`;
}

/** The tables of a database, as one session sees and changes them. */
export class Catalogue {
  constructor(
    private readonly duck: Duck,
    private readonly database: Database,
  ) {}

  async describe(table: TableRef): Promise<StoredTable> {
    const { rows } = await this.duck(`
      SELECT kind, parts.name, json, is_identity FROM sys.tables JOIN (
        SELECT 0 AS kind, name, type_json AS json, is_identity, column_id, object_id FROM sys.columns
        UNION ALL SELECT type, name, columns_json, false, 0, object_id FROM sys.indexes WHERE NOT is_disabled
      ) AS parts USING (object_id) WHERE key = ${literal(table.key)} ORDER BY column_id`);
    if (rows.length === 0) throw new SqlError(208, `Invalid object name '${table.schema}.${table.name}'.`);
    const ofKind = (kind: number) => rows.filter(([first]) => first === kind) as [number, string, string, boolean][];
    return {
      columns: ofKind(0).map(([, name, type, identity]) => ({
        name,
        sql: this.database.name(name),
        type: JSON.parse(type),
        identity,
      })),
      indexes: ofKind(NONCLUSTERED).map(([, name, columns]) => ({ name, columns: JSON.parse(columns) })),
      columnstore: ofKind(COLUMNSTORE).length > 0,
    };
  }

  column({ columns }: StoredTable, name: string) {
    const column = columns.find((one) => this.database.fold(one.name) === this.database.fold(name));
    if (!column) throw new SqlError(207, `Invalid column name '${name}'.`);
    return column;
  }

  createSchema(name: string) {
    return this.duck(
      `CREATE SCHEMA ${this.database.name(name)}; INSERT INTO sys.schemas VALUES (${literal(name)}, nextval('sys.ids'))`,
    );
  }

  dropSchema(name: string) {
    return this.duck(`DROP SCHEMA ${this.database.name(name)}; DELETE FROM sys.schemas WHERE name = ${literal(name)}`);
  }

  createTable(table: TableRef) {
    const { database } = this;
    const [body, , options] = table.rest;
    const parts = split(itemsOf(body), ',');
    const columns = parts
      .filter(([first]) => !/^(PRIMARY|INDEX)$/.test(keyword(first)))
      .map((part) => readColumn(part, database));
    const keys = parts
      .filter(([first]) => keyword(first) === 'PRIMARY')
      .map((key) => `PRIMARY KEY ${new Translator(database).value(key.slice(-1))}`);
    const indexes = parts
      .filter(([first]) => keyword(first) === 'INDEX')
      .map((index) => this.registerIndex(table, index[1].value, itemsOf(index.at(-1))));
    const columnstore = database.flavour === 'synapse' && !/HEAP|CLUSTERED INDEX/.test(outline(itemsOf(options)));
    check(columns, 0, columnstore);
    if (columnstore) indexes.push(this.registerIndex(table, 'ClusteredIndex', [], COLUMNSTORE));
    return this.duck(`
      CREATE TABLE ${table.sql} (${[...columns.map((column) => column.sql), ...keys]});
      INSERT INTO sys.tables SELECT ${literal(table.name)}, schema_id, nextval('sys.ids'), ${literal(table.key)}
        FROM sys.schemas WHERE name = ${literal(table.schema)};
      ${[register(table, columns, 0), ...indexes].join(';')}`);
  }

  async addColumns(table: TableRef) {
    const [action, ...definitions] = table.rest;
    if (keyword(action) !== 'ADD' || keyword(definitions[0]) === 'COLUMN') throw new SqlError(156, 'Incorrect syntax.');
    const columns = split(definitions, ',').map((part) => readColumn(part, this.database));
    const stored = await this.describe(table);
    check(columns, stored.columns.length, stored.columnstore);
    const added = columns.map((column) => `ALTER TABLE ${table.sql} ADD COLUMN ${column.sql};`);
    return this.duck(added.join('') + register(table, columns, stored.columns.length));
  }

  /** An index speeds nothing up here. It only limits what its columns may hold. */
  async createIndex(table: TableRef, name: string, unique: boolean) {
    const stored = await this.describe(table);
    const keys = split(itemsOf(table.rest[0]), ',').map(([key]) => this.column(stored, key.value));
    const long = keys.find(({ type }) => type.length < 0);
    if (long)
      throw new SqlError(
        1919,
        `Column '${long.name}' is of a type that is invalid for use as a key column in an index.`,
      );
    const { rows } = await this.duck(`FROM sys.indexes WHERE object_id = ${idOf(table)} AND name = ${literal(name)}`);
    if (rows.length > 0) throw new SqlError(1913, `An index or statistics with name '${name}' already exists.`);
    if (unique) {
      const own = this.database.name(`${table.name} ${name}`);
      await this.duck(`CREATE UNIQUE INDEX ${own} ON ${table.sql} (${keys.map((key) => key.sql)})`);
    }
    await this.duck(this.registerIndex(table, name, itemsOf(table.rest[0])));
  }

  disableIndex(table: TableRef, name: string) {
    return this.duck(
      `UPDATE sys.indexes SET is_disabled = true WHERE object_id = ${idOf(table)} AND name = ${literal(name)}`,
    );
  }

  dropTable(table: TableRef) {
    return this.duck(`
      DROP TABLE ${table.sql};
      DELETE FROM sys.columns WHERE object_id = ${idOf(table)};
      DELETE FROM sys.indexes WHERE object_id = ${idOf(table)};
      DELETE FROM sys.tables WHERE key = ${literal(table.key)}`);
  }

  private registerIndex(table: TableRef, name: string, keys: Token[], type = NONCLUSTERED) {
    const columns = JSON.stringify(split(keys, ',').map(([key]) => key.value));
    return `INSERT INTO sys.indexes SELECT ${literal(name)}, ${idOf(table)}, false, ${literal(columns)}, ${type}`;
  }
}
