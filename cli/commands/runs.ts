import { codeOf } from '../../shared/errors';
import type { Run } from '../../shared/runs/run';
import type { Reject } from '../../shared/engines/engine';
import type { RejectSummary } from '../../shared/suggest/rejects';
import { type Connection, runPath, withConnection } from '../connection';
import { describeRun, elapsed, stages } from '../describe-run';
import { Exit, type ExitCode, type RemoteOptions } from '../options';
import { plain, print, printJson, printTable, say } from '../output';
import { printRejectGroups, printRejectRows } from '../print-rejects';

interface ListOptions extends RemoteOptions {
  limit?: number;
  status?: string;
  pipeline?: string;
  path?: string;
  since?: string;
  backfill?: string;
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
  const { json, limit = json ? Infinity : ROWS_SHOWN, status, pipeline, since, backfill } = options;
  const items: T[] = [];
  let cursor: string | null = null;
  do {
    const query = {
      status,
      pipeline,
      since,
      backfill,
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

function statusOf({ status, reason, error, waiting, afterLoad }: Run): string {
  const note = reason ?? error?.code ?? waiting?.code ?? (afterLoad?.status === 'failed' && 'afterLoad failed');
  return note ? `${status}: ${note}` : status;
}

export async function runs(options: ListOptions): Promise<ExitCode> {
  const found = await withConnection(options, 'read', (connection) =>
    fetchList<Run>(connection, '/api/runs', 'runs', options),
  );
  if (options.json) printJson(found);
  else if (found.length === 0) print('No runs found. Start one with: lakedrop run FILE');
  else {
    // Where rows are only ever added, these columns would repeat the count of loaded rows.
    const changes = found.some(({ rows }) => rows.updated > 0 || rows.removed > 0 || rows.inserted < rows.loaded);
    const rows = found.map((run) => [
      run.id,
      run.times.queued.slice(0, 19).replace('T', ' '),
      run.pipeline,
      run.path,
      statusOf(run),
      run.rows.loaded,
      run.rows.rejected,
      ...(changes ? [run.rows.inserted, run.rows.updated, run.rows.removed] : []),
      elapsed(run),
    ]);
    const counts = ['Loaded', 'Rejected', ...(changes ? ['Inserted', 'Updated', 'Removed'] : [])];
    await printTable(['Run', 'Started (UTC)', 'Pipeline', 'File', 'Status', ...counts, 'Took'], rows);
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
    'Asked by': run.requestedBy,
    Cancelled: run.cancelledBy && `by ${run.cancelledBy}`,
    Dismissed: run.dismissedBy && `by ${run.dismissedBy}`,
    Backfill: run.backfill,
    Parts: run.parts?.toLocaleString('en-US'),
    Batch:
      run.batch && run.batch.size > 1 && `${run.batch.id}, of ${run.batch.size.toLocaleString('en-US')} deliveries`,
    Stages: stages(run),
    Table: run.table && `${run.table} (${run.mode})`,
    Engine: run.engine,
    Rows: Object.entries(run.rows)
      .map(([word, number]) => `${number.toLocaleString('en-US')} ${word}`)
      .join(', '),
    afterLoad: run.afterLoad?.status,
    Databricks: run.databricks && `attempt ${run.databricks.attempt}, ${run.databricks.url ?? run.databricks.runId}`,
  };
  print(`${describeRun(run)}\n`);
  for (const [label, value] of Object.entries(facts)) if (value) print(`${label.padEnd(11)}${plain(value)}`);
  return Exit.done;
}

export async function rejects(id: string, options: ListOptions & { summary?: boolean }): Promise<ExitCode> {
  await withConnection(options, 'read', async (connection) => {
    const rows = (): Promise<Reject[]> => fetchList(connection, runPath(id, '/rejects'), 'rejects', options);
    const groups = (): Promise<RejectSummary> => connection.request('GET', runPath(id, '/rejects/summary'));
    if (options.json) return printJson(await (options.summary ? groups() : rows()));
    const found = options.summary ? [] : await rows();
    if (found.length > 0) await printRejectRows(found);
    const summary = await groups().catch((error: unknown) => {
      // An app of an earlier release has only the rows.
      if (options.summary || codeOf(error) !== 'not_found') throw error;
    });
    if (summary?.counted) printRejectGroups(summary);
    else if (found.length === 0) print('This run rejected no rows.');
  });
  return Exit.done;
}
