// Databricks writes parts in place, and a failed attempt's parts stay for days. Beside them it writes `_started_ID`,
// then `_committed_ID`, whose JSON says which parts the transaction added and which older ones it removed.
import { text } from 'node:stream/consumers';
import { z } from 'zod';
import type { Container, FileInfo } from './lake';
import { folderOf, nameOf } from './paths';
import { mapLimited } from '../map-limited';

const MAX_COMMIT_BYTES = 64 << 20;
const READS_AT_ONCE = 16;
/** A vacuum leaves recent commit files alone. How recent is not documented. */
const VACUUM_AFTER_MS = 30 * 60_000;

const commitFile = z.object({ added: z.array(z.string()), removed: z.array(z.string()).default([]) });

export interface Committed {
  /** The paths of files that no commit makes valid. */
  uncommitted: Set<string>;
  /** The paths that a commit names and that are not there. */
  missing: string[];
  /** The paths of commit files that are not what Databricks writes. */
  unreadable: string[];
}

async function readCommit(landing: Container, file: FileInfo): Promise<z.output<typeof commitFile> | undefined> {
  if (file.size > MAX_COMMIT_BYTES) return undefined;
  const content = await text(await landing.read(file.path, { version: file.version }));
  try {
    return commitFile.parse(JSON.parse(content));
  } catch {
    return undefined;
  }
}

async function readFolder(landing: Container, folder: string, files: FileInfo[], found: Committed): Promise<void> {
  const names = new Set(files.map(({ path }) => nameOf(path)));
  const commits = files.filter(({ path }) => nameOf(path).startsWith('_committed_'));
  const [added, removed] = [new Set<string>(), new Set<string>()];
  for (const file of commits) {
    const commit = await readCommit(landing, file);
    if (!commit) found.unreadable.push(file.path);
    for (const name of commit?.added ?? []) added.add(name);
    for (const name of commit?.removed ?? []) removed.add(name);
  }
  const commitTimes = commits.map(({ arrivedAt }) => arrivedAt).sort();
  // A vacuum removes parts that are not valid, and then their `_started_` and all old commit files. So a part whose
  // transaction has left no trace is valid, if there is a sign of a vacuum or it is much older than every commit.
  const vacuumed = commits.some(({ path }) => nameOf(path).startsWith('_committed_vacuum'));
  const outlivedItsCommit = (arrivedAt: string): boolean =>
    vacuumed || Date.parse(commitTimes[0] ?? '') - Date.parse(arrivedAt) > VACUUM_AFTER_MS;
  const isValid = ({ path, arrivedAt }: FileInfo): boolean => {
    const name = nameOf(path);
    if (removed.has(name) || added.has(name)) return !removed.has(name);
    const transaction = /-tid-(\d+)-/.exec(name)?.[1];
    if (transaction && (names.has(`_started_${transaction}`) || names.has(`_committed_${transaction}`))) return false;
    if (commits.length === 0 || outlivedItsCommit(arrivedAt)) return true;
    // A file that another writer adds afterwards is a late part.
    return !transaction && arrivedAt > (commitTimes.at(-1) ?? '');
  };
  for (const file of files) if (!isValid(file)) found.uncommitted.add(file.path);
  for (const name of added) if (!removed.has(name) && !names.has(name)) found.missing.push(folder + name);
}

/** What the commit files among `files` say of the others. Each speaks only for its own folder. */
export async function readCommitted(landing: Container, files: FileInfo[]): Promise<Committed> {
  const found: Committed = { uncommitted: new Set(), missing: [], unreadable: [] };
  const folders = new Map<string, FileInfo[]>();
  for (const { path } of files) if (/^_(committed|started)_/.test(nameOf(path))) folders.set(folderOf(path), []);
  for (const file of files) folders.get(folderOf(file.path))?.push(file);
  await mapLimited([...folders], READS_AT_ONCE, ([folder, inside]) => readFolder(landing, folder, inside, found));
  found.missing.sort();
  found.unreadable.sort();
  return found;
}
