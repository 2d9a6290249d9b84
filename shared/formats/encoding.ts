import { isUtf8 } from 'node:buffer';
import { LakedropError } from '../errors';

export { suggestEncoding } from './code-pages';

export const FALLBACK_ENCODING = 'windows-1252';
export const FALLBACK_WARNING =
  'The file is not UTF-8 or UTF-16, so it was read as Windows-1252. If letters look wrong, set read.encoding.';

const MARKS: [encoding: string, hex: string][] = [
  ['utf-8', 'efbbbf'],
  ['utf-32le', 'fffe0000'],
  ['utf-32be', '0000feff'],
  ['utf-16le', 'fffe'],
  ['utf-16be', 'feff'],
];

export interface Encoding {
  name: string;
  /** Neither the file nor the pipeline names it. */
  assumed: boolean;
}

/** UTF-16 without a mark shows in its separators and digits, whose other byte is zero. */
function unmarkedUtf16(head: Buffer): string | undefined {
  const sample = head.subarray(0, 4096);
  let [even, odd] = [0, 0];
  for (let at = sample.indexOf(0); at >= 0; at = sample.indexOf(0, at + 1)) {
    if (at % 2) odd++;
    else even++;
  }
  if (Math.max(even, odd) < Math.max(2, sample.length / 16)) return undefined;
  const name = odd > even * 4 ? 'utf-16le' : even > odd * 4 ? 'utf-16be' : undefined;
  const signs = name === 'utf-16le' ? /[\r\n,;\t"]\0/ : /\0[\r\n,;\t"]/;
  return signs.test(sample.toString('latin1')) ? name : undefined;
}

/** A byte-order mark outranks the pipeline: it is the file's own word. */
export function detectEncoding(head: Buffer, stated?: string): Encoding {
  const start = head.toString('hex', 0, 4);
  const marked = MARKS.find(([, hex]) => start.startsWith(hex))?.[0];
  const spelled = stated?.toLowerCase().replace(/^utf[-_]?(8|16|32)[-_]?/, 'utf-$1');
  const name =
    marked ?? (spelled === 'utf-16' ? (unmarkedUtf16(head) ?? 'utf-16le') : (spelled ?? unmarkedUtf16(head)));
  return { name: name ?? 'utf-8', assumed: name === undefined };
}

export class BadEncoding extends LakedropError {
  constructor(encoding: string) {
    super(
      'bad_encoding',
      `The file has bytes that are not ${encoding} text. Set read.encoding to its encoding, or save it as UTF-8.`,
    );
  }
}

/** Takes the next bytes, or none at the end. Undefined: they are not text in this encoding. */
type Decoder = (bytes?: Buffer) => string | undefined;

function utf8Decoder(): Decoder {
  let held: Buffer = Buffer.alloc(0);
  return (bytes) => {
    if (!bytes) return isUtf8(held) ? held.toString() : undefined;
    const all = held.length > 0 ? Buffer.concat([held, bytes]) : bytes;
    // A last character of several bytes may go on in the next chunk.
    let end = all.length;
    while (end > Math.max(0, all.length - 3) && ((all[end - 1] ?? 0) & 0xc0) === 0x80) end--;
    if ((all[end - 1] ?? 0) >= 0xc0) end--;
    held = all.subarray(end);
    return isUtf8(all.subarray(0, end)) ? all.toString('utf8', 0, end) : undefined;
  };
}

function utf16Decoder(name: string): Decoder {
  const decoder = new TextDecoder(name, { fatal: true });
  return (bytes) => {
    try {
      return decoder.decode(bytes, { stream: bytes !== undefined });
    } catch {
      return undefined;
    }
  };
}

/** Some Node releases read Windows-1252 as Latin-1, so code pages are left to iconv. */
async function codePageDecoder(name: string, strict: boolean): Promise<Decoder> {
  const { default: iconv } = await import('iconv-lite');
  if (!iconv.encodingExists(name)) {
    throw new LakedropError('bad_encoding', `read.encoding: "${String(name)}" is not a known encoding.`);
  }
  const decoder = iconv.getDecoder(name);
  return (bytes) => {
    const text = (bytes ? decoder.write(bytes) : decoder.end()) ?? '';
    return strict && text.includes('\ufffd') ? undefined : text;
  };
}

/** Decodes without a byte-order mark. Bytes that do not fit throw `BadEncoding`; none is replaced. */
export async function* decode(chunks: AsyncIterable<Buffer>, name: string): AsyncGenerator<string> {
  const unicode = name === 'utf-8' ? utf8Decoder() : /^utf-16[lb]e$/.test(name) ? utf16Decoder(name) : undefined;
  const decoder = unicode ?? (await codePageDecoder(name, true));
  let first = true;
  const next = (bytes?: Buffer): string => {
    const text = decoder(bytes);
    if (text === undefined) throw new BadEncoding(name);
    const unmarked = first ? text.replace(/^\ufeff+/, '') : text;
    first = false;
    return unmarked;
  };
  for await (const chunk of chunks) yield next(chunk);
  yield next();
}

/** Decodes the start of a file for a first look, whatever its bytes. */
export async function decodeHead(head: Buffer, name: string): Promise<string> {
  const text = name === 'utf-8' ? head.toString() : (await codePageDecoder(name, false))(head);
  return (text ?? '').replace(/^\ufeff+/, '');
}
