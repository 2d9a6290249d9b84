import { ISOLATION_LEVEL } from 'mssql';
import type { CredentialSource } from '../../credential';
import { LakedropError } from '../../errors';
import { formatTableName } from '../../pipeline/names';
import type { TableName } from '../../pipeline/pipeline';
import type { FabricSettings } from '../../settings/warehouse';
import type { RunSql } from '../session';
import type { TdsAdapter } from '../tds/adapter';
import { refusedWith } from '../tds/errors';
import { quoteText } from '../tds/quote';
import { badConnectionString, entraIdentity } from '../tds/sign-in';
import { fabricDialect } from './dialect';
import { CONFLICTS, FABRIC_ERRORS } from './errors';
import { fabricStage } from './stage';

/** Under Fabric's default collation, names are case-sensitive. To Lakedrop `Orders` and `orders` are one table. */
async function findTable(table: TableName, run: RunSql): Promise<TableName> {
  const { schema = fabricDialect.defaultSchema, name } = table;
  const refuse = (why: string): never => {
    throw new LakedropError('bad_table', `${formatTableName(table)} cannot be loaded: ${why}, then rerun.`);
  };
  if ([schema, name].some((part) => /[/\\]|\.$/.test(part))) {
    refuse('on Fabric a name may not hold / or \\, nor end in a dot. Give the pipeline another table');
  }
  const rows = await run(
    'SELECT s.name AS schema_name, t.name FROM sys.schemas AS s LEFT JOIN sys.tables AS t ' +
      `ON t.schema_id = s.schema_id AND LOWER(t.name) = LOWER(${quoteText(name)}) ` +
      `WHERE LOWER(s.name) = LOWER(${quoteText(schema)})`,
  );
  const tables = rows.filter(([, found]) => found !== null);
  if (tables.length > 1) {
    const names = tables.map((row) => row.join('.')).sort();
    refuse(`${names.join(' and ')} differ only in letter case. Rename one of them`);
  }
  const [foundSchema, foundName] = tables[0] ?? rows.find(([one]) => one === schema) ?? rows[0] ?? [];
  return { schema: String(foundSchema ?? schema), name: String(foundName ?? name) };
}

/** The identity that signs in to the warehouse, and so must also call the REST API. */
export function fabricIdentity({ sql }: FabricSettings, credential: CredentialSource): CredentialSource {
  const identity = entraIdentity(sql, credential);
  if (identity) return identity;
  throw badConnectionString(
    'has no Entra identity, and Fabric takes no other login. Add Authentication=Active Directory Default, or ' +
      'set LAKEDROP_SQL_SERVER and LAKEDROP_SQL_DATABASE.',
  );
}

/** A Microsoft Fabric warehouse. */
export function fabricAdapter(settings: FabricSettings, credential: CredentialSource): TdsAdapter {
  return {
    endpoint: {
      sql: settings.sql,
      credential,
      // Fabric uses no other, whatever is asked for.
      isolationLevel: ISOLATION_LEVEL.SNAPSHOT,
      // A cold endpoint may need a minute.
      loginTimeoutMs: 90_000,
      errors: FABRIC_ERRORS,
    },
    dialect: fabricDialect,
    stage: fabricStage(settings, fabricIdentity(settings, credential)),
    // Writers never wait here. Of two that updated the target's lock row, the second to commit fails, and starts again.
    recover: async (error) => refusedWith(error, ...CONFLICTS),
    findTable,
  };
}
