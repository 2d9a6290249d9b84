import { ISOLATION_LEVEL } from 'mssql';
import type { CredentialSource } from '../../credential';
import type { SqlServerSettings } from '../../settings/warehouse';
import type { RunSql } from '../session';
import type { TdsAdapter } from '../tds/adapter';
import { INDEX_PREFIX } from '../tds/dialect';
import { refusedWith } from '../tds/errors';
import { quoteName, quoteTable, quoteText } from '../tds/quote';
import { sqlServerDialect } from './dialect';
import { INDEX_KEY_TOO_LONG, SQL_SERVER_ERRORS } from './errors';
import { stageByBulkInsert } from './stage';

/** An index of Lakedrop's own must never cost a row. A disabled one keeps its name, so it is not made again. */
async function disableNarrowIndex(error: unknown, run: RunSql): Promise<boolean> {
  const index = refusedWith(error, INDEX_KEY_TOO_LONG) && new RegExp(`${INDEX_PREFIX}\\d+`).exec(error.said)?.[0];
  if (!index) return false;
  const tables = await run(
    'SELECT s.name AS schema_name, t.name FROM sys.indexes AS i JOIN sys.tables AS t ON t.object_id = i.object_id ' +
      `JOIN sys.schemas AS s ON s.schema_id = t.schema_id WHERE i.name = ${quoteText(index)}`,
  );
  for (const [schema, name] of tables) {
    await run(`ALTER INDEX ${quoteName(index)} ON ${quoteTable(String(schema), String(name))} DISABLE`);
  }
  return tables.length > 0;
}

/** SQL Server 2016 or later, or Azure SQL. */
export function sqlServerAdapter(settings: SqlServerSettings, credential: CredentialSource): TdsAdapter {
  return {
    endpoint: {
      sql: settings.sql,
      credential,
      // READ UNCOMMITTED could miss a ledger entry while another table's load splits its page.
      isolationLevel: ISOLATION_LEVEL.READ_COMMITTED,
      // Azure's advice, since a login may have to wait for a failover.
      loginTimeoutMs: 30_000,
      errors: SQL_SERVER_ERRORS,
    },
    dialect: sqlServerDialect,
    stage: stageByBulkInsert,
    recover: disableNarrowIndex,
  };
}
