import { warehouseContract } from '../../../contracts/warehouse';
import { openTdsSubject } from '../../../contracts/warehouse/tds-subject';
import { folderLake } from '../../../support/loads';
import { type Tds, type TdsOptions, startTds } from '../../../support/tds';

/** The warehouse contract on the stand-in, set up and removed as on a real server. */
export function contractOnStandIn(options: TdsOptions) {
  let tds: Tds, opened: Awaited<ReturnType<typeof openTdsSubject>>;

  beforeAll(async () => {
    tds = await startTds(options);
    const lake = folderLake();
    opened = await openTdsSubject(tds.adapter(), tds.openWarehouse(lake), lake);
  });
  afterEach(async () => expect(await tds.stagingTables()).toEqual([]));
  afterAll(async () => {
    await opened.close();
    await tds.stop();
  });

  warehouseContract(options.flavour, () => opened.subject);

  test('leaves nothing behind but the tables that all targets share', async () => {
    await opened.remove();
    const left = (await tds.sql('SELECT name FROM sys.tables')).flat();
    expect(left.filter((name) => name !== 'format' && name !== 'ledger')).toEqual([]);
    expect(await tds.table('_lakedrop.ledger')).toEqual([]);
  });
}
