import { startApp } from '../../support/app';
import type { Row } from './model';
import { type World, holdsOn } from './scenario';

let mockSkipLedger = false;
// The planted fault: a warehouse that never finds anything in its ledger.
jest.mock('../../../shared/warehouse/single/ledger-sql', () => {
  const real = jest.requireActual('../../../shared/warehouse/single/ledger-sql');
  const blind =
    (name: string) =>
    (...args: unknown[]) =>
      mockSkipLedger ? `SELECT * FROM (${real[name](...args)}) WHERE false` : real[name](...args);
  return { ...real, selectRun: blind('selectRun'), selectEntries: blind('selectEntries') };
});
jest.setTimeout(process.env.LAKEDROP_TEST_SCENARIOS ? 3_600_000 : 120_000);

let world: World;
beforeEach(async () => {
  const app = await startApp({ pipelines: {}, longestWaitMs: 5 });
  const exists = async (name: string) =>
    (await app.query(`select 1 from information_schema.tables where table_name = '${name}'`)).length > 0;
  world = {
    app,
    readTable: async (name) =>
      (await exists(name)) ? ((await app.query(`select id, name from ${name}`)) as Row[]) : [],
  };
});
afterEach(async () => {
  mockSkipLedger = false;
  await world.app.close();
});

test.each(['append', 'replace', 'overwrite', 'merge'] as const)(
  '%s: the table equals the model, whatever fails',
  async (mode) => {
    const met = {};
    await holdsOn(world, mode, 8, met);
    expect(Object.keys(met)).toEqual(
      expect.arrayContaining([
        'the commit fails after its effect',
        'a step runs twice at once',
        'a step runs again later',
      ]),
    );
  },
);

test('the property catches a skipped ledger check', async () => {
  mockSkipLedger = true;
  await expect(holdsOn(world, 'append', 8)).rejects.toThrow('"table"');
});
