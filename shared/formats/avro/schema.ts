import { isUtf8 } from 'node:buffer';
import { MAX_DECIMAL_PRECISION } from '../../pipeline/column-type';
import type { ColumnType } from '../../pipeline/pipeline';
import { MAX_DEPTH, MAX_RECORD_LENGTH, overLimit } from '../limits';
import type { Cursor } from './container';

// Values go straight to JSON text, which keeps every digit. avsc is not used for this: it believes any count that it
// reads, so one damaged byte can make it loop for hours.

/** How to read one type of a schema. */
export interface AvroType {
  /** The next value, as JSON. */
  read(cursor: Cursor, depth: number): string;
  /** The column type that holds its values. */
  column: ColumnType;
  /** For a record. */
  fields?: { name: string; type: AvroType }[];
  /** For a string or bytes, which may hold a document: the next value as it is. */
  raw?(cursor: Cursor): Buffer | null;
}

interface Schema {
  type: unknown;
  name?: string;
  namespace?: string;
  logicalType?: string;
  fields?: { name: string; type: unknown }[];
  symbols?: string[];
  items?: unknown;
  values?: unknown;
  size?: number;
  precision?: number;
  scale?: number;
}

const TEXT: ColumnType = { kind: 'text' };
const DAY_MS = 86_400_000;
const FRACTION_DIGITS: Record<string, number> = { millis: 3, micros: 6, nanos: 9 };
/** Half of a character, which rejects the row as it does in JSON. */
const NOT_TEXT = '"\\ud800"';

export const NULL_TYPE: AvroType = { read: () => 'null', column: TEXT, raw: () => null };

const textJson = (bytes: Buffer): string => (isUtf8(bytes) ? JSON.stringify(bytes.toString()) : NOT_TEXT);

/** The shortest digits that give the same 32-bit number. */
function floatJson(value: number): string {
  for (let digits = 1; digits < 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return String(short);
  }
  return String(Number(value.toPrecision(9)));
}

function decimalJson(bytes: Buffer, scale: number): string {
  const value = BigInt.asIntN(bytes.length * 8, BigInt(`0x0${bytes.toString('hex')}`));
  const digits = String(value < 0 ? -value : value).padStart(scale + 1, '0');
  return (value < 0 ? '-' : '') + (scale > 0 ? `${digits.slice(0, -scale)}.${digits.slice(-scale)}` : digits);
}

/** Beyond what a Date holds, text that no date column accepts. */
function isoText(ms: number): string {
  return Math.abs(ms) <= 8.64e15 ? new Date(ms).toISOString().slice(0, -5) : 'out of rangeT';
}

function momentText(ticks: number | bigint, digits: number): string {
  const perSecond = 10n ** BigInt(digits);
  const fraction = ((BigInt(ticks) % perSecond) + perSecond) % perSecond;
  const seconds = isoText(Number((BigInt(ticks) - fraction) / perSecond) * 1000);
  return seconds + `.${String(fraction).padStart(digits, '0')}`.replace(/\.?0*$/, '');
}

function wholeType(kind: 'int' | 'bigint', logicalType = ''): AvroType {
  if (logicalType === 'date') {
    return { read: (cursor) => `"${isoText(cursor.count() * DAY_MS).split('T')[0]}"`, column: { kind: 'date' } };
  }
  const [, meaning, unit = ''] = /^(time|timestamp|local-timestamp)-(\w+)$/.exec(logicalType) ?? [];
  const digits = FRACTION_DIGITS[unit];
  if (typeof digits !== 'number') return { read: (cursor) => String(cursor.long()), column: { kind } };
  if (meaning === 'time') {
    return { read: (cursor) => `"${momentText(cursor.long(), digits).split('T')[1]}"`, column: TEXT };
  }
  const zone = meaning === 'timestamp' ? 'Z' : '';
  return { read: (cursor) => `"${momentText(cursor.long(), digits)}${zone}"`, column: { kind: 'timestamp' } };
}

function bytesType({ logicalType, precision = 0, scale = 0, size }: Schema): AvroType {
  const raw = (cursor: Cursor): Buffer => cursor.bytes(size);
  if (logicalType === 'decimal' && scale >= 0 && scale <= precision && precision <= 1000) {
    const column: ColumnType = precision > MAX_DECIMAL_PRECISION ? TEXT : { kind: 'decimal', precision, scale };
    return { read: (cursor) => decimalJson(raw(cursor), scale), column };
  }
  if (logicalType === 'uuid' && size === 16) {
    const dashed = (hex: string): string => hex.replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
    return { read: (cursor) => `"${dashed(raw(cursor).toString('hex'))}"`, column: TEXT };
  }
  return { read: (cursor) => `"${raw(cursor).toString('base64')}"`, column: TEXT, raw };
}

function pick<T>(options: T[], cursor: Cursor): T {
  const option = options[cursor.count()];
  if (option === undefined) throw new Error('a value does not fit its schema');
  return option;
}

function unionType(branches: AvroType[]): AvroType {
  const [only, other] = branches.filter((branch) => branch !== NULL_TYPE);
  return {
    read: (cursor, depth) => pick(branches, cursor).read(cursor, depth),
    column: only && !other ? only.column : TEXT,
    raw: branches.every((branch) => branch.raw) ? (cursor) => pick(branches, cursor).raw?.(cursor) ?? null : undefined,
  };
}

function extended(json: string, member: string, depth: number): string {
  if (depth >= MAX_DEPTH) throw overLimit(`A record is over the nesting limit of ${MAX_DEPTH} levels. Flatten it.`);
  if (json.length + member.length > MAX_RECORD_LENGTH) {
    throw overLimit('A record is over the line length limit of 16 MB. Keep large content out of the rows.');
  }
  return json ? `${json},${member}` : member;
}

function collectionType(item: AvroType, keyed: boolean): AvroType {
  const read = (cursor: Cursor, depth: number): string => {
    let json = '';
    cursor.items(() => {
      const key = keyed ? `${textJson(cursor.bytes())}:` : '';
      json = extended(json, key + item.read(cursor, depth + 1), depth);
    });
    return keyed ? `{${json}}` : `[${json}]`;
  };
  return { read, column: TEXT };
}

function recordType(fields: NonNullable<AvroType['fields']>): AvroType {
  let keys: string[] | undefined;
  const read = (cursor: Cursor, depth: number): string => {
    keys ??= fields.map(({ name }) => `${JSON.stringify(name)}:`);
    let json = extended('', '', depth);
    for (const [at, { type }] of fields.entries())
      json = extended(json, keys[at] + type.read(cursor, depth + 1), depth);
    return `{${json}}`;
  };
  return { read, column: TEXT, fields };
}

export function compileSchema(given: unknown, named = new Map<string, AvroType>(), outer = ''): AvroType {
  if (Array.isArray(given)) return unionType(given.map((branch) => compileSchema(branch, named, outer)));
  const schema = (typeof given === 'string' ? { type: given } : given) as Schema;
  const { type, name = '' } = schema;
  const namespace = name.includes('.') ? name.slice(0, name.lastIndexOf('.')) : (schema.namespace ?? outer);
  const inner = (other: unknown): AvroType => compileSchema(other, named, namespace);
  const define = (defined: AvroType): AvroType => {
    named.set(name.includes('.') || !namespace ? name : `${namespace}.${name}`, defined);
    return defined;
  };
  switch (type) {
    case 'null':
      return NULL_TYPE;
    case 'boolean':
      return { read: (cursor) => String(cursor.bytes(1)[0] !== 0), column: { kind: 'boolean' } };
    case 'int':
    case 'long':
      return wholeType(type === 'int' ? 'int' : 'bigint', schema.logicalType);
    case 'float':
      return { read: (cursor) => floatJson(cursor.bytes(4).readFloatLE()), column: { kind: 'double' } };
    case 'double':
      return { read: (cursor) => String(cursor.bytes(8).readDoubleLE()), column: { kind: 'double' } };
    case 'string':
      return { read: (cursor) => textJson(cursor.bytes()), column: TEXT, raw: (cursor) => cursor.bytes() };
    case 'bytes':
      return bytesType({ ...schema, size: undefined });
    case 'fixed':
      return define(bytesType({ ...schema, size: Math.trunc(Number(schema.size)) || 0 }));
    case 'enum':
      return define({ read: (cursor) => JSON.stringify(String(pick(schema.symbols ?? [], cursor))), column: TEXT });
    case 'array':
    case 'map':
      return collectionType(inner(schema.items ?? schema.values), type === 'map');
    case 'record':
    case 'error': {
      // It is defined before its fields, which may refer to it.
      const fields: NonNullable<AvroType['fields']> = [];
      const record = define(recordType(fields));
      for (const field of schema.fields ?? []) fields.push({ name: String(field.name), type: inner(field.type) });
      return record;
    }
  }
  if (typeof type === 'object' && type !== null) return inner(type);
  const known = named.get(`${outer}.${String(type)}`) ?? named.get(String(type));
  if (!known) throw new Error(`its schema has the unknown type ${JSON.stringify(type)}`);
  return known;
}
