import { join } from 'node:path';
import { FileTable } from '../../shared/store/file-table';
import type { Run } from '../../shared/runs/run';
import { RunStore } from '../../shared/runs/store';
import { newRun } from '../../shared/runs/stored-run';
import { scratchDir } from './scratch';

const tables: FileTable[] = [];
afterEach(() => Promise.all(tables.splice(0).map((table) => table.close())));

export function scratchStore() {
  const table = new FileTable(join(scratchDir(), 'runs.mdb'));
  tables.push(table);
  const announced: string[] = [];
  const store = new RunStore(table, (subject) => announced.push(subject));
  /** Stores a run with these fields, begun at `now`, and returns its id. */
  const add = (fields: Partial<Run> = {}, now = Date.now(), claim?: string) => {
    const file = { path: 'a.csv', version: '1', size: 1, arrivedAt: new Date(now).toISOString() };
    const stored = newRun({ pipeline: 'p', file, trigger: 'event' }, now);
    Object.assign(stored.run, fields);
    return store.create(stored, claim);
  };
  return { table, store, announced, add };
}
