import type { ClientContext } from '../context';
import { isQuiet, isStalled, pipelinesFor, startRun } from '../intake/start';
import type { FileInfo } from '../lake/lake';
import { after, claimKey, decode, scanAll } from '../store/layout';
import type { Claim } from '../runs/store';
import type { Row } from '../store/table';
import { resumePages } from './bookmark';

const PAGE_SIZE = 5000;
const STARTS_AT_ONCE = 16;

/** Drops an expired claim whose file version has left the lake, so that scans do not wade through it for ever. */
async function dropIfDead(context: ClientContext, row: Row, listed: Map<string, string>): Promise<void> {
  const { path, version, at } = decode<Claim>(row);
  if (listed.get(path) === version || Date.now() - Date.parse(at) < context.settings.retentionMs) return;
  if ((await context.lake.landing.stat(path))?.version !== version)
    await context.runs.table.commit([{ key: row.key, value: null }]);
}

async function startUnclaimed(context: ClientContext, files: FileInfo[], signal: AbortSignal): Promise<void> {
  const known = context.catalog.read();
  const wanted = new Map(
    files
      .filter((file) => isQuiet(file, context.settings.quietMs))
      .flatMap((file) =>
        pipelinesFor(known, file.path).map(({ name }) => [claimKey(name, file), { name, file }] as const),
      ),
  );
  const keys = [...wanted.keys()].sort();
  const [first, last] = [keys[0], keys.at(-1)];
  if (!first || !last) return;

  const listed = new Map(files.map(({ path, version }) => [path, version]));
  for await (const row of scanAll(context.runs.table, first, after(last))) {
    signal.throwIfAborted();
    if (!wanted.delete(row.key)) await dropIfDead(context, row, listed);
  }
  const missed = [...wanted.values()].sort((a, b) => a.file.arrivedAt.localeCompare(b.file.arrivedAt));
  const start = async ({ name, file }: (typeof missed)[number]): Promise<void> => {
    if (await isStalled(context.lake.landing, file.path, context.settings.quietMs)) return;
    await startRun(context, name, file, 'sweep');
  };
  while (missed.length > 0) {
    signal.throwIfAborted();
    await Promise.all(missed.splice(0, STARTS_AT_ONCE).map(start));
  }
}

/** Starts every quiet file that has no run. It goes by claims, not by time: a renamed file can look old. */
export function startMissedFiles(context: ClientContext, signal: AbortSignal): Promise<void> {
  return resumePages(context, 'files', signal, async (cursor) => {
    const { files, next } = await context.lake.landing.list({ cursor, limit: PAGE_SIZE });
    await startUnclaimed(context, files, signal);
    return next;
  });
}
