/**
 * A stand-in for SQL Server, Synapse or Fabric that the real mssql driver talks to over a socket, with DuckDB behind it.
 *
 *   const tds = await startTds({ flavour: 'synapse' });
 *   const warehouse = tds.openWarehouse(lake);   // or give the app `tds.env`
 *   tds.inject({ on: /^COMMIT/, when: 'after', drop: true });
 *   await tds.table('dbo.t');                    // committed rows, as objects
 *   await tds.stop();
 *
 * It models collations and trailing spaces, casts that cut and round, the limits of rows and indexes, and each
 * service's refusals. SQL Server and Synapse hold table locks until commit, and Synapse reads dirty. Fabric has snapshot
 * isolation in which the first commit wins, UTF-8 lengths, case-sensitive names by default, and a REST API.
 *
 * It knows only the T-SQL that Lakedrop and its tests send, and has no TLS. Of its error numbers, only those that
 * Lakedrop translates are taken from the services.
 */
import { once } from 'node:events';
import { type AddressInfo, type Socket, createServer } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { createInstance } from '../../../shared/duckdb/instance';
import type { Container, Lake } from '../../../shared/lake/lake';
import type { FabricSettings, TdsSettings } from '../../../shared/settings/warehouse';
import { fabricAdapter } from '../../../shared/warehouse/fabric/adapter';
import { sqlServerAdapter } from '../../../shared/warehouse/sqlserver/adapter';
import { synapseAdapter } from '../../../shared/warehouse/synapse/adapter';
import type { LockWaits } from '../../../shared/warehouse/tds/locks';
import { TdsWarehouse } from '../../../shared/warehouse/tds/warehouse';
import { fakeCredential } from '../credential';
import { type Fault, PASSWORD, type Script, USER, serve } from './client';
import { readFromAzurite } from './copy';
import { Database, type FABRIC_COLLATIONS, type Flavour } from './database';
import { SqlError } from './errors';
import { startFabricApi } from './fabric-api';
import { Session, type Shared } from './session';
import { parse } from './syntax';
import { Transactions } from './transaction';
import { MACROS } from './translate';
import { TYPE_MACROS } from './types';

export type { Fault, Flavour };
export { PASSWORD };
export type Tds = Awaited<ReturnType<typeof startTds>>;

export interface TdsOptions {
  flavour: Flavour;
  /** Fabric's. Default: `sensitive`. */
  collation?: keyof typeof FABRIC_COLLATIONS;
}

const ADAPTERS = { sqlserver: sqlServerAdapter, synapse: synapseAdapter, fabric: fabricAdapter };

const WRITE_ERRORS = {
  full: new SqlError(1105, "Could not allocate space in database 'dw' because the 'PRIMARY' filegroup is full.", 17),
  right: new SqlError(229, "The permission was denied on the object, database 'dw'.", 14),
  'read-only': new SqlError(3906, 'Failed to update database "dw" because the database is read-only.'),
};

/** With a test's few rows, these take longer than they save. */
const SLOW_OPTIMIZERS =
  'expression_rewriter,statistics_propagation,common_subexpressions,common_subplan,compressed_materialization,' +
  'column_lifetime,late_materialization,join_filter_pushdown,reorder_filter,build_side_probe_side';

/** No such host can exist, and nothing connects to it. */
const PRETEND_DOMAIN = 'lake.invalid';

/** The lake with URLs for its staging folder, as COPY INTO needs. `id` is the container's name in them. */
function withUrls(lake: Lake, id: number): Lake {
  const locate = (path: string) => {
    const url = (host: string) => `https://test.${host}.${PRETEND_DOMAIN}/${id}/${encodeURI(path)}`;
    return {
      kind: 'azure',
      account: 'test',
      container: `${id}`,
      blobUrl: url('blob'),
      dfsUrl: url('dfs'),
      abfssUrl: '',
    };
  };
  return Object.create(lake, { staging: { value: Object.create(lake.staging, { locate: { value: locate } }) } });
}

export async function startTds({ flavour, collation }: TdsOptions) {
  const database = new Database(flavour, collation);
  const instance = await createInstance(':memory:', { threads: '1', disabled_optimizers: SLOW_OPTIMIZERS });
  const own = await instance.connect();
  await own.run(
    `SET default_null_order = 'nulls_first_on_asc_last_on_desc'; ${MACROS}; ${TYPE_MACROS}; CREATE SCHEMA dbo; CREATE SEQUENCE identities`,
  );

  const folders: Container[] = [];
  const script: Script = { statements: [], faults: [], answers: [] };
  const shared: Shared = {
    database,
    transactions: new Transactions(),
    procedures: new Map(),
    hasFabricToken: () => api!.hasToken(),
    async readUrl(url, credential) {
      if (!url.host.endsWith(PRETEND_DOMAIN)) return readFromAzurite(url, credential);
      const [, id, ...path] = decodeURI(url.pathname).split('/');
      return folders[Number(id)].read(path.join('/')).then(buffer, () => Promise.reject(new Error('(404)')));
    },
  };
  async function newSession() {
    const connection = await instance.connect();
    await connection.run("SET search_path = 'dbo,main'");
    return new Session(shared, connection);
  }

  const clients = new Map<Socket, Promise<unknown>>();
  const server = createServer((socket) => {
    const serving = serve(socket, newSession(), script, flavour !== 'fabric');
    clients.set(
      socket,
      serving.finally(() => clients.delete(socket)),
    );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const address = `127.0.0.1,${(server.address() as AddressInfo).port}`;
  const api = flavour === 'fabric' ? await startFabricApi(address) : undefined;
  const login = api ? 'Authentication=Active Directory Default' : `User Id=${USER};Password=${PASSWORD}`;
  const connectionString = `Server=${address};Database=dw;${login};Encrypt=false`;

  const settings = (copy: FabricSettings['copy'] = { kind: 'identity' }) =>
    ({ kind: flavour, sql: { connectionString }, copy, api: api?.url }) as TdsSettings;
  const adapter = (copy?: FabricSettings['copy']) => ADAPTERS[flavour](settings(copy) as never, fakeCredential);

  async function disconnect() {
    for (const socket of clients.keys()) socket.destroy();
    await Promise.all(clients.values());
  }

  return {
    /** For LAKEDROP_SQL_SERVER. A login without a user must bring the token of `fakeCredential`. */
    server: address,
    connectionString,
    /** The app's settings for this server. Synapse and Fabric also need a lake on Azurite, and Fabric `fakeCredential`. */
    env: {
      LAKEDROP_WAREHOUSE: flavour,
      LAKEDROP_SQL_CONNECTION: connectionString,
      ...(api && { LAKEDROP_FABRIC_API: api.url }),
    },
    settings,
    adapter,
    collation: database.collation,
    /** Fabric's REST API. */
    api: api!,
    /** Every request in order: SQL as it was sent, or LOGIN, BEGIN TRANSACTION, COMMIT, ROLLBACK or BULK ROWS. */
    statements: script.statements,
    /** How many statements wait for a lock. */
    blocked: () => shared.transactions.waiting.size,
    /** The faults that have yet to strike. */
    faults: script.faults,
    inject: (fault: Fault) => void script.faults.push({ ...fault }),
    /** Answers matching statements with these rows instead of running them, for T-SQL that is not modelled. */
    answer: (on: RegExp, rows: Script['answers'][0]['rows'] = []) => void script.answers.push({ on, rows }),
    /** Makes every write fail in this way until it is called with none. Reads go on. */
    refuseWrites: (why?: keyof typeof WRITE_ERRORS) => void (shared.writeError = why && WRITE_ERRORS[why]),
    disconnect,

    /** The real adapter on this server. The lake may be a folder even for COPY INTO, so that no Azurite is needed. */
    openWarehouse(lake: Lake, copy?: FabricSettings['copy'], waits?: LockWaits) {
      const pretend = flavour !== 'sqlserver' && lake.staging.locate('x').kind === 'file';
      const reachable = pretend ? withUrls(lake, folders.push(lake.staging) - 1) : lake;
      return new TdsWarehouse(adapter(copy), reachable, waits);
    },

    /** Runs T-SQL past the socket, unrecorded and with no faults. */
    async sql(sql: string) {
      const session = await newSession();
      try {
        return (await session.run(sql))?.rows ?? [];
      } finally {
        await session.close();
      }
    },

    /** The committed rows of `name` or `schema.name`; bigints, decimals and times as text. None if it is missing. */
    async table(name: string) {
      const table = database.tableAt(parse(name));
      if (!shared.transactions.tables.has(table.key)) return [];
      const read = await own.runAndReadAll(`FROM ${table.sql}`);
      const names = read.columnNames().map((column) => database.original(column));
      return read.getRowsJson().map((row) => Object.fromEntries(row.map((value, at) => [names[at], value])));
    },

    /** The names of the staging tables that exist now. */
    async stagingTables() {
      return [...shared.transactions.tables]
        .filter(([key]) => key.startsWith('_lakedrop.stage_'))
        .map(([, { name }]) => name);
    },

    async stop() {
      server.close();
      api?.stop();
      await disconnect();
      own.closeSync();
      instance.closeSync();
    },
  };
}
