import { TableClient } from '@azure/data-tables';
import { AzureFileSystem } from '../../shared/lake/azure-file-system';
import { AzureLake } from '../../shared/lake/azure-lake';
import { AzureTable } from '../../shared/store/azure-table';
import { storageEndpoints } from '../../shared/settings/connection-string';
import { readLakeSettings, readStoreSettings } from '../../shared/settings/storage';
import { lakeContract } from '../contracts/lake';
import { tableContract } from '../contracts/table';
import { freshLakeSettings, uniqueName } from '../support/azurite';
import { describeLive, liveCredential, liveSettings } from './live';

// Each test has containers or a table of its own, which are removed after it. The app's own are never touched.

const lake = liveSettings(readLakeSettings);
const store = liveSettings(readStoreSettings);

describeLive(
  'the lake',
  lake.kind === 'azure' ? undefined : 'LAKEDROP_LAKE_ACCOUNT or LAKEDROP_LAKE_CONNECTION',
  () => {
    let settings;
    lakeContract(() => {
      settings = { ...freshLakeSettings(''), storage: lake.storage };
      return { lake: new AzureLake(settings, liveCredential), other: new AzureLake(settings, liveCredential) };
    });
    afterEach(async () => {
      for (const name of [settings.landing, settings.staging, settings.system]) {
        await new AzureFileSystem(lake.storage, name, liveCredential).call(({ blobs }) => blobs.deleteIfExists());
      }
    });
  },
);

describeLive(
  'the run store',
  store.kind === 'azure' ? undefined : 'LAKEDROP_STORE_ACCOUNT or LAKEDROP_STORE_CONNECTION',
  () => {
    const { storage } = store;
    let table: string;
    tableContract(() => new AzureTable({ kind: 'azure', storage, table: (table = uniqueName()) }, liveCredential));
    afterEach(async () => {
      const client = storage.account
        ? new TableClient(storageEndpoints(storage).table, table, await liveCredential())
        : TableClient.fromConnectionString(storage.connectionString, table, { allowInsecureConnection: true });
      await client.deleteTable();
    });
  },
);
