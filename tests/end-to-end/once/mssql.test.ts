import { startApp } from '../../support/app';
import { startTds } from '../../support/tds';
import { MODES, type Row } from './model';
import { MUST_MEET, type World, holdsOn, holdsThroughTrouble } from './scenario';

jest.setTimeout(process.env.LAKEDROP_TEST_SCENARIOS ? 3_600_000 : 120_000);

// The lake is a folder, whose arrival times are finer than Azure's seconds; the stand-in reads staging from there.
let mockWarehouse;
jest.mock('../../../shared/warehouse', () => ({ openWarehouse: async (_settings, lake) => mockWarehouse(lake) }));

describe.each(['synapse', 'sqlserver', 'fabric'] as const)('%s', (flavour) => {
  let world: World;
  let tds: Awaited<ReturnType<typeof startTds>>;
  beforeAll(async () => {
    tds = await startTds({ flavour });
    mockWarehouse = tds.openWarehouse;
    world = {
      app: await startApp({ pipelines: {}, longestWaitMs: 5 }),
      readTable: async (name) => (await tds.table(name)).map(({ id, name }) => [id, name] as Row),
      wire: {
        loseReply: () => tds.inject({ on: /^COMMIT/, when: 'after', drop: true }),
        refuseWrites: (refuse) => tds.refuseWrites(refuse ? 'full' : undefined),
      },
    };
  });
  afterAll(async () => {
    await world.app.close();
    await tds.stop();
  });

  const met = {};
  test.each(MODES)('%s: the table equals the model, whatever fails and however deliveries are grouped', (mode) =>
    holdsOn(world, mode, 2, met),
  );

  test('it does through each fault that lasts', () => holdsThroughTrouble(world, met));

  test('those scenarios met each kind of trouble, and left no staging table', async () => {
    expect([...MUST_MEET, 'the connection drops at COMMIT'].filter((name) => !(name in met))).toEqual([]);
    expect(await tds.stagingTables()).toEqual([]);
  });
});
