import { createHash } from 'node:crypto';
import { decodeVersioned, encodeVersioned } from '../format-version';
import type { Row, Table } from './table';

/** The version of the run store's keys and values. */
const FORMAT = 1;
const SCAN_PAGE = 1000;
/** As much of a path as fits into a key. */
const ORDERED_PATH_BYTES = 220;

export function digest(...parts: string[]): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 32);
}

/** Where each kind of row lives. The first four are followed by an inverted run id, so that newest comes first. */
export const prefixes = {
  runs: 'run!',
  byStatus: (status: string): string => `status!${status}!`,
  byPipeline: (pipeline: string): string => `pipeline!${digest(pipeline)}!`,
  byPath: (pipeline: string, path: string): string => `path!${digest(pipeline, path)}!`,
  /** This and the next are followed by an id as it is, so that oldest comes first. */
  queue: (pipelineId: string): string => `queue!${digest(pipelineId)}!`,
  commitLine: (pipelineId: string): string => `line!${digest(pipelineId)}!`,
  queues: 'queue!',
  turns: 'turn!',
  batches: 'batch!',
  members: 'members!',
  endedBatches: 'ended!',
  summaries: 'summary!',
  stats: (period: 'hour' | 'day'): string => `${period}!`,
  outbox: 'out!',
  once: 'once!',
  notes: 'note!',
};

/** Claims sort by path, as the lake lists files, so that one scan finds those of a whole page. */
export function claimPrefix(path: string): string {
  return `claim!${Buffer.from(path).toString('hex', 0, ORDERED_PATH_BYTES)}!`;
}

export function claimKey(pipelineId: string, file: { path: string; version: string }): string {
  return claimPrefix(file.path) + digest(file.path, file.version, pipelineId);
}

/** Sorts after every key that starts with `prefix`. */
export function endOf(prefix: string): string {
  return `${prefix}~`;
}

/** The lowest key that sorts after `key`, among those in use. */
export function after(key: string): string {
  return `${key}!`;
}

export function encode(value: object): string {
  return encodeVersioned(FORMAT, value);
}

export function decode<T>(row: Pick<Row, 'value'>): T {
  return decodeVersioned<T>(FORMAT, row.value, 'the run store');
}

/** Every row with `from <= key < to`, fetched a page at a time. */
export async function* scanAll(table: Table, from: string, to = endOf(from)): AsyncGenerator<Row> {
  for (let start = from; ;) {
    const rows = await table.scan({ from: start, to, limit: SCAN_PAGE });
    yield* rows;
    const last = rows[SCAN_PAGE - 1];
    if (!last) return;
    start = after(last.key);
  }
}

/** Removes rows in as few commits as the table allows. */
export async function removeRows(table: Table, keys: string[]): Promise<void> {
  for (let start = 0; start < keys.length; start += table.maxWrites)
    await table.commit(keys.slice(start, start + table.maxWrites).map((key) => ({ key, value: null })));
}
