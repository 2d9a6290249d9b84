import type { Warehouse } from '../../../../shared/warehouse/warehouse';
import { type Drop, folderLake, loadOptions, stage } from '../../../support/loads';
import { type Flavour, startTds } from '../../../support/tds';

const cleanUps: (() => Promise<unknown>)[] = [];

afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

/** Closes it when the test ends. */
export function closing<T extends Pick<Warehouse, 'close'>>(opened: T) {
  cleanUps.push(() => opened.close());
  return opened;
}

/** A stand-in and a warehouse on it, for one test. */
export async function newServer(flavour: Flavour, lake = folderLake(), copy?) {
  const tds = await startTds({ flavour });
  cleanUps.push(tds.stop);
  const warehouse = closing(tds.openWarehouse(lake, copy));
  const staged = (drop: Drop) => stage(lake, warehouse.format, drop);
  return {
    tds,
    lake,
    warehouse,
    staged,
    load: async (drop: Drop, options = {}) => warehouse.load(await staged(drop), loadOptions(options)),
    ids: async () => (await tds.table('t')).map((row) => row.id).sort(),
    sent: (pattern: RegExp) => tds.statements.filter((statement) => pattern.test(statement)),
  };
}

export async function until(condition: () => unknown) {
  while (!(await condition())) await new Promise((resolve) => setTimeout(resolve, 5));
}
