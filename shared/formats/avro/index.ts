import { Readable } from 'node:stream';
import { LakedropError } from '../../errors';
import { foldName } from '../../pipeline/names';
import type { Pipeline } from '../../pipeline/pipeline';
import { quoted, wantedNames } from '../fields';
import type { Detected, Format, Member, RecordsRequest, RecordsSql, Value } from '../format';
import { format as json } from '../json';
import { type JsonLayout, jsonRecords } from '../json/records';
import { SAMPLE_RECORDS, describeRecords } from '../json/sample';
import { isObject, parseJson, skipValue } from '../json/scan';
import { JsonSplitter, fromBytes, pathAfter } from '../json/split';
import { checkUnpackedSize } from '../limits';
import { type Source, readBytes, unreadable } from '../source';
import { Cursor, openContainer } from './container';
import { type AvroType, compileSchema } from './schema';

interface AvroLayout extends JsonLayout {
  /** The folded names of the fields that the schema types as dates or timestamps. */
  dates?: string[];
}

/** Roughly how much larger records are as JSON. */
const JSON_RATIO = 8;
const CHUNK_LENGTH = 1 << 17;
const SAMPLE_LENGTH = 1 << 20;

/** Reads one Avro record and gives its rows as lines of JSON, with one character a byte. */
type RowReader = (cursor: Cursor) => string[];

const asBytes = (text: string): string => Buffer.from(text).toString('latin1');

/** The line ends of a broken record become a character that keeps it broken. */
function oneLine(record: string): string {
  return record.replace(/[\r\n]/g, /[\r\n]/.test(record) && skipValue(record, 0) === record.length ? ' ' : '\v');
}

function recordsIn(document: string, path: string): string[] {
  try {
    return new JsonSplitter(path).push(document, true).map(({ text }) => oneLine(text));
  } catch (error) {
    // Each document stands alone, so a broken array costs only its own.
    if (error instanceof LakedropError && error.code === 'bad_json') return [document.replace(/[\r\n]/g, '\v')];
    throw error;
  }
}

/** `read.records` starts at a field that holds JSON, as Event Hubs Capture's `Body` does, or at a nested one. */
function recordsReader({ fields = [] }: AvroType, records: string): RowReader {
  const holder = fields.find(({ name }) => pathAfter(foldName(records), name) !== undefined);
  if (!holder) {
    throw new LakedropError(
      'missing_field',
      `The file has no field ${quoted(records)}, where the records should be. Set read.records to one of: ` +
        `${fields
          .slice(0, 30)
          .map(({ name }) => quoted(name))
          .join(', ')}.`,
    );
  }
  const rest = pathAfter(foldName(records), holder.name) ?? '';
  return (cursor) => {
    let document = '';
    for (const field of fields) {
      if (field !== holder) field.type.read(cursor, 1);
      else if (field.type.raw) document = field.type.raw(cursor)?.toString('latin1') ?? '';
      else document = asBytes(field.type.read(cursor, 1)).replace(/^null$/, '');
    }
    return recordsIn(document, rest);
  };
}

function isCapture({ fields = [] }: AvroType): boolean {
  return ['SequenceNumber', 'EnqueuedTimeUtc', 'Body'].every((name) => fields.some((field) => field.name === name));
}

/** Capture's events are the records, unless the pipeline wants a field of their envelope. */
function recordsPath(root: AvroType, pipeline: Pipeline): string | undefined {
  const wanted = [...wantedNames(pipeline)];
  const inEnvelope = (from: string): boolean => !!root.fields?.some(({ name }) => pathAfter(from, name) !== undefined);
  const wantsBody = isCapture(root) && wanted.length > 0 && !wanted.some(inEnvelope);
  return pipeline.read.records ?? (wantsBody ? 'Body' : undefined);
}

/** One Avro file as JSON Lines. */
class AvroMember implements Member<AvroLayout> {
  readonly bytes = this.lines();
  private root: AvroType | undefined;
  private records: string | undefined;
  private readonly sample: string[] = [];
  private size = 0;

  constructor(
    private readonly source: Source,
    private readonly pipeline: Pipeline,
  ) {}

  detected(): Detected<AvroLayout> {
    const { pipeline, records, root } = this;
    const own = records === undefined && !pipeline.read.explode ? root?.fields : undefined;
    const declared = own?.map(({ name, type }) => ({ name, type: type.column }));
    const nodes = this.sample.map((line) => parseJson(fromBytes(line))).filter((node) => isObject(node) && !node.cut);
    const described = describeRecords(nodes, pipeline, this.size, declared);
    const dates = declared?.filter(({ type }) => /date|timestamp/.test(type.kind)).map(({ name }) => foldName(name));
    const asStored = (value: Value): Value => (typeof value === 'string' ? { text: value } : value);
    const advice = 'The file is from Event Hubs Capture. To load the events themselves, set read.records: Body.';
    return {
      format: 'avro',
      layout: { ...described.layout, records, dates },
      input: { kind: 'text', gzip: false, encoding: { name: 'utf-8', assumed: false }, firstLine: 1 },
      fields: described.fields,
      sample: (from) =>
        described.sample(from).map((value) => (dates?.includes(foldName(from)) ? asStored(value) : value)),
      moreFields: !declared,
      empty: this.size === 0,
      warnings: root && isCapture(root) && records === undefined && !pipeline.columns ? [advice] : [],
    };
  }

  private async *lines(): AsyncGenerator<Buffer> {
    const { source } = this;
    let failure: unknown;
    const chunks = (async function* fetched(): AsyncGenerator<Buffer> {
      try {
        yield* readBytes(source, false);
      } catch (error) {
        throw (failure = error);
      }
    })();
    try {
      const { schema, blocks } = await openContainer(chunks);
      const read = this.rowReader(compileSchema(schema));
      let text = '';
      for await (const { count, bytes } of blocks) {
        const cursor = new Cursor(bytes);
        if (count > Math.max(bytes.length, CHUNK_LENGTH)) throw new Error('a block has more records than bytes');
        for (let left = count; left > 0; left--) {
          for (const line of read(cursor)) text += this.noted(line);
          if (text.length < CHUNK_LENGTH) continue;
          source.signal.throwIfAborted();
          checkUnpackedSize(this.size / JSON_RATIO, source.file.size);
          yield Buffer.from(text, 'latin1');
          text = '';
        }
        if (cursor.at < bytes.length) throw new Error('a block has more bytes than records');
      }
      yield Buffer.from(text, 'latin1');
    } catch (error) {
      source.signal.throwIfAborted();
      throw failure ?? (error instanceof LakedropError ? error : unreadable('Avro', error));
    } finally {
      await chunks.return(undefined);
    }
  }

  private rowReader(root: AvroType): RowReader {
    this.root = root;
    this.records = recordsPath(root, this.pipeline);
    if (this.records !== undefined) return recordsReader(root, this.records);
    return (cursor) => [asBytes(root.read(cursor, 0))];
  }

  private noted(line: string): string {
    if (this.sample.length < SAMPLE_RECORDS && this.size < SAMPLE_LENGTH) this.sample.push(line);
    this.size += line.length + 1;
    return `${line}\n`;
  }
}

function avroRecords(request: RecordsRequest<AvroLayout>): RecordsSql {
  const isDate = (at: number): boolean => !!request.layout.dates?.includes(foldName(request.wanted[at]?.from ?? ''));
  const adapted = ({ fields, quick, ...rest }: RecordsSql): RecordsSql => ({
    ...rest,
    fields: fields.map((field, at) => (field && isDate(at) ? { ...field, stored: 'true' } : field)),
    quick: quick && adapted(quick),
    // The records are already one a line.
    switches: [],
    framing: undefined,
  });
  return adapted(jsonRecords(request));
}

export const format: Format<AvroLayout> = {
  unpack: (source, pipeline) => Readable.from([new AvroMember(source, pipeline)]),
  unpackedSize: (source) => Promise.resolve(source.file.size * JSON_RATIO),
  records: avroRecords,
  review: json.review,
  fixFor: json.fixFor,
};
