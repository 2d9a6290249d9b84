// The newest files that no pipeline takes. They share one row of the run store, so their cost has a bound.
import type { Context } from '../context';
import { clip } from '../errors';
import { MAX_PATH_LENGTH, isValidPath } from '../lake/paths';
import type { Pipelines } from '../pipeline/catalog';
import { decode, prefixes } from '../store/layout';
import { MAX_VALUE_LENGTH, type Table } from '../store/table';
import { transact } from '../store/transaction';
import { isIgnored, pipelinesFor } from './matching';

export const MAX_UNMATCHED = 100;
const KEY = `${prefixes.notes}unmatched`;

export interface UnmatchedFile {
  path: string;
  size: number | null;
  /** When it arrived. */
  at: string;
}

interface Stored {
  files: UnmatchedFile[];
}

export function isUnmatched(known: Pipelines, path: string): boolean {
  // `a/../b.csv` has a part that starts with a dot, but nobody meant to hide it.
  return !isIgnored(path.replace(/(?<=^|\/)\.\.?(?=\/)/g, '')) && pipelinesFor(known, path).length === 0;
}

/** The newest that fit into the row, newest first, each path once. */
export function newestUnmatched(files: UnmatchedFile[]): UnmatchedFile[] {
  const kept = new Map<string, UnmatchedFile>();
  let room = MAX_VALUE_LENGTH - 100;
  for (const file of [...files].sort((a, b) => (a.at === b.at ? 0 : a.at < b.at ? 1 : -1))) {
    if (kept.has(file.path)) continue;
    room -= JSON.stringify(file).length + 1;
    if (room < 0 || kept.size === MAX_UNMATCHED) break;
    kept.set(file.path, file);
  }
  return [...kept.values()];
}

export async function readUnmatched(table: Table): Promise<UnmatchedFile[]> {
  const row = await table.get(KEY);
  return row ? decode<Stored>(row).files : [];
}

/** Adds `found`, and drops the paths in `gone` and those that a pipeline now takes. */
export async function noteUnmatched(
  table: Table,
  known: Pipelines,
  found: UnmatchedFile[],
  gone: string[] = [],
): Promise<void> {
  const added = found.map((file) =>
    file.path.length > MAX_PATH_LENGTH ? { ...file, path: clip(file.path, MAX_PATH_LENGTH) } : file,
  );
  await transact(table, async (transaction) => {
    const before = (await transaction.get<Stored>(KEY))?.files ?? [];
    const files = newestUnmatched([
      ...before.filter(({ path }) => !gone.includes(path) && isUnmatched(known, path)),
      ...added,
    ]);
    if (JSON.stringify(files) !== JSON.stringify(before)) transaction.set(KEY, files.length > 0 ? { files } : null);
  });
}

/** Newest first. `badName` marks a file that no pipeline can take, whatever its `match`. */
export async function listUnmatched({
  runs,
  catalog,
}: Pick<Context, 'runs' | 'catalog'>): Promise<(UnmatchedFile & { badName: boolean })[]> {
  const known = catalog.read();
  const files = (await readUnmatched(runs.table)).filter(({ path }) => isUnmatched(known, path));
  return files.map((file) => ({ ...file, badName: !isValidPath(file.path) }));
}
