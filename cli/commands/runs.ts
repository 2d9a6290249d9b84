import type { Run } from '../../shared/runs/run';
import type { Reject } from '../../shared/engines/engine';
import { type Connection, runPath, withConnection } from '../connection';
import { describeRun, elapsed, stages } from '../describe-run';
import { Exit, type ExitCode, type RemoteOptions } from '../options';
import { plain, print, printJson, printTable, say } from '../output';

interface ListOptions extends RemoteOptions {
  limit?: number;
  status?: string;
  pipeline?: string;
  path?: string;
  since?: string;
}

/** A table shows this many rows unless `--limit` says otherwise. JSON has them all. */
const ROWS_SHOWN = 50;
const PAGE_SIZES = { runs: 100, rejects: 1000 };

async function fetchList<T>(
  connection: Connection,
  path: string,
  name: keyof typeof PAGE_SIZES,
  options: ListOptions,
): Promise<T[]> {
  const { json, limit = json ? Infinity : ROWS_SHOWN, status, pipeline, since } = options;
  const items: T[] = [];
  let cursor: string | null = null;
  do {
    const query = {
      status,
      pipeline,
      since,
      path: options.path,
      cursor,
      limit: Math.min(limit - items.length, PAGE_SIZES[name]),
    };
    const given = Object.entries(query).flatMap(([key, value]): [string, string][] =>
      value ? [[key, String(value)]] : [],
    );
    const page: Record<typeof name, T[]> & { next: string | null } = await connection.request(
      'GET',
      `${path}?${new URLSearchParams(given)}`,
    );
    items.push(...page[name]);
    cursor = page.next;
  } while (cursor && items.length < limit);
  if (cursor && options.limit === undefined) say(`Showing the first ${limit}. --limit shows more, and --json all.`);
  return items;
}

export async function runs(options: ListOptions): Promise<ExitCode> {
  const found = await withConnection(options, 'read', (connection) =>
    fetchList<Run>(connection, '/api/runs', 'runs', options),
  );
  if (options.json) printJson(found);
  else if (found.length === 0) print('No runs found. Start one with: lakedrop run FILE');
  else {
    const rows = found.map((run) => [
      run.id,
      run.times.queued.slice(0, 19).replace('T', ' '),
      run.pipeline,
      run.path,
      [run.status, run.reason ?? run.error?.code].filter(Boolean).join(': '),
      run.rows.loaded,
      run.rows.rejected,
      elapsed(run),
    ]);
    await printTable(['Run', 'Started (UTC)', 'Pipeline', 'File', 'Status', 'Loaded', 'Rejected', 'Took'], rows);
  }
  return Exit.done;
}

export async function show(id: string, options: RemoteOptions): Promise<ExitCode> {
  const run = await withConnection(options, 'read', (connection) => connection.request<Run>('GET', runPath(id)));
  if (options.json) {
    printJson(run);
    return Exit.done;
  }
  const facts = {
    File: `${run.file.size.toLocaleString('en-US')} bytes, version ${run.file.version}, arrived ${run.file.arrivedAt}`,
    Started: `${run.times.queued} (${run.rerunOf ? `rerun of ${run.rerunOf}` : run.trigger})`,
    Stages: stages(run),
    Table: run.table && `${run.table} (${run.mode})`,
    Engine: run.engine,
    Rows: Object.entries(run.rows)
      .map(([word, number]) => `${number.toLocaleString('en-US')} ${word}`)
      .join(', '),
    Databricks: run.databricks && `attempt ${run.databricks.attempt}, ${run.databricks.url ?? run.databricks.runId}`,
  };
  print(`${describeRun(run)}\n`);
  for (const [label, value] of Object.entries(facts)) if (value) print(`${label.padEnd(11)}${plain(value)}`);
  return Exit.done;
}

export async function rejects(id: string, options: ListOptions): Promise<ExitCode> {
  const found = await withConnection(options, 'read', (connection) =>
    fetchList<Reject>(connection, runPath(id, '/rejects'), 'rejects', options),
  );
  if (options.json) printJson(found);
  else if (found.length === 0) print('This run rejected no rows.');
  else
    await printTable(
      ['Row', 'Column', 'Reason', 'Source'],
      found.map(({ row, column, reason, source }) => [row ?? '', column ?? '', reason, source]),
      90,
    );
  return Exit.done;
}
