import { gunzipSync, constants } from 'node:zlib';
import { foldName } from '../pipeline/names';
import type { Pipeline, ReadOptions } from '../pipeline/pipeline';
import { wantedNames } from './fields';
import type { Detected, Format, FormatName } from './format';
import { HEAD_BYTES, type Head, readSample, readStart } from './sample';
import { type Source, readRange, unsupported } from './source';

/** The one place that names every format. Each is loaded when a file needs it. */
const FORMATS: Record<FormatName, () => Promise<{ format: unknown }>> = {
  csv: () => import('./csv'),
  json: () => import('./json'),
  parquet: () => import('./parquet'),
  xlsx: () => import('./xlsx'),
  avro: () => import('./avro'),
  zip: () => import('./zip'),
};
const BINARY_FORMATS = ['parquet', 'xlsx', 'avro', 'zip'];
const OTHER_FORMATS: [start: RegExp, name: string][] = [
  [/^\xd0\xcf.\xe0\xa1\xb1/, 'an old Excel workbook (.xls), or one with a password: save it as a plain .xlsx'],
  [/^%PDF-/, 'a PDF document'],
  [/^(BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!)/, 'packed with something other than gzip or zip'],
  [/^.{257}ustar\W/s, 'a tar archive: drop the files in it one by one'],
];

export async function loadFormat(name: FormatName): Promise<Format> {
  return (await FORMATS[name]()).format as Format;
}

/** What a file's first bytes say. */
export interface Identified {
  /** Absent for text, whose format takes a closer look. */
  binary?: FormatName;
  gzip: boolean;
  /** As stored. */
  start: Head;
}

function signatureOf(head: Buffer): 'parquet' | 'zip' | 'avro' | 'gzip' | undefined {
  const start = head.toString('hex', 0, 4);
  if (start.startsWith('1f8b')) return 'gzip';
  if (start === '504b0304' || start === '504b0506') return 'zip';
  if (start === '4f626a01') return 'avro';
  // "PAR1" could also start a header, but then text follows.
  const isText = (head[4] ?? 0) >= 0x2c || head[4] === 0x09 || head[4] === 0x0a;
  return (start === '50415231' || start === '50415245') && !isText ? 'parquet' : undefined;
}

/** Content decides the format, whatever the name. */
export async function identify(source: Source): Promise<Identified> {
  const start = await readStart(source, false, HEAD_BYTES);
  const signature = signatureOf(start.bytes);
  if (signature === 'gzip') return { gzip: true, start };
  const isWorkbook = signature === 'zip' && (await (await import('./zip')).isWorkbook(source));
  return { binary: isWorkbook ? 'xlsx' : signature, gzip: false, start };
}

/** About how many bytes a file holds once it is unpacked. */
export async function unpackedSize(source: Source, { binary, gzip, start }: Identified): Promise<number> {
  const { size } = source.file;
  if (binary) return (await (await loadFormat(binary)).unpackedSize?.(source)) ?? size;
  if (!gzip || size < 18) return size;
  // The stated size is only that of the last member, and wraps at 4 GB. The start's ratio makes up for both.
  const stated = (await readRange(source, size - 4)).readUInt32LE();
  const packed = start.bytes.subarray(0, 32 << 10);
  try {
    const ratio = gunzipSync(packed, { finishFlush: constants.Z_SYNC_FLUSH }).length / packed.length;
    // No file packs better than 1,032 to 1, so a larger size is that of a damaged one.
    return Math.max(stated <= size * 1032 ? stated : 0, Math.round(size * ratio));
  } catch {
    return size;
  }
}

function looksLikeJson(head: string, named: boolean): boolean {
  // The first line of JSON Lines may be the broken one.
  if (named && /^\s*[{[]|^\{"/m.test(head.slice(0, 1 << 16))) return true;
  return /^\W?\s*(\{\s*["}]|\[\s*([{[]|\]\s*$))/.test(head) && !head.startsWith('"');
}

/** `read.format` names a text format. That of a container says nothing of what is inside it. */
function statedText({ format }: ReadOptions): ReadOptions['format'] {
  return format && BINARY_FORMATS.includes(format) ? undefined : format;
}

async function detectText(source: Source, pipeline: Pipeline, { gzip, start }: Identified): Promise<Detected> {
  const { read } = pipeline;
  const head = gzip ? await readStart(source, true, HEAD_BYTES) : start;
  if (signatureOf(head.bytes)) throw unsupported('gzip around something other than text: drop it unpacked');
  const other = OTHER_FORMATS.find(([pattern]) => pattern.test(head.bytes.toString('latin1', 0, 300)));
  if (other) throw unsupported(other[1]);
  const stated = statedText(read);
  if (head.bytes.length > 0 && read.format && !stated && source.name === undefined) {
    throw unsupported(`not ${read.format}, though read.format says so`);
  }
  const sample = await readSample(source, gzip, head, read);
  const first = sample.head.slice(0, 4096);
  const controls = first.match(/[^\P{Cc}\t\r\n\x7f-\x9f]/gu)?.length ?? 0;
  if (!stated && !read.delimiter && controls > Math.max(8, first.length / 12)) throw unsupported('not text');
  if (!stated && /^\s*<(\?xml|!doctype|html|table)/i.test(first)) throw unsupported('XML or a web page');

  const as = async (name: FormatName): Promise<Detected> =>
    (await (await loadFormat(name)).detect?.(source, pipeline, sample)) as Detected;
  const named = /\.(json|jsonl|ndjson)(\.gz)?$/i.test(source.name ?? source.file.path);
  if (stated ? stated.startsWith('json') : !read.widths && looksLikeJson(sample.head, named)) return as('json');
  const csv = await as('csv');
  // Any text at all can be read as one column, so that says less than the suffix does.
  const [only, second] = csv.fields;
  const isBrokenJson = named && !stated && only && !second && !wantedNames(pipeline).has(foldName(only.name));
  return isBrokenJson ? as('json') : csv;
}

/** Undefined for a container, which must be unpacked first. */
export async function detect(source: Source, pipeline: Pipeline, found: Identified): Promise<Detected | undefined> {
  if (!found.binary) return detectText(source, pipeline, found);
  return (await loadFormat(found.binary)).detect?.(source, pipeline);
}
