import { randomUUID } from 'node:crypto';
import { type BigIntStats, type Dirent, createWriteStream } from 'node:fs';
import { mkdir, open, readdir, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { codeOf } from '../errors';
import { mapLimited } from '../map-limited';
import { KeyedMutex } from '../mutex';
import type { Container, FileInfo, FilePage, Lake, ListOptions, Location, ReadRange } from './lake';
import { arrivalTime, checkPath, fileChanged, fileMissing } from './paths';

/** Each page reads its folder from the start, so pages are large. */
const DEFAULT_PAGE_SIZE = 50_000;
const STATS_AT_ONCE = 64;
const READ_CHUNK_BYTES = 1 << 20;

function orAbsent(error: unknown): undefined {
  if (['ENOENT', 'ENOTDIR', 'ENAMETOOLONG', 'ELOOP'].includes(codeOf(error) ?? '')) return undefined;
  throw error;
}

function describe(path: string, stats: BigIntStats | undefined): FileInfo | undefined {
  if (!stats?.isFile()) return undefined;
  return {
    path,
    version: `${stats.size}-${stats.mtimeNs}`,
    size: Number(stats.size),
    // Change time, since `mv` keeps an old modification time.
    arrivedAt: arrivalTime(stats.ctimeNs),
  };
}

/** Yields the paths that sort after `after`, in order, without opening folders that lie wholly before it. */
async function* walk(
  entries: (folder: string) => Promise<Dirent[] | undefined>,
  folder: string,
  after: string,
  shallow: boolean,
): AsyncGenerator<string> {
  const prefix = folder ? `${folder}/` : '';
  const paths = ((await entries(folder)) ?? []).map((entry) => prefix + entry.name + (entry.isDirectory() ? '/' : ''));
  for (const path of paths.sort()) {
    if (!path.endsWith('/')) {
      if (path > after) yield path;
    } else if (!shallow && (path > after || after.startsWith(path))) {
      yield* walk(entries, path.slice(0, -1), after, shallow);
    }
  }
}

export class FolderContainer implements Container {
  constructor(private readonly root: string) {}

  async stat(path: string): Promise<FileInfo | undefined> {
    return describe(path, await stat(this.resolve(path), { bigint: true }).catch(orAbsent));
  }

  async read(path: string, { version, start = 0, end, signal }: ReadRange = {}): Promise<Readable> {
    const info = await this.stat(path);
    if (info && version !== undefined && info.version !== version) throw fileChanged(path);
    // With its end known, a small file's stream does not allocate a whole chunk for each read.
    const stop = Math.min(end ?? Infinity, info?.size ?? Infinity);
    if (info && stop <= start) return Readable.from([], { objectMode: false });
    const file = info && (await open(this.resolve(path)).catch(orAbsent));
    if (!file) throw fileMissing(path);
    return file.createReadStream({ start, end: stop - 1, highWaterMark: READ_CHUNK_BYTES, signal });
  }

  async write(path: string, body: Readable | Buffer | string, signal?: AbortSignal): Promise<void> {
    const target = this.resolve(path);
    const partial = join(dirname(target), `.${randomUUID()}.tmp`);
    // The body may fail while the folder is being made; `pipeline` reports that below.
    if (body instanceof Readable) body.on('error', () => undefined);
    await mkdir(dirname(target), { recursive: true });
    try {
      if (body instanceof Readable) await pipeline(body, createWriteStream(partial), { signal });
      else await writeFile(partial, body, { signal });
      await rename(partial, target);
    } catch (error) {
      await rm(partial, { force: true });
      throw error;
    }
  }

  async list({
    folder = '',
    shallow = false,
    cursor = '',
    limit = DEFAULT_PAGE_SIZE,
  }: ListOptions = {}): Promise<FilePage> {
    const [paths, refused]: [string[], string[]] = [[], []];
    const orRefused =
      (path: string) =>
      (error: unknown): undefined => {
        // The folder that was asked for must be readable, or an unreadable lake would look like an empty one.
        if (path === folder || !['EACCES', 'EPERM'].includes(codeOf(error) ?? '')) return orAbsent(error);
        refused.push(path);
        return undefined;
      };
    const entries = (path: string): Promise<Dirent[] | undefined> =>
      readdir(join(this.root, path), { withFileTypes: true }).catch(orRefused(path));
    for await (const path of walk(entries, folder && checkPath(folder), cursor, shallow)) {
      if (paths.push(path) > limit) break;
    }
    const page = paths.slice(0, limit);
    const files = await mapLimited(page, STATS_AT_ONCE, async (path) =>
      describe(path, await stat(join(this.root, path), { bigint: true }).catch(orRefused(path))),
    );
    return {
      files: files.filter((file) => file !== undefined),
      next: paths.length > limit ? page.at(-1) : undefined,
      ...(refused.length > 0 && { refused }),
    };
  }

  async folders(folder: string): Promise<string[]> {
    const entries = await readdir(folder ? this.resolve(folder) : this.root, { withFileTypes: true }).catch(orAbsent);
    return (entries ?? []).filter((entry) => entry.isDirectory()).map((entry) => entry.name);
  }

  removeFolder(folder: string): Promise<void> {
    return rm(this.resolve(folder), { recursive: true, force: true, maxRetries: 3 });
  }

  locate(path: string): Location {
    return { kind: 'file', path: this.resolve(path) };
  }

  private resolve(path: string): string {
    return join(this.root, checkPath(path));
  }
}

/** A lake in a project folder. One process works on a folder at a time, so its locks live in memory. */
export class FolderLake implements Lake {
  readonly landing: Container;
  readonly staging: Container;
  readonly system: Container;
  private readonly locks = new KeyedMutex();

  constructor(landingDir: string, stateDir: string) {
    this.landing = new FolderContainer(landingDir);
    this.staging = new FolderContainer(join(stateDir, 'staging'));
    this.system = new FolderContainer(join(stateDir, 'system'));
  }

  withLock<T>(
    name: string,
    work: (lost: AbortSignal) => Promise<T>,
    signal?: AbortSignal,
    ifHeld?: () => Error,
  ): Promise<T> {
    if (ifHeld && this.locks.isHeld(name)) return Promise.reject(ifHeld());
    return this.locks.run(name, () => {
      signal?.throwIfAborted();
      return work(new AbortController().signal);
    });
  }
}
