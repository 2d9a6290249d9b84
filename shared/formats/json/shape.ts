import { foldName } from '../../pipeline/names';
import type { ColumnType } from '../../pipeline/pipeline';
import type { Wanted } from '../format';
import { type JsonNode, NUMBER, isObject } from './scan';
import { pathAfter } from './split';

/*
 * The engines' own JSON functions are fast, but match keys by exact spelling, take one of two repeated keys without a
 * word, and pass fractions through a double. A shape describes the records for which none of that matters. It only
 * decides speed: any other record is taken apart member by member (members.ts), with the same result.
 */

export interface Shape {
  /** Matches a whole record. It leaves syntax to the parser. `POSSESSIVE` stands where Java takes a `+`. */
  pattern: string;
  fields: ShapeField[];
  /** A pattern for the keys whose numbers must be put in quotes before parsing, to keep their digits. */
  quotedKeys?: string;
}

export interface ShapeField {
  /** The folded name or path. */
  from: string;
  /** The keys that lead to it, as the file spells them. */
  keys: string[];
  /** `any`: a scalar of either kind, for text columns. */
  kind: 'string' | 'stored' | 'any' | 'nested';
}

/** RE2 has no possessive quantifiers. Java needs them, or a long record overflows its stack. */
export const POSSESSIVE = '\0';
const MAX_KEYS = 300;
const MAX_ORDERS = 4;
const MAX_PATTERN_LENGTH = 40_000;

const P = POSSESSIVE;
const SPACE = String.raw`[ \t\r\n]*${P}`;
const stringOf = (escape: string): string => String.raw`"[^"\\]*${P}(?:\\${escape}[^"\\]*${P})*${P}"`;
const ANY_STRING = stringOf('.');
/** Has no half of a surrogate pair. */
const WHOLE_STRING = stringOf(String.raw`(?:[^u]|u(?:[^dD]|[dD][0-7]|[dD][89abAB]..\\u[dD][c-fC-F]))`);
const ANY_SCALAR = String.raw`${ANY_STRING}|[-+.\w]+${P}`;
/** Both engines print these back as they are: a fraction has at most 15 digits, no last zero and no exponent. */
const EXACT_NUMBER = String.raw`-?(?:[1-9]\d{0,6}\.(?:\d{0,7}[1-9]|0)|0\.(?:0{0,2}[1-9](?:\d{0,11}[1-9])?|0)|[1-9]\d{0,17})|0`;
/** These may lose zeros at the end, which a number column does not see. */
const SHORT_NUMBER = String.raw`-?(?:[1-9]\d{0,6}\.\d{1,8}|0\.0{0,2}[1-9]\d{0,11}|0\.0+|[1-9]\d{0,17})|0`;

const escapePattern = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
const isText = ({ kind }: ColumnType): boolean => kind === 'text' || kind === 'string';
const isNumeric = ({ kind }: ColumnType): boolean => ['int', 'bigint', 'decimal', 'double'].includes(kind);
const depthOf = (node: JsonNode): number =>
  node.members ? 1 + node.members.reduce((most, { value }) => Math.max(most, depthOf(value)), 0) : 0;

/** Any array or object, a little deeper than the sample's. */
function nestedPattern(values: JsonNode[], scalar: string): string {
  let pattern = '';
  for (let depth = Math.min(Math.max(...values.map(depthOf)), 10) + 2; depth > 0; depth--) {
    pattern = String.raw`[\[{](?:[ \t\r\n,:]|${scalar}${pattern && `|${pattern}`})*${P}[\]}]`;
  }
  return pattern;
}

/** Adds a record's keys to an order of keys, unless they contradict it. */
function mergeOrder(order: string[], tokens: string[]): boolean {
  const known = tokens.map((token) => order.indexOf(token)).filter((at) => at >= 0);
  if (known.some((at, index) => at <= (known[index - 1] ?? -1))) return false;
  let next = 0;
  for (const token of known.length < tokens.length ? tokens : []) {
    const at = order.indexOf(token);
    if (at < 0) order.splice(next, 0, token);
    next = (at < 0 ? next : at) + 1;
  }
  return true;
}

/** A wanted field, with what is left of its path. */
interface Lead extends Wanted {
  rest: string;
}

class ShapeBuilder {
  readonly fields: ShapeField[] = [];
  readonly quotedKeys: string[] = [];

  /** `open`: a key that no column wants yet becomes one, so the pattern may not pass over it. */
  constructor(private readonly open: boolean) {}

  /** Each key is optional and has its place, so none can come twice. */
  objectPattern(objects: JsonNode[], leads: Lead[], keys: string[]): string {
    const orders: string[][] = [];
    const seen = new Set<string>();
    const byToken = new Map<string, { key: string; values: JsonNode[] }>();
    for (const { members = [] } of objects) {
      const tokens = members.map(({ token }) => token);
      for (const { token, key, value } of members) {
        if (!byToken.has(token) && byToken.size < MAX_KEYS) byToken.set(token, { key, values: [] });
        byToken.get(token)?.values.push(value);
      }
      const usable = tokens.every((token) => byToken.has(token)) && new Set(tokens).size === tokens.length;
      if (!usable || seen.size === seen.add(tokens.join()).size) continue;
      if (!orders.some((order) => mergeOrder(order, tokens)) && orders.length < MAX_ORDERS) orders.push(tokens);
    }
    const unclaimed = new Set(leads);
    const patterns = new Map<string, string>();
    for (const [token, { key, values }] of [...byToken].sort(([, a], [, b]) => b.values.length - a.values.length)) {
      const own = leads.filter(({ rest }) => pathAfter(rest, key) !== undefined);
      // Of two keys that could be one field, only the commoner is part of the shape.
      if (own.some((lead) => !unclaimed.has(lead))) continue;
      own.forEach((lead) => unclaimed.delete(lead));
      const inner = own.map((lead) => ({ ...lead, rest: pathAfter(lead.rest, key) ?? '' }));
      const value = this.valuePattern(token, values, inner, [...keys, key]);
      if (value) patterns.set(token, `(?:${escapePattern(token)}${SPACE}:${SPACE}(?:${value})${SPACE},?${SPACE})?${P}`);
    }
    const spelled = orders.map((order) => order.map((token) => patterns.get(token) ?? '').join(''));
    return String.raw`\{${SPACE}(?:${spelled.join('|')})\}`;
  }

  /** Undefined: a record with this key is never of the shape. */
  private valuePattern(token: string, values: JsonNode[], leads: Lead[], keys: string[]): string | undefined {
    const nested = values.filter(({ members }) => members);
    const [first] = leads;
    if (!first) {
      if (this.open) return undefined;
      return nested.length > 0 ? `${ANY_SCALAR}|${nestedPattern(nested, ANY_SCALAR)}` : ANY_SCALAR;
    }
    if (!/^(?!__ld_)[^\p{Cc}\p{Cs}"\\]*[\p{L}\d][^\p{Cc}\p{Cs}"\\]*$/iu.test(keys.at(-1) ?? '')) return undefined;
    if (leads.every(({ rest }) => rest)) return `null|${this.objectPattern(values.filter(isObject), leads, keys)}`;
    if (leads.some(({ rest }) => rest)) return undefined;

    const strings = values.filter(({ text }) => text.startsWith('"')).length;
    const numbers = values.filter(({ text }) => /^-?\d/.test(text));
    const stored = numbers.length + values.filter(({ text }) => text === 'true' || text === 'false').length;
    const scalar = leads.every(({ type }) => isText(type)) ? 'any' : strings > stored ? 'string' : 'stored';
    const kind = nested.length > strings + stored ? 'nested' : scalar;
    this.fields.push({ from: foldName(first.from), keys, kind });
    if (kind === 'nested') {
      return `null|${nestedPattern(nested, `${WHOLE_STRING}|(?:${EXACT_NUMBER})\\b|true|false|null`)}`;
    }
    if (kind === 'string') return `null|${WHOLE_STRING}`;
    let number = leads.every(({ type }) => isNumeric(type)) ? SHORT_NUMBER : EXACT_NUMBER;
    const safe = new RegExp(`^(?:${number})$`);
    // Quoting costs a pass over every record, which a few odd numbers do not repay.
    if (numbers.filter(({ text }) => !safe.test(text)).length > values.length / 50) {
      this.quotedKeys.push(escapePattern(token));
      number = NUMBER;
    }
    return `${kind === 'any' ? `${WHOLE_STRING}|` : ''}null|true|false|${number}`;
  }
}

/** The shape of most of these records, unless it would be too large to pay. */
export function learnShape(records: JsonNode[], wanted: Wanted[], open: boolean): Shape | undefined {
  const builder = new ShapeBuilder(open);
  const leads = wanted.map((field) => ({ ...field, rest: foldName(field.from) }));
  const pattern = String.raw`^${SPACE}${builder.objectPattern(records, leads, [])}${SPACE}\z`;
  if (pattern.length > MAX_PATTERN_LENGTH || builder.fields.length === 0) return undefined;
  const fields = builder.fields.sort((a, b) => (a.from < b.from ? -1 : 1));
  return { pattern, fields, quotedKeys: builder.quotedKeys.sort().join('|') || undefined };
}
