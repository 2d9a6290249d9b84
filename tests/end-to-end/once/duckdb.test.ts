import { startApp } from '../../support/app';
import { MODES, type Row } from './model';
import { type Write, fixedScenario } from './moves';
import { MUST_MEET, type World, holdsOn, holdsThroughTrouble, playScenario } from './scenario';

let mockSkipLedger = false;
// A planted fault: a warehouse that never finds anything in its ledger.
jest.mock('../../../shared/warehouse/ledger-sql', () => {
  const real = jest.requireActual('../../../shared/warehouse/ledger-sql');
  const blind =
    (name: string, nothing: () => unknown) =>
    async (...args: unknown[]) =>
      mockSkipLedger ? nothing() : real[name](...args);
  return { ...real, readOutcomes: blind('readOutcomes', () => new Map()), readEntries: blind('readEntries', () => []) };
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

const met = {};
test.each(MODES)('%s: the table equals the model, whatever fails and however deliveries are grouped', (mode) =>
  holdsOn(world, mode, 4, met),
);

test('it does through each fault that lasts', () => holdsThroughTrouble(world, met));

test('those scenarios met each kind of trouble', () => {
  expect([...MUST_MEET, 'a rename with an id'].filter((name) => !(name in met))).toEqual([]);
});

describe('the property catches', () => {
  const writes: Write[] = [
    { path: 'a', content: [[1, 'one']] },
    { path: 'a', content: [[2, 'two']] },
  ];
  const during = (fault: 'outage' | 'lost replies') =>
    playScenario(world, 'append', fixedScenario({ kind: 'trouble', fault, writes }));

  test('a skipped ledger check', async () => {
    mockSkipLedger = true;
    await expect(during('lost replies')).rejects.toThrow(/"table"|"message"/);
  });

  test('a committed load that is reported as failed', async () => {
    await during('lost replies');
    Object.assign(await world.app.services.warehouse(), { settleBatch: async () => new Map() });
    await expect(during('lost replies')).rejects.toThrow('An injected fault');
  });

  test('staged rows that are dropped because their file was replaced', async () => {
    await during('outage');
    const warehouse = await world.app.services.warehouse();
    const loadBatch = warehouse.loadBatch.bind(warehouse);
    warehouse.loadBatch = async (load, options) => {
      const [{ runId, file }] = load.deliveries;
      if ((await world.app.services.lake.landing.stat(file.path))?.version === file.version)
        return loadBatch(load, options);
      return new Map([[runId, { status: 'failed', fault: { code: 'file_replaced', message: '', retryable: false } }]]);
    };
    await expect(during('outage')).rejects.toThrow('"table"');
  });
});
