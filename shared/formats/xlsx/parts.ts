import { posix } from 'node:path';
import { SaxesParser } from 'saxes';
import { decode } from '../encoding';
import { MAX_RECORD_LENGTH, overLimit } from '../limits';
import { unreadable } from '../source';
import type { ArchiveEntry } from '../zip/archive';

export interface XmlHandlers {
  /** Names come without their namespace prefix. */
  open(name: string, attributes: Record<string, string>): void;
  text?(text: string): void;
  close?(name: string): void;
}

export interface Relation {
  id: string;
  type: string;
  part: string;
}

const unprefixed = (name: string): string => name.slice(name.indexOf(':') + 1);

/** The XML parts of a workbook, read as streams. */
export class Parts {
  private readonly entries: Map<string, ArchiveEntry>;

  constructor(entries: ArchiveEntry[]) {
    this.entries = new Map(entries.map((entry) => [entry.name.toLowerCase().replace(/^\//, ''), entry]));
  }

  /** A part's unpacked size. Undefined if there is no such part. */
  sizeOf(part: string): number | undefined {
    return this.entries.get(part.toLowerCase())?.size;
  }

  text(part: string): AsyncIterable<string> {
    const entry = this.entries.get(part.toLowerCase());
    if (!entry) throw unreadable('xlsx', `it lacks the part ${part}`);
    return decode(entry.bytes(), 'utf-8');
  }

  /** Pauses after each chunk, so that the caller can pass on what the handlers have gathered. */
  async *stream(part: string, handlers: XmlHandlers): AsyncGenerator<void> {
    const parser = new SaxesParser({ position: false });
    let sinceTag = 0;
    parser.on('error', (error) => {
      throw unreadable('xlsx', error);
    });
    parser.on('opentag', ({ name, attributes }) => {
      sinceTag = 0;
      handlers.open(unprefixed(name), attributes as Record<string, string>);
    });
    parser.on('text', (text) => handlers.text?.(text));
    parser.on('cdata', (text) => handlers.text?.(text));
    parser.on('closetag', ({ name }) => handlers.close?.(unprefixed(name)));
    for await (const text of this.text(part)) {
      if ((sinceTag += text.length) > MAX_RECORD_LENGTH) {
        throw overLimit('A cell is over the line length limit of 16 MB. Keep large content out of the rows.');
      }
      parser.write(text);
      yield;
    }
    parser.close();
  }

  /** Reads a whole part, if there is one. */
  async read(part: string | undefined, handlers: XmlHandlers): Promise<void> {
    if (part === undefined || this.sizeOf(part) === undefined) return;
    const chunks = this.stream(part, handlers);
    while (!(await chunks.next()).done);
  }

  /** The parts that a part refers to. Those of '' are the package's own. */
  async relationsOf(part: string): Promise<Relation[]> {
    const { dir, base } = posix.parse(part);
    const found: Relation[] = [];
    await this.read(posix.join(dir, '_rels', `${base}.rels`), {
      open(_, { Id = '', Type = '', Target }) {
        if (Target) found.push({ id: Id, type: posix.basename(Type), part: posix.resolve('/', dir, Target).slice(1) });
      },
    });
    return found;
  }
}
