// The warehouse contract against the SQL Server, Azure SQL database, Synapse pool or Fabric warehouse that the settings
// name. With LAKEDROP_TEST_STAND_IN=1 the settings are those of the stand-in and of Azurite instead.
import { withDatabase } from '../../cli/deployment/warehouse-needs';
import { toFault } from '../../shared/errors';
import { AzureLake } from '../../shared/lake/azure-lake';
import { SettingsReader } from '../../shared/settings/reader';
import { readLakeSettings } from '../../shared/settings/storage';
import { type TdsSettings, readWarehouseSettings } from '../../shared/settings/warehouse';
import { openTdsAdapter } from '../../shared/warehouse';
import { TdsWarehouse } from '../../shared/warehouse/tds/warehouse';
import { warehouseContract } from '../contracts/warehouse';
import { openTdsSubject } from '../contracts/warehouse/tds-subject';
import { useAzurite } from '../support/azurite';
import { fakeCredential } from '../support/credential';
import { folderLake } from '../support/loads';
import { type Tds, startTds } from '../support/tds';
import { describeLive, liveCredential } from './live';

const { LAKEDROP_SQL_CONNECTION, LAKEDROP_SQL_SERVER, LAKEDROP_WAREHOUSE, LAKEDROP_TEST_STAND_IN } = process.env;
const kind = (['synapse', 'fabric'] as const).find((one) => one === LAKEDROP_WAREHOUSE?.toLowerCase()) ?? 'sqlserver';
const missing =
  LAKEDROP_SQL_CONNECTION || LAKEDROP_SQL_SERVER || LAKEDROP_TEST_STAND_IN ? undefined : 'LAKEDROP_SQL_CONNECTION';
const azurite = LAKEDROP_TEST_STAND_IN ? useAzurite() : undefined;
const credential = azurite ? fakeCredential : liveCredential;

const START_WITHIN_MS = 120_000;

jest.setTimeout(900_000);

/** A container that has just started refuses connections, and then for a while logins. */
async function waitForServer(settings: TdsSettings) {
  const giveUpAt = Date.now() + START_WITHIN_MS;
  const isOurs = /localhost|127\.0\.0\.1/.test(LAKEDROP_SQL_CONNECTION ?? '');
  for (;;) {
    try {
      return await withDatabase(settings, credential, new AbortController().signal, ({ run }) =>
        run('SELECT 1 AS ready'),
      );
    } catch (error) {
      const { code, retryable } = toFault(error);
      if (Date.now() > giveUpAt || !(retryable || (isOurs && code === 'warehouse_login'))) throw error;
    }
    await new Promise((resolve) => setTimeout(resolve, 2000));
  }
}

describeLive(`the ${kind} warehouse`, missing, () => {
  let tds: Tds | undefined, opened: Awaited<ReturnType<typeof openTdsSubject>> | undefined;

  beforeAll(async () => {
    tds = azurite && (await startTds({ flavour: kind }));
    const read = new SettingsReader(
      tds ? { ...azurite!.newLake().env, ...tds.env } : { ...process.env, LAKEDROP_WAREHOUSE: kind },
    );
    const lakeSettings = readLakeSettings(read);
    const settings = readWarehouseSettings(read, lakeSettings) as TdsSettings;
    read.finish();
    // Only COPY INTO needs the real lake.
    const lake =
      kind !== 'sqlserver' && lakeSettings.kind === 'azure' ? new AzureLake(lakeSettings, credential) : folderLake();
    await waitForServer(settings);
    const adapter = await openTdsAdapter(settings, credential);
    opened = await openTdsSubject(adapter, new TdsWarehouse(adapter, lake), lake);
  });

  afterAll(async () => {
    await opened?.remove().finally(opened.close);
    await tds?.stop();
  });

  warehouseContract(kind, () => opened!.subject);
});
