import type { TdsSettings } from '../../shared/settings/warehouse';
import { quoteName, quoteText } from '../../shared/warehouse/tds/quote';

/** The app makes its own schema, ledger and tables, and reads and writes rows. */
export const ROLES = ['db_ddladmin', 'db_datareader', 'db_datawriter'];
export const BULK_PERMISSION = 'ADMINISTER DATABASE BULK OPERATIONS';

export const SELECT_DATABASE = 'SELECT DB_NAME() AS database_name';
export const SELECT_ANY_TABLE = 'SELECT TOP 1 name FROM sys.tables';
export const SELECT_MASTER_KEY = "SELECT name FROM sys.symmetric_keys WHERE name = '##MS_DatabaseMasterKey##'";
/** On Synapse it takes no password, so there is none to keep. */
export const CREATE_MASTER_KEY = 'CREATE MASTER KEY';
export const SELECT_SNAPSHOT_ON =
  'SELECT name FROM sys.databases WHERE name = DB_NAME() AND is_read_committed_snapshot_on = 1';

/** Which of `roles` the caller is in: one row, of 1 or 0 for each. */
export function selectOwnRoles(roles: string[]): string {
  return `SELECT ${roles.map((role) => `IS_MEMBER(${quoteText(role)}) AS ${role}`).join(', ')}`;
}

export function selectUserSid(user: string): string {
  return `SELECT CONVERT(varchar(172), sid, 2) AS sid FROM sys.database_principals WHERE name = ${quoteText(user)}`;
}

/** The user of a managed identity has its client id as SID, with the bytes of the first three groups reversed. */
export function sidOf(clientId: string): string {
  const reversed = (hex: string): string => Buffer.from(hex, 'hex').reverse().toString('hex');
  return clientId
    .split('-')
    .map((group, at) => (at < 3 ? reversed(group) : group))
    .join('')
    .toUpperCase();
}

export function createUser(user: string): string {
  return `CREATE USER ${quoteName(user)} FROM EXTERNAL PROVIDER`;
}

export function selectMembership(user: string, role: string): string {
  return (
    'SELECT r.name FROM sys.database_role_members AS m ' +
    'JOIN sys.database_principals AS r ON r.principal_id = m.role_principal_id ' +
    'JOIN sys.database_principals AS u ON u.principal_id = m.member_principal_id ' +
    `WHERE u.name = ${quoteText(user)} AND r.name = ${quoteText(role)}`
  );
}

/** A dedicated pool has no ALTER ROLE … ADD MEMBER. */
export function addToRole(user: string, role: string): string {
  return `EXEC sp_addrolemember ${quoteText(role)}, ${quoteText(user)}`;
}

export function selectBulkGrant(user: string): string {
  return (
    'SELECT p.permission_name FROM sys.database_permissions AS p ' +
    'JOIN sys.database_principals AS u ON u.principal_id = p.grantee_principal_id ' +
    `WHERE u.name = ${quoteText(user)} AND p.permission_name = '${BULK_PERMISSION}' AND p.state IN ('G', 'W')`
  );
}

export function grantBulk(user: string): string {
  return `GRANT ${BULK_PERMISSION} TO ${quoteName(user)}`;
}

/** Either server ends the database's other sessions. SQL Server would otherwise wait for them for ever. */
export function turnSnapshotOn(kind: TdsSettings['kind'], database: string): string {
  const ending = kind === 'sqlserver' ? ' WITH ROLLBACK IMMEDIATE' : '';
  return `ALTER DATABASE ${quoteName(database)} SET READ_COMMITTED_SNAPSHOT ON${ending}`;
}

/** One row: whether the caller may make tables (1 or 0), and the database's collation. */
export const SELECT_FABRIC_FACTS =
  "SELECT HAS_PERMS_BY_NAME(DB_NAME(), 'DATABASE', 'CREATE TABLE') AS may_create, collation_name " +
  'FROM sys.databases WHERE name = DB_NAME()';
