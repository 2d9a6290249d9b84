import { execFile } from 'node:child_process';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { DuckDBInstance } from '@duckdb/node-api';
import { packageRoot } from '../local/package-root';
import { findPython } from '../local/python';
import { quoteName, quoteText } from '../shared/duckdb/quote';
import type { Input } from './inputs';
import { inProject } from './project';
import { median, report } from './report';

/** One way to load a file, as a whole process. */
export interface Loader {
  name: string;
  input: Input;
  /** Its work is done by a process that it does not wait for, whose memory is not measured. */
  detached?: boolean;
  /** Not timed. */
  prepare?(dir: string): Promise<void>;
  command(dir: string): string[];
  env?(dir: string): Record<string, string>;
  /** Not timed either. */
  output(dir: string): Output | Promise<Output>;
}

/** A DuckDB file with the table `t`, or globs of Parquet files, with the names of their first columns if they differ. */
type Output = { database: string } | { parquet: string[]; names?: string[] };

export interface Measure {
  seconds: number;
  /** Of the process and those that it waited for. */
  cpuSeconds: number;
  peakBytes: number;
  /** It was stopped at the time limit, so `seconds` is a lower bound. */
  stopped: boolean;
}

export interface Options {
  rounds: number;
  /** Multiplies the sizes. */
  scale: number;
  limitSeconds: number;
  /** Whether other tools run too. */
  peers: boolean;
  /** In a table of several files, the ones to run. */
  only?: string[];
}

export const scaled = (rows: number, { scale }: Options): number => Math.ceil(rows * scale);
export const megabytes = (bytes: number): string => `${Math.round(bytes / 1e6).toLocaleString('en-US')} MB`;
export const timeOf = ({ seconds, stopped }: Measure): string => `${stopped ? 'over ' : ''}${seconds.toFixed(2)} s`;

export function sized({ path, rows }: Input): string {
  return `${megabytes(statSync(path).size)}, ${rows.toLocaleString('en-US')} rows`;
}

export function benchFile(...path: string[]): string {
  return join(packageRoot(), 'bench', ...path);
}

async function checkRows({ name, input, output }: Loader, dir: string): Promise<void> {
  const made = await output(dir);
  const instance = await DuckDBInstance.create('database' in made ? made.database : ':memory:');
  const connection = await instance.connect();
  await connection.run("SET TimeZone = 'UTC'");
  if ('parquet' in made) {
    const names = made.names ? `own(${made.names.map(quoteName).join(', ')})` : '';
    await connection.run(`CREATE VIEW t AS FROM read_parquet([${made.parquet.map(quoteText).join(', ')}]) ${names}`);
  }
  const found = (await connection.runAndReadAll(input.checkSql)).getRows()[0]?.[0];
  connection.closeSync();
  instance.closeSync();
  if (found !== input.expected) throw new Error(`${name} loaded other rows: ${found}, not ${input.expected}.`);
}

function runOnce(loader: Loader, limitSeconds: number): Promise<Measure> {
  return inProject({ p: loader.input.pipeline }, async (dir) => {
    await loader.prepare?.(dir);
    const args = [benchFile('measure.py'), String(limitSeconds), ...loader.command(dir)];
    const options = { cwd: dir, env: { ...process.env, ...loader.env?.(dir) }, maxBuffer: 1 << 26 };
    const measured = JSON.parse(
      (await promisify(execFile)(findPython() ?? 'python3', args, options)).stdout,
    ) as Measure;
    if (!measured.stopped) await checkRows(loader, dir);
    console.error(`${loader.name}: ${timeOf(measured)}, ${measured.cpuSeconds.toFixed(2)} s of CPU`);
    return measured;
  });
}

/**
 * Loaders take turns, each time in a new folder. Gives each one's median time and highest peak of memory.
 * One that was stopped in most of the rounds skips the rest, which could not bring its median under the limit.
 */
export async function measure(loaders: Loader[], { rounds, limitSeconds }: Options): Promise<Measure[]> {
  const measures = loaders.map((): Measure[] => []);
  const overLimit = (own: Measure[]): boolean => own.filter(({ stopped }) => stopped).length > rounds / 2;
  for (let round = 0; round < rounds; round++) {
    for (const [index, loader] of loaders.entries()) {
      const own = measures[index] ?? [];
      if (!overLimit(own)) own.push(await runOnce(loader, limitSeconds));
    }
  }
  return measures.map((own) => ({
    seconds: median(own.map(({ seconds }) => seconds)),
    cpuSeconds: median(own.map(({ cpuSeconds }) => cpuSeconds)),
    peakBytes: Math.max(...own.map(({ peakBytes }) => peakBytes)),
    stopped: overLimit(own),
  }));
}

/** Reports each loader against the first. */
export async function compare(title: string, loaders: Loader[], options: Options): Promise<void> {
  const measures = await measure(loaders, options);
  const rows = measures.map((own, index) => [
    loaders[index]?.name ?? '',
    timeOf(own),
    `${own.stopped ? 'over ' : ''}${(own.seconds / (measures[0]?.seconds ?? NaN)).toFixed(2)}x`,
    own.stopped || loaders[index]?.detached ? '' : megabytes(own.peakBytes),
  ]);
  report(title, ['', 'Time', 'Against the first', 'Peak memory'], rows);
}
