// T-SQL as a tree of tokens, nested by parentheses and by CASE … END.
import { SqlError } from './errors';

export type Token =
  { kind: 'word' | 'name' | 'text' | 'sign'; value: string } | { kind: 'group' | 'case'; value: '()'; items: Token[] };

const MAX_NAME_LENGTH = 128;
const TOKEN =
  /\s+|--.*|(?<text>N?'[^']*(?:''[^']*)*')|(?<name>\[[^\]]*(?:\]\][^\]]*)*\])|(?<word>\d+\.\d+|[\p{L}\d_@#]+)|(?<sign><>|<=|>=|[^'[])/uy;

/** What a varchar keeps of Unicode text, near enough to code page 1252. */
export const NOT_IN_CODE_PAGE = '[^\\x00-\\xff]';

function textOf(literal: string, utf8: boolean) {
  const text = literal.slice(literal.indexOf("'") + 1, -1).replaceAll("''", "'");
  // A backslash at the end of a line continues the literal.
  const joined = text.replace(/\\\r?\n/g, '');
  return utf8 || literal.startsWith('N') ? joined : joined.replace(new RegExp(NOT_IN_CODE_PAGE, 'g'), '?');
}

/** `utf8`: the database's collation lets a literal without N hold any character. */
export function parse(sql: string, utf8 = false): Token[] {
  const stack: Token[][] = [[]];
  const open = (kind: 'group' | 'case') => {
    const items: Token[] = [];
    stack.at(-1)!.push({ kind, value: '()', items });
    stack.push(items);
  };
  for (TOKEN.lastIndex = 0; TOKEN.lastIndex < sql.length;) {
    const match = TOKEN.exec(sql);
    if (!match) throw new SqlError(105, 'Unclosed quotation mark.');
    const { text, name, word, sign } = match.groups!;
    const tokens = stack.at(-1)!;
    const inside = stack.at(-2)?.at(-1)?.kind;
    if (text && tokens.at(-1)?.value === '+' && tokens.at(-2)?.kind === 'text') {
      tokens.pop();
      tokens.at(-1)!.value += textOf(text, utf8);
    } else if (text) tokens.push({ kind: 'text', value: textOf(text, utf8) });
    else if (name) {
      const value = name.slice(1, -1).replaceAll(']]', ']');
      if (value.length > MAX_NAME_LENGTH) throw new SqlError(103, 'The identifier is too long. Maximum length is 128.');
      tokens.push({ kind: 'name', value });
    } else if (word?.toUpperCase() === 'CASE') open('case');
    else if (word?.toUpperCase() === 'END' && inside === 'case') stack.pop();
    else if (word) tokens.push({ kind: 'word', value: word });
    else if (sign === '(') open('group');
    else if (sign === ')' && inside === 'group') stack.pop();
    else if (sign) tokens.push({ kind: 'sign', value: sign });
  }
  if (stack.length > 1) throw new SqlError(102, 'Incorrect syntax: a parenthesis or a CASE is not closed.');
  return stack[0];
}

/** A keyword or sign in upper case; '' for anything else. */
export const keyword = (token?: Token) =>
  token?.kind === 'word' || token?.kind === 'sign' ? token.value.toUpperCase() : '';

export const itemsOf = (token?: Token) => (token && 'items' in token ? token.items : []);

export const find = (tokens: Token[], word: string) => tokens.findIndex((token) => keyword(token) === word);

export function split(tokens: Token[], sign: string) {
  const parts: Token[][] = [[]];
  for (const token of tokens) {
    if (keyword(token) === sign) parts.push([]);
    else parts.at(-1)!.push(token);
  }
  return parts.filter((part) => part.length > 0);
}

/** Cuts before each keyword that matches. What comes before the first has the word ''. */
export function clauses(tokens: Token[], words: RegExp) {
  const parts: [word: string, body: Token[]][] = [['', []]];
  for (const token of tokens) {
    if (words.test(keyword(token))) parts.push([keyword(token), []]);
    else parts.at(-1)![1].push(token);
  }
  return parts.filter(([word, body]) => word || body.length > 0);
}

/** A statement without its names and literals, so that patterns match only its syntax. */
export function outline(tokens: Token[]): string {
  const parts = tokens.map((token) => {
    if (token.kind === 'group') return `( ${outline(token.items)} )`;
    if (token.kind === 'case') return `CASE ${outline(token.items)} END`;
    return keyword(token) || (token.kind === 'text' ? "''" : '[]');
  });
  return parts.join(' ');
}

export const literal = (text: string) => `'${text.replaceAll("'", "''").replaceAll('\0', "' || chr(0) || '")}'`;
export const quoted = (name: string) => `"${name.replaceAll('"', '""')}"`;
