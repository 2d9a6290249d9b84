import { LakedropError } from '../../errors';
import { foldName } from '../../pipeline/names';
import type { Block } from '../format';
import { MAX_DEPTH, MAX_RECORD_LENGTH, overLimit } from '../limits';
import {
  CLOSE_LIST,
  CLOSE_OBJECT,
  COMMA,
  CUT_SHORT,
  INVALID,
  OPEN_LIST,
  OPEN_OBJECT,
  TOO_DEEP,
  skipKey,
  skipRecord,
  skipSpace,
  skipString,
  skipValue,
  unquote,
} from './scan';

// The Spark job has the same splitter in Python (databricks/split_json.py). Change both together.

/** Put before the text of a document that has nothing at the path in `read.records`. No JSON starts with it. */
export const PATHLESS = '\x1f';

export interface JsonRecord {
  /** Its number among the elements of arrays, else its line. */
  row: number;
  /** One character a byte of UTF-8. A broken record is passed on as it is, for the engine to reject. */
  text: string;
}

/** An array or object that is open around the records. */
interface Frame {
  close: number;
  /** What is left of the path to the records: '' where they are. Undefined off the path. */
  path: string | undefined;
}

/** Also passed over between records: the bytes of a byte-order mark, RFC 7464's separator and Ctrl-Z. */
const BETWEEN_RECORDS = new Set([COMMA, 0xef, 0xbb, 0xbf, 0x1e, 0x1a]);
const LINE = /([ \t]*)([^\r\n]*)(?:\r\n?|\n|$)/y;
/** A document up to this size is checked before its records are taken, so that a broken one is one reject. */
const SMALL_DOCUMENT = 1 << 20;
const MAX_SOURCE = 1 << 16;
/** Small enough for V8 to keep the text among its young objects, which cost little to free. */
const STRETCH_BYTES = 100_000;

export const fromBytes = (text: string): string => Buffer.from(text, 'latin1').toString();

const withoutLastCharacter = (bytes: string): string => bytes.replace(/[\xc0-\xff][\x80-\xbf]{0,3}$/, '');

/** Only another record may follow one on its line. Anything else shows that the line is not what it seemed. */
function checkFollower(text: string, end: number): number {
  for (let at = end; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === 10 || code === 13 || code === OPEN_OBJECT) return end;
    if (code !== 32 && code !== 9 && !BETWEEN_RECORDS.has(code)) return INVALID;
  }
  return CUT_SHORT;
}

function countLineEnds(text: string): number {
  const mark = text.includes('\n') ? '\n' : '\r';
  let count = 0;
  for (let at = text.indexOf(mark); at >= 0; at = text.indexOf(mark, at + 1)) count++;
  return count;
}

function badJson(problem: string): LakedropError {
  return new LakedropError('bad_json', `The JSON array ${problem}. Fix the file and drop it again.`);
}

function recordTooLong(row: number): LakedropError {
  return overLimit(
    `Row ${row} is over the line length limit of ${MAX_RECORD_LENGTH >> 20} MB. If it is a document that holds the ` +
      'records, set read.records. Else keep large content out of the rows.',
  );
}

function tooDeep(row: number): LakedropError {
  return overLimit(`Row ${row} is over the nesting limit of ${MAX_DEPTH} levels. Flatten the records.`);
}

/** What is left of a path after a key. A key may itself have dots. */
export function pathAfter(path: string | undefined, key: string): string | undefined {
  const folded = foldName(key);
  return path === folded ? '' : path?.startsWith(`${folded}.`) ? path.slice(folded.length + 1) : undefined;
}

/**
 * Splits JSON into records, one in memory at a time: objects in a row, arrays of objects, or what `records` leads to
 * in each document. Outside an array a broken record is one reject. Inside one there is no telling where the next
 * starts, so the file fails.
 */
export class JsonSplitter {
  /** The text of a record that has begun. */
  held = '';
  private line = 1;
  private indent = 0;
  private count = 0;
  private readonly frames: Frame[] = [];
  /** Whether the file is made of arrays, as its first character says. */
  private arrays: boolean | undefined;
  /** The start of the open document, until the path is found in it. */
  private pathless: string | undefined;
  private found: JsonRecord[] = [];
  private readonly path: string;

  constructor(records = '') {
    this.path = foldName(records);
  }

  /** `more` has one character a byte of UTF-8. `last` says that no more will come. */
  push(more: string, last: boolean): JsonRecord[] {
    // Joined, not added: characters are read much faster from a flat string. The line end completes a last number.
    const text = [this.held, more, last ? '\n' : ''].join('');
    this.found = [];
    let at = this.skipGap(text, 0);
    while (at < text.length && text.charCodeAt(at) !== 13) {
      const frame = this.frames.at(-1);
      const end = frame ? this.takeMember(text, at, frame, last) : this.takeDocument(text, at, last);
      if (end === undefined) break;
      this.line += countLineEnds(text.slice(at, end));
      at = this.skipGap(text, end);
    }
    if (last && this.frames.length > 0) throw badJson(`is cut short after ${this.count} records`);
    this.held = text.slice(at);
    if (this.held.length > MAX_RECORD_LENGTH) throw recordTooLong(this.nextRow());
    return this.found;
  }

  private nextRow(): number {
    return this.frames.length > 0 || this.path ? this.count + 1 : this.line;
  }

  private add(text: string): void {
    if (text.length > MAX_RECORD_LENGTH) throw recordTooLong(this.nextRow());
    this.found.push({ row: this.nextRow(), text });
    this.count++;
  }

  /** Passes over what stands between values. Stops before a last CR, which may be half of a CRLF. */
  private skipGap(text: string, start: number): number {
    for (let at = start; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (code === OPEN_OBJECT || (code === 13 && at + 1 === text.length)) return at;
      if (code === 10 || (code === 13 && text.charCodeAt(at + 1) !== 10)) [this.line, this.indent] = [this.line + 1, 0];
      else if (code === 32 || code === 9) this.indent++;
      else if (code !== 13 && !BETWEEN_RECORDS.has(code)) return at;
    }
    return text.length;
  }

  private open(text: string, at: number, path: string | undefined): number {
    if (this.frames.length >= MAX_DEPTH) throw tooDeep(this.nextRow());
    this.frames.push({ close: text.charCodeAt(at) === OPEN_LIST ? CLOSE_LIST : CLOSE_OBJECT, path });
    return at + 1;
  }

  /** Like the next, returns where to go on, or nothing if more text is needed. */
  private takeDocument(text: string, at: number, last: boolean): number | undefined {
    const code = text.charCodeAt(at);
    this.arrays ??= code === OPEN_LIST;
    if (this.arrays && code === OPEN_LIST) return this.open(text, at, this.path);
    const hasRecords = this.path !== '' && code === OPEN_OBJECT;
    const isLarge = hasRecords && text.length - at > SMALL_DOCUMENT;
    const scanned = isLarge ? text.slice(0, at + SMALL_DOCUMENT) : text;
    let end = skipRecord(scanned, at);
    if (end > 0) end = checkFollower(scanned, end);
    if (hasRecords && (end > 0 || (end === CUT_SHORT && isLarge))) {
      // A cut must not fall inside a character.
      this.pathless = end > 0 ? text.slice(at, end) : withoutLastCharacter(text.slice(at, at + MAX_SOURCE));
      return this.open(text, at, this.path);
    }
    if (end === CUT_SHORT && !last) return undefined;
    const resume = end < 0 || code !== OPEN_OBJECT ? this.endOfBroken(text, at, end, last) : end;
    if (resume !== undefined) this.add(text.slice(at, resume));
    return resume;
  }

  private takeMember(text: string, start: number, frame: Frame, last: boolean): number | undefined {
    if (text.charCodeAt(start) === frame.close) {
      this.frames.pop();
      if (this.frames.length === 0 && this.pathless !== undefined) this.add(PATHLESS + this.pathless);
      if (this.frames.length === 0) this.pathless = undefined;
      return start + 1;
    }
    const inList = frame.close === CLOSE_LIST;
    const at = inList ? start : skipKey(text, start);
    let end = at;
    if (at >= 0) {
      const key = inList ? undefined : unquote(fromBytes(text.slice(start, skipString(text, start))));
      const path = key === undefined ? frame.path : pathAfter(frame.path, key);
      const code = text.charCodeAt(at);
      if (path === '') this.pathless = undefined;
      const leadsOn = path === '' ? code === OPEN_LIST && !inList : code === OPEN_LIST || code === OPEN_OBJECT;
      if (leadsOn) return this.open(text, at, path);
      end = skipRecord(text, at);
      // A null in place of the array is a page without records.
      if (end > 0 && path === '' && (inList || !text.startsWith('null', at))) this.add(text.slice(at, end));
    }
    if (end > 0) return end;
    if (end === CUT_SHORT && !last) return undefined;
    if (end === TOO_DEEP) throw tooDeep(this.nextRow());
    const isCut = end === CUT_SHORT || (last && skipValue(text.trimEnd(), at < 0 ? start : at) === CUT_SHORT);
    const sample = JSON.stringify(fromBytes(text.slice(start, start + 80)).trimEnd());
    throw badJson(
      `${isCut ? 'is cut short' : 'is not valid JSON'} in record ${this.nextRow()}, on line ${this.line}: ${sample}`,
    );
  }

  /** A broken record is its first line, and the lines after it that are indented further or close it. */
  private endOfBroken(text: string, start: number, outcome: number, last: boolean): number | undefined {
    let end = start;
    const firstMember = skipSpace(text, start + 1);
    LINE.lastIndex = start;
    for (let first = true; LINE.lastIndex < text.length; first = false) {
      const from = LINE.lastIndex;
      const [, indent = '', rest = ''] = LINE.exec(text) ?? [];
      const continues =
        indent.length > this.indent ||
        /^[}\]]/.test(rest) ||
        (rest.startsWith('"') && (firstMember >= from || /^"[^"]*"\s*:/.test(rest)));
      if (!first && rest && !continues) break;
      if (rest) end = from + indent.length + rest.length;
    }
    // Cut lines in a row also nest, each in the one before; only depth within the record is over the limit.
    if (outcome === TOO_DEEP && skipValue(text.slice(start, end), 0) === TOO_DEEP) throw tooDeep(this.nextRow());
    return last || LINE.lastIndex < text.length ? end : undefined;
  }
}

/** Joins records whose numbers follow each other and that have one line each. */
function* blocksOf(records: JsonRecord[]): Generator<Block> {
  const texts: string[] = [];
  let row = 0;
  const joined = (): Block => ({ row, bytes: Buffer.from(texts.splice(0).join('\n'), 'latin1') });
  for (const record of records) {
    const single = record.text.includes('\n') || record.text.includes('\r');
    if (texts.length > 0 && (single || record.row !== row + texts.length)) yield joined();
    if (texts.length === 0) row = record.row;
    if (single) yield { row, bytes: Buffer.from(record.text, 'latin1'), single };
    else texts.push(record.text);
  }
  if (texts.length > 0) yield joined();
}

export async function* splitJson(chunks: AsyncIterable<Buffer>, records?: string): AsyncGenerator<Block> {
  const splitter = new JsonSplitter(records);
  let waiting = '';
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += STRETCH_BYTES) {
      waiting += chunk.toString('latin1', at, at + STRETCH_BYTES);
      // A record is read from its start at each push, so a long one waits until it has doubled: time stays linear.
      if (waiting.length < splitter.held.length) continue;
      yield* blocksOf(splitter.push(waiting, false));
      waiting = '';
    }
  }
  yield* blocksOf(splitter.push(waiting, true));
}
