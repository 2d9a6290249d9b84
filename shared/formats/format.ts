import type { Fault } from '../errors';
import type { ColumnType, Pipeline, ReadOptions } from '../pipeline/pipeline';
import type { Source } from './source';

/*
 * A format tells what a file holds from a bounded sample, and gives the SQL that takes its records apart. The engines
 * read the file and run that SQL. Where a type below says `Sql`, it is one expression in the engine's dialect.
 */

export type Sql = string;
export type EngineName = 'duckdb' | 'spark';

/** The columns that an engine gives each record. Start the names of your own with `__ld_` too. */
export const RECORD = {
  /** The file's number in the batch. */
  file: '__ld_file',
  /** The line that the record starts on, or its number in an array or a Parquet file. From 1. */
  row: '__ld_row',
  /** Text formats: the record as valid UTF-8, without its line end. It may be empty. */
  text: '__ld_text',
  /** Text formats: the record holds bytes that are not text. The engine rejects it. */
  garbled: '__ld_garbled',
  /** Text formats with `framing.footer`: the last record above the footer. */
  last: '__ld_last',
} as const;

/** The boolean column that holds a switch's value for the record's file. */
export const switchColumn = (name: string): string => `__ld_switch_${name}`;
/** The column that holds the Parquet field at this position of `ParquetInput.fields`. */
export const parquetColumn = (position: number): string => `__ld_field${position}`;

/**
 * A guess from the sample that the whole file can overturn. If it does, the engine reads the file once more with the
 * other value. The rule is data, since a Spark job cannot ask the app.
 */
export interface Switch {
  name: string;
  /** On if the `on` counters add up to more than the `off` ones, off if to less, else as it was. */
  on?: string[];
  off?: string[];
  /** Instead: on if, of some pair of sums, both are equal and not zero. */
  equal?: [string, string][];
  /** The counts of all of a delivery's files decide together. */
  shared?: boolean;
}

/** Switches that the engines themselves obey, since they change where records end. */
export const SWITCHES = {
  /** Read as Windows-1252 what was assumed to be UTF-8. The engines count its votes. */
  fallback: 'fallback',
  /** JSON: records are not one a line, so `Format.split` finds them. */
  split: 'split',
  /** CSV: `framing.quotes[1]` applies. */
  backslash: 'backslash',
} as const;

/** Something to count over a file's records. */
export interface Counter {
  /** Counts the records for which this holds. */
  when?: Sql;
  /** Counts the records for which this is not null, and keeps the first as an example. */
  example?: Sql;
  /** Adds up this double. */
  sum?: Sql;
  /** All that matters is whether it counts at all, so an engine may stop once it has. */
  once?: boolean;
}

/** What the counters came to for one file. A counter that never counted is absent. */
export type Tally = Record<string, { count: number; text?: string; row?: number } | undefined>;

/** Patterns that tell how a line leaves a quoted cell. They are for the engine's own language: JavaScript or Java. */
export interface QuotePatterns {
  /** No line without this character can open or close a cell. */
  quote: string;
  /** A line that starts a record and ends inside a quoted cell. */
  opens: string;
  /** A line that starts inside a quoted cell and ends inside one. */
  continues: string;
  /** A line that starts inside a quoted cell and ends the record. */
  closes: string;
}

/** The counters that tell whether any record has the array of `read.explode`, and whether any of those has an element. */
export const EXPLODED = { arrays: 'arrays', elements: 'elements' };

/** How an engine finds the records in a text. Without any of these, each line is one. */
export interface Framing {
  /** A line that matches is dropped, unless it is inside a quoted cell. */
  skipLines?: string;
  footer?: {
    /** How many of the last lines to drop, not counting those that match `blank`. */
    count: number;
    blank: string;
    /** The last lines above those are dropped too, while they match. */
    pattern?: string;
  };
  /** Without and with the `backslash` switch. An opened cell that is not properly closed costs only its own line. */
  quotes?: [QuotePatterns, QuotePatterns];
  /** What job.py's JSON splitter needs, under the `split` switch. */
  json?: Record<string, unknown>;
}

export interface TextInput {
  kind: 'text';
  gzip: boolean;
  /** `assumed`: neither the file nor the pipeline names it. */
  encoding: { name: string; assumed: boolean };
  /** The lines above this one are no data. */
  firstLine: number;
  /** The sample's lines end in a bare CR. */
  bareCr?: boolean;
}

export interface ParquetInput {
  kind: 'parquet';
}

export interface FieldInfo {
  /** As the file spells it. Empty for a column without a name. */
  name: string;
  /** The type of the column that a pipeline without `columns` makes of it. Default: text. */
  type?: ColumnType;
}

/** A sampled value. `stored`: a number, date or boolean that the file keeps as one, so it has no spelling. */
export type Value = string | { text: string; shown?: string } | null;

/** What a format learns from a file's sample. */
export interface Detected<Layout = unknown> {
  format: FormatName;
  /** Plain JSON. Files with equal layouts are read by one query, so leave out what differs from file to file. */
  layout: Layout;
  input: TextInput | ParquetInput;
  /** The top-level fields, in order. Without `columns`, these become the columns, so their names must fold apart. */
  fields: FieldInfo[];
  /** The rest of the file may show fields that are not in `fields`. */
  moreFields?: boolean;
  /** The file is known to have no records. */
  empty?: boolean;
  /** The switches that start on. */
  switches?: string[];
  /** The sampled values of a field or dotted path. */
  sample(from: string): Value[];
  /** The decimal mark that the sample shows in any field, loaded or not. */
  decimalHint?: '.' | ',';
  /** Of delimited text, since a semicolon says something of the decimal mark. */
  delimiter?: string;
  warnings: string[];
}

/** A field that a column wants. */
export interface Wanted {
  /** A name or dotted path, as the pipeline spells it: compare with `foldName`. */
  from: string;
  type: ColumnType;
  /** The file's path gives a value too, so the file need not have the field. */
  fromPath?: boolean;
}

export interface FieldSql {
  /** Null where there is no value. */
  text: Sql;
  /** True where the file stores a number, date or boolean as such. */
  stored?: Sql;
  /** For a worksheet's number: its 15 digits. */
  shown?: Sql;
  /** The value itself, where its type widens to the column's. The text rules are then skipped. */
  typed?: Sql;
  /** True for an error cell or a bare NaN: null if `read.nulls` has the text, else rejected. */
  error?: Sql;
  /** Why this cell cannot be loaded, or null. */
  fault?: Sql;
  /** For files whose records differ: true where this record has the field. If none has, the run fails. */
  present?: Sql;
}

/** How to take a file's records apart. Expressions may use the columns of `RECORD`, switches, and all `steps`. */
export interface RecordsSql {
  /**
   * Each step adds columns: `SELECT *, items FROM` the step before. An item may be `unnest(...)` or `posexplode(...)`,
   * to give several rows for one record. A step must not fail, whatever the record holds.
   */
  steps: Sql[][];
  /** One for each wanted field. Undefined: the file is known to lack it. */
  fields: (FieldSql | undefined)[];
  /** True for a line that is no record and is not counted, such as an empty one. */
  skip?: Sql;
  /** Why the record as a whole cannot be read, or null. */
  fault?: Sql;
  /** Defaults: `RECORD.row` and `RECORD.text`. `source` is evaluated only for rejects. */
  row?: Sql;
  source?: Sql;
  /** Orders the rows that one record gives. */
  element?: Sql;
  /** Asked for by `more`: two arrays of one length, with the fields that no column wants. Null if there are none. */
  more?: { names: Sql; texts: Sql };
  /** Counted over all records, also skipped and rejected ones. Names are lower-case letters, digits and `_`. */
  counters?: Record<string, Counter>;
  switches?: Switch[];
  /** For Parquet: the fields to read, which become `parquetColumn(n)`, each with its type in Spark's schema JSON. */
  parquet?: { fields: { name: string; sparkType?: unknown }[]; sparkOptions?: Record<string, string> };
  framing?: Framing;
  /**
   * For DuckDB: smaller SQL, much quicker to plan, that reads only the usual records. Where its counter
   * `UNDECIDED_RECORDS` counts any, the engine reads the same records again with the full SQL.
   */
  quick?: RecordsSql;
  /**
   * For DuckDB, where no record is to be rejected: `rewrite` turns a block into as many lines that are cheaper to take
   * apart, or declines, and `records` reads those. Its SQL may fail, and the engine then reads the blocks as they were.
   */
  compact?: { rewrite(bytes: Buffer): Buffer | undefined; records: RecordsSql };
  warnings?: string[];
}

export const UNDECIDED_RECORDS = 'undecided_records';

export interface RecordsRequest<Layout> {
  engine: EngineName;
  layout: Layout;
  wanted: Wanted[];
  read: ReadOptions;
  /** The pipeline has no `columns`. */
  open: boolean;
  /** It is open, and the file has `moreFields`. */
  more: boolean;
  /** False where no record holds this text. The embedded engine asks again for each segment, whose SQL is then smaller. */
  mayHold?: (text: string) => boolean;
}

/** Records for the embedded engine. */
export interface Block {
  /** The first record's number. Those after it count on from there. */
  row: number;
  /** UTF-8 records with a LF between each two. A CR before the LF is dropped. */
  bytes: Buffer;
  /** The bytes are one record, whatever line ends they hold. */
  single?: boolean;
  /** This and the next are for a single record, as in `RECORD`. */
  last?: boolean;
  garbled?: boolean;
}

/** What the whole file showed. */
export interface Findings<Layout> {
  layout: Layout;
  read: ReadOptions;
  tally: Tally;
  /** The switches that ended on. */
  switches: string[];
  /** The records that were read. */
  rows: number;
  /** The lines that `framing.footer` dropped, the last one first. */
  footer: string[];
}

/** The start and end of a file, unpacked if it is gzip, and decoded if it is text. */
export interface TextSample {
  head: string;
  /** Whole lines. Absent if `whole`, and for gzip. */
  tail?: string;
  /** `head` is all of the file. */
  whole: boolean;
  input: TextInput;
}

export type FormatName = 'csv' | 'json' | 'parquet' | 'xlsx' | 'avro' | 'zip';

/** A file inside another. */
export interface Member<Layout = unknown> {
  /** A zip member's name, for messages and rejects. It never becomes a path. */
  name?: string;
  /** The value of `$sheet`. */
  sheet?: string;
  /** Read to its end before the next member is asked for. */
  bytes: AsyncIterable<Buffer>;
  /** Called once `bytes` is read. Without it, the member is detected like any file. */
  detected?(): Detected<Layout>;
}

/** A format has `detect` or `unpack`. It has `records` unless its members are all of other formats. */
export interface Format<Layout = unknown> {
  /** `sample` is given for text formats. Faults of the file are thrown as `LakedropError`. */
  detect?(source: Source, pipeline: Pipeline, sample?: TextSample): Promise<Detected<Layout>> | Detected<Layout>;
  /** For what no engine can read: its content as streams, with no value rules. The file is on this machine. */
  unpack?(source: Source, pipeline: Pipeline): AsyncIterable<Member>;
  /** About how many bytes `unpack` will give. Reads only a bounded part of the file, which may be remote. */
  unpackedSize?(source: Source): Promise<number>;
  records?(request: RecordsRequest<Layout>): RecordsSql;
  /** Finds the records in UTF-8 bytes for the embedded engine, under the `split` switch. */
  split?(chunks: AsyncIterable<Buffer>, layout: Layout): AsyncIterable<Block>;
  /** Returns warnings, or throws what fails the run. */
  review?(findings: Findings<Layout>): string[];
  /** The keys under `read` that would load a record or cell with this fault. */
  fixFor?(fault: string): Record<string, unknown> | undefined;
  /** The true cause, when an engine fails with this message on a file of this format. */
  explainError?(message: string): Fault | undefined;
}
