import { LakedropError } from '../../errors';
import type { Location } from '../../lake/lake';
import { secret } from '../../secrets';
import type { CopySecret } from '../../settings/warehouse';
import { type TableColumn, ascii } from '../dialect';
import type { Staging } from './adapter';
import type { TsqlDialect } from './dialect';
import { parquetColumns, spelledLength, stagingColumns } from './staging';

/** As whom COPY INTO reads, and from which of the storage account's hosts. */
export interface CopyAccess {
  /** What goes inside CREDENTIAL = (…). Absent: COPY reads as its caller. */
  credential?: string;
  host: 'dfsUrl' | 'blobUrl';
}

const FILES_PER_COPY = 200;
const IDENTITIES = { sas: 'Shared Access Signature', key: 'Storage Account Key' };

/** For Parquet, a SAS works only on the blob host. */
export function accessBySecret({ kind, secret: text }: CopySecret): CopyAccess {
  // A server's message may quote the signature alone, and decoded.
  secret(text);
  secret(/sig=([^&]+)/.exec(text)?.[1]);
  secret(new URLSearchParams(text).get('sig') ?? undefined);
  return { credential: `IDENTITY = '${IDENTITIES[kind]}', SECRET = ${ascii(text)}`, host: 'blobUrl' };
}

/** Files are named one by one, since a folder or a wildcard also takes the folders below, and leftover parts. */
export function copyStatements(table: string, files: Location[], { credential, host }: CopyAccess): string[] {
  const urls = files.map((file) => {
    if (file.kind === 'azure') return ascii(file[host]);
    throw new LakedropError('bad_settings', 'The warehouse cannot read a local folder. Set LAKEDROP_LAKE_ACCOUNT.');
  });
  const options = `FILE_TYPE = 'PARQUET'${credential ? `, CREDENTIAL = (${credential})` : ''}`;
  const statements: string[] = [];
  for (let start = 0; start < urls.length; start += FILES_PER_COPY) {
    statements.push(
      `COPY INTO ${table} FROM ${urls.slice(start, start + FILES_PER_COPY).join(', ')} WITH (${options})`,
    );
  }
  return statements;
}

/**
 * Stages by COPY INTO. The table has exactly the Parquet's names, order and types, since Synapse maps by position and
 * converts nothing, and Fabric maps by name. `options` ends the CREATE TABLE of such columns.
 */
export async function stageByCopy(
  { folder, container, table, connection, signal }: Staging,
  dialect: TsqlDialect,
  access: CopyAccess,
  options: (columns: TableColumn[]) => string = () => '',
): Promise<string> {
  const { columns: kept, constants } = stagingColumns(folder);
  const columns = kept.map((staged) => {
    const typed = dialect.column(staged);
    const length = spelledLength(staged.type);
    if (length === undefined) return { ...typed, value: typed.name };
    const value = `CAST(${typed.name} AS ${typed.sqlType}) AS ${typed.name}`;
    return { ...typed, sqlType: `varchar(${length})`, family: 'text' as const, value };
  });
  const definitions = columns.map(({ name, sqlType }) => `${name} ${sqlType} NULL`).join(', ');
  const files = folder.paths.map((path) => container.locate(path));
  const inFile = parquetColumns(folder).map(({ name }) => name);
  const fields =
    constants.length > 0 ? ` (${kept.map(({ name }) => `${name} ${inFile.indexOf(name) + 1}`).join(', ')})` : '';
  const copies = copyStatements(table.sql + fields, files, access);
  for (const statement of [`CREATE TABLE ${table.sql} (${definitions})${options(columns)}`, ...copies]) {
    await connection.run(statement, signal);
  }
  return `(SELECT ${[...columns.map(({ value }) => value), ...constants].join(', ')} FROM ${table.sql})`;
}
