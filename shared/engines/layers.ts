import type { Sql } from '../formats/format';
import type { SqlDialect } from '../values';
import type { ColumnSql } from './compile-columns';

/** A query as layers, each of which adds columns to the one before. */
export class Layers {
  private readonly layers: Sql[] = [];
  private parting: { column: string; depth: number } | undefined;

  constructor(private readonly sql: SqlDialect) {}

  add(items: Sql[], without?: string): void {
    const all = without ? `* ${this.sql.engine === 'duckdb' ? 'EXCLUDE' : 'EXCEPT'} (${without})` : '*';
    if (items.length > 0) this.layers.push([all, ...items].join(', '));
  }

  /** Takes each column from its field to its value, under its name. */
  addColumns(columns: ColumnSql[]): void {
    // The full rules are each column's last step. Spark copies every row into and out of a layer that has one.
    for (let left = Math.max(0, ...columns.map(({ steps }) => steps.length)); left > 0; left--) {
      this.add(columns.flatMap(({ steps }) => steps.at(-left) ?? []));
    }
    this.add(columns.flatMap(({ items, value, name }) => [...items, `${value} AS ${name}`]));
  }

  /** From here on, the rows for which this column is true and the rest are computed apart. */
  partBy(column: string): void {
    this.parting = { column, depth: this.layers.length };
  }

  select(items: Sql[], from: string): Sql {
    const { parting } = this;
    const part = (filter: Sql): Sql => {
      const nest = (inner: string, layer: Sql, depth: number): string =>
        `(SELECT ${layer} FROM ${inner}${depth === parting?.depth ? ` WHERE ${filter}` : ''}) t`;
      return `SELECT ${items.join(', ')} FROM ${this.layers.reduce(nest, from)}`;
    };
    return parting ? `${part(`NOT ${parting.column}`)} UNION ALL ${part(parting.column)}` : part('true');
  }
}
