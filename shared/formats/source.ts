import { realpath } from 'node:fs/promises';
import { basename, dirname } from 'node:path';
import { Readable, pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { LakedropError, codeOf, messageOf } from '../errors';
import { FolderContainer } from '../lake/folder-lake';
import type { Container, FileInfo } from '../lake/lake';
import { checkUnpackedSize } from './limits';

const GUNZIP_CHUNK_BYTES = 1 << 18;

/** One version of one file, to be read. */
export interface Source {
  container: Container;
  file: FileInfo;
  signal: AbortSignal;
  /** The name that tells of its format, where the path does not: that of an archive's member. */
  name?: string;
  /** All of a small file, kept so that it is fetched only once. */
  bytes?: Buffer;
}

export function unreadable(what: string, cause: unknown): LakedropError {
  const message = `The file is not a readable ${what} file (${messageOf(cause)}). It may be cut short: send it again.`;
  return new LakedropError('bad_file', message, { cause });
}

export function unsupported(what: string): LakedropError {
  return new LakedropError(
    'unsupported_format',
    `The file is ${what}. Lakedrop reads CSV, TSV, JSON, JSON Lines, Parquet, Avro, xlsx and zip, and gzip around ` +
      'the text formats.',
  );
}

/** `end` is exclusive. */
export function openSource({ container, file, signal, bytes }: Source, start = 0, end?: number): Promise<Readable> {
  if (bytes) return Promise.resolve(Readable.from([bytes.subarray(start, end)]));
  return container.read(file.path, { version: file.version, signal, start, end });
}

export async function readRange(source: Source, start: number, end?: number): Promise<Buffer> {
  if (source.bytes) return source.bytes.subarray(start, end);
  const chunks: Buffer[] = [];
  for await (const chunk of await openSource(source, start, end)) chunks.push(chunk as Buffer);
  return Buffer.concat(chunks);
}

/** The file's bytes, unpacked. `onPacked` sees them as they are stored. */
export async function* readBytes(
  source: Source,
  gzip: boolean,
  onPacked?: (chunk: Buffer) => void,
): AsyncGenerator<Buffer> {
  async function* packed(): AsyncGenerator<Buffer> {
    for await (const chunk of source.bytes ? [source.bytes] : ((await openSource(source)) as AsyncIterable<Buffer>)) {
      source.signal.throwIfAborted();
      onPacked?.(chunk);
      yield chunk;
    }
  }
  if (!gzip) return yield* packed();
  let total = 0;
  try {
    // A failure of either stream comes out of this loop.
    for await (const chunk of pipeline(packed(), createGunzip({ chunkSize: GUNZIP_CHUNK_BYTES }), () => undefined)) {
      source.signal.throwIfAborted();
      checkUnpackedSize((total += (chunk as Buffer).length), source.file.size);
      yield chunk as Buffer;
    }
  } catch (error) {
    throw codeOf(error)?.startsWith('Z_') ? unreadable('gzip', error) : error;
  }
}

/** The path on this machine, if it has one. */
export function localPath(container: Container, path: string): string | undefined {
  const location = container.locate(path);
  return location.kind === 'file' ? location.path : undefined;
}

/** A file on this machine, outside any lake. */
export async function localSource(file: string): Promise<Source & { folder: string }> {
  const path = await realpath(file).catch(() => file);
  const container = new FolderContainer(dirname(path));
  const info = await container.stat(basename(path));
  if (!info) throw new LakedropError('file_missing', `There is no file ${file}.`);
  return { container, file: info, signal: new AbortController().signal, folder: dirname(path) };
}
