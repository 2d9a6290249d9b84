import { createHash } from 'node:crypto';
import type { DuckDBConnection } from '@duckdb/node-api';
import { type Session, THREADS } from '../../duckdb/session';
import { LakedropError } from '../../errors';
import { SWITCHES } from '../../formats/format';
import type { Source } from '../../formats/source';
import { switchesOf } from '../compile';
import { type PlannedFile, failureOf } from '../inspect';
import type { FileOutcome } from '../results';
import type { Scan, Stage, StageFile } from '../stages';
import { sameSwitches, settle } from '../switches';
import { addToTally } from '../tally';
import type { Segment } from './records';
import type { SegmentResult, SegmentRunner } from './segments';
import { TextReader } from './text';

/** Large enough to spread the cost of planning, and small enough for one on each core to fit in memory. */
const SEGMENT_BYTES = 12 << 20;
/** Short lines, and lines that become many columns, grow the most as they are taken apart. */
const SEGMENT_CELLS = 2_500_000;
/** What a checked row holds besides its values. */
const CELLS_A_ROW = 10;
const SHARED_COLUMNS = 200;
/** The value rules want nine votes in ten, where some values fit both ways. */
const CLEAR_LEAD = 9;
const SEGMENT_FILES = 2000;
/** With room for the block that fills a segment. */
const BUFFER_BYTES = SEGMENT_BYTES + (1 << 20);
/** A pass takes no segment buffer for fewer bytes than this. */
const UNBUFFERED_BYTES = 1 << 20;

export interface PassOptions {
  stage: Stage;
  files: StageFile[];
  /** By file number. */
  switches: Map<number, string[]>;
  runner: SegmentRunner;
  sources: Map<PlannedFile, Source>;
  /** The paths of Parquet files on this machine. */
  paths: Map<PlannedFile, string>;
  /** If given, it gets the SHA-256 of each text file in landing that is read to its end, by path. */
  hashes?: Map<string, string>;
  /** Stop as soon as the rows so far are against a guess. */
  hasty: boolean;
  open(): Promise<Session>;
  /** Called with each segment's result, in any order. */
  onResult(result: SegmentResult): Promise<void>;
}

/** Reads a stage's files once. While DuckDB checks some segments, each on a core, the next is being read. */
export class Pass {
  readonly outcomes = new Map<number, FileOutcome>();
  /** In the files' order. */
  readonly results: SegmentResult[] = [];
  /** False if the pass was given up. */
  finished = true;
  private readonly fallbacks = new Map<number, boolean>();
  private readonly running = new Set<Promise<void>>();
  private readonly sessions: Session[] = [];
  private readonly idle: DuckDBConnection[] = [];
  private readonly spareBuffers: Buffer[] = [];
  private segment: Segment | undefined;
  private started = 0;
  private failure: { error: unknown } | undefined;

  constructor(private readonly options: PassOptions) {
    for (const { id } of options.files)
      this.outcomes.set(id, { tally: {}, switches: options.switches.get(id) ?? [], footer: [] });
  }

  async run(): Promise<void> {
    try {
      for (const file of this.options.files) {
        if (file.planned.input.kind === 'text') await this.readText(file);
        else await this.add(file, file.planned.file.size * 4);
        if (!this.finished) return;
      }
      await this.start();
    } finally {
      await Promise.all(this.running);
      for (const session of this.sessions)
        session.close({ keep: !this.failure && this.started === 1 && (this.results[0]?.prepared ?? false) });
    }
    if (this.failure) throw this.failure.error;
  }

  /** The switches that the counts call for, by file number, or undefined if they are those of this pass. */
  overturned(): Map<number, string[]> | undefined {
    const { stage, files } = this.options;
    const rules = new Map(stage.scans.map((scan) => [scan, switchesOf(stage, scan)]));
    const counted = files.map(({ id, delivery, scan }) => {
      const { tally, switches, failure } = this.outcomes.get(id) as FileOutcome;
      // Sums say nothing until the last row has been read.
      const own = (rules.get(scan) ?? []).filter(({ equal }) => !failure && (!equal || this.fallbacks.has(id)));
      return { runId: delivery.runId, tally, switches, rules: own };
    });
    const next = settle(counted).map((switches, at) => {
      const fallback = this.fallbacks.get(files[at]?.id ?? -1) ?? switches.includes(SWITCHES.fallback);
      return [...switches.filter((name) => name !== SWITCHES.fallback), ...(fallback ? [SWITCHES.fallback] : [])];
    });
    if (next.every((switches, at) => sameSwitches(switches, counted[at]?.switches ?? []))) return undefined;
    return new Map(files.map(({ id }, at) => [id, next[at] ?? []]));
  }

  /** Whether so many votes are against some switch that their exact share matters. */
  isContested(): boolean {
    const { stage, files } = this.options;
    const votes = new Map<string, [agreeing: number, opposing: number]>();
    for (const { id, scan, delivery } of files) {
      const { tally, switches } = this.outcomes.get(id) as FileOutcome;
      const sum = (names: string[] = []): number => names.reduce((total, name) => total + (tally[name]?.count ?? 0), 0);
      for (const { name, on, off, shared } of switchesOf(stage, scan)) {
        const key = `${shared ? delivery.runId : id} ${name}`;
        const [agreeing, opposing] = votes.get(key) ?? [0, 0];
        const isOn = switches.includes(name);
        votes.set(key, [agreeing + sum(isOn ? on : off), opposing + sum(isOn ? off : on)]);
      }
    }
    return [...votes.values()].some(([agreeing, opposing]) => agreeing > 0 && opposing * CLEAR_LEAD > agreeing);
  }

  private async readText(file: StageFile): Promise<void> {
    const { sources, hashes, hasty } = this.options;
    const { planned, id } = file;
    const outcome = this.outcomes.get(id) as FileOutcome;
    const reader = new TextReader(file, sources.get(planned) as Source, outcome.switches);
    const hash =
      hashes && planned.place === 'landing' && !hashes.has(planned.file.path) ? createHash('sha256') : undefined;
    let [looked, row] = [this.started, 1];
    try {
      for await (const block of reader.blocks(hash && ((chunk) => hash.update(chunk)))) {
        const segment = await this.add(file, block.bytes.length);
        segment.blocks.push({ ...block, bytes: this.keep(segment, block.bytes), file: id });
        segment.rows += Math.max(0, block.row - row);
        ({ row } = block);
        if (!hasty || this.started === looked) continue;
        looked = this.started;
        if (this.options.files.length > 1 || !this.overturned()) continue;
        this.finished = false;
        return;
      }
    } catch (error) {
      if (this.failure || !(error instanceof LakedropError)) throw error;
      outcome.failure = failureOf(error);
      return;
    }
    if (hash) hashes?.set(planned.file.path, hash.digest('hex'));
    const { census } = reader;
    const assumed = planned.input.kind === 'text' && planned.input.encoding.assumed;
    this.fallbacks.set(id, assumed ? census.needsFallback : outcome.switches.includes(SWITCHES.fallback));
    Object.assign(outcome, {
      footer: reader.footer,
      otherText: census.broken > census.valid ? census.other : undefined,
    });
  }

  /** Copies a segment's newest bytes, if it can to a buffer that is used again: new ones cause full garbage collections. */
  private keep(segment: Segment, bytes: Buffer): Buffer {
    const start = segment.bytes - bytes.length;
    if (segment.bytes > BUFFER_BYTES || (this.started === 0 && segment.bytes < UNBUFFERED_BYTES))
      return Buffer.from(bytes);
    segment.buffer ??= this.spareBuffers.pop() ?? Buffer.allocUnsafeSlow(BUFFER_BYTES);
    return segment.buffer.subarray(start, start + bytes.copy(segment.buffer, start));
  }

  private isFull(scan: Scan, segment: Segment): boolean {
    if (this.options.stage.whole) return scan !== segment.scan;
    const cells = segment.rows * (this.options.stage.columns.length + CELLS_A_ROW);
    return (
      scan !== segment.scan ||
      segment.bytes >= SEGMENT_BYTES ||
      cells >= SEGMENT_CELLS ||
      segment.files.length >= SEGMENT_FILES
    );
  }

  /** Returns the segment that has taken these bytes of a file. */
  private async add(file: StageFile, bytes: number): Promise<Segment> {
    if (this.segment && this.isFull(file.scan, this.segment)) await this.start();
    const segment = (this.segment ??= {
      number: this.started,
      scan: file.scan,
      files: [],
      blocks: [],
      bytes: 0,
      rows: 0,
    });
    if (segment.files.at(-1)?.file !== file) {
      segment.files.push({
        file,
        switches: this.options.switches.get(file.id) ?? [],
        path: this.options.paths.get(file.planned),
      });
    }
    segment.bytes += bytes;
    return segment;
  }

  private async start(): Promise<void> {
    const { segment } = this;
    if (!segment) return;
    this.segment = undefined;
    this.started++;
    // One query over Parquet uses every core by itself, and one over a wide table much of the memory.
    const atOnce = segment.blocks.length > 0 && this.options.stage.columns.length <= SHARED_COLUMNS ? THREADS : 1;
    while (this.running.size >= atOnce) await Promise.race(this.running);
    if (this.failure) throw this.failure.error;
    const task: Promise<void> = this.check(segment)
      .catch((error: unknown) => void (this.failure ??= { error }))
      .finally(() => this.running.delete(task));
    this.running.add(task);
  }

  private async check(segment: Segment): Promise<void> {
    const { open, runner, onResult } = this.options;
    let connection = this.idle.pop();
    if (!connection) {
      const session = await open();
      this.sessions.push(session);
      ({ connection } = session);
    }
    const result = await runner.run(
      connection,
      segment,
      this.outcomes.get(segment.files[0]?.file.id ?? -1)?.tally ?? {},
    );
    this.idle.push(connection);
    if (segment.buffer) this.spareBuffers.push(segment.buffer);
    for (const counts of result.tallies) addToTally(this.outcomes.get(Number(counts.file))?.tally ?? {}, counts);
    this.results[segment.number] = { ...result, tallies: [] };
    await onResult(result);
  }
}
