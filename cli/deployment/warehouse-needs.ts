import { setTimeout as sleep } from 'node:timers/promises';
import type { CredentialSource } from '../../shared/credential';
import { LakedropError } from '../../shared/errors';
import type { TdsSettings, SqlTarget } from '../../shared/settings/warehouse';
import { openTdsAdapter } from '../../shared/warehouse';
import { SqlConnection } from '../../shared/warehouse/tds/connection';
import { refusedWith } from '../../shared/warehouse/tds/errors';
import type { Deployment } from './deployment';
import { fabricNeeds } from './fabric-needs';
import type { Need } from './need';
import * as sql from './warehouse-sql';

export interface Database {
  settings: TdsSettings;
  credential: CredentialSource;
  run(statement: string): Promise<unknown[][]>;
}

/** How a paused serverless database refuses the login that resumes it. */
const RESUMING = 40613;
const FIRST_WAIT_MS = 250;
const LONGEST_WAIT_MS = 10_000;
const RESUME_WITHIN_MS = 100_000;

/** Logs in, and gives a serverless database the minute or so that it needs to resume. */
export async function logIn({ run }: Database): Promise<void> {
  const giveUpAt = Date.now() + RESUME_WITHIN_MS;
  for (let waitMs = FIRST_WAIT_MS; ; waitMs = Math.min(2 * waitMs, LONGEST_WAIT_MS)) {
    try {
      return void (await run('SELECT 1 AS ready'));
    } catch (error) {
      if (!refusedWith(error, RESUMING) || Date.now() > giveUpAt) throw error;
    }
    await sleep(waitMs);
  }
}

export async function withDatabase<T>(
  settings: TdsSettings,
  credential: CredentialSource,
  signal: AbortSignal,
  work: (database: Database) => Promise<T>,
): Promise<T> {
  const connection = new SqlConnection((await openTdsAdapter(settings, credential)).endpoint);
  try {
    return await work({ settings, credential, run: (statement) => connection.run(statement, signal) });
  } finally {
    await connection.close();
  }
}

export function inMaster(target: SqlTarget): SqlTarget {
  if ('server' in target) return { ...target, database: 'master' };
  // Quoted values are passed over, since a password may hold anything.
  const field = /([^;=]+)=\s*("(?:[^"]|"")*"|'(?:[^']|'')*'|\{(?:[^}]|\}\})*\}|[^;]*)/g;
  const connectionString = target.connectionString.replace(field, (whole, key: string) =>
    /^\s*(database|initial catalog)\s*$/i.test(key) ? `${key}=master` : whole,
  );
  return { connectionString };
}

function byStatements({ run }: Database, what: string, select: string, change: string): Need {
  return { what, isMet: async () => (await run(select)).length > 0, meet: async () => void (await run(change)) };
}

function userNeed(database: Database, name: string, clientId: string | undefined): Need {
  return {
    ...byStatements(database, `the user ${name}`, sql.selectUserSid(name), sql.createUser(name)),
    async isMet() {
      const [row] = await database.run(sql.selectUserSid(name));
      const sid = String(row?.[0]).toUpperCase();
      // A login's SID has another length, and says nothing about the identity.
      if (!row || !clientId || sid.length !== 32 || sid === sql.sidOf(clientId)) return row !== undefined;
      throw new LakedropError(
        'setup_conflict',
        `The user ${name} belongs to an earlier identity of that name, so the app cannot log in. Give its schemas ` +
          'to dbo (ALTER AUTHORIZATION ON SCHEMA::[_lakedrop] TO dbo), drop the user, and run setup again.',
      );
    },
  };
}

function snapshotNeed(database: Database, evenIfInUse: boolean, signal: AbortSignal): Need {
  const { settings, credential, run } = database;
  return {
    what: 'snapshot reads, so that no reader sees half a load',
    optional: true,
    isMet: async () => (await run(sql.SELECT_SNAPSHOT_ON)).length > 0,
    async objection() {
      if (evenIfInUse || (await run(sql.SELECT_ANY_TABLE)).length === 0) return undefined;
      return 'Turning them on ends every session of the database. At a quiet time, run: lakedrop setup --snapshot-reads';
    },
    async meet() {
      const name = String((await run(sql.SELECT_DATABASE))[0]?.[0]);
      // Synapse takes this statement only in master.
      await withDatabase({ ...settings, sql: inMaster(settings.sql) }, credential, signal, (master) =>
        master.run(sql.turnSnapshotOn(settings.kind, name)),
      );
    },
  };
}

/** Without the name of an identity, only what the database itself needs. Snapshot reads come last: they disconnect. */
export function warehouseNeeds(
  database: Database,
  { name, clientId, principalId }: Deployment['identity'],
  { snapshotReads = false, signal }: { snapshotReads?: boolean; signal: AbortSignal },
): Need[] {
  const { settings, credential } = database;
  if (settings.kind === 'fabric') return fabricNeeds(settings, credential, principalId, signal);
  const needs: Need[] = [];
  const isSynapse = settings.kind === 'synapse';
  const add = (what: string, select: string, change: string): void =>
    void needs.push(byStatements(database, what, select, change));
  if (name) {
    needs.push(userNeed(database, name, clientId));
    for (const role of sql.ROLES) add(`its role ${role}`, sql.selectMembership(name, role), sql.addToRole(name, role));
    if (isSynapse) add('its right to run COPY INTO', sql.selectBulkGrant(name), sql.grantBulk(name));
  }
  if (isSynapse) add('a master key', sql.SELECT_MASTER_KEY, sql.CREATE_MASTER_KEY);
  return [...needs, snapshotNeed(database, snapshotReads, signal)];
}
