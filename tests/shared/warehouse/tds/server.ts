import type { Lake } from '../../../../shared/lake/lake';
import type { FabricSettings } from '../../../../shared/settings/warehouse';
import type { LockWaits } from '../../../../shared/warehouse/tds/locks';
import type { LoadOptions, Warehouse } from '../../../../shared/warehouse/warehouse';
import { type Drop, folderLake, loadOne, stage } from '../../../support/loads';
import { type Flavour, type TdsOptions, startTds } from '../../../support/tds';

export const FLAVOURS = ['sqlserver', 'synapse', 'fabric'] as const;
export const signal = new AbortController().signal;

const cleanUps: (() => Promise<unknown>)[] = [];

afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

/** Closes it when the test ends. */
export function closing<T extends Pick<Warehouse, 'close'>>(opened: T) {
  cleanUps.push(() => opened.close());
  return opened;
}

interface ServerOptions extends Omit<TdsOptions, 'flavour'> {
  copy?: FabricSettings['copy'];
  lake?: Lake;
}

/** A stand-in and a warehouse on it, for one test. */
export async function newServer(flavour: Flavour, { copy, lake = folderLake(), collation }: ServerOptions = {}) {
  const tds = await startTds({ flavour, collation });
  cleanUps.push(tds.stop);
  const warehouse = closing(tds.openWarehouse(lake, copy));
  const staged = (...drops: Drop[]) => stage(lake, warehouse.format, ...drops);
  const unlocked = Object.create(lake, { withLock: { value: (_name, work) => work(new AbortController().signal) } });
  return {
    tds,
    lake,
    warehouse,
    staged,
    load: async (drop: Drop, options?: Partial<LoadOptions>) => loadOne(warehouse, await staged(drop), options),
    /** Another instance of the app. */
    another: (waits?: LockWaits) => closing(tds.openWarehouse(lake, copy, waits)),
    /** Another instance whose lease has slipped: only the lock row stands between the two. */
    rival: (waits?: LockWaits) => closing(tds.openWarehouse(unlocked, copy, waits)),
    ids: async () => (await tds.table('t')).map((row) => row.id).sort(),
    sent: (pattern: RegExp) => tds.statements.filter((statement) => pattern.test(statement)),
    /** Holds a statement until `release`. */
    hold(fault: Parameters<typeof tds.inject>[0]) {
      let release;
      const reached = new Promise((arrived) => {
        tds.inject({ ...fault, wait: () => new Promise((resolve) => arrived((release = resolve))) });
      });
      return { reached, release: () => release() };
    },
  };
}

export async function until(condition: () => unknown) {
  while (!(await condition())) await new Promise((resolve) => setTimeout(resolve, 5));
}
