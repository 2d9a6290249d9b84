// What `run` makes of its arguments: the files to copy, and the paths to start once they are there.
import { readdirSync, statSync } from 'node:fs';
import { basename, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { LakedropError } from '../shared/errors';
import { isData, isIgnored, isMarker, markerOf, noPipeline, requirePipelines } from '../shared/intake/matching';
import { checkPath, folderOf } from '../shared/lake/paths';
import type { Pipelines } from '../shared/pipeline/catalog';
import type { Copy } from './drop';

export interface Source {
  /** In the landing container. A folder's ends in `/`, or is '' for the top. */
  path: string;
  isFolder: boolean;
  /** To be copied one group after another. */
  groups: Copy[][];
  bytes: number;
  starts: string[];
}

export interface Placing {
  dir: string;
  as?: string;
}

/** The path from `folder` to `file`, if that lies inside it. */
function inside(folder: string, file: string): string | undefined {
  const path = relative(resolve(folder), resolve(file));
  return path.split(sep)[0] === '..' || isAbsolute(path) ? undefined : path.split(sep).join('/');
}

/** What is already in `landing/` keeps its place. */
function defaultPath(file: string, dir: string): string {
  return inside(join(dir, 'landing'), file) ?? basename(resolve(file));
}

/** Like the lake, it follows links to files and not to folders. */
function* walk(folder: string, prefix: string): Generator<Copy & { size: number }> {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const [file, path] = [join(folder, entry.name), prefix + entry.name];
    const stats = statSync(file, { throwIfNoEntry: false });
    if (entry.isDirectory()) yield* walk(file, `${path}/`);
    else if (stats?.isFile()) yield { file, path: checkPath(path), size: stats.size };
  }
}

function folderSource(known: Pipelines, folder: string, path: string): Source {
  const { pipelines } = known;
  const files = [...walk(folder, path)].sort((a, b) => (a.path < b.path ? -1 : 1));
  const starts = new Set<string>();
  for (const pipeline of pipelines) {
    // One part stands for all in its folder.
    const parts = new Map<string, string>();
    for (const { path } of files) {
      if (isMarker(pipeline, path) || (!pipeline.dataset && isData(pipeline, path))) starts.add(path);
      else if (isData(pipeline, path)) parts.set(folderOf(path), path);
    }
    for (const [own, part] of parts) starts.add(markerOf(pipeline) === undefined && own !== '' ? own : part);
  }
  if (starts.size === 0) {
    const example = files.find((file) => !isIgnored(file.path)) ?? files[0];
    throw example ? noPipeline(known, example.path) : new LakedropError('bad_call', `${folder} has no files.`);
  }
  const markers = new Set(files.filter((file) => pipelines.some((pipeline) => isMarker(pipeline, file.path))));
  const others = files.filter((file) => !markers.has(file));
  const hidden = (file: Copy): boolean => isIgnored(file.path);
  // A Delta table's log must be there before a part is looked at, and a commit file must come after its parts.
  const isCommit = (file: Copy): boolean => basename(file.path).startsWith('_committed_');
  return {
    path,
    isFolder: true,
    groups: [
      others.filter((file) => hidden(file) && !isCommit(file)),
      others.filter((file) => !hidden(file)),
      others.filter(isCommit),
      [...markers],
    ],
    bytes: files.reduce((sum, { size }) => sum + size, 0),
    starts: [...starts],
  };
}

/** Throws if an argument is not there, or no pipeline takes it. */
export function readSources(known: Pipelines, names: string[], { dir, as }: Placing): Source[] {
  return names.map((name) => {
    const stats = statSync(name, { throwIfNoEntry: false });
    if (stats?.isFile()) {
      const path = as === undefined ? defaultPath(name, dir) : as.endsWith('/') ? as + basename(name) : as;
      requirePipelines(known, path);
      return { path, isFolder: false, groups: [[{ file: name, path }]], bytes: stats.size, starts: [path] };
    }
    if (!stats?.isDirectory()) {
      throw new LakedropError(
        'bad_call',
        `${name} is ${stats ? 'not a file' : 'not there'}. Name the files or folders to load.`,
      );
    }
    if (inside(name, dir) !== undefined) {
      throw new LakedropError('bad_call', `${name} holds the project itself. Name a folder that holds only data.`);
    }
    // Several folders must not be mixed into one.
    const given = as && checkPath(as.replace(/\/$/, '')) + (names.length > 1 ? `/${basename(resolve(name))}` : '');
    const path = given ?? defaultPath(name, dir);
    return folderSource(known, name, path && `${path}/`);
  });
}
