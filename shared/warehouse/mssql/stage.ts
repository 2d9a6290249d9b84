import { tmpdir } from 'node:os';
import type { Container } from '../../lake/lake';
import type { MssqlSettings } from '../../settings/warehouse';
import type { Stage } from '../single/commit';
import { OWN_SCHEMA } from '../ledger';
import { listStaged, withLocalFiles } from '../single/staged-files';
import type { Load, StagedColumn } from '../single/warehouse';
import type { SqlConnection } from './connection';
import { dropIfPresent } from './ddl';
import { quoteTable } from './quote';
import { copyInto, createStage, newStageName, typedStage } from './stage-sql';

/** The drop runs even after the load's own deadline. A table that it misses is left to `dropOrphans`. */
const DROP_TIMEOUT_MS = 15_000;

interface Staging {
  settings: MssqlSettings;
  connection: SqlConnection;
  staging: Container;
  signal: AbortSignal;
}

async function fill(context: Staging, table: string, columns: StagedColumn[], paths: string[]): Promise<void> {
  const { settings, connection, staging, signal } = context;
  if (settings.kind === 'synapse') {
    const files = paths.map((path) => staging.locate(path));
    for (const statement of copyInto(table, files, settings.copy)) await connection.run(statement, signal);
    return;
  }
  const { bulkBatches } = await import('./bulk');
  // One file at a time, since a function's temporary disk is small.
  for (const path of paths) {
    await withLocalFiles({ staging, paths: [path], tempDir: tmpdir(), signal }, async (files) => {
      for await (const batch of bulkBatches(table, files, columns)) await connection.bulk(batch, signal);
    });
  }
}

/** Stages a load in a table of its own: by COPY INTO on Synapse, else by bulk insert. */
export function stageInTable(context: Staging, { runId, rows }: Load): Stage {
  const { settings, connection, staging, signal } = context;
  return async (work) => {
    const paths = await listStaged(staging, rows);
    const table = quoteTable(OWN_SCHEMA, newStageName(runId));
    try {
      await connection.run(createStage(settings.kind, table, rows.columns), signal);
      await fill(context, table, rows.columns, paths);
      return await work(typedStage(settings.kind, table, rows.columns));
    } finally {
      await connection.run(dropIfPresent(table), AbortSignal.timeout(DROP_TIMEOUT_MS)).catch(() => undefined);
    }
  };
}
