// Deliveries that a caller names. No event says that they are whole, so the caller must, or a second look.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Context } from '../context';
import { LakedropError } from '../errors';
import type { FileInfo } from '../lake/lake';
import { checkPath, fileMissing, folderOf } from '../lake/paths';
import { mapLimited } from '../map-limited';
import { mayMatchIn } from '../pipeline/catalog';
import type { Pipeline } from '../pipeline/pipeline';
import { claimKey } from '../store/layout';
import { MAX_SETTLE_MS } from './arrivals';
import { type Arrival, LOOKS_AT_ONCE, findDatasets, findFiles, isQuiet, isStalled, isWhole, quietTimeOf } from './find';
import { Folders } from './folders';
import { isMarker, markerOf, requirePipelines } from './matching';

/** A delivery that is not whole yet. */
export interface Waiting {
  pipeline: string;
  path: string;
  code: 'file_busy' | 'dataset_open';
  message: string;
}

/** The lake's clock and the app's may differ, so a file's age can be below zero. */
function remainingMs({ arrivedAt }: FileInfo, waitMs: number): number {
  return Math.min(waitMs, Math.max(0, Date.parse(arrivedAt) + waitMs - Date.now()));
}

async function staysUnchanged(context: Context, { pipeline, delivery: file }: Arrival): Promise<boolean> {
  const { lake, runs, settings, stopping } = context;
  const waitMs = Math.min(settings.quietMs, MAX_SETTLE_MS);
  if (!isQuiet(file, settings.quietMs)) {
    // Its closing event has been here already.
    if (await runs.table.get(claimKey(pipeline.id, file))) return true;
    // Data Lake and SFTP uploads show as an empty file until they end.
    if (file.size === 0) return false;
    await sleep(remainingMs(file, waitMs), undefined, { signal: stopping });
    if ((await lake.landing.stat(file.path))?.version !== file.version) return false;
  }
  return !(await isStalled(lake.landing, file.path, settings.quietMs));
}

function notWhole({ settings }: Context, { pipeline, delivery }: Arrival): Waiting {
  const { path } = delivery;
  const later = 'It gets its run by itself once it is whole; or ask again then.';
  if (!('parts' in delivery)) {
    return { pipeline: pipeline.name, path, code: 'file_busy', message: `${path} is still being written. ${later}` };
  }
  const closesAt = Date.parse(delivery.changedAt) + quietTimeOf(pipeline, settings.quietMs);
  const state =
    closesAt > Date.now()
      ? `counts as whole if nothing in it changes until ${new Date(closesAt).toISOString()}`
      : 'has a part that is still being written';
  return { pipeline: pipeline.name, path, code: 'dataset_open', message: `${path} ${state}. ${later}` };
}

function unmarked(pipeline: Pipeline, folder: string): Waiting {
  const path = folder || '/';
  const message = `${path} has no marker, so pipeline ${pipeline.name} waits. Add ${markerOf(pipeline)} once all parts are there.`;
  return { pipeline: pipeline.name, path, code: 'dataset_open', message };
}

/**
 * The deliveries at `paths`: files, a dataset's parts or marker, or its folder with a last `/`.
 * With `complete`, the caller has finished writing the files and folders that it names. A part does not speak for its folder.
 */
export async function findRequested(
  context: Context,
  paths: string[],
  complete: boolean,
): Promise<{ arrivals: Arrival[]; waiting: Waiting[] }> {
  const known = context.catalog.read();
  const { landing } = context.lake;
  const files = await mapLimited(
    paths.filter((path) => !path.endsWith('/')),
    LOOKS_AT_ONCE,
    async (path) => {
      requirePipelines(known, path);
      const file = await landing.stat(path);
      if (!file) throw fileMissing(path);
      return file;
    },
  );
  const folders = paths.filter((path) => path.endsWith('/'));
  for (const folder of folders) {
    checkPath(folder.slice(0, -1));
    if (!known.pipelines.some((pipeline) => pipeline.dataset && mayMatchIn(pipeline, folder))) throw noDataset(folder);
  }
  const datasets = await findDatasets(new Folders(landing), known.pipelines, paths);
  if (datasets.errors.length > 0) throw datasets.errors[0];

  const found = [...findFiles(known.pipelines, files), ...datasets.arrivals];
  const whole = await mapLimited(found, found.length, async (arrival) => {
    const { pipeline, delivery } = arrival;
    if (!('parts' in delivery)) return complete || staysUnchanged(context, arrival);
    const isNamed = paths.some(
      (path) => path === delivery.path || (isMarker(pipeline, path) && (folderOf(path) || '/') === delivery.path),
    );
    return (complete && isNamed) || isWhole(context, arrival);
  });
  return {
    arrivals: found.filter((_, index) => whole[index]),
    waiting: [
      ...found.filter((_, index) => !whole[index]).map((arrival) => notWhole(context, arrival)),
      ...datasets.unmarked.map(({ pipeline, folder }) => unmarked(pipeline, folder)),
    ],
  };
}

export function noDataset(path: string): LakedropError {
  return new LakedropError(
    'no_pipeline',
    `No pipeline with "dataset" takes the files in ${path}. Name a file, or use "lakedrop backfill" for many.`,
  );
}
