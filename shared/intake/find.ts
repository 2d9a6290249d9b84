import type { Context } from '../context';
import { codeOf } from '../errors';
import type { Container, FileInfo } from '../lake/lake';
import { isOpenForWriting } from '../lake/open-files';
import { folderOf } from '../lake/paths';
import { mapLimited } from '../map-limited';
import type { Pipeline } from '../pipeline/pipeline';
import { type Dataset, findDatasetFolder, readDataset } from './datasets';
import type { Folders } from './folders';
import { isData, isMarker } from './matching';

export const LOOKS_AT_ONCE = 32;

/** A delivery that is in landing, and a pipeline that takes it. */
export interface Arrival {
  pipeline: Pipeline;
  delivery: FileInfo | Dataset;
}

export interface FoundDatasets {
  arrivals: (Arrival & { delivery: Dataset })[];
  /** Folders with parts and no marker. */
  unmarked: { pipeline: Pipeline; folder: string }[];
  /** Why some folders could not be read. They do not hold up the others. */
  errors: unknown[];
}

/** Each file, for each pipeline that takes it by itself. */
export function findFiles(pipelines: Pipeline[], files: FileInfo[]): Arrival[] {
  const takers = pipelines.filter(({ dataset }) => !dataset);
  return files.flatMap((delivery) =>
    takers.filter((pipeline) => isData(pipeline, delivery.path)).map((pipeline) => ({ pipeline, delivery })),
  );
}

/**
 * The datasets that the paths belong to, as parts or as markers. A path that ends in `/` stands for its folder.
 * Those in `seen` are left out, and the others are added to it.
 */
export async function findDatasets(
  folders: Folders,
  pipelines: Pipeline[],
  paths: string[],
  seen = new Set<string>(),
): Promise<FoundDatasets> {
  const found: FoundDatasets = { arrivals: [], unmarked: [], errors: [] };
  const look = async (pipeline: Pipeline, folder: string): Promise<void> => {
    const owner = await findDatasetFolder(folders, pipeline, folder);
    if (owner === undefined) return void found.unmarked.push({ pipeline, folder });
    const key = JSON.stringify([pipeline.id, owner]);
    if (seen.has(key)) return;
    seen.add(key);
    const delivery = await readDataset(folders, pipeline, owner);
    if (delivery) found.arrivals.push({ pipeline, delivery });
  };
  for (const pipeline of pipelines.filter(({ dataset }) => dataset)) {
    const inside = paths.flatMap((path) =>
      path.endsWith('/') ? [path] : isData(pipeline, path) || isMarker(pipeline, path) ? [folderOf(path)] : [],
    );
    await mapLimited([...new Set(inside)], LOOKS_AT_ONCE, (folder) =>
      look(pipeline, folder).catch((error: unknown) => {
        // A commit file that changed under the reader: the folder is being written, and will be looked at again.
        if (!['file_changed', 'file_missing'].includes(codeOf(error) ?? '')) found.errors.push(error);
      }),
    );
  }
  found.arrivals.sort((a, b) => a.delivery.path.localeCompare(b.delivery.path));
  return found;
}

/** Whether the file has gone unchanged for long enough to count as complete. */
export function isQuiet({ arrivedAt }: Pick<FileInfo, 'arrivedAt'>, quietMs: number): boolean {
  return quietMs === 0 || Date.now() - Date.parse(arrivedAt) >= quietMs;
}

/** Whether a local file that has gone quiet is only waiting for its writer. */
export async function isStalled(landing: Container, path: string, quietMs: number): Promise<boolean> {
  const place = landing.locate(path);
  return quietMs > 0 && place.kind === 'file' && isOpenForWriting(place.path);
}

/** How long a pipeline's folder must go unchanged, where no marker says that it is whole. */
export function quietTimeOf({ dataset }: Pipeline, quietMs: number): number {
  return dataset && 'quietMs' in dataset ? dataset.quietMs : quietMs;
}

/** Whether nothing shows that a delivery is still being written. */
export async function isWhole(
  { lake, settings: { quietMs } }: Context,
  { pipeline, delivery }: Arrival,
): Promise<boolean> {
  if (!('parts' in delivery))
    return isQuiet(delivery, quietMs) && !(await isStalled(lake.landing, delivery.path, quietMs));
  if (!delivery.marked && !isQuiet({ arrivedAt: delivery.changedAt }, quietTimeOf(pipeline, quietMs))) return false;
  const stalled = await mapLimited(delivery.parts, LOOKS_AT_ONCE, ({ path }) => isStalled(lake.landing, path, quietMs));
  return !stalled.includes(true);
}

export async function onlyWhole<T extends Arrival>(context: Context, arrivals: T[]): Promise<T[]> {
  const whole = await mapLimited(arrivals, LOOKS_AT_ONCE, (arrival) => isWhole(context, arrival));
  return arrivals.filter((_, index) => whole[index]);
}
