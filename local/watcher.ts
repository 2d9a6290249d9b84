import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf } from '../shared/errors';
import { gather } from '../shared/gather';
import { isStalled, quietTimeOf } from '../shared/intake/find';
import { isIgnored, isMarker, pipelinesFor } from '../shared/intake/matching';
import { FolderContainer } from '../shared/lake/folder-lake';
import type { FileInfo } from '../shared/lake/lake';
import { folderOf, isValidPath } from '../shared/lake/paths';
import type { Log } from '../shared/log';
import { Catalog } from '../shared/pipeline/catalog';
import { FileTree } from './file-tree';

/** An editor saves a file in several steps. */
const PIPELINE_SETTLE_MS = 200;
/** A timer may fire a little early. */
const TIMER_MARGIN_MS = 20;
const LONGEST_TIMER_MS = 86_400_000;
const EVENTS_PER_MESSAGE = 1000;
const LANDING = 'landing/';

export interface WatchOptions {
  dir: string;
  quietMs: number;
  log: Log;
  /** Gets what Event Grid would put on the queue. */
  onEvent(message: string): Promise<void>;
  onPipelinesChanged(): Promise<void>;
}

export function blobCreatedEvent({
  path,
  version,
  size,
}: Pick<FileInfo, 'path' | 'version'> & { size?: number }): string {
  return JSON.stringify({
    eventType: 'Microsoft.Storage.BlobCreated',
    eventTime: new Date().toISOString(),
    subject: `/blobServices/default/containers/landing/blobs/${path}`,
    data: {
      api: 'FlushWithClose',
      eTag: version,
      contentLength: size,
      url: `http://localhost/local/landing/${path.split('/').map(encodeURIComponent).join('/')}`,
    },
  });
}

/** Announces each file in `landing/` once it has gone unchanged for `quietMs`. Returns how to stop. */
export async function watchFolder({
  dir,
  quietMs,
  log,
  onEvent,
  onPipelinesChanged,
}: WatchOptions): Promise<() => void> {
  const root = join(dir, 'landing');
  const landing = new FolderContainer(root);
  const catalog = new Catalog(dir);
  let known = catalog.read();
  const timers = new Map<string, NodeJS.Timeout>();
  let stopped = false;
  const warn = (error: unknown): void =>
    log.warn('Watching failed; the sweep will find new files', { error: messageOf(error) });
  const later = (name: string, delayMs: number, work: () => Promise<void>): void => {
    clearTimeout(timers.get(name));
    const begin = (): void => {
      timers.delete(name);
      work().catch(warn);
    };
    if (!stopped) timers.set(name, setTimeout(begin, delayMs));
  };

  // A burst of files becomes a few messages, and so a few writes to the run store.
  const announce = gather(async (_: null, files: FileInfo[]) => {
    while (files.length > 0) await onEvent(`[${files.splice(0, EVENTS_PER_MESSAGE).map(blobCreatedEvent).join(',')}]`);
  });

  const closing = new Map<string, number>();
  /** A folder that no marker closes is whole after a time without change, and nothing else would say when. */
  const announceWhenQuiet = (file: FileInfo): void => {
    for (const pipeline of pipelinesFor(known, file.path).filter(({ dataset }) => dataset)) {
      const name = `/${pipeline.id}/${folderOf(file.path)}`;
      const closesAt = Date.parse(file.arrivedAt) + quietTimeOf(pipeline, quietMs) + TIMER_MARGIN_MS;
      if (closesAt < (closing.get(name) ?? 0) || closesAt - Date.now() > LONGEST_TIMER_MS) continue;
      closing.set(name, closesAt);
      later(name, Math.max(0, closesAt - Date.now()), () => {
        closing.delete(name);
        return announce(null, [file]);
      });
    }
  };

  // The file's own state decides, since change events are coalesced and can come late.
  const look = async (path: string, seen?: string): Promise<void> => {
    if (!isValidPath(path)) return announce(null, [{ path, version: '', size: 0, arrivedAt: '' }]);
    const file = await landing.stat(path);
    if (!file) return;
    const age = Math.max(0, Date.now() - Date.parse(file.arrivedAt));
    const lookAgain = (delayMs: number): void => later(path, delayMs, () => look(path, file.version));
    if (file.version !== seen && age < quietMs) lookAgain(quietMs - age);
    else if (await isStalled(landing, path, quietMs)) lookAgain(quietMs);
    else {
      announceWhenQuiet(file);
      await announce(null, [file]);
    }
  };

  const reread = async (): Promise<void> => {
    known = catalog.read();
    await onPipelinesChanged();
  };
  const isHidden = (path: string): boolean =>
    isIgnored(`${path}/`) && !known.pipelines.some((pipeline) => isMarker(pipeline, path));
  await mkdir(root, { recursive: true });
  // Both watch the project's folder too, since either of the two may be removed and made again.
  const trees = [
    new FileTree({
      root: dir,
      // Files that were already quiet at the start are the sweep's, which needs no request for each.
      since: Date.now() - quietMs,
      wants: (path) => path === 'landing' || (path.startsWith(LANDING) && !isHidden(path.slice(LANDING.length))),
      onChange(changed) {
        const path = changed.slice(LANDING.length);
        if (path) later(path, 0, () => look(path));
      },
      onError: warn,
    }),
    new FileTree({
      root: dir,
      since: Infinity,
      wants: (path) => /^pipelines(\/[^/]+)?$/.test(path),
      onChange: () => later('', PIPELINE_SETTLE_MS, reread),
      onError: warn,
    }),
  ];
  await Promise.all(trees.map((tree) => tree.start()));

  return () => {
    stopped = true;
    for (const timer of timers.values()) clearTimeout(timer);
    for (const tree of trees) tree.close();
  };
}
