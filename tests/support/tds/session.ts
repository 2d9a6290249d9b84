// One client's statements.
import type { DuckDBConnection } from '@duckdb/node-api';
import { Catalogue } from './catalogue';
import { type CopySource, readCopy } from './copy';
import type { Database, TableRef } from './database';
import { SqlError } from './errors';
import { checkLimits } from './limits';
import { refuse } from './refusals';
import { type Token, clauses, find, itemsOf, keyword, literal, outline, parse, split } from './syntax';
import { systemView } from './system-views';
import { Transaction, type Transactions, type Write } from './transaction';
import { Translator } from './translate';
import { assign } from './types';
import type { Result } from './wire';

/** What the sessions of one server share. */
export interface Shared extends CopySource {
  database: Database;
  transactions: Transactions;
  /** By table key: the statements of each procedure. */
  procedures: Map<string, Token[][]>;
  /** While set, every write fails with it. */
  writeError?: SqlError;
}

const ANSWERS = new Map<string, Result>();

function objectIds(tokens: Token[]): string[] {
  return tokens.flatMap((token, at) =>
    keyword(token) === 'OBJECT_ID' && tokens[at + 1]?.kind === 'group'
      ? [itemsOf(tokens[at + 1])[0].value]
      : objectIds(itemsOf(token)),
  );
}

export class Session {
  readonly transaction: Transaction;
  private readonly database: Database;
  private readonly catalogue: Catalogue;
  private readonly translator: Translator;
  private readsUncommitted: boolean;
  private bulkInto?: TableRef;
  /** The tables whose OBJECT_ID the statement takes. With any, it asks the sys views about no others. */
  private named: TableRef[] = [];

  constructor(
    private readonly shared: Shared,
    private readonly connection: DuckDBConnection,
  ) {
    this.database = shared.database;
    this.transaction = new Transaction(shared.database, shared.transactions, connection);
    this.translator = new Translator(shared.database, {
      locate: (table) => this.locate(table),
      objectId: (table) => this.transaction.tables.get(table.key)?.id,
    });
    this.catalogue = new Catalogue(shared.database, this.transaction, this.translator);
    this.readsUncommitted = shared.database.flavour === 'synapse';
  }

  /** Returns the last result of a batch. The caller rolls back the whole transaction after any error, as Synapse does. */
  async run(sql: string) {
    // The driver's opening batch has one SET a line.
    const tokens = parse(/^set /.test(sql) ? sql.replaceAll('\n', ';') : sql, this.database.flavour === 'fabric');
    if (!/^CREATE PROC/.test(outline(tokens.slice(0, 2)))) return this.executeAll(split(tokens, ';'));
    const { key, rest } = this.database.tableAt(tokens.slice(2));
    this.shared.procedures.set(key, split(rest.slice(1), ';'));
  }

  async bulk({ columns, rows }: Result) {
    const spell = (value: unknown) => (value === null ? 'NULL' : literal(String(value)));
    const table = this.bulkInto!;
    await this.write(table, 'insert', () =>
      this.insert(table, columns, `VALUES ${rows.map((row) => `(${row.map(spell)})`)}`),
    );
  }

  async close() {
    await this.transaction.rollBack();
    this.connection.closeSync();
  }

  private async executeAll(statements: Token[][]) {
    let result: Result | void = undefined;
    for (const statement of statements) result = await this.execute(statement);
    return result;
  }

  private locate(table: TableRef) {
    if (table.schema !== 'sys') return this.transaction.locate(table);
    const { tables, schemas } = this.transaction;
    const about =
      this.named.length > 0 ? [...new Set(this.named.flatMap(({ key }) => tables.get(key) ?? []))] : tables.all();
    return systemView(table.name, this.database, schemas.all(), about);
  }

  /** A query that reads no table but the sys views, whose rows are in its text, always has the same answer. */
  private async read(tokens: Token[], sql: string, transaction = this.transaction) {
    if (/(FROM|JOIN) (?!SYS \.)|SYSUTCDATETIME/.test(outline(tokens))) return transaction.duck(sql);
    if (!ANSWERS.has(sql)) ANSWERS.set(sql, await transaction.duck(sql));
    return ANSWERS.get(sql)!;
  }

  /** Outside a transaction, READ UNCOMMITTED sees a locked table as its holder does. */
  private select(tokens: Token[]) {
    const from = find(tokens, 'FROM');
    const dirty = this.readsUncommitted && !this.transaction.open && from >= 0;
    const writer = dirty ? this.transaction.writerOf(this.database.tableAt(tokens.slice(from + 1))) : undefined;
    return this.read(tokens, this.translator.query(tokens), writer);
  }

  /** One statement of T-SQL is several of DuckDB, so outside a transaction it gets one of its own. */
  private async write(table: TableRef, write: Write, work: () => Promise<unknown>) {
    if (this.shared.writeError) throw this.shared.writeError;
    const { transaction } = this;
    const alone = !transaction.open;
    transaction.open = true;
    await transaction.lock(table, write);
    await work();
    if (alone) await transaction.commit();
  }

  private async insert(table: TableRef, names: string[] | undefined, source: string) {
    const stored = this.catalogue.describe(table);
    const columns =
      names?.map((name) => this.catalogue.column(stored, name)) ?? stored.columns.filter((one) => !one.identity);
    if (columns.some((column) => column.identity))
      throw new SqlError(544, 'Cannot insert explicit value for identity column.');
    const values = columns.map((column, at) => assign(`v${at}`, column.type));
    const [rows, aliases] = [this.transaction.locate(table), columns.map((_column, at) => `v${at}`)];
    await this.transaction.duck(
      `INSERT INTO ${rows} (${columns.map((column) => column.sql)}) SELECT ${values} FROM (${source}) AS v (${aliases})`,
    );
    if (this.database.flavour !== 'fabric') await checkLimits(this.transaction.duck, rows, stored);
  }

  private async update(table: TableRef) {
    const { translator } = this;
    const stored = this.catalogue.describe(table);
    const parts = clauses(table.rest, /^(SET|FROM|WHERE)$/).map(([word, body]) => {
      if (word === 'FROM') return `FROM ${translator.source(body)}`;
      if (word === 'WHERE') return `WHERE ${translator.condition(body)}`;
      if (word !== 'SET') throw new SqlError(156, `Incorrect syntax near '${body[0].value}'.`);
      const assignments = split(body, ',').map(([name, , ...value]) => {
        const column = this.catalogue.column(stored, name.value);
        return `${column.sql} = ${assign(`(${translator.value(value)})`, column.type)}`;
      });
      return `SET ${assignments}`;
    });
    await this.transaction.duck(`UPDATE ${this.transaction.locate(table)} ${parts.join(' ')}`);
  }

  private async delete(table: TableRef) {
    const [where, ...condition] = table.rest;
    if (where && keyword(where) !== 'WHERE') throw new SqlError(156, `Incorrect syntax near '${where.value}'.`);
    const filter = where ? `WHERE ${this.translator.condition(condition)}` : '';
    await this.transaction.duck(`DELETE FROM ${this.transaction.locate(table)} ${filter}`);
  }

  private async copy(table: TableRef) {
    const { columns } = this.catalogue.describe(table);
    await readCopy(this.transaction.duck, this.shared, table, columns, (source) =>
      this.insert(table, undefined, source).catch((error) => {
        const cut = /truncated/.test(error.message) && this.database.flavour === 'synapse';
        throw cut ? new SqlError(107090, 'String or binary data would be truncated.') : error;
      }),
    );
  }

  private async index(tokens: Token[], shape: string) {
    const on = find(tokens, 'ON');
    const [name, table] = [tokens[on - 1].value, this.database.tableAt(tokens.slice(on + 1))];
    await this.write(table, 'define', async () => {
      if (shape.endsWith(' DISABLE')) return this.catalogue.disableIndex(table, name);
      await this.catalogue.createIndex(table, name, shape.startsWith('CREATE UNIQUE'));
      await checkLimits(this.transaction.duck, table.sql, this.catalogue.describe(table));
    });
  }

  private async conditional(tokens: Token[]) {
    const start = tokens.findIndex((token) => /^(CREATE|DROP|INSERT|UPDATE|DELETE|EXEC|ALTER)$/.test(keyword(token)));
    const { rows } = await this.read(
      tokens.slice(1, start),
      `SELECT ${this.translator.condition(tokens.slice(1, start))}`,
    );
    if (rows[0][0]) await this.execute(tokens.slice(start), false);
  }

  private call(tokens: Token[]) {
    const { key, name } = this.database.tableAt(tokens);
    const statements = this.shared.procedures.get(key);
    if (!statements) throw new SqlError(2812, `Could not find stored procedure '${name}'.`);
    return this.executeAll(statements);
  }

  private async execute(tokens: Token[], alone = true): Promise<Result | void> {
    const shape = outline(tokens);
    const is = (start: string) => `${shape} `.startsWith(`${start} `);
    const { database, transaction, catalogue, translator } = this;
    refuse(database.flavour, shape, transaction.open);
    this.named = objectIds(tokens).map((name) => database.tableAt(parse(name)));

    // Fabric takes any level, and uses snapshot isolation.
    if (is('SET TRANSACTION'))
      return void (this.readsUncommitted = shape.endsWith('UNCOMMITTED') && database.flavour !== 'fabric');
    if (is('SET')) return;
    if (is('BEGIN TRANSACTION')) return void (transaction.open = true);
    if (is('COMMIT') || is('ROLLBACK')) {
      if (!transaction.open) throw new SqlError(3902, 'The request has no corresponding BEGIN TRANSACTION.');
      return is('COMMIT') ? transaction.commit() : transaction.rollBack();
    }
    if (is('IF')) return this.conditional(tokens);
    if (is('EXEC (')) return this.run(itemsOf(tokens[1])[0].value);
    if (is('EXEC')) return this.call(tokens.slice(1));
    if (is('SELECT @@TRANCOUNT')) return { columns: [''], rows: [[Number(transaction.open)]] };
    if (is('SELECT') || is('WITH')) return this.select(tokens);
    if (/^(CREATE|ALTER) (UNIQUE )?(\w*CLUSTERED )?INDEX /.test(shape)) return this.index(tokens, shape);

    const table = database.tableAt(tokens.length < 3 ? tokens : tokens.slice(is('UPDATE') ? 1 : 2));
    const define = (work: () => Promise<unknown>) => this.write(table, 'define', work);
    if (is('CREATE SCHEMA') && alone) return define(() => catalogue.createSchema(table.name));
    if (is('DROP SCHEMA')) return define(() => catalogue.dropSchema(table.name));
    if (is('CREATE VIEW'))
      return define(() => transaction.duck(`CREATE VIEW ${table.sql} AS ${translator.query(table.rest.slice(1))}`));
    if (is('DROP VIEW')) return define(() => transaction.duck(`DROP VIEW ${table.sql}`));
    if (is('CREATE TABLE') && database.flavour === 'fabric' && /[/\\]|\.$/.test(table.name)) {
      throw new SqlError(24727, `The name '${table.name}' holds a character that is not supported.`);
    }
    if (is('CREATE TABLE')) return define(() => catalogue.createTable(table));
    if (is('ALTER TABLE')) return define(() => catalogue.addColumns(table));
    if (is('DROP TABLE')) return define(() => catalogue.dropTable(table));
    if (is('UPDATE')) return this.write(table, 'change', () => this.update(table));
    if (is('DELETE FROM') || is('TRUNCATE TABLE')) return this.write(table, 'change', () => this.delete(table));
    if (is('COPY INTO')) return this.write(table, 'insert', () => this.copy(table));
    if (is('INSERT BULK')) return void (this.bulkInto = table);
    if (!is('INSERT INTO'))
      throw new SqlError(102, `Incorrect syntax, or more than the stand-in knows: ${shape.slice(0, 80)}`);

    const listed = table.rest[0].kind === 'group';
    const names = listed ? split(itemsOf(table.rest[0]), ',').map(([name]) => name.value) : undefined;
    const source = table.rest.slice(listed ? 1 : 0);
    if (keyword(source[0]) === 'WITH') throw new SqlError(156, "Incorrect syntax near the keyword 'WITH'.");
    return this.write(table, 'insert', () => this.insert(table, names, translator.query(source)));
  }
}
