import { foldName } from '../../pipeline/names';
import { cases, whole } from '../../values/dialect';
import { type Counter, EXPLODED, type Sql } from '../format';
import { type JsonDialect, POSSESSIVE as P } from './functions';
import { NOT_FINITE, NUMBER } from './scan';
import { prefixesOf } from './shape';

/*
 * Takes any record apart, exactly. Before it is parsed, each number becomes a string, so that no digit is lost, and a
 * `~` tells the two apart: `{"a":1.50,"b":"x"}` becomes `{"a~":"~1.50","b~":"x~"}`. Its members are then listed as
 * entries, and so are the members of those that a dotted path leads through. An entry has
 *   d  its depth     p  its folded path     k  its path as the file spells it     v  its marked value
 */

/** An unclosed string is matched to the end, which keeps the time linear. */
const TOKEN = String.raw`(?s)"([^"\\]*${P}(?:\\.[^"\\]*${P})*${P})(?:"|\\?\z)|(${NUMBER}|${NOT_FINITE})`;
const MARKED_NUMBER = String.raw`"~([-+.\w]+)"`;
/** Stands on both sides of what is left of half a surrogate pair. These two are not characters. */
const HALF = '\ufdd0\ufdd1';
/** Added to the depth of the entries of an exploded element, to tell them from the record's own. */
const ELEMENT_DEPTH = 1000;

export interface MembersRequest {
  /** The record's text. Null where there is nothing to do. */
  text: Sql;
  /** Names and dotted paths. */
  wanted: string[];
  explode?: string;
  /** Every field is loaded. */
  open: boolean;
  /** Starts the name of each column that the steps add. */
  id: string;
}

export interface MembersSql {
  steps: Sql[][];
  /** Null where `text` is. */
  valid: Sql;
  isObject: Sql;
  /** For each wanted field, `{text, kind}`, or null if the record lacks it. A kind is one of `KINDS`, or null. */
  cells: Sql[];
  /** A JSON array of keys, of which two could be one loaded field. Else null. */
  twins: Sql;
  /** For `open`: `{k, text, kind}` for each field that is not wanted. */
  others: Sql;
  element?: Sql;
  /** With `explode`, the counters of `EXPLODED`. */
  counters: Record<string, Counter>;
}

export const KINDS = { stored: 1, notFinite: 2, half: 3 };

class MembersCompiler {
  readonly steps: Sql[][] = [];
  /** Spark cannot normalise Unicode, and the engines lower some letters otherwise than JavaScript. */
  private readonly respellings: [spelling: Sql, path: Sql][] = [];

  constructor(
    private readonly sql: JsonDialect,
    private readonly id: string,
    paths: string[],
  ) {
    for (const path of new Set(paths.filter((one) => /[^ -~]/.test(one)))) {
      const spellings = new Set([path, foldName(path)].flatMap((one) => [one.normalize('NFC'), one.normalize('NFD')]));
      for (const one of spellings) {
        this.respellings.push([`lower(${sql.literal(one.trim())})`, sql.literal(foldName(path))]);
      }
    }
  }

  /** Adds a step of one column, and returns its name. */
  column(name: string, value: Sql): Sql {
    this.steps.push([`${value} AS ${this.id}${name}`]);
    return this.id + name;
  }

  isAmong(path: Sql, paths: string[]): Sql {
    const literals = [...new Set(paths.map(foldName))].map((one) => this.sql.literal(one));
    return literals.length > 0 ? `${path} IN (${literals.join(', ')})` : 'false';
  }

  marked(text: Sql): Sql {
    const { sql } = this;
    const marked = this.column('marked', sql.replace(text, sql.pattern(TOKEN), '"$1~$2"'));
    // DuckDB refuses half a pair and Spark turns it into "?", so it is replaced by a mark that the value keeps.
    const escapes = String.raw`(?i)(\\\\|\\ud[89ab]..\\ud[c-f]..)|\\u(d[89a-f])[\da-f]{2}`;
    const halved = `replace(${sql.replace(marked, escapes, `$1${HALF}$2${HALF}`)}, ${sql.literal(HALF + HALF)}, '')`;
    const json = this.column('json', cases([[sql.matches(marked, String.raw`\\u[dD][89a-fA-F]`), halved]], marked));
    if (sql.engine === 'duckdb') return json;
    // Only DuckDB lets a last comma through by itself.
    const commas = sql.replace(json, String.raw`(?s)("[^"\\]*+(?:\\.[^"\\]*+)*+")|(?<![\[{]),(?=\s*+[\]}])`, '$1');
    return this.column('strict', cases([[sql.matches(json, String.raw`,\s*+[\]}]`), commas]], json));
  }

  /** The entries for `{key, value}` pairs, below an entry or at the top. */
  entries(pairs: Sql, parent?: Sql): Sql {
    const { sql } = this;
    const unmarked = sql.map(pairs, '__m', (member) =>
      sql.struct({ key: `left(${member}.key, length(${member}.key) - 1)`, value: `${member}.value` }),
    );
    return sql.map(unmarked, '__m', (member) => {
      const key = `${member}.key`;
      const under = (field: string): string => (parent ? `${parent}.${field} || '.' || ` : '');
      const path = under('p') + sql.fold(key);
      const whens = this.respellings.map(([spelling, to]) => `WHEN ${spelling} THEN ${to}`).join(' ');
      return sql.struct({
        d: parent ? `${parent}.d + 1` : '0',
        p: whens ? sql.let(path, (folded) => `CASE ${folded} ${whens} ELSE ${folded} END`) : path,
        k: under('k') + key,
        v: `${member}.value`,
      });
    });
  }

  /** Adds the members of the entries on these paths, level by level. An array's keys are its positions. */
  expanded(name: string, entries: Sql, depth: number, paths: string[]): Sql {
    const { sql } = this;
    const levels = Math.max(0, ...paths.map((path) => path.split('.').length));
    let all = entries;
    for (let level = 0; level < levels; level++) {
      const leadsOn = (entry: Sql): Sql =>
        `${entry}.d = ${depth + level} AND ${this.isAmong(`${entry}.p`, paths)} AND right(${entry}.v, 1) IN ('}', ']')`;
      const inner = sql.map(sql.filter(all, '__e', leadsOn), '__e', (entry) => {
        const positions = sql.map(sql.numbered(sql.elements(`${entry}.v`)), '__i', (one) =>
          sql.struct({ key: `(${one}.n - 1) || '~'`, value: `${one}.item` }),
        );
        return this.entries(cases([[sql.endsWith(`${entry}.v`, ']'), positions]], sql.members(`${entry}.v`)), entry);
      });
      all = this.column(`${name}${level}`, sql.concat(all, `flatten(${inner})`));
    }
    return all;
  }

  /** Gives a row for each element, whose entries take the array's place. Anything but an array is one element. */
  exploded(entries: Sql, path: string): { entries: Sql; element: Sql; counters: Record<string, Counter> } {
    const { sql } = this;
    const isArray = (entry: Sql): Sql => this.isAmong(`${entry}.p`, [path]);
    const array = this.column('array', sql.at(sql.filter(entries, '__e', isArray), 1));
    const isList = sql.endsWith(`${array}.v`, ']');
    const items = cases(
      [
        [`${array}.v = '[]'`, sql.list([`nullif(${array}.v, '[]')`])],
        [isList, sql.elements(`${array}.v`)],
      ],
      sql.list([`${array}.v`]),
    );
    // The array is left out here, or each of its rows would copy all of it.
    const emptied = (entry: Sql): Sql =>
      sql.struct({ d: `${entry}.d`, p: `${entry}.p`, k: `${entry}.k`, v: `IF(${isArray(entry)}, NULL, ${entry}.v)` });
    this.steps.push([
      `${sql.map(entries, '__e', emptied)} AS ${this.id}parent`,
      `${array}.k AS ${this.id}array_key`,
      `${sql.numbered(items)} AS ${this.id}items`,
    ]);
    const element = this.column('element', sql.unnest(`${this.id}items`));
    const own = sql.list([
      sql.struct({
        d: String(ELEMENT_DEPTH),
        p: sql.literal(foldName(path)),
        k: `${this.id}array_key`,
        v: `${element}.item`,
      }),
    ]);
    const found = sql.filter(own, '__e', (entry) => `${entry}.k IS NOT NULL`);
    const counters = {
      [EXPLODED.arrays]: { when: `${this.id}array_key IS NOT NULL`, once: true },
      [EXPLODED.elements]: { when: `${element}.item IS NOT NULL`, once: true },
    };
    return {
      entries: this.column('exploded', sql.concat(found, `${this.id}parent`)),
      element: `${element}.n`,
      counters,
    };
  }

  /** An entry with its value's text and kind. */
  cell(entry: Sql): Sql {
    const { sql } = this;
    const value = `${entry}.v`;
    const [isString, isNumber] = [sql.endsWith(value, '~'), sql.startsWith(value, '~')];
    const isNested = `right(${value}, 1) IN ('}', ']')`;
    const nested = `replace(${sql.replace(sql.canonical(value), String.raw`([\[,:])${MARKED_NUMBER}`, '$1$2')}, '~"', '"')`;
    const text = cases(
      [
        [isString, `left(${value}, length(${value}) - 1)`],
        [isNumber, `substr(${value}, 2)`],
        [isNested, nested],
      ],
      value,
    );
    const kind = cases([
      [`contains(${value}, ${sql.literal(HALF)})`, String(KINDS.half)],
      [`${isString} OR ${isNested}`, 'NULL'],
      [sql.matches(value, whole(`~${NOT_FINITE}`)), String(KINDS.notFinite)],
      [`${value} IS NOT NULL`, String(KINDS.stored)],
    ]);
    return sql.struct({ d: `${entry}.d`, p: `${entry}.p`, k: `${entry}.k`, text, kind });
  }
}

export function compileMembers(sql: JsonDialect, { text, wanted, explode, open, id }: MembersRequest): MembersSql {
  const paths = [...wanted, ...(explode ? [explode] : [])];
  const compiler = new MembersCompiler(sql, id, [...paths, ...paths.flatMap(prefixesOf)]);
  const json = compiler.marked(text);
  const numberAsKey = sql.matches(json, String.raw`[{,]\s*${MARKED_NUMBER}\s*:`);
  const valid = compiler.column(
    'valid',
    cases([[`${json} IS NOT NULL`, `${sql.isValid(json)} AND NOT ${numberAsKey}`]]),
  );
  const isObject = sql.startsWith(json, '{');
  let entries = compiler.column('top', cases([[`${valid} AND ${isObject}`, compiler.entries(sql.members(json))]]));

  const prefixes = paths.flatMap(prefixesOf);
  const inArray = (path: string): boolean => !!explode && `${foldName(path)}.`.startsWith(`${foldName(explode)}.`);
  entries = compiler.expanded(
    'level',
    entries,
    0,
    prefixes.filter((path) => !inArray(path)),
  );
  let element: Sql | undefined;
  let counters: MembersSql['counters'] = {};
  if (explode) {
    ({ entries, element, counters } = compiler.exploded(entries, explode));
    entries = compiler.expanded('inner', entries, ELEMENT_DEPTH, [explode, ...prefixes.filter(inArray)]);
  }

  // Without columns, an exploded element gives a field for each of its members, or is one itself.
  const isField = (entry: Sql): Sql => {
    if (!explode) return `${entry}.d = 0`;
    const isScalar = `${entry}.d = ${ELEMENT_DEPTH} AND NOT ${sql.endsWith(`${entry}.v`, '}')}`;
    return `(${entry}.d IN (0, ${ELEMENT_DEPTH + 1}) AND NOT ${compiler.isAmong(`${entry}.p`, [explode])} OR ${isScalar})`;
  };
  const isLoaded = (entry: Sql): Sql => compiler.isAmong(`${entry}.p`, wanted) + (open ? ` OR ${isField(entry)}` : '');
  const cells = compiler.column(
    'cells',
    sql.map(sql.filter(entries, '__e', isLoaded), '__e', (entry) => compiler.cell(entry)),
  );
  const found = compiler.column(
    'paths',
    sql.map(cells, '__e', (cell) => `${cell}.p`),
  );
  // The first is the shallowest, so a key with dots comes before a path.
  const cellOf = (from: string): Sql => sql.at(cells, sql.position(found, sql.literal(foldName(from))));
  const repeated = sql.filter(cells, '__e', (cell) => {
    const same = sql.filter(cells, '__o', (other) => `${other}.p = ${cell}.p AND ${other}.d = ${cell}.d`);
    return `${sql.size(same)} > 1`;
  });
  const keys = `nullif(CAST(to_json(${sql.map(repeated, '__e', (cell) => `${cell}.k`)}) AS STRING), '[]')`;
  const hasRepeats = cases([[`${found} IS NOT NULL`, `${sql.size(`array_distinct(${found})`)} < ${sql.size(found)}`]]);
  const twins = compiler.column('twins', cases([[hasRepeats, keys]]));
  compiler.steps.at(-1)?.push(...wanted.map((from, at) => `${cellOf(from)} AS ${id}cell${at}`));
  const others = sql.filter(cells, '__e', (cell) => `NOT ${compiler.isAmong(`${cell}.p`, wanted)}`);
  return {
    steps: compiler.steps,
    valid,
    isObject,
    cells: wanted.map((_, at) => `${id}cell${at}`),
    twins,
    others,
    element,
    counters,
  };
}
