// Queries and expressions, from T-SQL to DuckDB. What DuckDB would run and T-SQL would not is refused.
import type { Database, TableRef } from './database';
import { SqlError } from './errors';
import { type Token, clauses, find, itemsOf, keyword, literal, outline, parse, split } from './syntax';
import { cast, duckCollation, readType } from './types';

/** T-SQL ignores trailing spaces when it compares, and measures nvarchar in UTF-16. */
export const MACROS = `
  CREATE MACRO unpadded(value VARCHAR) AS rtrim(value, ' '), (value) AS value;
  CREATE MACRO utf16_bytes(value) AS
    2 * (length(value) + length(regexp_replace(value, '[^\\x{10000}-\\x{10FFFF}]', '', 'g')));
  CREATE MACRO sysutcdatetime() AS make_timestamp(epoch_us(now()))`;

const AGGREGATES = /^(COUNT|COUNT_BIG|MAX|MIN|SUM)$/;
const WINDOWS = /^(ROW_NUMBER|RANK|DENSE_RANK|LAG|LEAD|FIRST_VALUE|LAST_VALUE)$/;
const SCALARS = /^(COALESCE|NULLIF|SUBSTRING|RTRIM|LOWER|UPPER|CONCAT|SYSUTCDATETIME)$/;
const CLAUSE = /^(SELECT|FROM|INNER|LEFT|RIGHT|FULL|OUTER|CROSS|JOIN|ON|WHERE|GROUP|HAVING|ORDER|VALUES)$/;
const COMPARISON = /^(=|<>|<|>|<=|>=)$/;
/** The keywords that may stand in a value or a list of them. */
const IN_VALUES = /^(NULL|AS|ASC|DESC|DISTINCT|[-+*/%.,]|[\d.]+)$/;
/** No bare name may be one of these. The last few are DuckDB's own. */
const RESERVED = new Set(
  `ADD ALL ALTER AND ANY BACKUP BEGIN BETWEEN BREAK BULK BY CHECK CLOSE COLUMN COMMIT CONSTRAINT CONTAINS CONTINUE CREATE
  CURRENT CURSOR DATABASE DEFAULT DELETE DOUBLE DROP ELSE END ESCAPE EXCEPT EXEC EXISTS EXIT EXTERNAL FETCH FILE FOR FROM
  FULL FUNCTION GRANT GROUP IDENTITY IF IN INDEX INSERT INTO IS KEY KILL LEFT LIKE LOAD MERGE NOT OF OFF ON OPEN OPTION OR
  ORDER OVER PERCENT PLAN PRECISION PRIMARY PRINT PROC PUBLIC READ RESTORE RETURN RIGHT ROWCOUNT RULE SAVE SCHEMA SELECT
  SET SOME TABLE THEN TO TOP TRAN TRIGGER UNION UNIQUE UPDATE USE USER VALUES VIEW WHEN WHERE WHILE WITH
  LIMIT TRUE FALSE ILIKE USING RETURNING QUALIFY NULLS`.split(/\s+/),
);

const nearError = (token?: Token) => new SqlError(102, `Incorrect syntax near '${token?.value}'.`);
const isQuery = (tokens: Token[]) => /^(SELECT|VALUES)$/.test(keyword(tokens[0]));
const isName = (token?: Token) => token?.kind === 'name' || (token?.kind === 'word' && !IN_VALUES.test(keyword(token)));

/** What names mean to one session. */
export interface Scope {
  /** Where the rows of a table or view are. */
  locate(table: TableRef): string;
  objectId(table: TableRef): number | undefined;
}

export class Translator {
  constructor(
    private readonly database: Database,
    private readonly scope: Scope,
  ) {}

  /** A whole SELECT or VALUES, with any WITH before it. */
  query(tokens: Token[], nested = false): string {
    if (keyword(tokens[0]) === 'WITH') {
      const start = find(tokens, 'SELECT');
      const named = split(tokens.slice(1, start), ',').map(
        ([name, , body]) => `${this.value([name])} AS (${this.query(itemsOf(body), true)})`,
      );
      return `WITH ${named} ${this.query(tokens.slice(start))}`;
    }
    const parts = clauses(tokens, /^(UNION|EXCEPT|INTERSECT)$/).map(([word, body]) =>
      keyword(body[0]) === 'ALL' && word === 'UNION'
        ? `UNION ALL ${this.select(body.slice(1), nested)}`
        : `${word} ${this.select(body, nested)}`,
    );
    return parts.join(' ');
  }

  /** What follows FROM or JOIN. */
  source(tokens: Token[]): string {
    const sources = split(tokens, ',').map(([first, ...rest]) => {
      if (first.kind !== 'group') {
        const table = this.database.tableAt([first, ...rest]);
        // An unqualified name may be that of a WITH.
        const qualified = keyword(rest[0]) === '.';
        const alias = table.schema === 'sys' && table.rest.length === 0 ? table.name : this.value(table.rest);
        return `${qualified ? this.scope.locate(table) : this.value([first])} ${alias}`;
      }
      const [alias, names] = keyword(rest[0]) === 'AS' ? rest.slice(1) : rest;
      if (!isName(alias)) throw nearError(first);
      if (!names) this.requireNames(first.items);
      return `(${this.query(first.items, true)}) AS ${this.value([alias])} ${names ? this.value([names]) : ''}`;
    });
    return sources.join(', ');
  }

  /** T-SQL has conditions, and values, and neither may stand for the other. */
  condition(tokens: Token[]): string {
    const parts = clauses(tokens, /^(AND|OR)$/);
    let inBetween = false;
    const spelled = parts.map(([word, body]) => {
      const sql = inBetween ? this.value(body) : this.predicate(body);
      inBetween = find(body, 'BETWEEN') >= 0;
      return `${word} ${sql}`;
    });
    return spelled.join(' ');
  }

  value(tokens: Token[]): string {
    const parts: string[] = [];
    for (let at = 0; at < tokens.length; at++) {
      const [token, next] = [tokens[at], tokens[at + 1]];
      const word = keyword(token);
      if (token.kind === 'case') parts.push(this.caseOf(token.items));
      else if (token.kind === 'group') {
        parts.push(`(${isQuery(token.items) ? this.query(token.items, true) : this.value(token.items)})`);
      } else if (token.kind === 'text') parts.push(literal(token.value));
      else if (word === 'COLLATE') parts.push(duckCollation(tokens[++at].value, this.database));
      else if (word === 'OVER') parts.push(`OVER (${this.window(itemsOf(tokens[++at]))})`);
      else if (IN_VALUES.test(word)) parts.push(word);
      else if (token.kind === 'sign' || RESERVED.has(word)) throw nearError(token);
      else if (token.kind === 'word' && next?.kind === 'group') {
        if (WINDOWS.test(word) && find(itemsOf(tokens[at + 3]), 'ORDER') < 0) {
          throw new SqlError(4112, `The function '${word}' must have an OVER clause with ORDER BY.`);
        }
        parts.push(this.call(word, itemsOf(tokens[++at])));
      } else parts.push(this.database.name(token.value));
    }
    return parts.join(' ');
  }

  private select(tokens: Token[], nested: boolean) {
    const top = keyword(tokens[1]) === 'TOP' ? tokens[2] : undefined;
    const parts = clauses(top ? [tokens[0], ...tokens.slice(3)] : tokens, CLAUSE).map(([word, body]) => {
      if (!word) throw nearError(body[0]);
      if (word === 'FROM' || word === 'JOIN') return `${word} ${this.source(body)}`;
      if (/^(ON|WHERE|HAVING)$/.test(word)) return `${word} ${this.condition(body)}`;
      if (word === 'ORDER' && nested && !top)
        throw new SqlError(1033, 'ORDER BY is invalid in a subquery without TOP.');
      if (word === 'GROUP' && body.length === 2 && /^\d/.test(keyword(body[1]))) throw nearError(body[1]);
      if (word === 'GROUP' || word === 'ORDER') return `${word} BY ${this.value(body.slice(1))}`;
      return `${word} ${this.value(body)}`;
    });
    return top ? `(${parts.join(' ')} LIMIT ${this.value([top])})` : parts.join(' ');
  }

  private requireNames(query: Token[]) {
    const [[, list]] = clauses(query, /^(SELECT|FROM|WHERE|UNION)$/);
    for (const item of split(list, ',')) {
      if (keyword(item.at(-1)) === '*' || (isName(item.at(-1)) && keyword(item.at(-2)) !== 'COLLATE')) continue;
      throw new SqlError(8155, 'No column name was specified for a column of a derived table.');
    }
  }

  private predicate(tokens: Token[]): string {
    const [first, second] = tokens;
    if (keyword(first) === 'NOT') return `NOT ${this.predicate(tokens.slice(1))}`;
    if (keyword(first) === 'EXISTS') return `EXISTS ${this.value([second])}`;
    if (tokens.length === 1 && first.kind === 'group' && !isQuery(first.items))
      return `(${this.condition(first.items)})`;

    const at = tokens.findIndex(
      (token) => COMPARISON.test(keyword(token)) || /^(IS|NOT|IN|LIKE|BETWEEN)$/.test(keyword(token)),
    );
    if (at < 0) throw new SqlError(4145, 'An expression of non-boolean type specified where a condition is expected.');
    const [left, sign, right] = [tokens.slice(0, at), keyword(tokens[at]), tokens.slice(at + 1)];
    if (left.length === 1 && !isQuery(itemsOf(first)) && find(itemsOf(first), ',') >= 0) throw nearError(tokens[at]);
    if (COMPARISON.test(sign)) return `${this.unpadded(left)} ${sign} ${this.unpadded(right)}`;
    if (sign === 'IS') {
      if (!/^(NOT )?NULL$/.test(outline(right))) throw nearError(right[0]);
      return `${this.value(left)} IS ${outline(right)}`;
    }
    if (sign === 'NOT') return `${this.value(left)} NOT ${keyword(right[0])} ${this.value(right.slice(1))}`;
    return `${this.value(left)} ${sign} ${this.value(right)}`;
  }

  private unpadded(tokens: Token[]) {
    if (tokens.length === 1 && tokens[0].kind === 'text') return literal(tokens[0].value.replace(/ +$/, ''));
    if (tokens.length === 1 && /^\d/.test(keyword(tokens[0]))) return tokens[0].value;
    return `unpadded(${this.value(tokens)})`;
  }

  private caseOf(items: Token[]) {
    const parts = clauses(items, /^(WHEN|THEN|ELSE)$/);
    const searched = parts[0][0] === 'WHEN';
    const spelled = parts.map(
      ([word, body]) => `${word} ${word === 'WHEN' && searched ? this.condition(body) : this.value(body)}`,
    );
    return `CASE ${spelled.join(' ')} END`;
  }

  private window(items: Token[]) {
    const parts = clauses(items, /^(PARTITION|ORDER|ROWS)$/).map(([word, body]) => {
      if (word === 'ROWS') return `ROWS ${outline(body)}`;
      const keys = split(body.slice(1), ',').map((key) => {
        const way = /^(ASC|DESC)$/.exec(keyword(key.at(-1)))?.[0] ?? '';
        return `${this.unpadded(way ? key.slice(0, -1) : key)} ${way}`;
      });
      return `${word} BY ${keys}`;
    });
    return parts.join(' ');
  }

  private call(name: string, items: Token[]) {
    if (name === 'CAST' || name === 'TRY_CAST') {
      const as = find(items, 'AS');
      return cast(this.value(items.slice(0, as)), readType(items.slice(as + 1), this.database), name);
    }
    if (name === 'OBJECT_ID') {
      return String(this.scope.objectId(this.database.tableAt(parse(items[0].value))) ?? 'NULL');
    }
    // Fabric's tables hold only UTF-8, and Lakedrop measures only nvarchar elsewhere.
    if (name === 'DATALENGTH')
      return `${this.database.flavour === 'fabric' ? 'strlen' : 'utf16_bytes'}(${this.value(items)})`;
    if (AGGREGATES.test(name) && outline(items).includes('( SELECT')) {
      throw new SqlError(130, 'Cannot perform an aggregate function on an expression containing a subquery.');
    }
    if (AGGREGATES.test(name) || WINDOWS.test(name) || SCALARS.test(name)) {
      return `${name.replace('_BIG', '')}(${this.value(items)})`;
    }
    throw new SqlError(195, `'${name}' is not a built-in function that the stand-in knows.`);
  }
}
