import { isLoopback } from './connection-string';
import type { SettingsReader } from './reader';
import type { LakeSettings } from './storage';

/** How to reach the database: as the app's identity, or with a connection string. */
export type SqlTarget = { server: string; database: string } | { connectionString: string };

/** A SAS, or the storage account's key. */
export interface CopySecret {
  kind: 'sas' | 'key';
  secret: string;
}

export interface SqlServerSettings {
  kind: 'sqlserver';
  sql: SqlTarget;
}

export interface SynapseSettings {
  kind: 'synapse';
  sql: SqlTarget;
  /** How COPY INTO reads the staging container. `identity` is the SQL server's own, not the app's. */
  copy: { kind: 'identity' } | CopySecret;
}

export interface FabricSettings {
  kind: 'fabric';
  sql: SqlTarget;
  /** How COPY INTO reads the staging container. `identity` is the app's own, and `workspace` the workspace's. */
  copy: { kind: 'identity' | 'workspace' } | CopySecret;
  /** The origin of Fabric's REST API. */
  api: string;
}

/** The warehouses that speak T-SQL over the TDS protocol. */
export type TdsSettings = SqlServerSettings | SynapseSettings | FabricSettings;

export type WarehouseSettings = { kind: 'duckdb' } | TdsSettings;

const FABRIC_API = 'https://api.fabric.microsoft.com';

function readSqlTarget(read: SettingsReader, kind: string): SqlTarget {
  const connectionString = read.secret('LAKEDROP_SQL_CONNECTION');
  if (connectionString && !read.text('LAKEDROP_SQL_SERVER')) return { connectionString };
  const why = `LAKEDROP_WAREHOUSE is ${kind}, which needs a server and a database, or LAKEDROP_SQL_CONNECTION alone`;
  return { server: read.required('LAKEDROP_SQL_SERVER', why), database: read.required('LAKEDROP_SQL_DATABASE', why) };
}

/** `identities` are the choices that need no secret. The first is the default. */
function readCopyAuth<const T extends string>(read: SettingsReader, identities: [T, ...T[]]): { kind: T } | CopySecret {
  const kind = read.choice('LAKEDROP_COPY_AUTH', [...identities, 'sas', 'key']) ?? identities[0];
  const secret = read.secret('LAKEDROP_COPY_SECRET');
  if (kind === 'sas' || kind === 'key') {
    const given = secret ?? read.required('LAKEDROP_COPY_SECRET', `LAKEDROP_COPY_AUTH is ${kind}`);
    return { kind: kind as CopySecret['kind'], secret: given };
  }
  if (secret && !read.text('LAKEDROP_COPY_AUTH')) {
    read.problem('LAKEDROP_COPY_AUTH is missing: say whether LAKEDROP_COPY_SECRET is a sas or a key.');
  }
  return { kind };
}

/** It is sent the app's token, so plain HTTP is only for this machine. */
function readFabricApi(read: SettingsReader): string {
  const url = read.text('LAKEDROP_FABRIC_API') ?? FABRIC_API;
  if (URL.canParse(url) && (isLoopback(url) ? /^https?:/i : /^https:/i).test(url)) return new URL(url).origin;
  read.problem(`LAKEDROP_FABRIC_API is "${url}": use an https:// address, such as ${FABRIC_API}.`);
  return url;
}

export function readWarehouseSettings(read: SettingsReader, lake: LakeSettings): WarehouseSettings {
  const kind = read.choice('LAKEDROP_WAREHOUSE', ['duckdb', 'synapse', 'sqlserver', 'fabric']);
  // Otherwise rows meant for the server would quietly land in a local file.
  if (
    !read.text('LAKEDROP_WAREHOUSE') &&
    (read.text('LAKEDROP_SQL_SERVER') ?? read.secret('LAKEDROP_SQL_CONNECTION'))
  ) {
    read.problem(
      'LAKEDROP_WAREHOUSE is missing: a SQL server is named, so say whether it is synapse, sqlserver or fabric.',
    );
  }
  if (!kind || kind === 'duckdb') return { kind: 'duckdb' };

  const sql = readSqlTarget(read, kind);
  if (kind === 'sqlserver') return { kind, sql };
  if (lake.kind === 'folder') {
    read.problem(
      `LAKEDROP_LAKE_ACCOUNT is missing: LAKEDROP_WAREHOUSE is ${kind}, which loads from a storage account and ` +
        'cannot read a local folder. LAKEDROP_LAKE_CONNECTION works too.',
    );
  }
  if (kind === 'synapse') return { kind, sql, copy: readCopyAuth(read, ['identity']) };
  return { kind, sql, copy: readCopyAuth(read, ['identity', 'workspace']), api: readFabricApi(read) };
}
