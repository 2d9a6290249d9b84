import { join } from 'node:path';
import type { DuckDBConnection } from '@duckdb/node-api';
import { quoteText, readParquetSql } from '../../duckdb/quote';
import { type Sql, type Tally, UNDECIDED_RECORDS } from '../../formats/format';
import type { Pipeline } from '../../pipeline/pipeline';
import { DUCKDB } from '../../values';
import { SLICE_COLUMNS, compileScan, switchesOf } from '../compile';
import { undecidedCounter } from '../compile-columns';
import type { StageSql } from '../compile-rows';
import type { Scan, Stage } from '../stages';
import { BLOCKS_AS_PARAMETERS, isSmall, runPrepared } from './prepared';
import { type Segment, appendBlocks, compacted, narrow, parquetRecords, textRecords } from './records';

/** Among the positions of columns that need the full SQL, this stands for the format's own. */
const WHOLE_RECORD = -1;
/** And this for the checked query, in place of the plain one. */
const PLAIN = -2;
/** The plain query is given up after two misses in a row, but for one segment in this many. */
const RETRY_PLAIN_EVERY = 8;
/** After this many segments in a row that have no compact form, no more are tried. */
const MAX_UNCOMPACTED = 3;
/** DuckDB holds a row group in memory for each thread. */
const ROW_GROUP_BYTES = 24 << 20;
const [MIN_GROUP_ROWS, MAX_GROUP_ROWS] = [2048, 122_880];
/** A column gives up its dictionary early, which costs less than finding out late that its values hardly repeat. */
const DICTIONARY_SIZE = 2000;
/** Each text column sets this much aside at once. */
const DICTIONARY_BYTES = 64 << 10;

/** What a segment left in the pass's folder. */
export interface SegmentResult {
  tallies: Record<string, unknown>[];
  /** The staged rows, or the accepted ones if the stage needs all of them at once. */
  rows?: { name: string; count: number };
  rejects?: string;
  /** Its connection has kept a plan. */
  prepared?: boolean;
}

export function parquetOptions(rowBytes: number, packed = true): string {
  const rows = Math.round(Math.max(MIN_GROUP_ROWS, Math.min(MAX_GROUP_ROWS, ROW_GROUP_BYTES / rowBytes)));
  return `FORMAT parquet, COMPRESSION ${packed ? 'snappy' : 'uncompressed'}, ROW_GROUP_SIZE ${rows}, DICTIONARY_SIZE_LIMIT ${DICTIONARY_SIZE}, STRING_DICTIONARY_PAGE_SIZE_LIMIT ${DICTIONARY_BYTES}, WRITE_BLOOM_FILTER false, PRESERVE_ORDER false`;
}

/** Runs the compiled SQL on the segments of one pass over a stage. */
export class SegmentRunner {
  /** Some votes for the winning side were not counted. */
  skippedVotes = false;
  /** By scan: the columns whose values have needed the full rules in more than one segment. */
  private readonly misses = new Map<Scan, Map<number, number>>();
  private uncompacted = 0;

  constructor(
    private readonly pipeline: Pipeline,
    private readonly stage: Stage,
    private readonly sql: StageSql,
    private readonly folder: string,
    private readonly packed: boolean,
    private readonly skipsVotes: boolean,
  ) {}

  /** `tally` is what the segment's first file has shown so far. */
  async run(connection: DuckDBConnection, segment: Segment, tally: Tally): Promise<SegmentResult> {
    const isText = segment.blocks.length > 0;
    if (segment.number === 0 && isSmall(segment) && this.stage.columns.length <= SLICE_COLUMNS) {
      const records = textRecords(this.stage, segment, BLOCKS_AS_PARAMETERS);
      return this.runChecked(connection, { ...segment, scan: narrow(segment), prepared: true }, records, new Map());
    }
    const narrowed = { ...segment, scan: narrow(segment) };
    const misses = this.misses.get(segment.scan) ?? new Map<number, number>();
    this.misses.set(segment.scan, misses);
    let result: SegmentResult | undefined;
    let appended: Segment | undefined;
    if (this.mayBePlain(segment, misses, tally)) {
      appended = this.compact(narrowed) ?? narrowed;
      await appendBlocks(connection, appended);
      result = await this.runPlain(connection, appended, misses, tally);
    }
    if (!result) {
      if (isText && appended !== narrowed) await appendBlocks(connection, segment);
      const records = isText ? textRecords(this.stage, segment) : parquetRecords(this.stage, segment);
      result = await this.runChecked(connection, narrowed, records, misses);
    }
    await connection.run('DROP TABLE IF EXISTS blocks');
    return result;
  }

  private mayBePlain({ number, files, blocks }: Segment, misses: Map<number, number>, tally: Tally): boolean {
    const isRetry = number % RETRY_PLAIN_EVERY === 0;
    const hasMissed = [...misses].some(([at, count]) => count > 1 && !(at === PLAIN && isRetry));
    const isNarrow = this.stage.columns.length <= SLICE_COLUMNS;
    return this.skipsVotes && isNarrow && files.length === 1 && blocks.length > 0 && !!tally.accepted && !hasMissed;
  }

  private compact(segment: Segment): Segment | undefined {
    if (this.uncompacted >= MAX_UNCOMPACTED) return undefined;
    const result = compacted(segment);
    this.uncompacted = result ? 0 : this.uncompacted + 1;
    return result;
  }

  private async writeRows(
    connection: DuckDBConnection,
    segment: Segment,
    accepted: Sql,
    rows: number,
  ): Promise<NonNullable<SegmentResult['rows']>> {
    const { needsAll } = this.sql;
    const name = needsAll ? `_accepted-${segment.number}` : `part-${segment.number}.parquet`;
    const options = parquetOptions(segment.bytes / Math.max(1, rows) + this.stage.columns.length * 16, this.packed);
    const query = needsAll ? accepted : this.sql.rows(`(${accepted})`);
    const { rowsChanged } = await connection.run(
      `COPY (${query}) TO ${quoteText(join(this.folder, name))} (${options})`,
    );
    return { name, count: rowsChanged };
  }

  /**
   * Once a large file has shown its spelling, most of its segments have nothing to reject and nothing new to count.
   * They go straight to Parquet, by a query that stops at the first record that has.
   */
  private async runPlain(
    connection: DuckDBConnection,
    segment: Segment,
    misses: Map<number, number>,
    tally: Tally,
  ): Promise<SegmentResult | undefined> {
    const { scan, files } = segment;
    const only = files[0] as Segment['files'][number];
    const given = (names: string[] = []): boolean => names.some((name) => tally[name]);
    const constant = (name: string): boolean => only.switches.includes(name);
    const own = { ...scan, records: scan.records.quick ?? scan.records };
    const sql = compileScan(DUCKDB, this.pipeline, this.stage, own, { constant, full: new Set() });
    // One more vote for a side that has all the votes changes nothing.
    const unopposed = switchesOf(this.stage, scan).flatMap(({ name, on, off }) => {
      const [agreeing = [], opposing] = constant(name) ? [on, off] : [off, on];
      return given(agreeing) && !given(opposing) ? agreeing : [];
    });
    const plain = sql.plain(
      textRecords(this.stage, segment),
      ({ names, once }) => !(once && given(names)) && !names.some((name) => unopposed.includes(name)),
    );
    try {
      const rows = await this.writeRows(connection, segment, this.sql.plain(`(${plain})`, [only.file]), segment.rows);
      this.skippedVotes = true;
      misses.delete(PLAIN);
      return { rows, tallies: [{ file: only.file.id, n_read: rows.count, n_accepted: rows.count }] };
    } catch {
      // A true fault shows again in the checked query.
      misses.set(PLAIN, (misses.get(PLAIN) ?? 0) + 1);
      return undefined;
    }
  }

  private async runChecked(
    connection: DuckDBConnection,
    segment: Segment,
    records: string,
    misses: Map<number, number>,
  ): Promise<SegmentResult> {
    const { checked, tallies, tables } = await this.check(connection, segment, records, misses);
    for (const name of tables) await connection.run(`DROP TABLE ${name}`);
    const total = (counter: string): number =>
      tallies.reduce((sum, tally) => sum + Number(tally[`n_${counter}`] ?? 0), 0);
    const result: SegmentResult = { tallies, prepared: segment.prepared };
    if (total('rejected') > 0) {
      result.rejects = `_rejects-${segment.number}.json`;
      const path = quoteText(join(this.folder, result.rejects));
      await connection.run(
        `COPY (${this.sql.rejects(checked)} ORDER BY file, "row", element) TO ${path} (FORMAT json)`,
      );
    }
    if (total('accepted') > 0) {
      const accepted = this.sql.accepted(
        checked,
        segment.files.map(({ file }) => file),
      );
      result.rows = await this.writeRows(connection, segment, accepted, total('read'));
    }
    if (checked === 'checked') await connection.run('DROP TABLE checked');
    return result;
  }

  /** Tries the quick value rules first, since the full ones take long to plan and few files need them. */
  private async check(
    connection: DuckDBConnection,
    segment: Segment,
    records: string,
    misses: Map<number, number>,
  ): Promise<{ checked: string; tallies: SegmentResult['tallies']; tables: string[] }> {
    const { scan, files, blocks } = segment;
    const constant = (name: string): boolean | undefined => {
      const on = files.filter(({ switches }) => switches.includes(name)).length;
      return on === 0 ? false : on === files.length ? true : undefined;
    };
    // A Parquet file may be of any size, so what is made of it goes to disk, and is made only once.
    const inMemory = blocks.length > 0 || segment.bytes < ROW_GROUP_BYTES;
    const path = join(this.folder, `_checked-${segment.number}`);
    let checked = inMemory ? 'checked' : readParquetSql([path]);
    const full = new Set(
      inMemory ? [...misses].flatMap(([at, count]) => (count > 1 ? at : [])) : this.stage.columns.keys(),
    );
    const ask = async (query: Sql): Promise<SegmentResult['tallies']> =>
      (await connection.runAndReadAll(query)).getRowObjectsJS();
    const made = new Map<string, { query: Sql; tallies: SegmentResult['tallies'] }>();
    for (;;) {
      const own = full.has(WHOLE_RECORD) ? scan : { ...scan, records: scan.records.quick ?? scan.records };
      const sql = compileScan(DUCKDB, this.pipeline, this.stage, own, { constant, full });
      for (const [at, { name, query, tally }] of sql.tables.entries()) {
        if (made.get(name)?.query === query(records)) continue;
        // The other tables are made from the first.
        if (at === 0) made.clear();
        await connection.run(`CREATE OR REPLACE TEMP TABLE ${name} AS ${query(records)}`);
        made.set(name, { query: query(records), tallies: tally ? await ask(tally) : [] });
      }
      if (segment.prepared) checked = await runPrepared(connection, sql.checked(records), segment);
      else
        await connection.run(
          inMemory
            ? `CREATE OR REPLACE TEMP TABLE checked AS ${sql.checked(records)}`
            : `COPY (${sql.checked(records)}) TO ${quoteText(path)} (${parquetOptions(this.stage.columns.length * 64)})`,
        );
      const tallies = [...(await ask(sql.tally(checked))), ...[...made.values()].flatMap((table) => table.tallies)];
      const undecided = [WHOLE_RECORD, ...this.stage.columns.keys()].filter((at) => {
        const counter = at === WHOLE_RECORD ? UNDECIDED_RECORDS : undecidedCounter(at);
        return tallies.some((tally) => Number(tally[`n_${counter}`] ?? 0) > 0);
      });
      if (undecided.length === 0) return { checked, tallies, tables: [...made.keys()] };
      for (const at of undecided) {
        full.add(at);
        misses.set(at, (misses.get(at) ?? 0) + 1);
      }
    }
  }
}
