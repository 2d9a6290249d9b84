import * as zlib from 'node:zlib';
import { LakedropError } from '../../errors';
import { checkUnpackedSize, overLimit } from '../limits';

// An object container file: https://avro.apache.org/docs/1.12.0/specification/#object-container-files

const SYNC_BYTES = 16;
const MAX_BLOCK_BYTES = 128 << 20;
const LONGEST_LONG = 10;

/** The bytes end before the value does. */
export class CutShort extends Error {
  constructor() {
    super('it is cut short');
  }
}

/** Reads Avro's binary encoding, and never past the end. */
export class Cursor {
  at = 0;

  constructor(readonly buffer: Buffer) {}

  /** Moves on, and returns where it was. */
  skip(length: number): number {
    if (length < 0) throw new Error('a length is negative');
    if (this.at + length > this.buffer.length) throw new CutShort();
    return (this.at += length) - length;
  }

  /** A bigint only where a number might not be exact. */
  long(): number | bigint {
    const start = this.at;
    let [value, scale, byte] = [0, 1, 0x80];
    for (; byte >= 0x80; scale *= 128) {
      if (this.at - start >= LONGEST_LONG) throw new Error('a number has more than 64 bits');
      byte = this.buffer[this.skip(1)] ?? 0;
      value += (byte & 0x7f) * scale;
    }
    if (this.at - start < 8) return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
    const exact = this.buffer.subarray(start, this.at).reduceRight((sum, one) => (sum << 7n) | BigInt(one & 0x7f), 0n);
    return (exact >> 1n) ^ -(exact & 1n);
  }

  count(): number {
    return Number(this.long());
  }

  bytes(length = this.count()): Buffer {
    return this.buffer.subarray(this.skip(length), this.at);
  }

  /** Calls `read` for each item of an array or a map. They come in blocks, each with its count. */
  items(read: () => void): void {
    for (let count = this.count(); count !== 0; count = this.count()) {
      if (count < 0) this.long();
      for (let left = Math.abs(count); left > 0; left--) read();
    }
  }
}

export interface Block {
  count: number;
  bytes: Buffer;
}

type Codec = (packed: Buffer) => Buffer;
const bounded = { maxOutputLength: MAX_BLOCK_BYTES };

async function codecOf(name: string): Promise<Codec> {
  if (name === 'null') return (packed) => packed;
  if (name === 'deflate') return (packed) => zlib.inflateRawSync(packed, bounded);
  if (name === 'snappy') {
    const { uncompress } = await import('snappyjs');
    return (packed) => {
      const bytes = uncompress(packed.subarray(0, -4), MAX_BLOCK_BYTES);
      if (zlib.crc32(bytes) !== packed.readUInt32BE(packed.length - 4)) throw new Error('a checksum is wrong');
      return bytes;
    };
  }
  // Node has it from 22.15.
  const { zstdDecompressSync } = zlib as { zstdDecompressSync?: (packed: Buffer, options: object) => Buffer };
  if (name === 'zstandard' && zstdDecompressSync) return (packed) => zstdDecompressSync(packed, bounded);
  throw new LakedropError(
    'unsupported_format',
    `The Avro file is compressed with ${JSON.stringify(name.slice(0, 40))}. Write it with deflate or snappy.`,
  );
}

/** Holds as much of a stream as the next thing in it needs. */
class Input {
  consumed = 0;
  private held: Buffer = Buffer.alloc(0);

  constructor(private readonly chunks: AsyncIterator<Buffer>) {}

  /** Undefined at the end of the stream. */
  async take<T>(read: (cursor: Cursor) => T): Promise<T | undefined> {
    while (this.held.length > 0 || (await this.grow())) {
      try {
        const cursor = new Cursor(this.held);
        const value = read(cursor);
        this.held = this.held.subarray(cursor.at);
        this.consumed += cursor.at;
        return value;
      } catch (error) {
        if (!(error instanceof CutShort && (await this.grow()))) throw error;
      }
    }
    return undefined;
  }

  /** Doubles what is held, so that time stays linear. */
  private async grow(): Promise<boolean> {
    if (this.held.length > MAX_BLOCK_BYTES) {
      throw overLimit(`An Avro block is over the limit of ${MAX_BLOCK_BYTES >> 20} MB. Write smaller blocks.`);
    }
    const parts = [this.held];
    let added = 0;
    while (added <= this.held.length) {
      const next = await this.chunks.next();
      if (next.done) break;
      parts.push(next.value);
      added += next.value.length;
    }
    this.held = Buffer.concat(parts);
    return added > 0;
  }
}

/** The schema at the file's start, and its blocks of records, unpacked and checked. */
export async function openContainer(
  chunks: AsyncIterator<Buffer>,
): Promise<{ schema: unknown; blocks: AsyncGenerator<Block> }> {
  const input = new Input(chunks);
  const header = await input.take((cursor) => {
    const meta = new Map<string, string>();
    cursor.skip('Obj\x01'.length);
    cursor.items(() => meta.set(cursor.bytes().toString(), cursor.bytes().toString()));
    return { meta, sync: Buffer.from(cursor.bytes(SYNC_BYTES)) };
  });
  if (!header) throw new CutShort();
  const { meta, sync } = header;
  const unpack = await codecOf(meta.get('avro.codec') ?? 'null');
  const readBlock = (cursor: Cursor): Block => {
    const block = { count: cursor.count(), bytes: cursor.bytes() };
    if (block.count < 0 || !cursor.bytes(SYNC_BYTES).equals(sync)) throw new Error('a block is damaged');
    return block;
  };
  async function* blocks(): AsyncGenerator<Block> {
    let unpacked = 0;
    for (let block; (block = await input.take(readBlock));) {
      const bytes = unpack(block.bytes);
      checkUnpackedSize((unpacked += bytes.length), input.consumed);
      yield { count: block.count, bytes };
    }
  }
  return { schema: JSON.parse(meta.get('avro.schema') ?? ''), blocks: blocks() };
}
