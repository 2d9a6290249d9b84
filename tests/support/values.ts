import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openSession } from '../../shared/duckdb/session';
import { DUCKDB, SPARK, type SqlDialect, type ValueInput, compileValue, guessSpelling } from '../../shared/values';
import { pipelineOf } from './pipelines';
import { scratchDir } from './scratch';
import { runPython } from './spark';

/** Some texts for one column, as the keys of a pipeline file describe it. */
export interface Trial {
  column: object;
  read?: object;
  texts: (string | null)[];
  /** Default: what the texts themselves suggest. */
  input?: Partial<ValueInput>;
}

export interface Result {
  /** As DuckDB spells it. Null if there is a problem. */
  value: string | null;
  problem: string | null;
  vote: number | null;
}

function query(dialect: SqlDialect, { column: keys, read: options, texts, input }: Trial, id: number) {
  const { columns, read } = pipelineOf({ columns: [{ name: 'v', ...keys }], read: options });
  const column = columns![0]!;
  const [guess] = guessSpelling([{ column, sample: texts.filter((text) => text !== null) }], read).columns;
  const { required } = column;
  const given = { column, read, text: 't', id: 'h', csv: true, required, side: `${guess!.side}`, shape: guess!.shape };
  const { steps, value, problem, vote } = compileValue(dialect, { ...given, ...input });
  const from = steps.reduce(
    (inner, items) => `(SELECT *, ${items} FROM ${inner})`,
    `(SELECT * FROM texts WHERE trial = ${id})`,
  );
  const text = `CASE WHEN ${problem} IS NULL THEN CAST(${value} AS ${dialect.type({ kind: 'text' })}) END`;
  return `SELECT ${text} AS value, ${problem} AS problem, CAST(${vote ?? 'NULL'} AS INT) AS vote, n FROM ${from}`;
}

function writeTexts(trials: Trial[]) {
  const file = join(scratchDir(), 'texts.json');
  const rows = trials.flatMap(({ texts }, trial) => texts.map((t, n) => JSON.stringify({ trial, n, t })));
  writeFileSync(file, rows.join('\n'));
  return file;
}

/** Spark writes small decimals and all doubles in its own way. */
function inOrder(rows: (Result & { n: number })[], { column }: Trial): Result[] {
  const isDouble = (column as { type?: string }).type === 'double';
  const spell = (value: string) => (isDouble ? String(Number(value)) : value.replace(/^(-?)\.(?=\d+$)/, '$10.'));
  return rows
    .sort((a, b) => a.n - b.n)
    .map(({ value, problem, vote }) => ({ value: value && spell(value), problem, vote }));
}

export async function onDuckDb(trials: Trial[]): Promise<Result[][]> {
  const { connection, close } = await openSession(new AbortController().signal);
  try {
    const source = `read_json(${DUCKDB.literal(writeTexts(trials))}, columns = {trial: 'INT', n: 'INT', t: 'VARCHAR'})`;
    await connection.run(`CREATE TEMP TABLE texts AS FROM ${source}`);
    const results: Result[][] = [];
    for (const [id, trial] of trials.entries()) {
      const rows = (await connection.runAndReadAll(query(DUCKDB, trial, id))).getRowObjectsJS();
      results.push(inOrder(rows as never, trial));
    }
    return results;
  } finally {
    close();
  }
}

const SCRIPT = `
import json, sys
from pyspark.sql import SparkSession
spark = SparkSession.builder.getOrCreate()
spark.conf.set("spark.sql.ansi.enabled", "true")
texts, queries, results = sys.argv[1:]
spark.read.schema("trial int, n int, t string").json(texts).createOrReplaceTempView("texts")
with open(queries, encoding="utf-8") as file:
    rows = [[row.asDict() for row in spark.sql(sql).collect()] for sql in json.load(file)]
with open(results, "w", encoding="utf-8") as file:
    json.dump(rows, file)
`;

export async function onSpark(trials: Trial[]): Promise<Result[][]> {
  const dir = scratchDir();
  const [script, queries, results] = ['run.py', 'queries.json', 'results.json'].map((name) =>
    join(dir, name),
  ) as string[];
  writeFileSync(script!, SCRIPT);
  writeFileSync(queries!, JSON.stringify(trials.map((trial, id) => query(SPARK, trial, id))));
  await runPython(script!, writeTexts(trials), queries!, results!);
  return trials.map((trial, id) => inOrder(JSON.parse(readFileSync(results!, 'utf8'))[id], trial));
}
