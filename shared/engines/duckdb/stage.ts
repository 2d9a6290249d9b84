import { createReadStream } from 'node:fs';
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { DuckDBConnection } from '@duckdb/node-api';
import { quoteText, readParquetSql } from '../../duckdb/quote';
import type { Session } from '../../duckdb/session';
import { type Fault, LakedropError, messageOf, toFault } from '../../errors';
import { unreadable } from '../../formats/source';
import type { Container } from '../../lake/lake';
import { DUCKDB } from '../../values';
import { MORE_COLUMNS, type StageSql, compileStage } from '../compile-rows';
import type { Work } from '../engine';
import type { Outcome } from '../results';
import type { Stage, StageFile } from '../stages';
import { MAX_PASSES } from '../switches';
import { badSql, hasUserSql } from '../user-sql';
import { Pass, type PassOptions } from './pass';
import { type SegmentResult, SegmentRunner, parquetOptions } from './segments';

/** Where the embedded engine works: staging itself if that is on this machine, else a temporary folder. */
export interface Workplace extends Pick<PassOptions, 'sources' | 'paths' | 'hashes'> {
  container: Container;
  /** A folder that nothing has used yet: its name in `container` and in staging, and its path. */
  newFolder(): { folder: string; path: string };
  isStaging: boolean;
  open(): Promise<Session>;
  /** For the queries over all accepted rows, which hold no user SQL. */
  openForAll(): Promise<Session>;
}

/** What is wrong with the rows or the pipeline's SQL, if that is why DuckDB failed. */
function faultInRows(error: unknown, { pipeline }: Work, files: StageFile[]): Fault | undefined {
  const message = messageOf(error);
  if (error instanceof LakedropError || /^(INTERRUPT|FATAL) Error|no space left/i.test(message)) return undefined;
  if (message.startsWith('Out of Memory')) {
    const advice = 'The file needs more memory than the embedded engine may use. Set engine: spark, or split the file.';
    return { code: 'out_of_memory', message: advice, retryable: false };
  }
  const parquet = files.find(({ planned }) => planned.input.kind === 'parquet');
  const explained = parquet?.scan.format.explainError?.(message);
  if (explained) return explained;
  const inSql = /^(Binder|Parser|Catalog|Conversion|Invalid Input|Out of Range|Permission|Not implemented) Error/;
  if (hasUserSql(pipeline) && inSql.test(message)) {
    const [said = ''] = message.split(/\n+LINE \d/);
    return toFault(
      badSql(
        `${said
          .replace(/"(t\.)?__ld_\w+",? ?/g, '')
          .replace(/\s+/g, ' ')
          .trim()}.`,
      ),
    );
  }
  return parquet && !/^(IO|Binder|Parser) Error/.test(message) ? toFault(unreadable('Parquet', error)) : undefined;
}

/** For a stage whose rows depend on each other: finds late fields, keeps one row for each key, and counts. */
async function stageAll(
  connection: DuckDBConnection,
  sql: StageSql,
  folder: string,
  parts: string[],
  width: number,
): Promise<Pick<Outcome, 'more' | 'counts' | 'snapshots'>> {
  const ask = async <T>(query: string): Promise<T[]> =>
    (await connection.runAndReadAll(query)).getRowObjectsJS() as T[];
  const accepted = readParquetSql(parts.map((name) => join(folder, name)));
  const late = sql.more ? await ask<{ folded: string; name: string }>(sql.more.fields(accepted)) : [];
  const columns = late.map(({ folded }, at) => {
    const column = sql.more?.column.replace('$position', String(sql.more.firstPosition + at));
    return `${column?.replace('$name', () => quoteText(folded))}, `;
  });
  const path = join(folder, 'part-0.parquet');
  const rows = sql.rows(accepted).replace(MORE_COLUMNS, () => columns.join(''));
  await connection.run(`COPY (${rows}) TO ${quoteText(path)} (${parquetOptions((width + late.length) * 40)})`);
  const counts = await ask<{ run_id: string; count: bigint }>(
    `SELECT run_id, count(*) AS count FROM ${readParquetSql([path])} GROUP BY 1`,
  );
  const snapshots = sql.snapshot ? await ask<Outcome['snapshots'][number]>(sql.snapshot(accepted)) : [];
  await Promise.all(parts.map((name) => rm(join(folder, name))));
  return {
    more: late.map(({ name }) => name),
    counts: Object.fromEntries(counts.map(({ run_id: run, count }) => [run, Number(count)])),
    snapshots: snapshots.map((one) => ({ ...one, orders: Number(one.orders) })),
  };
}

async function runFiles(work: Work, place: Workplace, stage: Stage, files: StageFile[]): Promise<Outcome> {
  const { lake, pipeline, format, signal } = work;
  const sql = compileStage(DUCKDB, pipeline, stage, format);
  let switches = new Map(files.map(({ id, planned }) => [id, planned.switches]));
  let skipsVotes = true;
  for (let count = 1; ; count++) {
    const { folder, path } = place.newFolder();
    await mkdir(path, { recursive: true });
    // Each part leaves the temporary disk as soon as it is made.
    const send = async (name: string): Promise<void> => {
      if (place.isStaging) return;
      await lake.staging.write(`${folder}/${name}`, createReadStream(join(path, name)), signal);
      await rm(join(path, name));
    };
    const onResult = async ({ rows }: SegmentResult): Promise<void> =>
      rows && !sql.needsAll ? send(rows.name) : undefined;
    // For a DuckDB warehouse on this machine, to compress and read back costs more than the disk does.
    const packed = !place.isStaging || format.timestamps !== 'native';
    const runner: SegmentRunner = new SegmentRunner(pipeline, stage, sql, path, packed, skipsVotes);
    const pass = new Pass({ ...place, stage, files, switches, runner, onResult, hasty: count <= 2 });
    await pass.run();
    const recount: boolean = runner.skippedVotes && pass.isContested();
    skipsVotes &&= !recount;
    const next = recount ? switches : pass.overturned();
    if (!pass.finished || recount || (next && count < MAX_PASSES)) {
      switches = next ?? switches;
      await rm(path, { recursive: true, force: true });
      continue;
    }
    let names = pass.results.flatMap(({ rows }) => rows?.name ?? []);
    let all: Pick<Outcome, 'more' | 'counts' | 'snapshots'> = { more: [], snapshots: [] };
    if (sql.needsAll && names.length > 0) {
      const { connection, close } = await place.openForAll();
      all = await stageAll(connection, sql, path, names, stage.columns.length).finally(close);
      names = ['part-0.parquet'];
      await send('part-0.parquet');
    }
    const rejects = pass.results.flatMap((result) => (result.rejects ? `${folder}/${result.rejects}` : []));
    return {
      ...all,
      files: pass.outcomes,
      rows: { folder, files: names.map((name) => `${folder}/${name}`) },
      rejects: { container: place.container, paths: rejects },
    };
  }
}

/** Runs a stage. Where some row makes a query fail, its delivery is found by halving, and fails alone. */
export async function runStage(work: Work, place: Workplace, stage: Stage, files = stage.files): Promise<Outcome[]> {
  try {
    return [await runFiles(work, place, stage, files)];
  } catch (error) {
    work.signal.throwIfAborted();
    const failure = faultInRows(error, work, files);
    if (!failure) throw error;
    const deliveries = [...new Set(files.map(({ delivery }) => delivery))];
    // SQL that does not fit the columns fails whatever the rows are.
    if (deliveries.length === 1 || /^(Binder|Parser|Catalog) Error/.test(messageOf(error))) {
      for (const delivery of deliveries) delivery.failure = failure;
      return [];
    }
    const half = new Set(deliveries.slice(0, deliveries.length >> 1));
    const first = await runStage(
      work,
      place,
      stage,
      files.filter(({ delivery }) => half.has(delivery)),
    );
    return [
      ...first,
      ...(await runStage(
        work,
        place,
        stage,
        files.filter(({ delivery }) => !half.has(delivery)),
      )),
    ];
  }
}
