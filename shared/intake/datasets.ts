import type { Delivery, FileInfo } from '../lake/lake';
import { folderOf, isValidPath, nameOf } from '../lake/paths';
import { matches } from '../pipeline/catalog';
import type { Pipeline } from '../pipeline/pipeline';
import { digest } from '../store/layout';
import { readCommitted } from '../lake/committed';
import type { Folders } from './folders';
import { isData, isIgnored, isMarker, isPlainName, markerOf } from './matching';

/** A folder of parts, as it is now. */
export interface Dataset extends Delivery {
  parts: FileInfo[];
  /** Whether its marker came after all its parts. If not, only a time without change can show that it is whole. */
  marked: boolean;
  /** The latest change to a part, a marker or an unfinished file. */
  changedAt: string;
  warnings: string[];
  /** Why it cannot be loaded as it is. */
  defect?: string;
}

const NAMES_SHOWN = 3;

export function isDataset({ path }: Pick<FileInfo, 'path'>): boolean {
  return path.endsWith('/');
}

/** A dataset's path is its folder, but the top folder needs a name. */
export function folderOfDataset(path: string): string {
  return path === '/' ? '' : path;
}

function latest(files: FileInfo[]): string {
  return files.reduce((last, { arrivedAt }) => (arrivedAt > last ? arrivedAt : last), '');
}

function some(paths: string[]): string {
  const more = paths.length > NAMES_SHOWN ? ` and ${paths.length - NAMES_SHOWN} more` : '';
  return (
    paths
      .slice(0, NAMES_SHOWN)
      .map((path) => path.slice(-200))
      .join(', ') + more
  );
}

/**
 * The folder whose dataset holds the files of `folder`.
 *
 * The nearest marker counts, so that no part is in two deliveries. But Databricks writes a marker into each
 * `name=value` folder of one export, and those must not replace each other, so a marker above them wins. Not for
 * `append`: an inner folder may have loaded before the outer marker came, and its rows would be added twice.
 */
async function findOwner(
  pipeline: Pipeline,
  folder: string,
  hasMarker: (folder: string) => boolean | Promise<boolean>,
): Promise<string | undefined> {
  let owner: string | undefined;
  for (let at = folder; ; at = folderOf(at)) {
    if (await hasMarker(at)) owner = at;
    const isPartition = pipeline.mode !== 'append' && nameOf(at.slice(0, -1)).includes('=');
    if (at === '' || (owner !== undefined && !isPartition)) return owner;
  }
}

/** The folder of the dataset that a folder's files belong to. Undefined while no marker is there. */
export async function findDatasetFolder(
  folders: Folders,
  pipeline: Pipeline,
  folder: string,
): Promise<string | undefined> {
  const marker = markerOf(pipeline);
  if (marker === undefined) return folder;
  return findOwner(pipeline, folder, async (at) => {
    if (isPlainName(marker) && !isValidPath(at + marker)) return false;
    const files = await (isPlainName(marker) ? folders.named(at + marker) : folders.inside(at));
    return files.some(({ path }) => isMarker(pipeline, path));
  });
}

/** The files under a marked folder, without those of subfolders that are datasets of their own. */
async function ownFiles(pipeline: Pipeline, folder: string, all: FileInfo[]): Promise<FileInfo[]> {
  const marked = new Set(all.filter(({ path }) => isMarker(pipeline, path)).map(({ path }) => folderOf(path)));
  const own = new Set<string>();
  for (const inner of new Set(all.map(({ path }) => folderOf(path)))) {
    if ((await findOwner(pipeline, inner, (at) => marked.has(at))) === folder) own.add(inner);
  }
  return all.filter(({ path }) => own.has(folderOf(path)));
}

/** Undefined if the folder holds nothing for the pipeline, or lacks its marker. */
export async function readDataset(folders: Folders, pipeline: Pipeline, folder: string): Promise<Dataset | undefined> {
  const byMarker = markerOf(pipeline) !== undefined;
  const all = await (byMarker ? folders.under(folder) : folders.inside(folder));
  const files = byMarker ? await ownFiles(pipeline, folder, all) : all;
  const markers = files.filter(({ path }) => folderOf(path) === folder && isMarker(pipeline, path));
  const data = files.filter(({ path }) => isData(pipeline, path));
  // A marker alone is a delivery without rows, if the pipeline would take a file in its place.
  const isEmptyDelivery = files.length === all.length && markers.some(({ path }) => matches(pipeline, path));
  if (data.length === 0 && !isEmptyDelivery) return undefined;

  const { uncommitted, missing, unreadable } = await readCommitted(folders.landing, files);
  const parts = data.filter(({ path }) => !uncommitted.has(path)).sort((a, b) => (a.path < b.path ? -1 : 1));
  const leftOut = data.filter(({ path }) => uncommitted.has(path)).map(({ path }) => path);
  const markedAt = latest(markers);
  const late = byMarker ? parts.filter(({ arrivedAt }) => arrivedAt > markedAt).map(({ path }) => path) : [];
  const absent = missing.filter((path) => isData(pipeline, path));
  const invalid = files
    .map(({ path }) => path)
    .filter((path) => !isValidPath(path) && !isIgnored(path) && matches(pipeline, path));
  const defect = [
    unreadable.length > 0 && `${some(unreadable)} does not say which parts are valid. Write the folder again.`,
    absent.length > 0 &&
      `A _committed_ file names parts that are not there: ${some(absent)}. Add them, or write the folder again.`,
    invalid.length > 0 && `Lakedrop cannot read a file with such a name: ${some(invalid)}. Rename it.`,
  ].find((message) => message !== false);

  return {
    path: folder || '/',
    version: digest(JSON.stringify(parts.map(({ path, version }) => [path, version])), ...(defect ? [defect] : [])),
    size: parts.reduce((sum, { size }) => sum + size, 0),
    arrivedAt: latest([...parts, ...markers]) || latest(data),
    parts,
    marked: byMarker && parts.length > 0 && late.length === 0 && !defect,
    changedAt: latest([...data, ...markers, ...files.filter(({ path }) => isIgnored(path))]),
    warnings: [
      late.length > 0 && `${some(late)} came after the folder's marker. Have the sender write the marker last.`,
      leftOut.length > 0 && `Left out, since no _committed_ file makes them valid: ${some(leftOut)}.`,
    ].filter((warning) => warning !== false),
    defect,
  };
}
