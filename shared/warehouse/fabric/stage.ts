import type { CredentialSource } from '../../credential';
import { LakedropError, codeOf, toFault } from '../../errors';
import type { FabricSettings } from '../../settings/warehouse';
import type { Staging, TdsAdapter } from '../tds/adapter';
import { type CopyAccess, accessBySecret, stageByCopy } from '../tds/copy';
import { parquetColumns, stagingColumns } from '../tds/staging';
import { fabricDialect } from './dialect';
import { type ColumnFacts, readColumnFacts } from './footers';
import { FabricApi } from './rest-api';

/** Fabric has no `Managed Identity`. With no credential, COPY reads as its caller. */
const IDENTITIES: Record<'identity' | 'workspace', CopyAccess> = {
  identity: { host: 'dfsUrl' },
  workspace: { credential: "IDENTITY = 'Workspace Identity'", host: 'dfsUrl' },
};

/** Well within the 30 days for which one call counts. */
const SIGN_IN_EVERY_MS = 24 * 3_600_000;

function checkNames({ folder }: Staging, files: ColumnFacts[][]): void {
  const wanted = parquetColumns(folder).map(({ name }) => name);
  for (const columns of files) {
    const found = new Set(columns.map(({ name }) => name));
    const lacking = wanted.find((name) => !found.has(name));
    if (lacking === undefined) continue;
    throw new LakedropError(
      'staging_mismatch',
      `A file in staging (${folder.folder}) has no column ${lacking}, which Fabric would load as nulls. ` +
        'Nothing was loaded. Rerun the file.',
    );
  }
}

async function checkFilled({ folder, table, connection, signal }: Staging, files: ColumnFacts[][]): Promise<void> {
  const names = stagingColumns(folder).columns.map(({ name }) => name);
  const written = new Map<string, number>();
  for (const { name, filled = 0 } of files.flat()) written.set(name, (written.get(name) ?? 0) + filled);
  const counts = names.map((name, at) => `COUNT_BIG(${name}) AS n${at}`).join(', ');
  const [copied = []] = await connection.run(`SELECT ${counts} FROM ${table.sql}`, signal);
  const at = names.findIndex((name, index) => Number(copied[index]) < (written.get(name) ?? 0));
  if (at < 0) return;
  throw new LakedropError(
    'staging_mismatch',
    `COPY INTO gave column "${folder.columns[at]?.name ?? names[at]}" fewer values than staging (${folder.folder}) ` +
      'holds. Nothing was loaded. Rerun the file.',
  );
}

/**
 * COPY matches Parquet columns by exact name, and loads nulls for one that it does not find. So the files' names are
 * checked before it, and each column's count of values after it.
 */
export function fabricStage({ copy, api: url }: FabricSettings, identity: CredentialSource): TdsAdapter['stage'] {
  const access = 'secret' in copy ? accessBySecret(copy) : IDENTITIES[copy.kind];
  const api = new FabricApi(url, identity);
  let signedInAt = -Infinity;

  /**
   * A SQL login does not sign a service principal in to Fabric, and COPY then calls every file missing. Any call of the
   * REST API does. An earlier call may still count, so a failure is returned, to be blamed only if COPY fails too.
   */
  async function signIn(signal: AbortSignal): Promise<unknown> {
    if (Date.now() - signedInAt < SIGN_IN_EVERY_MS) return undefined;
    try {
      await api.call('GET', '/v1/workspaces', signal);
      signedInAt = Date.now();
      return undefined;
    } catch (error) {
      signal.throwIfAborted();
      return error;
    }
  }

  return async (staging) => {
    const files = await readColumnFacts(staging.container, staging.folder.paths, staging.signal);
    checkNames(staging, files);
    const signInError = await signIn(staging.signal);
    const source = await stageByCopy(staging, fabricDialect, access).catch((error: unknown) => {
      if (codeOf(error) !== 'copy_denied') throw error;
      signedInAt = -Infinity;
      if (!signInError || access.credential) throw error;
      const { code, message, retryable } = toFault(signInError);
      const cause = 'COPY INTO cannot read staging until the app has called the REST API.';
      throw new LakedropError(code, `${cause} ${message}`, { retryable });
    });
    await checkFilled(staging, files);
    return source;
  };
}
