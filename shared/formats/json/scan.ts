import { MAX_DEPTH } from '../limits';

// JSON.parse would round long numbers and hide repeated keys, so values are found here and left as text.
// Each function takes the position where something starts, and returns where it ends or one of these:
export const CUT_SHORT = -1;
export const INVALID = -2;
export const TOO_DEEP = -3;

export const [QUOTE, COMMA, COLON, OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = [34, 44, 58, 91, 93, 123, 125];
const BACKSLASH = 92;

/** These patterns mean the same in JavaScript, RE2 (DuckDB) and Java (Spark). */
export const NUMBER = String.raw`-?(?:[1-9]\d*|0)(?:\.\d+)?(?:[eE][+-]?\d+)?`;
/** Not JSON, but Python and others write them. */
export const NOT_FINITE = '-?(?:[Nn]a[Nn]|[Ii]nf(?:inity)?)';

const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;
const WORD = new RegExp(`true|false|null|${NOT_FINITE}`, 'y');
const LONGEST_TOKEN = '-Infinity,'.length;

export function skipSpace(text: string, at: number): number {
  for (; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code > 32 || (code !== 32 && code !== 10 && code !== 13 && code !== 9)) break;
  }
  return at;
}

function skipToken(token: RegExp, text: string, at: number): number {
  token.lastIndex = at;
  const end = token.test(text) ? token.lastIndex : INVALID;
  const mayGoOn = text.length - at < LONGEST_TOKEN && /^[-\\]?\w*$/.test(text.slice(at));
  return mayGoOn ? CUT_SHORT : end;
}

export function skipString(text: string, start: number): number {
  for (let at = start + 1; at < text.length;) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) return at + 1;
    if (code < 32) return INVALID;
    at = code === BACKSLASH ? skipToken(ESCAPE, text, at) : at + 1;
    if (at < 0) return at;
  }
  return CUT_SHORT;
}

function skipDigits(text: string, start: number): number {
  let at = start;
  while (at < text.length && text.charCodeAt(at) >= 48 && text.charCodeAt(at) <= 57) at++;
  return at >= text.length ? CUT_SHORT : at > start ? at : INVALID;
}

function skipNumber(text: string, start: number): number {
  const first = text.charCodeAt(start) === 45 ? start + 1 : start;
  if (text.charCodeAt(first) > 57) return skipToken(WORD, text, start);
  let at = skipDigits(text, first);
  if (at > first + 1 && text.charCodeAt(first) === 48) return INVALID;
  if (at > 0 && text.charCodeAt(at) === 46) at = skipDigits(text, at + 1);
  if (at > 0 && (text.charCodeAt(at) | 32) === 101)
    at = skipDigits(text, at + (/[+-]/.test(text.charAt(at + 1)) ? 2 : 1));
  return at;
}

/** Passes over a key and its colon, to where the value starts. */
export function skipKey(text: string, start: number): number {
  const end = text.charCodeAt(start) === QUOTE ? skipString(text, start) : unexpected(text, start);
  if (end < 0) return end;
  const colon = skipSpace(text, end);
  return text.charCodeAt(colon) === COLON ? skipSpace(text, colon + 1) : unexpected(text, colon);
}

const unexpected = (text: string, at: number): number => (at >= text.length ? CUT_SHORT : INVALID);

export function skipValue(text: string, start: number, depth = 0): number {
  if (start >= text.length) return CUT_SHORT;
  const code = text.charCodeAt(start);
  if (code === QUOTE) return skipString(text, start);
  if (code !== OPEN_OBJECT && code !== OPEN_LIST) return skipNumber(text, start);
  if (depth >= MAX_DEPTH) return TOO_DEEP;
  const close = code === OPEN_OBJECT ? CLOSE_OBJECT : CLOSE_LIST;
  let at = skipSpace(text, start + 1);
  // A comma before the closing bracket is let through: it has only one reading.
  while (text.charCodeAt(at) !== close) {
    if (code === OPEN_OBJECT) at = skipKey(text, at);
    if (at >= 0) at = skipValue(text, at, depth + 1);
    if (at < 0) return at;
    at = skipSpace(text, at);
    if (text.charCodeAt(at) === COMMA) at = skipSpace(text, at + 1);
    else if (text.charCodeAt(at) !== close) return unexpected(text, at);
  }
  return at + 1;
}

const SPACE = '[ \\t\\r\\n]*';
const STRING = String.raw`"[^"\\\x00-\x1f]*(?:${ESCAPE.source}[^"\\\x00-\x1f]*)*"`;
const listPattern = (member: string, open: string, close: string): string =>
  `${open}${SPACE}(?:${member}${SPACE}(?:,${SPACE}|(?=${close})))*${close}`;
const objectPattern = (depth: number): string =>
  listPattern(`${STRING}${SPACE}:${SPACE}${valuePattern(depth)}`, '\\{', '\\}');
function valuePattern(depth: number): string {
  const nested = depth > 0 ? [objectPattern(depth - 1), listPattern(valuePattern(depth - 1), '\\[', '\\]')] : [];
  return `(?:${[STRING, NUMBER, 'true|false|null', ...nested].join('|')})`;
}
const SHALLOW_OBJECT = new RegExp(objectPattern(2), 'y');

/** As `skipValue`, but about twice as fast for the usual record, since V8 compiles a pattern to machine code. */
export function skipRecord(text: string, start: number): number {
  SHALLOW_OBJECT.lastIndex = start;
  try {
    if (SHALLOW_OBJECT.test(text)) return SHALLOW_OBJECT.lastIndex;
  } catch {
    // A record with millions of values fills the pattern's stack.
  }
  return skipValue(text, start);
}

export function unquote(token: string): string {
  return token.includes('\\') ? (JSON.parse(token) as string) : token.slice(1, -1);
}

/** A value, with its text as the file has it. */
export interface JsonNode {
  text: string;
  /** For an object or a list. A list's keys are its positions. */
  members?: { key: string; value: JsonNode }[];
  /** The text ends, or stops being JSON, inside it. */
  cut?: boolean;
}

export const isObject = (node: JsonNode): boolean => node.text.charCodeAt(0) === OPEN_OBJECT;
export const isList = (node: JsonNode): boolean => node.text.charCodeAt(0) === OPEN_LIST;

/** A node keeps no more members than this, and those beyond are only passed over. */
const MAX_MEMBERS = 2000;

/** Parses as much of a value as there is, so that the head of a large document can be looked at. */
export function parseJson(text: string, start = 0, depth = 0): JsonNode {
  const code = text.charCodeAt(start);
  if ((code !== OPEN_OBJECT && code !== OPEN_LIST) || depth >= MAX_DEPTH) {
    const end = skipValue(text, start);
    return end < 0 ? { text: '', cut: true } : { text: text.slice(start, end) };
  }
  const members: NonNullable<JsonNode['members']> = [];
  const close = code === OPEN_OBJECT ? CLOSE_OBJECT : CLOSE_LIST;
  for (let at = skipSpace(text, start + 1); ;) {
    if (text.charCodeAt(at) === close) return { text: text.slice(start, at + 1), members };
    const valueStart = code === OPEN_OBJECT ? skipKey(text, at) : at;
    if (valueStart < 0) break;
    const token = code === OPEN_OBJECT ? text.slice(at, skipString(text, at)) : '';
    const value = parseJson(text, valueStart, members.length < MAX_MEMBERS ? depth + 1 : MAX_DEPTH);
    if (members.length < MAX_MEMBERS) members.push({ key: token ? unquote(token) : String(members.length), value });
    if (value.cut) break;
    at = skipSpace(text, valueStart + value.text.length);
    if (text.charCodeAt(at) === COMMA) at = skipSpace(text, at + 1);
  }
  return { text: text.slice(start), members, cut: true };
}

/** One spelling for a nested value, however the file was indented or escaped. Numbers keep their digits. */
export function compact(json: string): string {
  if (!/[\s\\]|,[\]}]/.test(json)) return json;
  return json.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|\s+|,(?=\s*[\]}])/g, (token) => {
    if (!token.startsWith('"')) return '';
    return token.includes('\\') ? JSON.stringify(JSON.parse(token)) : token;
  });
}
