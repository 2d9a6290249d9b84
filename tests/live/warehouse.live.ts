// The warehouse contract against the SQL Server, Azure SQL database or Synapse pool that the settings name.
import { AzureLake } from '../../shared/lake/azure-lake';
import type { Lake } from '../../shared/lake/lake';
import { SettingsReader } from '../../shared/settings/reader';
import { readLakeSettings } from '../../shared/settings/storage';
import { type MssqlSettings, readWarehouseSettings } from '../../shared/settings/warehouse';
import { type Target, targetOf } from '../../shared/warehouse/single/dialect';
import { SqlConnection } from '../../shared/warehouse/mssql/connection';
import { createSchema, dropIfPresent, lockTable } from '../../shared/warehouse/mssql/ddl';
import { tsql } from '../../shared/warehouse/mssql/dialect';
import { MssqlWarehouse } from '../../shared/warehouse/mssql/warehouse';
import { warehouseContract } from '../contracts/warehouse';
import type { Subject } from '../contracts/warehouse/fixture';
import { mssqlSubject } from '../contracts/warehouse/mssql-subject';
import { folderLake, loadOptions, newRunId } from '../support/loads';
import { describeLive, liveCredential } from './live';

const { LAKEDROP_SQL_CONNECTION, LAKEDROP_SQL_SERVER, LAKEDROP_WAREHOUSE } = process.env;
const kind = LAKEDROP_WAREHOUSE?.toLowerCase() === 'synapse' ? 'synapse' : 'sqlserver';
const missing = LAKEDROP_SQL_CONNECTION || LAKEDROP_SQL_SERVER ? undefined : 'LAKEDROP_SQL_CONNECTION';

jest.setTimeout(900_000);

/** Only Synapse needs the real lake. */
function readParts(): { settings: MssqlSettings; lake: Lake } {
  const read = new SettingsReader({ ...process.env, LAKEDROP_WAREHOUSE: kind });
  const lake = readLakeSettings(read);
  const settings = readWarehouseSettings(read, lake) as MssqlSettings;
  read.finish();
  return {
    settings,
    lake: kind === 'synapse' && lake.kind === 'azure' ? new AzureLake(lake, liveCredential) : folderLake(),
  };
}

describeLive(`the ${kind} warehouse`, missing, () => {
  const schema = `lakedrop_test_${newRunId().slice(0, 8)}`;
  const targets = new Map<bigint, Target>();
  const runIds = new Set<string>();
  let user: SqlConnection, subject: Subject;

  beforeAll(async () => {
    const { settings, lake } = readParts();
    user = new SqlConnection(settings, liveCredential);
    await user.run(createSchema(schema));
    const warehouse = new MssqlWarehouse(settings, lake, liveCredential);
    const load = warehouse.load.bind(warehouse);
    warehouse.load = (one, options) => {
      const target = targetOf(tsql(kind), one.table);
      targets.set(target.key, target);
      runIds.add(one.runId);
      return load(one, options);
    };
    subject = mssqlSubject(warehouse, lake, user, schema);
  });

  // The schema _lakedrop and its ledger stay, since an app may use them.
  afterAll(async () => {
    try {
      if (!subject) return;
      await subject.warehouse.dropOrphans(async (runId) => !runIds.has(runId), loadOptions().signal);
      for (const runId of runIds) await subject.lake.staging.removeFolder(runId);
      for (const target of targets.values()) {
        if (target.schema === schema) await user.run(dropIfPresent(target.sql));
        await user.run(dropIfPresent(lockTable(target)));
      }
      if (targets.size > 0) await user.run(`DELETE FROM _lakedrop.ledger WHERE target_key IN (${[...targets.keys()]})`);
      await user.run(`DROP SCHEMA ${schema}`);
    } finally {
      await Promise.all([subject?.warehouse.close(), user?.close()]);
    }
  });

  warehouseContract(kind, () => subject);
});
