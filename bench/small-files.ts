import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { radioSample } from '../cli/radio-sample';
import type { Run } from '../shared/runs/run';
import { Dev, inProject, within } from './project';
import { median, quantile, report } from './report';

const ROWS = 25;
const COLUMNS = ['firstname', 'lastname', 'gender', 'location', { name: 'subscription_type', from: 'level' }];
/** Without the wait for a quiet file, which a file that is renamed into place does not need. */
const NO_WAIT = { LAKEDROP_QUIET_MS: '0' };

interface Options {
  rounds: number;
  scale: number;
}

interface Project {
  dev: Dev;
  drop(file: number): void;
  /** When each load ended. */
  ends: number[];
}

/** Runs `work` under `dev`, with a file of each of these sizes in rows ready to drop, and checks the table. */
function underDev<T>(sizes: number[], engine: string, work: (project: Project) => Promise<T>): Promise<T> {
  return inProject({ p: { columns: COLUMNS, engine } }, async (dir) => {
    // No two have the same bytes, which would cost each a warning.
    sizes.forEach((rows, file) =>
      writeFileSync(join(dir, `${file}.json`), radioSample(rows).replace('{', `{"n":${file},`)),
    );
    const ends: number[] = [];
    const dev = new Dev(
      dir,
      NO_WAIT,
      ({ message }) => void (message === 'Run succeeded' && ends.push(performance.now())),
    );
    try {
      await dev.ready;
      const drop = (file: number): void => renameSync(join(dir, `${file}.json`), join(dir, 'landing', `${file}.json`));
      const result = await work({ dev, drop, ends });
      const [[rows] = []] = await dev.query('select count(*)::int from t');
      const expected = sizes.reduce((sum, size) => sum + size, 0);
      if (rows !== expected) throw new Error(`The table has ${rows} rows, not ${expected}.`);
      return result;
    } finally {
      await dev.stop();
    }
  });
}

export async function latency({ scale }: Options = { rounds: 1, scale: 1 }): Promise<void> {
  const files = Math.ceil(100 * scale);
  const times = await underDev(Array<number>(files).fill(ROWS), 'embedded', async ({ drop, ends }) => {
    const took: number[] = [];
    for (let file = 0; file < files; file++) {
      await sleep(100);
      const began = performance.now();
      drop(file);
      await within(30, () => ends.length > file, 5);
      took.push((ends[file] ?? Infinity) - began);
    }
    return took;
  });
  const cells = [median(times), quantile(times, 0.95), times[0] ?? NaN].map((ms) => `${ms.toFixed(0)} ms`);
  report(`One small file under dev, from drop to committed (${files} files)`, ['p50', 'p95', 'The first'], [cells]);
}

interface Burst {
  seconds: number;
  batches: number;
  jobs: number;
  /** How long each `GET /api/runs` took meanwhile. */
  answers: number[];
}

/** Drops the files at once on a `dev` that has just started, and times them to the last commit. */
function dropAtOnce(sizes: number[], engine = 'embedded'): Promise<Burst> {
  return underDev(sizes, engine, async ({ dev, drop, ends }) => {
    const answers: number[] = [];
    await dev.call('/api/runs?limit=20');
    const began = performance.now();
    sizes.forEach((_rows, file) => drop(file));
    await within(1200, async () => {
      const asked = performance.now();
      await dev.call('/api/runs?limit=20');
      answers.push(performance.now() - asked);
      return ends.length >= sizes.length;
    });
    const runs = await dev.runs();
    const distinct = (of: (run: Run) => string | undefined): number =>
      new Set(runs.flatMap((run) => of(run) ?? [])).size;
    return {
      seconds: ((ends[sizes.length - 1] ?? Infinity) - began) / 1000,
      batches: distinct(({ batch }) => batch?.id),
      jobs: distinct(({ databricks }) => databricks?.runId),
      answers,
    };
  });
}

export async function burst(options: Options | number): Promise<void> {
  const { rounds, scale } = typeof options === 'number' ? { rounds: options, scale: 1 } : options;
  const files = Math.ceil(1000 * scale);
  const cases = [[files * ROWS], Array<number>(files).fill(ROWS), Array<number>(files * 10).fill(ROWS)];
  const results: Burst[][] = cases.map(() => []);
  for (let round = 0; round < rounds; round++)
    for (const [index, sizes] of cases.entries()) results[index]?.push(await dropAtOnce(sizes));
  const seconds = results.map((some) => median(some.map((one) => one.seconds)));
  const rows = cases.map((sizes, index) => {
    const [some = [], took = NaN, above] = [results[index], seconds[index], seconds[index - 1]];
    const answers = some.flatMap((one) => one.answers);
    return [
      `${sizes.length.toLocaleString('en-US')} of ${sizes[0]?.toLocaleString('en-US')} rows`,
      `${took.toFixed(2)} s`,
      above ? `${(took / above).toFixed(1)}x` : '',
      above ? (sizes.length / took).toFixed(0) : '',
      median(some.map(({ batches }) => batches)),
      `${median(answers).toFixed(0)} ms, ${Math.max(...answers).toFixed(0)} ms`,
    ];
  });
  const head = ['Files', 'Time', 'Against the row above', 'Files a second', 'Batches', 'API answer: median, slowest'];
  report('Files dropped at once under dev', head, rows);
}

async function sparkBurst({ scale }: Options): Promise<void> {
  const files = Math.ceil(40 * scale);
  const { seconds, jobs } = await dropAtOnce(Array<number>(files).fill(ROWS), 'spark');
  report(
    `${files} small files at once on Spark`,
    ['Jobs', "Time, with Spark's start"],
    [[jobs, `${seconds.toFixed(1)} s`]],
  );
}

export const PARTS: Record<string, (options: Options) => Promise<void>> = { latency, burst, 'spark-burst': sparkBurst };
