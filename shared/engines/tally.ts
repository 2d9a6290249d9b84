import type { Counter, Sql, Tally } from '../formats/format';
import { cases } from '../values';

// How counters become SQL, and its result a tally. A tally's row has `n_NAME` for a count and `e_NAME` for an example.

const MAX_EXAMPLE_LENGTH = 300;
/** An example starts with its row plus this, so that the least text is that of the first row. */
const ROW_OFFSET = 1e12;

/** What to keep of each record, and how to add that up. `row` is the column that holds the record's number. */
export interface Counting {
  items: Sql[];
  aggregates(row: string): Sql[];
  /** True for a record that adds to one of the counters in `names`. */
  adds?: { when: Sql; names: string[]; once?: boolean };
}

export const countWhere = (name: string, when: Sql): Sql => `count(CASE WHEN ${when} THEN 1 END) AS n_${name}`;

export const firstExample = (name: string, when: Sql, text: Sql, row: string): Sql =>
  `min(${cases([[when, `(${ROW_OFFSET} + ${row}) || substr(${text}, 1, ${MAX_EXAMPLE_LENGTH})`]])}) AS e_${name}`;

export function counting(name: string, { when, example, sum, once }: Counter): Counting {
  const [number, text] = [`__ld_n_${name}`, `__ld_e_${name}`];
  return {
    items: [...(when || sum ? [`${when ?? sum} AS ${number}`] : []), ...(example ? [`${example} AS ${text}`] : [])],
    adds: { when: when ?? `${example ?? sum} IS NOT NULL`, names: [name], once },
    aggregates: (row) => [
      sum ? `sum(${number}) AS n_${name}` : countWhere(name, when ? number : `${text} IS NOT NULL`),
      ...(example ? [firstExample(name, `${text} IS NOT NULL`, text, row)] : []),
    ],
  };
}

export function tallySql(counted: Counting[], from: string, file: string, row: string): Sql {
  const aggregates = counted.flatMap((one) => one.aggregates(row));
  return `SELECT ${[`${file} AS file`, ...aggregates].join(', ')} FROM ${from} GROUP BY ${file}`;
}

/** Reads a row of a tally query, and adds it to what `tally` holds of the same file. */
export function addToTally(tally: Tally, counts: Record<string, unknown>): Tally {
  for (const [column, value] of Object.entries(counts)) {
    if (!column.startsWith('n_') || !Number(value)) continue;
    const name = column.slice(2);
    const counted = (tally[name] ??= { count: 0 });
    counted.count += Number(value);
    const example = counts[`e_${name}`];
    const row = typeof example === 'string' ? Number(example.slice(0, 13)) - ROW_OFFSET : Infinity;
    if (row < (counted.row ?? Infinity)) Object.assign(counted, { row, text: String(example).slice(13) });
  }
  return tally;
}
