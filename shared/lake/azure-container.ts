import { Readable } from 'node:stream';
import { download } from './azure-download';
import { type AzureFileSystem, orMissing } from './azure-file-system';
import { describeBlob, isFile } from './azure-properties';
import { upload } from './azure-upload';
import type { Container, FileInfo, FilePage, ListOptions, Location, ReadRange } from './lake';
import { checkPath, fileChanged, fileMissing } from './paths';

const MAX_PAGE_SIZE = 5000;
const PARALLEL_DELETES = 16;
/** For the calls that take no signal: the SDK would wait for ever on a silent connection. */
const CALL_TIMEOUT_MS = 120_000;

const inTime = (): { abortSignal: AbortSignal } => ({ abortSignal: AbortSignal.timeout(CALL_TIMEOUT_MS) });
const prefixOf = (folder: string): string => (folder ? `${checkPath(folder)}/` : '');

export class AzureContainer implements Container {
  constructor(private readonly fileSystem: AzureFileSystem) {}

  async stat(path: string): Promise<FileInfo | undefined> {
    checkPath(path);
    const properties = await this.fileSystem.call(({ paths }) =>
      paths.getFileClient(path).getProperties(inTime()).catch(orMissing),
    );
    return properties && isFile(properties) ? describeBlob(path, properties) : undefined;
  }

  async read(path: string, { version, start = 0, end = Infinity, signal }: ReadRange = {}): Promise<Readable> {
    checkPath(path);
    const stream = start < end ? await download(this.fileSystem, path, { version, start, end, signal }) : undefined;
    if (stream) return stream;

    // Nothing came: the range is empty, or else the file is not the one asked for.
    const file = await this.stat(path);
    if (!file) throw fileMissing(path);
    const changed = version === undefined ? start < Math.min(end, file.size) : version !== file.version;
    if (changed) throw fileChanged(path);
    return Readable.from([], { objectMode: false });
  }

  write(path: string, body: Readable | Buffer | string, signal?: AbortSignal): Promise<void> {
    return upload(this.fileSystem, path, body, signal);
  }

  async list({ folder = '', shallow, cursor, limit = MAX_PAGE_SIZE }: ListOptions = {}): Promise<FilePage> {
    const request = {
      prefix: prefixOf(folder),
      shallow: shallow === true,
      cursor,
      size: Math.min(limit, MAX_PAGE_SIZE),
    };
    return this.fileSystem.call(({ listPage }) => listPage({ ...request, ...inTime() }));
  }

  async folders(folder: string): Promise<string[]> {
    const prefix = prefixOf(folder);
    const hierarchical = await this.fileSystem.isHierarchical();
    return this.fileSystem.call(async ({ blobs, paths }) => {
      const names: string[] = [];
      try {
        if (hierarchical) {
          for await (const { name, isDirectory } of paths.listPaths({ path: folder || undefined, ...inTime() })) {
            if (isDirectory && name) names.push(name.slice(prefix.length));
          }
        } else {
          for await (const item of blobs.listBlobsByHierarchy('/', { prefix: prefix || undefined, ...inTime() })) {
            if (item.kind === 'prefix') names.push(item.name.slice(prefix.length, -1));
          }
        }
      } catch (error) {
        orMissing(error);
      }
      return names;
    });
  }

  async removeFolder(folder: string): Promise<void> {
    checkPath(folder);
    const hierarchical = await this.fileSystem.isHierarchical();
    await this.fileSystem.call(async ({ blobs, paths }) => {
      if (hierarchical) return paths.getDirectoryClient(folder).delete(true, inTime()).catch(orMissing);
      for await (const page of blobs.listBlobsFlat({ prefix: `${folder}/`, ...inTime() }).byPage()) {
        const names = page.segment.blobItems.map((item) => item.name);
        while (names.length > 0) {
          const some = names.splice(0, PARALLEL_DELETES);
          await Promise.all(some.map((name) => blobs.deleteBlob(name, inTime()).catch(orMissing)));
        }
      }
    });
  }

  locate(path: string): Location {
    const { name: container, endpoints } = this.fileSystem;
    const encoded = `${container}/${checkPath(path).split('/').map(encodeURIComponent).join('/')}`;
    return {
      kind: 'azure',
      account: endpoints.account,
      container,
      blobUrl: `${endpoints.blob}/${encoded}`,
      dfsUrl: `${endpoints.dfs}/${encoded}`,
      abfssUrl: `abfss://${container}@${endpoints.dfsHost}/${path}`,
    };
  }
}
