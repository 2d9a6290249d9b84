import { isAscii, isUtf8 } from 'node:buffer';
import { decode } from '../../formats/encoding';
import { type Block, SWITCHES, type TextInput } from '../../formats/format';
import { EncodingCensus, isReadInPlace } from '../../formats/sample';
import { type Source, readBytes } from '../../formats/source';
import type { StageFile } from '../stages';
import { Framer } from './framing';

/** Windows-1252 is Latin-1 but for the bytes from 0x80 to 0x9F, five of which mean nothing. job.py has the same. */
const WINDOWS_1252 = '€\ufffd‚ƒ„…†‡ˆ‰Š‹Œ\ufffdŽ\ufffd\ufffd‘’“”•–—˜™š›œ\ufffdžŸ';

function fromWindows1252(bytes: Buffer): string {
  return bytes.toString('latin1').replace(/[\x80-\x9f]/g, (byte) => WINDOWS_1252.charAt(byte.charCodeAt(0) - 0x80));
}

/** A block as UTF-8, with each record that holds stray bytes set apart. */
function* asUtf8(block: Block, fallback: boolean): Generator<Block> {
  const { bytes } = block;
  if (fallback ? isAscii(bytes) : isUtf8(bytes)) return yield block;
  const text = fallback ? fromWindows1252(bytes) : undefined;
  if (text && !text.includes('\ufffd')) return yield { ...block, bytes: Buffer.from(text) };
  // Halving keeps the good lines together.
  const after = block.single ? -1 : bytes.indexOf(10, bytes.length >> 1);
  const middle = block.single || after >= 0 ? after : bytes.lastIndexOf(10);
  if (middle < 0) return yield { ...block, bytes: Buffer.from(text ?? bytes.toString()), single: true, garbled: true };
  let lines = 1;
  for (let at = bytes.indexOf(10); at < middle; at = bytes.indexOf(10, at + 1)) lines++;
  yield* asUtf8({ row: block.row, bytes: bytes.subarray(0, bytes[middle - 1] === 13 ? middle - 1 : middle) }, fallback);
  yield* asUtf8({ row: block.row + lines, bytes: bytes.subarray(middle + 1) }, fallback);
}

/** One pass over a text file. */
export class TextReader {
  readonly census = new EncodingCensus();
  footer: string[] = [];

  constructor(
    private readonly file: StageFile,
    private readonly source: Source,
    private readonly switches: string[],
  ) {}

  /** `onBytes` sees the file as it is stored. Copy a block's bytes before asking for the next. */
  async *blocks(onBytes?: (chunk: Buffer) => void): AsyncGenerator<Block> {
    const { planned, scan } = this.file;
    const input = planned.input as TextInput;
    const fallback = this.switches.includes(SWITCHES.fallback);
    const stored = readBytes(this.source, input.gzip, onBytes);
    async function* decoded(): AsyncGenerator<Buffer> {
      for await (const text of decode(stored, input.encoding.name)) yield Buffer.from(text);
    }
    const chunks = isReadInPlace(input) ? stored : decoded();
    const count = (bytes: Buffer): void => {
      if (input.encoding.assumed && !isAscii(bytes)) this.census.add(bytes);
    };
    if (scan.format.split && this.switches.includes(SWITCHES.split)) {
      for await (const block of scan.format.split(chunks, planned.layout)) {
        count(block.bytes);
        yield* asUtf8(block, fallback);
      }
      return;
    }
    const { framing } = scan.records;
    const framer = new Framer({
      ...framing,
      firstLine: input.firstLine,
      quotes: framing?.quotes?.[Number(this.switches.includes(SWITCHES.backslash))],
      decode: fallback ? fromWindows1252 : (bytes) => bytes.toString(),
      onLines: count,
    });
    this.footer = framer.footer;
    for await (const block of framer.frame(chunks)) yield* asUtf8(block, fallback);
  }
}
