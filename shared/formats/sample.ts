import { isUtf8 } from 'node:buffer';
import { LakedropError } from '../errors';
import type { ReadOptions } from '../pipeline/pipeline';
import { FALLBACK_ENCODING, decodeHead, detectEncoding, suggestEncoding } from './encoding';
import type { TextInput, TextSample } from './format';
import { MAX_RECORD_LENGTH } from './limits';
import { type Source, readBytes, readRange } from './source';

export const HEAD_BYTES = 128 << 10;
const TAIL_BYTES = 32 << 10;
const HEAD_LINES = 60;
/** With this many lines of UTF-8 beyond ASCII, a file is UTF-8 whatever else it holds. */
export const ENOUGH_UTF8_LINES = 100;
/** Windows-1252 spells UTF-8 by chance, as in `É’`, but on far fewer lines than it does not. */
export const UTF8_LINE_WEIGHT = 10;
/** How much text that is not UTF-8 is kept, to tell what else it may be. */
export const OTHER_TEXT_BYTES = 8 << 10;

/** Whether the engines read these bytes as they are. Other text is decoded first, as one stream. */
export const isReadInPlace = ({ encoding }: TextInput): boolean => ['utf-8', FALLBACK_ENCODING].includes(encoding.name);

export interface Head {
  bytes: Buffer;
  whole: boolean;
}

/** A line of UTF-8 with a stray byte: it has two good letters beyond ASCII for each bad byte. */
function isMostlyUtf8(line: Buffer): boolean {
  const beyondAscii = line.toString().replace(/[\0-\x7f]+/g, '');
  const good = [...beyondAscii.replaceAll('\ufffd', '')].length;
  return good >= 2 * ([...beyondAscii].length - good);
}

/** Counts the lines that tell whether a text is UTF-8. job.py counts the same. */
export class EncodingCensus {
  broken = 0;
  valid = 0;
  /** The first of the broken lines. */
  other: Buffer = Buffer.alloc(0);

  /** Takes whole lines. */
  add(bytes: Buffer): void {
    if (this.valid >= ENOUGH_UTF8_LINES && isUtf8(bytes)) return;
    const text = bytes.toString('latin1');
    const high = /[\x80-\xff][^\r\n]*/g;
    for (let found; (found = high.exec(text));) {
      const rest = bytes.subarray(found.index, high.lastIndex);
      if (isUtf8(rest) || isMostlyUtf8(rest)) {
        this.valid++;
        continue;
      }
      this.broken++;
      if (this.other.length >= OTHER_TEXT_BYTES) continue;
      const start = Math.max(text.lastIndexOf('\n', found.index) + 1, found.index - 200);
      const line = bytes.subarray(start, Math.min(high.lastIndex, start + OTHER_TEXT_BYTES));
      this.other = Buffer.concat([this.other, line, Buffer.from('\n')]);
    }
  }

  get needsFallback(): boolean {
    return this.valid < ENOUGH_UTF8_LINES && this.broken > this.valid * UTF8_LINE_WEIGHT;
  }
}

/** Fails if text that is not UTF-8 looks like something other than Windows-1252. */
export async function checkOtherText(bytes: Buffer): Promise<void> {
  const other = await suggestEncoding(bytes);
  if (!other) return;
  throw new LakedropError(
    'bad_encoding',
    `The file is not UTF-8, and looks like ${other}. Set read.encoding to ${other} if that is right, or save it as UTF-8.`,
  );
}

export async function readStart(source: Source, gzip: boolean, length: number): Promise<Head> {
  if (!gzip) {
    const end = source.bytes ? source.file.size : Math.min(length, source.file.size);
    return { bytes: end > 0 ? await readRange(source, 0, end) : Buffer.alloc(0), whole: end >= source.file.size };
  }
  const chunks: Buffer[] = [];
  let total = 0;
  for await (const chunk of readBytes(source, true)) {
    if (total >= length) return { bytes: Buffer.concat(chunks), whole: false };
    chunks.push(chunk);
    total += chunk.length;
  }
  return { bytes: Buffer.concat(chunks), whole: true };
}

function hasEnough({ bytes, whole }: Head, { skipRows = 0 }: ReadOptions): boolean {
  if (whole || bytes.length > MAX_RECORD_LENGTH) return true;
  const lines = skipRows + HEAD_LINES;
  const text = bytes.toString('latin1');
  return /^\W{0,3}\s*[{[]\s*["{]/.test(text.slice(0, 100)) || text.split(/\r\n?|\n/, lines).length >= lines;
}

async function readTail(source: Source, encoding: string): Promise<string> {
  // A multiple of four, so that it starts at a whole character of UTF-16 or UTF-32.
  const start = Math.max(0, Math.floor((source.file.size - TAIL_BYTES) / 4) * 4);
  const text = await decodeHead(await readRange(source, start), encoding);
  return text.slice(text.search(/[\r\n]|$/)).replace(/^\r?\n?/, '');
}

/** Enough of a text's start for some rows, however long they are, and its end. */
export async function readSample(source: Source, gzip: boolean, start: Head, read: ReadOptions): Promise<TextSample> {
  let head = start;
  while (!hasEnough(head, read))
    head = await readStart(source, gzip, Math.min(head.bytes.length * 8, MAX_RECORD_LENGTH + 2));
  const { bytes, whole } = head;
  const encoding = { ...detectEncoding(bytes, read.encoding) };
  // The header's names must be decoded rightly before they are looked for.
  if (encoding.assumed && !isUtf8(bytes)) {
    const census = new EncodingCensus();
    census.add(whole ? bytes : bytes.subarray(0, bytes.findLastIndex((byte) => byte < 0x80) + 1));
    if (census.needsFallback) encoding.name = FALLBACK_ENCODING;
    if (census.broken > census.valid && !bytes.includes(0)) await checkOtherText(census.other);
  }
  const text = await decodeHead(bytes, encoding.name);
  return {
    head: text,
    tail: whole || gzip ? undefined : await readTail(source, encoding.name),
    whole,
    input: { kind: 'text', gzip, encoding, firstLine: 1, bareCr: text.includes('\r') && !text.includes('\n') },
  };
}
