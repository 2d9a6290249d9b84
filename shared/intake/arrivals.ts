import { setTimeout as sleep } from 'node:timers/promises';
import type { ClientContext, Context } from '../context';
import { messageOf } from '../errors';
import { gather } from '../gather';
import type { FileInfo } from '../lake/lake';
import { arrivalTime, isValidPath } from '../lake/paths';
import { mapLimited } from '../map-limited';
import type { Pipelines } from '../pipeline/catalog';
import type { Pipeline } from '../pipeline/pipeline';
import { LOOKS_AT_ONCE, findDatasets, findFiles, isQuiet, onlyWhole } from './find';
import { Folders, listBlocks } from './folders';
import { isData, isMarker } from './matching';
import { type Wanted, byArrival, everyDeliveryCounts, requestFor, requestForRenamed, startRuns } from './start';
import type { Notice } from './storage-event';
import { type UnmatchedFile, isUnmatched, noteUnmatched } from './unmatched';

/** The longest that a request is held to see whether a file is still growing. */
export const MAX_SETTLE_MS = 10_000;
/** Between the times that the lake and its events give for one change. */
const CLOCK_SKEW_MS = 2000;

// Each event is an invocation of its own. Those that run side by side share their writes to the run store.
const startTogether = gather((context: ClientContext, wanted: Wanted[]) => startRuns(context, wanted.sort(byArrival)));
const noteTogether = gather(({ runs, catalog }: Context, files: UnmatchedFile[]) =>
  noteUnmatched(runs.table, catalog.read(), files),
);

async function reportUnmatched(context: Context, known: Pipelines, files: UnmatchedFile[]): Promise<void> {
  const unmatched = files.filter(({ path }) => isUnmatched(known, path));
  if (unmatched.length === 0) return;
  const brokenPipelines = known.broken.map(({ name }) => name).join(', ') || undefined;
  for (const { path } of unmatched) context.log.info('No pipeline takes this file', { path, brokenPipelines });
  await noteTogether(context, unmatched).catch((error: unknown) => {
    context.log.warn('Files that no pipeline takes were not recorded; the sweep will find them', {
      error: messageOf(error),
    });
  });
}

async function start(context: ClientContext, wanted: Wanted[], errors: unknown[]): Promise<void> {
  if (wanted.length > 0) await startTogether(context, wanted);
  if (errors.length > 0) throw errors[0];
}

async function takeFolder(context: ClientContext, known: Pipelines, path: string, at: string): Promise<void> {
  const { landing } = context.lake;
  const [folder, seen] = [path.replace(/\/$/, ''), new Set<string>()];
  // The sweep reports the files in a folder with such a name.
  if (!isValidPath(folder)) return;
  const folders = new Folders(landing);
  for await (const { blocks } of listBlocks(landing, { folder })) {
    const files = blocks.flatMap((block) => block.files);
    await reportUnmatched(
      context,
      known,
      files.map(({ path, size }) => ({ path, size, at })),
    );
    const datasets = await findDatasets(
      folders,
      known.pipelines,
      files.map(({ path }) => path),
      seen,
    );
    const arrivals = [...findFiles(known.pipelines, files), ...(await onlyWhole(context, datasets.arrivals))];
    const wanted = arrivals.map((arrival) =>
      arrival.delivery.path.startsWith(`${folder}/`) ? requestForRenamed(arrival, at) : requestFor(arrival, 'event'),
    );
    await start(context, wanted, datasets.errors);
  }
}

async function takeFiles(context: ClientContext, known: Pipelines, notices: Notice[]): Promise<void> {
  const { lake, settings } = context;
  const { pipelines } = known;
  const now = arrivalTime(new Date());
  await reportUnmatched(
    context,
    known,
    notices.map(({ path, size = null, at = now }) => ({ path, size, at })),
  );

  const wanted: Wanted[] = [];
  const inDatasets: string[] = [];
  await mapLimited(notices, LOOKS_AT_ONCE, async (notice) => {
    const { path } = notice;
    if (pipelines.some((pipeline) => isMarker(pipeline, path))) inDatasets.push(path);
    const takers = pipelines.filter((pipeline) => isData(pipeline, path));
    const file = takers.length > 0 ? await lake.landing.stat(path) : undefined;
    if (!file) return;
    const quiet = isQuiet(file, settings.quietMs);
    // A part that has just come closes no folder: its marker will, or a time without change.
    if (quiet && takers.some(({ dataset }) => dataset)) inDatasets.push(path);
    wanted.push(...requestsForReplaced(takers, notice, file));
    // A late event may find a newer version that is half written. Its own event, or the sweep, will bring that one.
    if (!quiet && mayBeHalfWritten(notice, file)) return;
    for (const arrival of findFiles(takers, [file])) {
      wanted.push(notice.kind === 'written' ? requestFor(arrival, 'event') : requestForRenamed(arrival, notice.at));
    }
  });
  const datasets = await findDatasets(new Folders(lake.landing), pipelines, inDatasets);
  const closed = await onlyWhole(context, datasets.arrivals);
  await start(context, [...wanted, ...closed.map((arrival) => requestFor(arrival, 'event'))], datasets.errors);
}

/** A version that was replaced before its event came can no longer be read. Where that loses rows, a run must say so. */
function requestsForReplaced(pipelines: Pipeline[], notice: Notice, now: FileInfo): Wanted[] {
  // Some writers close an empty file first.
  if (notice.kind !== 'written' || !notice.version || notice.version === now.version || !notice.size) return [];
  const justBefore = arrivalTime(new Date(Date.parse(now.arrivedAt) - 1));
  const arrivedAt = notice.at && notice.at < justBefore ? notice.at : justBefore;
  const replaced = { path: now.path, version: notice.version, size: notice.size, arrivedAt };
  return findFiles(pipelines.filter(everyDeliveryCounts), [replaced]).map((arrival) => requestFor(arrival, 'event'));
}

/** Whether the file has been written to since the event. A rename's event has no version, so its time must tell. */
function mayBeHalfWritten(notice: Notice, file: FileInfo): boolean {
  if (notice.kind === 'written') return (notice.version ?? file.version) !== file.version;
  return Date.parse(file.arrivedAt) > Date.parse(notice.at) + CLOCK_SKEW_MS;
}

/** Starts the runs that events call for. The lake, not the event, says what a file now is. */
export async function takeNotices(context: ClientContext, notices: Notice[]): Promise<void> {
  const known = context.catalog.read();
  await takeFiles(
    context,
    known,
    notices.filter(({ kind }) => kind !== 'folder-renamed'),
  );
  for (const notice of notices) {
    if (notice.kind === 'folder-renamed') await takeFolder(context, known, notice.path, notice.at);
  }
}

/** The polling trigger cannot tell a closed file from one being written, so it looks twice. */
export async function takePolled(context: ClientContext, path: string): Promise<void> {
  const file = isValidPath(path) ? await context.lake.landing.stat(path) : undefined;
  if (!file) return;
  const waitMs = Math.min(context.settings.quietMs, MAX_SETTLE_MS);
  if (!isQuiet(file, waitMs)) await sleep(waitMs, undefined, { signal: context.stopping });
  await takeNotices(context, [{ kind: 'written', path, version: file.version, at: file.arrivedAt }]);
}
