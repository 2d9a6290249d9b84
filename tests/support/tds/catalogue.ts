// The tables of a database as one session sees them, and the DDL that changes them.
import type { Database, TableRef } from './database';
import { SqlError } from './errors';
import { refuseColumn } from './refusals';
import { type Token, find, itemsOf, keyword, outline, split } from './syntax';
import type { Transaction } from './transaction';
import type { Translator } from './translate';
import { type SqlType, duckCollation, duckType, isText, readType } from './types';

export interface StoredColumn {
  name: string;
  /** Quoted, for DuckDB. */
  sql: string;
  type: SqlType;
  collation?: string;
  nullable: boolean;
  identity: boolean;
  hasDefault: boolean;
}

/** Never changed in place, so that DDL can roll back. */
export interface StoredTable {
  id: number;
  schema: string;
  name: string;
  columns: StoredColumn[];
  columnstore: boolean;
  indexes: { name: string; columns: string[]; disabled?: boolean }[];
}

const MAX_COLUMNS = 1024;
let lastId = 0;

function check({ columns, columnstore }: StoredTable) {
  if (columns.length > MAX_COLUMNS) throw new SqlError(1702, 'The table exceeds the maximum of 1024 columns.');
  const long = columnstore && columns.find((column) => column.type.length < 0);
  if (long)
    throw new SqlError(35343, `Column '${long.name}' has a data type that cannot participate in a columnstore index.`);
}

const namesIn = (group?: Token) => split(itemsOf(group), ',').map(([name]) => name.value);

export class Catalogue {
  constructor(
    private readonly database: Database,
    private readonly transaction: Transaction,
    private readonly translator: Translator,
  ) {}

  describe(table: TableRef): StoredTable {
    const stored = this.transaction.tables.get(table.key);
    if (!stored) throw new SqlError(208, `Invalid object name '${table.schema}.${table.name}'.`);
    return stored;
  }

  column({ columns }: StoredTable, name: string) {
    const folded = this.database.fold(name);
    const column = columns.find((one) => this.database.fold(one.name) === folded);
    if (!column) throw new SqlError(207, `Invalid column name '${name}'.`);
    return column;
  }

  async createSchema(name: string) {
    await this.transaction.duck(`CREATE SCHEMA ${this.database.name(name)}`);
    this.transaction.schemas.set(this.database.fold(name), name);
  }

  async dropSchema(name: string) {
    await this.transaction.duck(`DROP SCHEMA ${this.database.name(name)}`);
    this.transaction.schemas.set(this.database.fold(name), undefined);
  }

  async createTable(table: TableRef) {
    const [body, , options] = table.rest;
    const parts = split(itemsOf(body), ',');
    const starting = (word: string) => parts.filter(([first]) => keyword(first) === word);
    const read = parts
      .filter(([first]) => !/^(PRIMARY|INDEX)$/.test(keyword(first)))
      .map((part) => this.readColumn(part));
    const keys = starting('PRIMARY').map((key) => `PRIMARY KEY ${this.translator.value(key.slice(-1))}`);
    const stored = {
      id: ++lastId,
      schema: table.schema,
      name: table.name,
      columns: read.map(({ column }) => column),
      columnstore: this.database.flavour === 'synapse' && !/HEAP|CLUSTERED INDEX/.test(outline(itemsOf(options))),
      indexes: starting('INDEX').map((index) => ({ name: index[1].value, columns: namesIn(index.at(-1)) })),
    };
    await this.define(
      table,
      stored,
      `CREATE TABLE ${table.sql} (${[...read.map(({ definition }) => definition), ...keys]})`,
    );
  }

  async addColumns(table: TableRef) {
    const [action, ...definitions] = table.rest;
    if (keyword(action) !== 'ADD' || keyword(definitions[0]) === 'COLUMN') throw new SqlError(156, 'Incorrect syntax.');
    const read = split(definitions, ',').map((part) => this.readColumn(part));
    const stored = this.describe(table);
    const added = read.map(({ definition }) => `ALTER TABLE ${table.sql} ADD COLUMN ${definition};`);
    await this.define(
      table,
      { ...stored, columns: [...stored.columns, ...read.map(({ column }) => column)] },
      added.join(''),
    );
  }

  /** An index speeds nothing up here. It only limits what its columns may hold. */
  async createIndex(table: TableRef, name: string, unique: boolean) {
    const stored = this.describe(table);
    const keys = namesIn(table.rest[0]).map((key) => this.column(stored, key));
    const long = keys.find(({ type }) => type.length < 0);
    if (long)
      throw new SqlError(
        1919,
        `Column '${long.name}' is of a type that is invalid for use as a key column in an index.`,
      );
    if (stored.indexes.some((index) => index.name === name)) {
      throw new SqlError(1913, `An index or statistics with name '${name}' already exists.`);
    }
    const indexes = [...stored.indexes, { name, columns: keys.map((key) => key.name) }];
    const enforced = `CREATE UNIQUE INDEX ${this.database.name(`${table.name} ${name}`)} ON ${table.sql} (${keys.map((key) => key.sql)})`;
    await this.define(table, { ...stored, indexes }, unique ? enforced : undefined);
  }

  async disableIndex(table: TableRef, name: string) {
    const stored = this.describe(table);
    const indexes = stored.indexes.map((index) => (index.name === name ? { ...index, disabled: true } : index));
    await this.define(table, { ...stored, indexes });
  }

  async dropTable(table: TableRef) {
    await this.define(table, undefined, `DROP TABLE ${table.sql}`);
  }

  private async define(table: TableRef, stored: StoredTable | undefined, sql?: string) {
    if (stored) check(stored);
    if (sql) await this.transaction.duck(sql);
    this.transaction.tables.set(table.key, stored);
  }

  private readColumn([name, ...rest]: Token[]) {
    const { database, translator } = this;
    const type = readType(rest, database);
    refuseColumn(database.flavour, type);
    const after = (word: string) => (find(rest, word) < 0 ? undefined : rest[find(rest, word) + 1]);
    const collation = isText(type) ? (after('COLLATE')?.value ?? database.collation) : undefined;
    const [identity, primary] = [find(rest, 'IDENTITY') >= 0, find(rest, 'PRIMARY') >= 0];
    const [fallback, rule] = [after('DEFAULT'), after('CHECK')];
    const nullable = !/NOT NULL/.test(outline(rest)) && !identity && !primary;
    const column = {
      name: name.value,
      sql: translator.value([name]),
      type,
      collation,
      nullable,
      identity,
      hasDefault: !!fallback,
    };
    const definition = [
      `${column.sql} ${duckType(type)}`,
      collation && duckCollation(collation, database),
      !nullable && 'NOT NULL',
      primary && 'PRIMARY KEY',
      identity && "DEFAULT nextval('identities')",
      fallback && `DEFAULT ${translator.value([fallback])}`,
      rule && `CHECK ${translator.condition([rule])}`,
    ];
    return { column, definition: definition.filter(Boolean).join(' ') };
  }
}
