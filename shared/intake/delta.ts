// A Delta table's folder holds the files of every version of the table. Only its log says which rows count.
import { LakedropError } from '../errors';
import type { Container, FileInfo } from '../lake/lake';
import { folderOf, isValidPath, nameOf } from '../lake/paths';
import { mapLimited } from '../map-limited';

/** The files of a batch mostly share a folder, and on Azure each look is a request. */
const REMEMBER_MS = 5000;
const LOOKS_AT_ONCE = 16;

const recentLooks = new WeakMap<Container, { since: number; looks: Map<string, Promise<boolean>> }>();

async function listsLog(landing: Container, log: string): Promise<boolean> {
  const { files, next } = await landing.list({ folder: log, limit: 1 });
  return files.length > 0 || next !== undefined;
}

function hasLog(landing: Container, folder: string): Promise<boolean> {
  const log = `${folder}_delta_log`;
  if (!isValidPath(log)) return Promise.resolve(false);
  if (landing.locate(log).kind === 'file') return listsLog(landing, log);
  let recent = recentLooks.get(landing);
  if (!recent || performance.now() - recent.since > REMEMBER_MS) {
    recent = { since: performance.now(), looks: new Map() };
    recentLooks.set(landing, recent);
  }
  const { looks } = recent;
  const look = looks.get(log) ?? listsLog(landing, log);
  looks.set(log, look);
  look.catch(() => looks.delete(log));
  return look;
}

/** Delta keeps data in the table's folder, in `name=value` folders, and in folders with a short random name. */
function possibleTables(folder: string): string[] {
  const isInside = /=|^[a-z0-9]{1,4}$/i.test(nameOf(folder.slice(0, -1)));
  return isInside ? [folder, ...possibleTables(folderOf(folder))] : [folder];
}

/** Throws `delta_table` if one of the files belongs to a Delta table. */
export async function refuseDeltaFiles(landing: Container, files: Pick<FileInfo, 'path'>[]): Promise<void> {
  const suspects = files.filter(({ path }) => /^part-|^deletion_vector_|\.parquet$/i.test(nameOf(path)));
  const folders = [...new Set(suspects.flatMap(({ path }) => possibleTables(folderOf(path))))];
  const logs = await mapLimited(folders, LOOKS_AT_ONCE, (folder) => hasLog(landing, folder));
  const table = folders.find((_, index) => logs[index]);
  if (table === undefined) return;
  throw new LakedropError(
    'delta_table',
    `${table || 'The landing container'} is a Delta table. Its files also hold rows that were changed or deleted, so ` +
      'they are not loaded. Export the table to a folder of Parquet or CSV files, and leave this one out of "match".',
  );
}
