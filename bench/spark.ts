import { spawnSync } from 'node:child_process';
import { copyFile, link, writeFile } from 'node:fs/promises';
import { availableParallelism } from 'node:os';
import { basename, join } from 'node:path';
import { Readable } from 'node:stream';
import { sparkPython } from '../local/spark/environment';
import { type Plan, type Work, planBatch, readJobResult, writeJobSpec } from '../shared/engines';
import { jobScript } from '../shared/job-script';
import { FolderLake } from '../shared/lake/folder-lake';
import type { Container } from '../shared/lake/lake';
import { Catalog } from '../shared/pipeline/catalog';
import { type Loader, type Options, benchFile, compare, scaled, sized } from './compare';
import { type Input, ordersInput, radioInput } from './inputs';
import { median, report } from './report';

/** What the app itself spent on one Spark run. */
interface AppCost {
  cpuSeconds: number;
  bytesRead: number;
}

/** Spark's defaults, on the loopback address. */
function sparkEnv(python: string, cores?: number): Record<string, string> {
  return {
    SPARK_LOCAL_IP: '127.0.0.1',
    PYSPARK_PYTHON: python,
    PYSPARK_SUBMIT_ARGS: `--master local[${cores ?? '*'}] --conf spark.ui.enabled=false pyspark-shell`,
  };
}

/** Keeps the whole process, with Java's compiler and collector, on that many cores. Only Linux can. */
function pinned(cores: number | undefined): string[] {
  return cores && !spawnSync('taskset', ['-V']).error ? ['taskset', '-c', `0-${cores - 1}`] : [];
}

function plainSpark(python: string, input: Input): Loader {
  return {
    name: 'Plain PySpark, given the schema and formats',
    input,
    detached: true,
    command: (dir) => [python, benchFile('peers', 'plain_spark.py'), input.kind, input.path, join(dir, 'out')],
    env: () => sparkEnv(python),
    output: (dir) => ({ parquet: [join(dir, 'out', '*.parquet')] }),
  };
}

function countReads(container: Container, cost: AppCost): void {
  const read = container.read.bind(container);
  async function* counted(stream: Readable): AsyncGenerator<Buffer> {
    for await (const chunk of stream as AsyncIterable<Buffer>) {
      cost.bytesRead += chunk.length;
      yield chunk;
    }
  }
  container.read = async (path, range) => Readable.from(counted(await read(path, range)));
}

async function timed<T>(cost: AppCost, work: () => Promise<T>): Promise<T> {
  const before = process.cpuUsage();
  const result = await work();
  const { user, system } = process.cpuUsage(before);
  cost.cpuSeconds += (user + system) / 1e6;
  return result;
}

/** The shipped job alone. `costs` gets what the app spent before and after it, in each round. */
function ourJob(python: string, input: Input, name: string, cores?: number): Loader & { costs: AppCost[] } {
  const costs: AppCost[] = [];
  let round: { work: Work; plan: Plan; cost: AppCost };
  return {
    name,
    input,
    costs,
    detached: true,
    async prepare(dir) {
      const landed = join(dir, 'landing', basename(input.path));
      await link(input.path, landed).catch(() => copyFile(input.path, landed));
      await writeFile(join(dir, 'job.py'), await jobScript());
      const [lake, cost] = [new FolderLake(join(dir, 'landing'), dir), { cpuSeconds: 0, bytesRead: 0 }];
      for (const container of [lake.landing, lake.staging]) countReads(container, cost);
      const delivery = await lake.landing.stat(basename(landed));
      if (!delivery) throw new Error('The input was not copied.');
      const [pipeline, { signal }] = [new Catalog(dir).get('p'), new AbortController()];
      const deliveries = [{ runId: 'run', delivery }];
      const work: Work = { id: 'batch', lake, deliveries, pipeline, format: { timestamps: 'native' }, signal };
      round = { work, cost, plan: await timed(cost, () => planBatch(work, 'spark')) };
      await timed(cost, () => writeJobSpec(work, round.plan, 1));
    },
    command: (dir) => [
      ...pinned(cores),
      python,
      join(dir, 'job.py'),
      join(dir, 'staging', 'batch', 'job-1', 'spec.json'),
    ],
    env: () => sparkEnv(python, cores),
    async output(dir) {
      const { work, plan, cost } = round;
      const [result] = await timed(cost, () => readJobResult(work, plan, 1));
      if (!result || result.failure) throw new Error(`The job failed: ${result?.failure?.message}`);
      costs.push(cost);
      const { files = [], columns } = result.rows;
      return { parquet: files.map((path) => join(dir, 'staging', path)), names: columns.map((column) => column.name) };
    },
  };
}

async function spark(options: Options): Promise<void> {
  const python = await sparkPython();
  const [input, tenth] = [await ordersInput(scaled(3e6, options), 'us'), await ordersInput(scaled(3e5, options), 'us')];
  const whole = ourJob(python, input, "Lakedrop's job");
  const small = ourJob(python, tenth, "Lakedrop's job, a tenth of the file");
  const onCores = [2, 1].map((cores) => ourJob(python, input, `Lakedrop's job on ${cores} of the cores`, cores));
  const loaders = [plainSpark(python, input), ...onCores.slice(availableParallelism() > 2 ? 0 : 1), whole, small];
  await compare(`Spark, orders with US dates, to Parquet: ${sized(input)}`, loaders, options);

  const [least, most] = [small, whole].map(({ costs }) => ({
    cpuSeconds: median(costs.map(({ cpuSeconds }) => cpuSeconds)),
    bytesRead: median(costs.map(({ bytesRead }) => bytesRead)),
  })) as [AppCost, AppCost];
  const row = (name: string, key: keyof AppCost, show: (value: number) => string): string[] => [
    name,
    show(least[key]),
    show(most[key]),
    `${(most[key] / least[key]).toFixed(2)}x`,
  ];
  report(
    "The app's own work for a Spark run",
    ['', sized(tenth), sized(input), 'Ratio'],
    [
      row('CPU time', 'cpuSeconds', (seconds) => `${Math.round(seconds * 1000)} ms`),
      row('Bytes read', 'bytesRead', (bytes) => `${Math.round(bytes / 1000)} KB`),
    ],
  );
}

async function sparkRadio(options: Options): Promise<void> {
  const [python, rows] = [await sparkPython(), scaled(3e6, options)];
  const [lines, array] = [await radioInput(rows), await radioInput(rows, 'array')];
  const ours = [
    ourJob(python, lines, "Lakedrop's job"),
    ourJob(python, array, "Lakedrop's job, the same as one array"),
  ];
  await compare(`Spark, radio events, to Parquet: ${sized(lines)}`, [plainSpark(python, lines), ...ours], options);
}

export const PARTS = { spark, 'spark-radio': sparkRadio };
