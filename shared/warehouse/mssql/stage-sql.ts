import { randomBytes } from 'node:crypto';
import { LakedropError } from '../../errors';
import type { Location } from '../../lake/lake';
import type { ColumnType } from '../../pipeline/pipeline';
import type { CopyAuth } from '../../settings/warehouse';
import { ascii, stagedName } from '../single/dialect';
import { OWN_SCHEMA } from '../ledger';
import type { StagedColumn } from '../warehouse';
import { asHeap } from './ddl';
import { quoteText } from './quote';
import { type Flavour, madeFor } from './types';

/** Fits a timestamp, or a decimal of 38 digits with its sign and point. */
const SPELLED: ColumnType = { kind: 'string', length: 48 };
const FILES_PER_COPY = 200;
const IDENTITIES = { identity: 'Managed Identity', sas: 'Shared Access Signature', key: 'Storage Account Key' };

/** Each call has a table of its own, so that a doubled or retried call cannot add to another's rows. */
export function newStageName(runId: string): string {
  return `stage_${runId}_${randomBytes(4).toString('hex')}`;
}

export function runOfStage(name: string): string | undefined {
  return /^stage_([a-z0-9]{26})_[0-9a-f]{8}$/.exec(name)?.[1];
}

export const SELECT_STAGES =
  'SELECT t.name FROM sys.tables AS t JOIN sys.schemas AS s ON s.schema_id = t.schema_id ' +
  `WHERE s.name = ${quoteText(OWN_SCHEMA)} AND t.name LIKE 'stage%'`;

/**
 * COPY wants exactly the Parquet's types, and cannot read microseconds. The driver's bulk insert passes decimals and
 * bigints through a float and times through a Date, so there only doubles go as they are.
 */
export function stagedAs(flavour: Flavour, type: ColumnType): ColumnType {
  if (flavour === 'synapse') return type.kind === 'timestamp' ? SPELLED : type;
  return ['string', 'text', 'double'].includes(type.kind) ? type : SPELLED;
}

export function createStage(flavour: Flavour, table: string, columns: StagedColumn[]): string {
  const definitions = columns.map(
    ({ type }, at) => `${stagedName(at)} ${madeFor(stagedAs(flavour, type)).sqlType} NULL`,
  );
  return `CREATE TABLE ${table} (${definitions.join(', ')})${asHeap(flavour)}`;
}

/** The staging table with every column in its real type. */
export function typedStage(flavour: Flavour, table: string, columns: StagedColumn[]): string {
  const values = columns.map(({ type }, at) => {
    const name = stagedName(at);
    return stagedAs(flavour, type) === type ? name : `CAST(${name} AS ${madeFor(type).sqlType}) AS ${name}`;
  });
  return `(SELECT ${values.join(', ')} FROM ${table})`;
}

/** For Parquet, the server's identity works only on the dfs host, and a SAS only on the blob host. */
function urlOf(location: Location, auth: CopyAuth): string {
  if (location.kind === 'azure') return auth.kind === 'identity' ? location.dfsUrl : location.blobUrl;
  throw new LakedropError('bad_settings', 'Synapse cannot read a local folder. Set LAKEDROP_LAKE_ACCOUNT.');
}

/** Columns map by position. Files are named one by one, since a folder or a wildcard also takes the folders below. */
export function copyInto(table: string, files: Location[], auth: CopyAuth): string[] {
  const secret = auth.kind === 'identity' ? '' : `, SECRET = ${ascii(auth.secret)}`;
  const options = `FILE_TYPE = 'PARQUET', CREDENTIAL = (IDENTITY = '${IDENTITIES[auth.kind]}'${secret})`;
  const statements: string[] = [];
  for (let start = 0; start < files.length; start += FILES_PER_COPY) {
    const urls = files.slice(start, start + FILES_PER_COPY).map((file) => ascii(urlOf(file, auth)));
    statements.push(`COPY INTO ${table} FROM ${urls.join(', ')} WITH (${options})`);
  }
  return statements;
}
