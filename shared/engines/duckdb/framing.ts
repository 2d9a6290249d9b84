import { isAscii } from 'node:buffer';
import type { Block, Framing, QuotePatterns } from '../../formats/format';
import { MAX_RECORD_LENGTH, recordTooLong } from '../../formats/limits';

/**
 * Lines are looked at this many bytes at a time, or twice as many after a look that found no record's end. Node gives
 * a longer text pages of its own, which are slow to get and to free.
 */
const STEP_BYTES = 120 << 10;
/** The end of the text so far waits, since it may turn out to be the footer. */
const HELD_BYTES = 1 << 16;
/** No line is looked at before there are this many bytes, so a small file may have a footer of any length. */
const LEAST_BYTES = 1 << 19;
const BOM = Buffer.from('\ufeff');

export interface FramerOptions extends Omit<Framing, 'quotes' | 'json'> {
  firstLine: number;
  quotes?: QuotePatterns;
  /** For patterns, which must see letters rather than bytes. */
  decode(bytes: Buffer): string;
  /** Sees every line, also those that are no data. */
  onLines(bytes: Buffer): void;
}

/** Text as one character a byte, which is the quickest to search, with a cursor over its lines. */
class Lines {
  readonly text: string;
  private readonly ascii: boolean;
  private nextCr = -1;

  constructor(
    readonly bytes: Buffer,
    private readonly decode: (bytes: Buffer) => string,
  ) {
    this.text = bytes.toString('latin1');
    this.ascii = isAscii(bytes);
  }

  /** Where `what` next is, or the text's end. */
  find(what: string, from: number): number {
    const at = this.text.indexOf(what, from);
    return at < 0 ? this.text.length : at;
  }

  /** Where the line that starts here ends. Lines must be asked for in order, or `rewind` called. */
  end(start: number): number {
    if (this.nextCr < start) this.nextCr = this.find('\r', start);
    // Without this test, each line of a file that has no LF would search all the rest for one.
    if (this.nextCr < this.text.length && this.text.charCodeAt(this.nextCr + 1) !== 10) {
      const inner = this.text.slice(start, this.nextCr).indexOf('\n');
      return inner < 0 ? this.nextCr : start + inner;
    }
    return Math.min(this.nextCr, this.find('\n', start));
  }

  rewind(): void {
    this.nextCr = -1;
  }

  /** Where the line after this end starts. */
  after(end: number): number {
    return end + (this.text.charCodeAt(end) === 13 && this.text.charCodeAt(end + 1) === 10 ? 2 : 1);
  }

  slice(start: number, end: number, letters: boolean): string {
    return this.ascii || !letters ? this.text.slice(start, end) : this.decode(this.bytes.subarray(start, end));
  }
}

/**
 * Cuts a text into blocks of records for the embedded engine: drops the lines that are no data, and joins those of a
 * quoted cell. It never looks inside a line but through the format's patterns. job.py does the same for Spark.
 */
export class Framer {
  /** The lines that were dropped from the end, the last one first. */
  readonly footer: string[] = [];
  private line = 1;
  private readonly skip: RegExp | undefined;
  private readonly quotes:
    { mark: string; letters: boolean; opens: RegExp; continues: RegExp; closes: RegExp } | undefined;

  constructor(private readonly options: FramerOptions) {
    const { skipLines, quotes } = options;
    this.skip = skipLines === undefined ? undefined : new RegExp(skipLines);
    if (!quotes) return;
    const isPlain = (text: string): boolean => isAscii(Buffer.from(text));
    this.quotes = {
      mark: isPlain(quotes.quote) ? quotes.quote : '',
      letters: !isPlain(quotes.opens),
      ...{
        opens: new RegExp(quotes.opens),
        continues: new RegExp(quotes.continues),
        closes: new RegExp(quotes.closes),
      },
    };
  }

  /** A block's bytes are overwritten once the next block is asked for. */
  async *frame(chunks: AsyncIterable<Buffer>): AsyncGenerator<Block> {
    let buffer: Buffer = Buffer.alloc(0);
    let [length, step, first] = [0, STEP_BYTES, true];
    const take = (): Buffer => {
      let bytes = buffer.subarray(0, length);
      while (first && bytes.subarray(0, BOM.length).equals(BOM)) bytes = bytes.subarray(BOM.length);
      first = false;
      return bytes;
    };
    for await (const chunk of chunks) {
      const needed = length + chunk.length;
      if (needed > buffer.length)
        buffer = Buffer.concat([buffer.subarray(0, length)], needed + (length && needed >> 1));
      length += chunk.copy(buffer, length);
      if (length < LEAST_BYTES) continue;
      let rest = take();
      while (rest.length >= step + HELD_BYTES) {
        // Two more bytes show how a line at the limit ends.
        const done = yield* this.cut(new Lines(rest.subarray(0, step + 2), this.options.decode), step);
        [rest, step] = [rest.subarray(done), done > 0 ? STEP_BYTES : step * 2];
      }
      length = rest.length < length ? rest.copy(buffer) : length;
    }
    const lines = new Lines(take(), this.options.decode);
    const { end, last } = this.dropFooter(lines);
    yield* this.cut(lines, end, last);
    this.options.onLines(lines.bytes.subarray(end));
  }

  /** Returns where the data ends, and where its last line starts. */
  private dropFooter(lines: Lines): { end: number; last: number } {
    const { footer, firstLine } = this.options;
    const end = lines.text.length;
    if (!footer) return { end, last: -1 };
    const starts: number[] = [];
    for (let at = 0; at < end; at = lines.after(lines.end(at))) starts.push(at);
    const [blank, pattern] = [new RegExp(footer.blank), new RegExp(footer.pattern ?? '(?!)')];
    for (let index = starts.length - 1; index >= Math.max(0, firstLine - this.line); index--) {
      const start = starts[index] ?? 0;
      lines.rewind();
      const text = lines.slice(start, lines.end(start), true);
      if (blank.test(text)) continue;
      if (this.footer.length >= footer.count && !pattern.test(text))
        return { end: starts[index + 1] ?? end, last: start };
      this.footer.push(text);
    }
    return { end: starts[Math.max(0, firstLine - this.line)] ?? end, last: -1 };
  }

  /** Gives the records that end before `limit`, and returns where the rest starts. With `last`, there is no rest. */
  private *cut(lines: Lines, limit: number, last?: number): Generator<Block, number> {
    const { quotes, skip, options } = this;
    const { bytes } = lines;
    const final = last !== undefined;
    let run: { row: number; start: number; end: number } | undefined;
    function* flush(): Generator<Block> {
      if (run) yield { row: run.row, bytes: bytes.subarray(run.start, run.end) };
      run = undefined;
    }
    let [at, nextQuote, brokenUntil] = [0, -1, 0];
    lines.rewind();
    while (at < limit) {
      let end = lines.end(at);
      if (end - at > MAX_RECORD_LENGTH) throw recordTooLong(this.line);
      if (end > limit && !final) break;
      let count = 1;
      const dropped = this.line < options.firstLine || skip?.test(lines.slice(at, end, true));
      if (quotes && nextQuote < at) nextQuote = lines.find(quotes.mark, at);
      if (
        !dropped &&
        quotes &&
        nextQuote < end &&
        at >= brokenUntil &&
        quotes.opens.test(lines.slice(at, end, quotes.letters))
      ) {
        const cell = this.follow(lines, at, end, limit, final);
        if (!cell) break;
        // A cell that opens before the line which broke this one would break there too.
        if (cell.closed) ({ end, count } = cell);
        else brokenUntil = cell.end;
        lines.rewind();
      }
      const next = lines.after(end);
      if (dropped || count > 1 || at === last) {
        yield* flush();
        if (!dropped) yield { row: this.line, bytes: bytes.subarray(at, end), single: true, last: at === last };
      } else {
        run ??= { row: this.line, start: at, end };
        run.end = end;
        // Within a block, lines end in LF or CRLF.
        if (lines.text.charCodeAt(next - 1) === 13) yield* flush();
      }
      this.line += count;
      at = next;
    }
    yield* flush();
    options.onLines(bytes.subarray(0, at));
    return at;
  }

  /** Follows a cell from the line that opens it. Undefined: more text is needed. If not closed, `end` is where it broke. */
  private follow(
    lines: Lines,
    start: number,
    firstEnd: number,
    limit: number,
    final: boolean,
  ): { closed: boolean; end: number; count: number } | undefined {
    const { continues, closes, letters } = this.quotes as NonNullable<typeof this.quotes>;
    for (let [at, count] = [lines.after(firstEnd), 2]; ; count++) {
      if (at - start > MAX_RECORD_LENGTH || (final && at >= limit)) return { closed: false, end: at, count };
      const end = lines.end(at);
      if (end > limit && !final) return end - start > MAX_RECORD_LENGTH ? { closed: false, end: at, count } : undefined;
      const text = lines.slice(at, end, letters);
      if (!continues.test(text))
        return closes.test(text) ? { closed: true, end, count } : { closed: false, end: at, count };
      at = lines.after(end);
    }
  }
}
