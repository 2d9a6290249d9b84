// What a table must hold, worked out from the files alone. A row is an id, a name (null for a delete) and an order value.
import type { Rows } from '../../support/loads';

export type Row = [id: number, name: string | null, seq: number];
export interface File {
  /** When it arrived. No two files share a time. */
  at: number;
  path: string;
  rows: Row[];
}

/** `files` are in the order that they were loaded in, reruns and repeats included. */
export type Model = (files: File[]) => Rows;

const byArrival = (files: File[]) => [...new Set(files)].sort((a, b) => a.at - b.at);

/** The last of the items with each key. */
function lastBy<T>(items: T[], key: (item: T) => unknown): T[] {
  return [...new Map(items.map((item) => [key(item), item])).values()];
}

const rowsOf = (files: File[]) => files.flatMap((file) => file.rows);
const byOrder = (rows: Row[]) => rows.toSorted((a, b) => a[2] - b[2]);
const live = ([, name]: unknown[]) => name !== null;

export const appendReplace: Model = (files) => rowsOf(lastBy(byArrival(files), (file) => file.path));

export const overwrite: Model = (files) => rowsOf(byArrival(files).slice(-1));

export const partitionById: Model = (files) => {
  const groups = byArrival(files).flatMap(({ rows }) => rows.map(([id]) => rows.filter((row) => row[0] === id)));
  return lastBy(groups, ([[id]]) => id).flat();
};

export const merge: Model = (files) => lastBy(rowsOf(byArrival(files)), ([id]) => id).filter(live);

export const orderedMerge: Model = (files) => lastBy(byOrder(rowsOf(byArrival(files))), ([id]) => id).filter(live);

export const history: Model = (files) => {
  const events = lastBy(byOrder(rowsOf(byArrival(files))), ([id, , seq]) => `${id} ${seq}`);
  const end = ([id, , seq]: Row) => events.find((next) => next[0] === id && next[2] > seq)?.[2] ?? null;
  return events.filter(live).map((row) => [...row, row[2], end(row)]);
};

/** The one mode where the order of loading counts, since a snapshot that comes too late is skipped. */
export const snapshots: Model = (files) => {
  const day = (file?: File) => file?.rows[0][2] ?? -1;
  const taken: File[] = [];
  for (const file of new Set(files)) {
    const latest = taken.at(-1);
    if (latest && day(file) === day(latest) && file.at > latest.at) taken.pop();
    if (day(file) > day(taken.at(-1))) taken.push(file);
  }
  const versions: Rows = [];
  for (const file of taken) {
    const same = (a: unknown[]) => (b: unknown[]) => a[0] === b[0] && a[1] === b[1];
    const current = versions.filter((version) => version[4] === null);
    for (const version of current) if (!file.rows.some(same(version))) version[4] = day(file);
    for (const row of file.rows) if (!current.some(same(row))) versions.push([...row, row[2], null]);
  }
  return versions;
};
