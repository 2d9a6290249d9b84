import { ConnectionPool, type config as PoolConfig } from 'mssql';
import type { CredentialSource } from '../../credential';
import type { SqlTarget } from '../../settings/warehouse';
import type { ErrorRule } from './errors';
import { badConnectionString, entraIdentity, parsed } from './sign-in';

/** How to connect to one kind of server. */
export interface Endpoint {
  sql: SqlTarget;
  /** The app's identity, which is used unless a connection string names another login. */
  credential: CredentialSource;
  /** One of the driver's `ISOLATION_LEVEL`, for the connection and for each transaction. */
  isolationLevel: number;
  /** Unless a connection string asks for longer. */
  loginTimeoutMs: number;
  /** Tried before the rules that hold on every server. */
  errors: ErrorRule[];
}

export function addressOf(sql: SqlTarget): PoolConfig {
  if ('server' in sql) {
    const [server = '', port] = sql.server.replace(/^tcp:/i, '').split(',');
    return { server, port: Number(port ?? 1433), database: sql.database, options: { encrypt: true } };
  }
  const config = parsed(() => ConnectionPool.parseConnectionString(sql.connectionString) as PoolConfig);
  if (!config.server) throw badConnectionString('names no server. It looks like Server=HOST,1433;Database=NAME;…');
  return config;
}

export async function poolConfig(endpoint: Endpoint): Promise<PoolConfig> {
  const identity = entraIdentity(endpoint.sql, endpoint.credential);
  const config = addressOf(endpoint.sql);
  const connectionTimeout = Math.max(endpoint.loginTimeoutMs, config.connectionTimeout ?? 0);
  return {
    ...config,
    // The driver asks the credential at each login, so no token goes stale in the pool.
    ...(identity && { authentication: { type: 'token-credential', options: { credential: await identity() } } }),
    connectionTimeout,
    // The default of 15 s would end any large load. The caller's signal is the deadline.
    requestTimeout: 0,
    arrayRowMode: true,
    stream: false,
    pool: { min: 0, max: 1, createTimeoutMillis: 2 * connectionTimeout, acquireTimeoutMillis: 2 * connectionTimeout },
    options: {
      ...config.options,
      appName: 'lakedrop',
      connectionIsolationLevel: endpoint.isolationLevel,
      // The orchestrator retries, with longer waits.
      maxRetriesOnTransientErrors: 0,
    },
  };
}
