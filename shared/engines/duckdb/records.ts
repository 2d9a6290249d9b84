import type { DuckDBConnection } from '@duckdb/node-api';
import { quoteName, quoteText, readParquetSql } from '../../duckdb/quote';
import { type Block, RECORD, parquetColumn, switchColumn } from '../../formats/format';
import { switchesOf } from '../compile';
import { type Scan, type Stage, type StageFile, pathValue } from '../stages';
import { pathColumn } from '../verdict';

// How a segment's records reach the compiled SQL.

/** Some records of one scan, which one query checks: blocks of text, or whole Parquet files on this machine. */
export interface Segment {
  number: number;
  scan: Scan;
  files: { file: StageFile; switches: string[]; path?: string }[];
  blocks: (Block & { file: number })[];
  bytes: number;
  /** Holds most of the blocks' bytes, until the segment is checked. */
  buffer?: Buffer;
  /** About how many records the blocks hold. */
  rows: number;
  /** Its blocks go to a kept plan, as parameters. */
  prepared?: boolean;
}

/** The segment's scan, without the SQL for what none of its records holds. A search costs far less than that SQL. */
export function narrow({ scan, blocks }: Segment): Scan {
  if (blocks.length === 0) return scan;
  const mayHold = (text: string): boolean =>
    blocks.some(({ bytes, single }) => (single || text !== '\n') && bytes.includes(text));
  return {
    ...scan,
    records: scan.format.records?.({ ...scan.request, mayHold }) ?? scan.records,
    isCsv: scan.isCsv && mayHold('="'),
  };
}

/** The segment in its format's compact form, if all of its blocks have one. */
export function compacted(segment: Segment): Segment | undefined {
  const { compact } = segment.scan.records;
  if (!compact) return undefined;
  const blocks: Segment['blocks'] = [];
  for (const block of segment.blocks) {
    const bytes = block.single ? undefined : compact.rewrite(block.bytes);
    if (!bytes) return undefined;
    blocks.push({ ...block, bytes });
  }
  return { ...segment, blocks, scan: { ...segment.scan, records: compact.records } };
}

/** What differs from file to file, as a relation. */
function filesOf(stage: Stage, { scan, files }: Segment): string {
  const switches = switchesOf(stage, scan).map(({ name }) => name);
  const fromPath = [...stage.columns.entries()].filter(([at]) => scan.fromPath[at]);
  const rows = files.map(({ file, switches: on, path }) => {
    const texts = fromPath.map(([, column]) => pathValue(column, file.planned));
    const values = [file.id, quoteText(path ?? ''), ...switches.map((name) => on.includes(name))];
    return `(${[...values, ...texts.map((text) => (text === null ? 'NULL::VARCHAR' : quoteText(text)))].join(', ')})`;
  });
  const names = [RECORD.file, '__ld_local', ...switches.map(switchColumn), ...fromPath.map(([at]) => pathColumn(at))];
  return `(VALUES ${rows.join(', ')}) f(${names.join(', ')})`;
}

export function textRecords(stage: Stage, segment: Segment, from = 'blocks'): string {
  const text = 'decode(bytes)';
  const crlf = segment.blocks.some(({ bytes, single }) => !single && bytes.includes(13));
  const split = `string_split(${crlf ? `replace(${text}, chr(13) || chr(10), chr(10))` : text}, chr(10))`;
  const blocks =
    `SELECT f.*, first_row, garbled AS ${RECORD.garbled}, is_last AS ${RECORD.last}, ` +
    `CASE WHEN single THEN [${text}] ELSE ${split} END AS lines FROM ${from} JOIN ${filesOf(stage, segment)} ON file = ${RECORD.file}`;
  return `(SELECT * EXCLUDE (first_row, lines), first_row + generate_subscripts(lines, 1) - 1 AS ${RECORD.row}, unnest(lines) AS ${RECORD.text} FROM (${blocks})) t`;
}

export function parquetRecords(stage: Stage, segment: Segment): string {
  const fields = (segment.scan.records.parquet?.fields ?? []).map(
    ({ name }, at) => `, p.${quoteName(name)} AS ${parquetColumn(at)}`,
  );
  const from = readParquetSql(
    segment.files.map(({ path }) => path ?? ''),
    "filename = '__ld_from'",
  );
  return (
    `(SELECT f.*, p.file_row_number + 1 AS ${RECORD.row}, false AS ${RECORD.garbled}${fields.join('')} ` +
    `FROM ${from} p JOIN ${filesOf(stage, segment)} ON __ld_from = __ld_local) t`
  );
}

export async function appendBlocks(connection: DuckDBConnection, { blocks }: Segment): Promise<void> {
  await connection.run(
    'CREATE OR REPLACE TEMP TABLE blocks (file INT, first_row BIGINT, bytes BLOB, single BOOL, is_last BOOL, garbled BOOL)',
  );
  const appender = await connection.createAppender('blocks');
  for (const { file, row, bytes, single, last, garbled } of blocks) {
    appender.appendInteger(file);
    appender.appendBigInt(BigInt(row));
    appender.appendBlob(bytes);
    for (const flag of [single, last, garbled]) appender.appendBoolean(flag ?? false);
    appender.endRow();
  }
  appender.closeSync();
}
