import type { Lake } from '../../../shared/lake/lake';
import type { TableName } from '../../../shared/pipeline/pipeline';
import { type Target, targetOf } from '../../../shared/warehouse/dialect';
import { OWN_SCHEMA } from '../../../shared/warehouse/ledger';
import type { TdsAdapter } from '../../../shared/warehouse/tds/adapter';
import { SqlConnection } from '../../../shared/warehouse/tds/connection';
import { createSchema, objectId } from '../../../shared/warehouse/tds/dialect';
import { describeTable, lockTable } from '../../../shared/warehouse/tds/own-tables';
import type { Warehouse } from '../../../shared/warehouse/warehouse';
import { newRunId } from '../../support/loads';
import type { Subject } from './fixture';

/**
 * A schema of its own on a server, looked at through the driver alone, so that it serves the stand-in and a real
 * server alike. `remove` takes away all that the tests made, but the tables that an app may share.
 */
export async function openTdsSubject({ endpoint, dialect }: TdsAdapter, warehouse: Warehouse, lake: Lake) {
  const schema = `lakedrop_test_${newRunId().slice(0, 8)}`;
  const user = new SqlConnection(endpoint);
  const run = (sql: string) => user.run(sql);
  await run(createSchema(schema)).catch((error) => user.close().then(() => Promise.reject(error)));

  const [targets, batches] = [new Map<bigint, Target>(), new Set<string>()];
  const note = (table: TableName) => targets.set(targetOf(dialect, table).key, targetOf(dialect, table));
  const [loadBatch, settleBatch] = [warehouse.loadBatch.bind(warehouse), warehouse.settleBatch.bind(warehouse)];
  warehouse.loadBatch = (load, options) => (note(load.table), batches.add(load.id), loadBatch(load, options));
  warehouse.settleBatch = (runIds, table, signal) => (note(table), settleBatch(runIds, table, signal));

  const describe = async (table: string) =>
    (await describeTable(dialect, { sql: dialect.table(schema, table) }, run)) ?? [];
  const subject: Subject = {
    warehouse,
    lake,
    schema,
    sql: run,
    columns: async (table) => (await describe(table)).map((column) => column.name),
    async read(table, names) {
      const all = await describe(table);
      const columns = names.map((name) => all.find((column) => column.name === name)!);
      const values = columns.map(({ name, sqlType }) =>
        /^(int|smallint|float|real|bit)$/.test(sqlType)
          ? dialect.name(name)
          : `CAST(${dialect.name(name)} AS ${dialect.textTypes.sqlType()})`,
      );
      const rows = await run(`SELECT ${values.join(', ')} FROM ${dialect.table(schema, table)}`);
      const shorten = (value, at: number) =>
        columns[at].family === 'timestamp' && value?.includes('.') ? value.replace(/\.?0+$/, '') : value;
      return rows.map((row) => row.map(shorten));
    },
  };

  async function remove() {
    await warehouse.dropOrphans(async (id) => !batches.has(id), new AbortController().signal);
    for (const id of batches) await lake.staging.removeFolder(id);
    const tables = await run(
      'SELECT s.name AS schema_name, t.name FROM sys.tables AS t JOIN sys.schemas AS s ON s.schema_id = t.schema_id',
    );
    const locks = new Set([...targets.values()].map((target) => lockTable(dialect, target).name));
    const isOurs = (inSchema: string, name: string) =>
      inSchema === schema || (inSchema === OWN_SCHEMA && (locks.has(name) || name.includes(`.${schema}.`)));
    for (const [inSchema, name] of tables as string[][]) {
      if (isOurs(inSchema, name)) await run(`DROP TABLE ${dialect.table(inSchema, name)}`);
    }
    const ledger = { sql: dialect.table(OWN_SCHEMA, 'ledger') };
    if (targets.size > 0) {
      await run(
        `IF ${objectId(ledger)} IS NOT NULL DELETE FROM ${ledger.sql} WHERE target_key IN (${[...targets.keys()]})`,
      );
    }
    await run(`DROP SCHEMA ${schema}`);
  }

  return { subject, remove, close: () => Promise.all([warehouse.close(), user.close()]) };
}
