// Changes into a large table. Each tool first loads the table once, untimed, and every round starts from a copy.
import { execFile } from 'node:child_process';
import { cp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { createInstance } from '../shared/duckdb/instance';
import { quoteText } from '../shared/duckdb/quote';
import { type Loader, type Options, benchFile, compare, scaled } from './compare';
import type { Input } from './inputs';
import { lakedrop, peersPython } from './loaders';
import { inProject } from './project';

type Mode = 'merge' | 'history';

const TYPES = {
  id: 'bigint',
  seq: 'bigint',
  amount: 'decimal(12,2)',
  placed: 'timestamp',
  customer: 'string',
  note: 'string',
};
const FINGERPRINT =
  "count(*) || ' ' || sum(id + seq + (amount * 100)::BIGINT + second(placed) + length(customer || note))";

/** The columns of an order whose `id` and `seq` are given. */
const ORDER = `id, seq, ((id * 7919 + seq) % 10000000 / 100)::DECIMAL(12,2) AS amount,
  TIMESTAMP '2025-01-01' + to_seconds(id * 3 + seq) AS placed, 'customer-' || id % 50021 AS customer,
  'order ' || (id + seq) % 9973 || ' for aisle ' || id % 41 AS note`;

/** Changes all over the table: a tenth are new keys, and in a merge another tenth are deletes. */
function selectChanges(mode: Mode, rows: number, count: number): string {
  const id = `CASE WHEN range % 10 = 1 THEN ${rows} + range ELSE range * ${Math.floor(rows / count)} END`;
  const op = mode === 'merge' ? "CASE WHEN range % 10 = 2 THEN 'D' ELSE 'U' END" : "'U'";
  return `SELECT ${ORDER}, op FROM (SELECT ${id} AS id, 2 AS seq, ${op} AS op FROM range(${count})) ORDER BY hash(id)`;
}

/** Writes the table's first file and a file for each count of changes, with the current rows that must come of it. */
async function writeInputs(dir: string, mode: Mode, rows: number, counts: number[]): Promise<Input[]> {
  const columns = [...Object.entries(TYPES).map(([name, type]) => ({ name, type })), { name: 'op', store: false }];
  const pipeline = { mode, key: ['id'], orderBy: 'seq', deleteWhen: "op = 'D'", columns };
  const checkSql = `SELECT ${FINGERPRINT} FROM t${mode === 'history' ? ' WHERE _valid_to IS NULL' : ''}`;
  const first = `SELECT ${ORDER}, 'I' AS op FROM (SELECT range AS id, 1::BIGINT AS seq FROM range(${rows}))`;
  const instance = await createInstance(':memory:');
  const connection = await instance.connect();
  const write = async (name: string, count: number, select: string, current: string): Promise<Input> => {
    const path = join(dir, name);
    await connection.run(`COPY (${select}) TO ${quoteText(path)}`);
    const [[expected] = []] = (await connection.runAndReadAll(`SELECT ${FINGERPRINT} FROM (${current})`)).getRows();
    return { kind: 'orders', path, rows: count, pipeline, checkSql, expected: String(expected) };
  };
  const inputs = [await write('first.parquet', rows, first, first)];
  for (const count of counts) {
    const changes = selectChanges(mode, rows, count);
    const current = `FROM (${first}) ANTI JOIN (${changes}) USING (id) UNION ALL FROM (${changes}) WHERE op <> 'D'`;
    inputs.push(await write(`changes-${inputs.length}.csv`, count, changes, current));
  }
  connection.closeSync();
  instance.closeSync();
  return inputs;
}

const peerDatabase = (dir: string): string => join(dir, 'peer.duckdb');

function floor(input: Input): Loader {
  return {
    name: 'Floor: one DuckDB MERGE',
    input,
    command: (dir) => [process.execPath, benchFile('peers', 'floor-merge.js'), input.path, peerDatabase(dir)],
    output: (dir) => ({ database: peerDatabase(dir) }),
  };
}

function dlt(python: string, mode: Mode, input: Input): Loader {
  const strategy = mode === 'merge' ? 'delete-insert' : 'scd2';
  return {
    name: `dlt, ${strategy}`,
    input,
    command: (dir) => [python, benchFile('peers', 'dlt_merge.py'), strategy, input.path, peerDatabase(dir)],
    env: (dir) => ({ RUNTIME__DLTHUB_TELEMETRY: 'false', DLT_DATA_DIR: join(dir, 'dlt') }),
    output: (dir) => ({ database: peerDatabase(dir) }),
  };
}

/** Lets a tool load the first file, and keeps what that leaves in `saved`. */
function loadFirst(loader: Loader, saved: string): Promise<void> {
  return inProject({ p: loader.input.pipeline }, async (dir) => {
    console.error(`${loader.name}: loading the table…`);
    const [program = '', ...args] = loader.command(dir);
    await promisify(execFile)(program, args, { cwd: dir, env: { ...process.env, ...loader.env?.(dir) } });
    await rm(join(dir, 'landing', 'first.parquet'), { force: true });
    await cp(dir, saved, { recursive: true });
  });
}

async function changesInto(mode: Mode, options: Options): Promise<void> {
  const rows = scaled(10_000_000, options);
  const python = options.peers ? await peersPython() : undefined;
  const tools = [
    ...(mode === 'merge' ? [floor] : []),
    lakedrop,
    ...(python ? [(input: Input) => dlt(python, mode, input)] : []),
  ];
  await inProject({}, async (home) => {
    const [first, ...files] = await writeInputs(home, mode, rows, [scaled(100_000, options), 1]);
    if (!first) return;
    const saved = (at: number): string => join(home, `tool-${at}`);
    for (const [at, tool] of tools.entries()) await loadFirst(tool(first), saved(at));
    for (const input of files) {
      const loaders = tools.map((tool, at) => ({
        ...tool(input),
        prepare: (dir: string) => cp(saved(at), dir, { recursive: true }),
      }));
      const changes = input.rows === 1 ? 'one change' : `${input.rows.toLocaleString('en-US')} changes`;
      await compare(`${mode}: ${changes} into ${rows.toLocaleString('en-US')} rows`, loaders, options);
    }
  });
}

export const PARTS: Record<string, (options: Options) => Promise<void>> = {
  merge: (options) => changesInto('merge', options),
  history: (options) => changesInto('history', options),
};
