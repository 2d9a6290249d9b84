// COPY INTO: as strict as Synapse's, and as silent as Fabric's.
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { StoredColumn } from './catalogue';
import type { Database, TableRef } from './database';
import { SqlError } from './errors';
import { find, itemsOf, literal, split } from './syntax';
import type { Duck } from './transaction';
import { duckType } from './types';

export interface CopyCredential {
  /** Absent where COPY reads as its caller. */
  identity?: string;
  secret?: string;
}

export interface CopySource {
  database: Database;
  /** Fails with the reason that storage gave. */
  readUrl(url: URL, credential: CopyCredential): Promise<Buffer>;
  /** Whether the caller has called Fabric's REST API in the last 30 days. */
  hasFabricToken(): boolean;
}

/** By credential: the kind of host on which Synapse cannot use it for Parquet. */
const WRONG_HOSTS = { 'Managed Identity': '.blob.', 'Shared Access Signature': '.dfs.' };
const WITH_SECRET = ['Shared Access Signature', 'Storage Account Key'];
const WITHOUT_SECRET = { synapse: ['Managed Identity'], fabric: [undefined, 'Workspace Identity'] };

function denied({ flavour }: Database, url: URL, why: string) {
  return flavour === 'fabric'
    ? new SqlError(13822, `File '${url}' cannot be opened because it does not exist or it is used by another process.`)
    : new SqlError(105215, `Not able to validate external location because the remote server returned: ${why}`);
}

/** Reads from an Azurite on this machine. An identity is played by the key of the tests' account. */
export const readFromAzurite: CopySource['readUrl'] = async (url, { identity, secret }) => {
  if (url.hostname !== '127.0.0.1') throw new Error('the stand-in reads only from 127.0.0.1');
  const { BlobClient, StorageSharedKeyCredential } = await import('@azure/storage-blob');
  const { ACCOUNT, ACCOUNT_KEY } = await import('../azurite');
  const blob =
    identity === 'Shared Access Signature'
      ? new BlobClient(`${url}?${secret?.replace(/^\?/, '')}`)
      : new BlobClient(url.href, new StorageSharedKeyCredential(ACCOUNT, secret ?? ACCOUNT_KEY));
  return blob.downloadToBuffer().catch((error) => Promise.reject(new Error(`(${error.statusCode})`)));
};

function readCredential(table: TableRef, { flavour }: Database): CopyCredential {
  const settings = (tokens) => new Map(split(tokens, ',').map(([name, , value]) => [name.value.toUpperCase(), value]));
  const options = settings(itemsOf(table.rest.at(-1)));
  const credential = settings(itemsOf(options.get('CREDENTIAL')));
  const [identity, secret] = [credential.get('IDENTITY')?.value, credential.get('SECRET')?.value];
  if (options.get('FILE_TYPE')?.value !== 'PARQUET') throw new SqlError(105208, 'The stand-in copies only Parquet.');
  if ((secret === undefined ? WITHOUT_SECRET[flavour] : WITH_SECRET).includes(identity)) return { identity, secret };
  throw new SqlError(flavour === 'fabric' ? 13838 : 105215, `The credential '${identity}' is not supported.`);
}

async function columnsIn(duck: Duck, file: string) {
  const { rows } = await duck(`DESCRIBE FROM read_parquet(${file})`);
  return rows.map(([name, type]) => ({ name: String(name), type: String(type) }));
}

/** Synapse maps by position, and wants exactly the column's type. */
async function byPosition(duck: Duck, file: string, columns: StoredColumn[], fields?: number[]) {
  const { rows: faults } = await duck(`
    SELECT 'The compression is not supported.' FROM parquet_metadata(${file}) WHERE compression <> 'SNAPPY'
    UNION ALL SELECT 'Arithmetic overflow error converting a timestamp in microseconds.' FROM parquet_schema(${file})
      WHERE converted_type = 'TIMESTAMP_MICROS' OR logical_type LIKE '%MICROS=Micro%'`);
  if (faults.length > 0) throw new SqlError(106000, String(faults[0][0]));
  const all = await columnsIn(duck, file);
  const found = (fields?.map((field) => all[field - 1]) ?? all).map(({ type }) => type);
  const wanted = columns.map((column) => duckType(column.type));
  // A decimal's extra precision is cut without a word.
  const kinds = (types: string[]) => types.map((type) => type.replace(/\(.*/, '')).join();
  if (kinds(found) !== kinds(wanted))
    throw new SqlError(106000, `ClassCastException: ${found} cannot be cast to ${wanted}.`);
  return `SELECT ${fields?.map((field) => `#${field}`) ?? '*'} FROM read_parquet(${file})`;
}

/** Fabric maps by exact name, under any collation, and fills a column that it does not find with nulls. */
async function byName(duck: Duck, file: string, columns: StoredColumn[]) {
  const names = (await columnsIn(duck, file)).map(({ name }) => name);
  const values = columns.map(({ name }) => (names.includes(name) ? `#${names.indexOf(name) + 1}` : 'NULL'));
  return `SELECT ${values} FROM read_parquet(${file})`;
}

/** Hands `insert` a DuckDB query of the files' rows, in the order of the table's columns. */
export async function readCopy(
  duck: Duck,
  source: CopySource,
  table: TableRef,
  columns: StoredColumn[],
  insert: (query: string) => Promise<unknown>,
) {
  const { database } = source;
  const isFabric = database.flavour === 'fabric';
  const credential = readCredential(table, database);
  const urls = split(table.rest.slice(find(table.rest, 'FROM') + 1, find(table.rest, 'WITH')), ',');
  const [list] = table.rest;
  const fields = list.kind === 'group' ? split(list.items, ',').map(([, field]) => Number(field.value)) : undefined;
  const folder = await mkdtemp(join(tmpdir(), 'lakedrop-tds-'));
  try {
    const queries: string[] = [];
    for (const url of urls.map(([text]) => new URL(text.value))) {
      const wrongHost = !isFabric && WRONG_HOSTS[credential.identity!];
      if (wrongHost && url.host.includes(wrongHost))
        throw denied(database, url, `${credential.identity} does not work on ${url.host}`);
      if (!credential.identity && !source.hasFabricToken()) throw denied(database, url, 'no token');
      const path = join(folder, `${queries.length}.parquet`);
      await writeFile(
        path,
        await source.readUrl(url, credential).catch((error) => Promise.reject(denied(database, url, error.message))),
      );
      queries.push(await (isFabric ? byName : byPosition)(duck, literal(path), columns, fields));
    }
    await insert(queries.join(' UNION ALL '));
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
