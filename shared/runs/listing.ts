import { after, decode, endOf, prefixes } from '../store/layout';
import type { Run, Status } from './run';
import { firstIdAt, invert } from './run-id';
import { type StoredRun, upgradeRun } from './stored-run';
import type { Row, Table } from '../store/table';

export interface RunFilter {
  status?: Status;
  pipeline?: string;
  /** The id of the backfill that made the runs. */
  backfill?: string;
  /** The id of the runs' batch. */
  batch?: string;
  /** Part of the path, in any letter case. */
  path?: string;
  /** Runs begun at or after this time, in epoch milliseconds. */
  since?: number;
  /** The `next` of the page before. A run id: the page holds only older runs. */
  cursor?: string;
  limit: number;
}

export interface RunPage {
  runs: Run[];
  /** Null on the last page. A search may give a short or empty page and still have a next one. */
  next: string | null;
}

/** What an index row holds: enough to filter without fetching the run. */
export type IndexEntry = Pick<Run, 'pipeline' | 'path' | 'status'> & { backfill?: string; batch?: string };

export function indexEntryOf({ pipeline, path, status, backfill, batch }: Run): IndexEntry {
  return { pipeline, path, status, backfill: backfill ?? undefined, batch: batch?.id };
}

/** One call looks at no more rows than this, however few of them match. */
const MAX_SCANNED = 10_000;
const SEARCH_PAGE = 1000;

export function runKey(id: string): string {
  return prefixes.runs + invert(id);
}

function runOf(row: Row): Run {
  return upgradeRun(decode<StoredRun>(row)).run;
}

/** The index likely to have the fewest rows that do not match. Most runs succeed. */
function indexFor({ status, pipeline }: RunFilter): string {
  if (status && (status !== 'succeeded' || !pipeline)) return prefixes.byStatus(status);
  return pipeline ? prefixes.byPipeline(pipeline) : prefixes.runs;
}

async function readPage(table: Table, prefix: string, filter: RunFilter): Promise<RunPage> {
  const needle = filter.path?.toLowerCase() ?? '';
  const fits = ({ status, pipeline, path, backfill, batch }: IndexEntry): boolean =>
    (filter.batch ?? batch) === batch &&
    (filter.backfill ?? backfill) === backfill &&
    (filter.status ?? status) === status &&
    (filter.pipeline ?? pipeline) === pipeline &&
    path.toLowerCase().includes(needle);
  const direct = prefix === prefixes.runs;
  const idOf = (row: Row): string => invert(row.key.slice(prefix.length));
  const to = filter.since === undefined ? endOf(prefix) : after(prefix + invert(firstIdAt(filter.since)));

  const found: Row[] = [];
  let next = filter.cursor ?? null;
  for (let scanned = 0, limit = filter.limit + 1; scanned < MAX_SCANNED; scanned += limit, limit = SEARCH_PAGE) {
    const rows = await table.scan({ from: next ? after(prefix + invert(next)) : prefix, to, limit });
    found.push(...rows.filter((row) => fits(direct ? indexEntryOf(runOf(row)) : decode(row))));
    const more = found.length > filter.limit;
    const last = more ? found[filter.limit - 1] : rows[limit - 1];
    next = last ? idOf(last) : null;
    if (more || !next) break;
  }

  const page = found.slice(0, filter.limit);
  const rows = direct ? page : await Promise.all(page.map((row) => table.get(runKey(idOf(row)))));
  return { runs: rows.flatMap((row) => (row ? [runOf(row)] : [])).filter((run) => fits(indexEntryOf(run))), next };
}

/** A page of runs, newest first. */
export function listRuns(table: Table, filter: RunFilter): Promise<RunPage> {
  return readPage(table, indexFor(filter), filter);
}

/** One pipeline's runs of one path, newest first: reruns, and runs of other versions. */
export async function listAttempts(table: Table, run: Pick<Run, 'pipeline' | 'path'>, limit: number): Promise<Run[]> {
  return (await readPage(table, prefixes.byPath(run.pipeline, run.path), { limit })).runs;
}
