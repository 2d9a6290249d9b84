import { Readable } from 'node:stream';
import { promisify } from 'node:util';
import { crc32 } from 'node:zlib';
import * as yauzl from 'yauzl';
import { LakedropError } from '../../errors';
import { quoted } from '../fields';
import { checkUnpackedSize, overLimit } from '../limits';
import { type Source, openSource, readRange, unreadable } from '../source';

const MAX_ENTRIES = 10_000;
/** The list of entries is at the end, and yauzl reads it in many small pieces. They are served from one such read. */
const WINDOW_BYTES = 1 << 18;
const [STORED, DEFLATED] = [0, 8];
const [FILE_TYPE_BITS, SYMBOLIC_LINK] = [0o170000, 0o120000];

export interface ArchiveEntry {
  /** As the archive spells it, with `/` between folders. It may be anything, so it must never become a path. */
  name: string;
  /** Unpacked. Reading fails if there is more. */
  size: number;
  bytes(): AsyncGenerator<Buffer>;
}

class SourceReader extends yauzl.RandomAccessReader {
  /** The lake's own failure, which says nothing about the file. */
  failure: unknown;
  private window: { start: number; bytes: Buffer } = { start: 0, bytes: Buffer.alloc(0) };

  constructor(private readonly source: Source) {
    super();
  }

  override _readStreamForRange(start: number, end: number): Readable {
    return Readable.from(this.range(start, end), { objectMode: false });
  }

  private async *range(start: number, end: number): AsyncGenerator<Buffer> {
    if (end > this.source.file.size) throw new Error('it ends too soon');
    // Yielded one by one, so that an error thrown in by the reader's side is not taken for the lake's.
    const chunks = this.fetch(start, end);
    try {
      for (let next; !(next = await chunks.next()).done;) yield next.value;
    } finally {
      await chunks.return(undefined);
    }
  }

  private async *fetch(start: number, end: number): AsyncGenerator<Buffer> {
    const { size } = this.source.file;
    try {
      if (end - start > WINDOW_BYTES)
        return yield* (await openSource(this.source, start, end)) as AsyncIterable<Buffer>;
      let { window } = this;
      if (start < window.start || end > window.start + window.bytes.length) {
        const from = Math.max(0, Math.min(start, size - WINDOW_BYTES));
        window = { start: from, bytes: await readRange(this.source, from, Math.min(size, from + WINDOW_BYTES)) };
        this.window = window;
      }
      yield window.bytes.subarray(start - window.start, end - window.start);
    } catch (error) {
      this.failure = error;
      throw error;
    }
  }
}

function checkReadable(entry: yauzl.Entry, name: string): void {
  const refuse = (why: string): never => {
    throw new LakedropError('unsupported_format', `The archive's member ${quoted(name)} ${why}.`);
  };
  if (entry.isEncrypted()) refuse('has a password. Send the archive without one');
  if (entry.compressionMethod !== STORED && entry.compressionMethod !== DEFLATED) {
    refuse(`is packed by method ${entry.compressionMethod}, such as Deflate64, bzip2 or LZMA. Pack it with Deflate`);
  }
}

/** The files in a zip archive. Nothing is held open: each is fetched from the source as it is read. */
export async function openArchive(source: Source): Promise<ArchiveEntry[]> {
  const reader = new SourceReader(source);
  const faultOf = (error: unknown): unknown => {
    source.signal.throwIfAborted();
    return reader.failure ?? (error instanceof LakedropError ? error : unreadable('zip or xlsx', error));
  };
  async function* bytesOf(zip: yauzl.ZipFile, entry: yauzl.Entry, name: string): AsyncGenerator<Buffer> {
    checkReadable(entry, name);
    checkUnpackedSize(entry.uncompressedSize, Math.min(entry.compressedSize, source.file.size));
    let checksum = 0;
    try {
      const stream = await promisify<yauzl.Entry, Readable>(zip.openReadStream.bind(zip))(entry);
      for await (const chunk of stream as AsyncIterable<Buffer>) {
        source.signal.throwIfAborted();
        checksum = crc32(chunk, checksum);
        yield chunk;
      }
      if (checksum !== entry.crc32) throw new Error(`the checksum of ${quoted(name)} is wrong`);
    } catch (error) {
      throw faultOf(error);
    }
  }
  try {
    const zip = await new Promise<yauzl.ZipFile>((resolve, reject) => {
      const options = { autoClose: false, decodeStrings: false, lazyEntries: true };
      yauzl.fromRandomAccessReader(reader, source.file.size, options, (error, opened) =>
        error ? reject(error) : resolve(opened),
      );
    });
    if (zip.entryCount > MAX_ENTRIES) {
      throw overLimit(`The archive is over the limit of ${MAX_ENTRIES} members. Send it in parts.`);
    }
    const entries: ArchiveEntry[] = [];
    await new Promise((resolve, reject) => {
      zip.on('end', resolve).on('error', reject);
      zip.on('entry', (entry: yauzl.Entry) => {
        const name = yauzl.getFileNameLowLevel(
          entry.generalPurposeBitFlag,
          entry.fileNameRaw,
          entry.extraFields,
          false,
        );
        const isLink = ((entry.externalFileAttributes >>> 16) & FILE_TYPE_BITS) === SYMBOLIC_LINK;
        if (!isLink && !name.endsWith('/')) {
          entries.push({ name, size: entry.uncompressedSize, bytes: () => bytesOf(zip, entry, name) });
        }
        zip.readEntry();
      });
      zip.readEntry();
    });
    return entries;
  } catch (error) {
    throw faultOf(error);
  }
}
