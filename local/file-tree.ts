import { type FSWatcher, type Stats, watch } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { join, posix } from 'node:path';
import { codeOf } from '../shared/errors';
import { gather } from '../shared/gather';
import { mapLimited } from '../shared/map-limited';

const STATS_AT_ONCE = 64;
/** Linux keeps 16,384 events for a busy process, and Node does not say when it has dropped later ones. */
const MOST_EVENTS = 16_000;
/** File times move in steps, of two seconds on FAT. */
const TIME_STEP_MS = 2000;

export interface FileTreeOptions {
  root: string;
  /** Files that are there at the start are reported if they changed at this time or later. */
  since: number;
  /** Paths are relative to `root`, with `/`. Nothing under a folder that is not wanted is looked at. */
  wants(path: string): boolean;
  /** A file was added, changed or removed. One change may be reported more than once. */
  onChange(path: string): void;
  onError(error: unknown): void;
}

interface FolderEvent {
  path: string;
  /** The name was made or removed, so a folder there is not the one that was watched. */
  renamed: boolean;
}

/**
 * Watches a folder and those in it, with one watch a folder. Chokidar, and Node's own `recursive` on Linux, watch each
 * file and list its folder after each event, so a burst of files costs them the square of its size.
 */
export class FileTree {
  private readonly folders = new Map<string, { watcher: FSWatcher; identity: string }>();
  private readonly handle = gather((_: null, events: FolderEvent[]) => this.follow(events));
  /** No event from before this time can have been dropped. */
  private heardUntil = Date.now();
  private closed = false;

  constructor(private readonly options: FileTreeOptions) {}

  /** Resolves once every folder is watched. */
  start(): Promise<void> {
    return this.look('', this.options.since);
  }

  close(): void {
    this.closed = true;
    this.leave('');
  }

  private async follow(events: FolderEvent[]): Promise<void> {
    const [since, renamed] = [this.heardUntil - TIME_STEP_MS, events.filter((event) => event.renamed)];
    this.heardUntil = Date.now();
    for (const { path } of renamed) if (this.folders.has(path)) this.leave(path);
    const paths = [...new Set(events.map(({ path }) => path))].filter((path) => !this.folders.has(path));
    await mapLimited(paths, STATS_AT_ONCE, (path) => this.look(path));
    if (events.length >= MOST_EVENTS) await this.look('', since);
  }

  /** Reports the file at `path`, or those in the folder there. With `since`, only those that changed since then. */
  private async look(path: string, since?: number): Promise<void> {
    const { root, wants, onChange, onError } = this.options;
    if (this.closed || (path && !wants(path))) return;
    try {
      const stats = await stat(join(root, path));
      if (!stats.isDirectory()) return stats.ctimeMs < (since ?? 0) ? undefined : onChange(path);
      // The watch comes first, so that no file falls between it and the listing.
      if (!this.enter(path, stats)) return;
      const names = await readdir(join(root, path));
      await mapLimited(names, STATS_AT_ONCE, (name) => this.look(posix.join(path, name), since));
    } catch (error) {
      if (!['ENOENT', 'ENOTDIR', 'ELOOP'].includes(codeOf(error) ?? '')) onError(error);
      else if (since === undefined) onChange(path);
    }
  }

  /** False for a link that leads back to a folder above it. */
  private enter(folder: string, { dev, ino }: Stats): boolean {
    const identity = `${dev}:${ino}`;
    const above = folder.split('/').map((_name, depth, names) => names.slice(0, depth).join('/'));
    if (this.closed || (folder && ino && above.some((path) => this.folders.get(path)?.identity === identity)))
      return false;
    if (this.folders.has(folder)) return true;
    const watcher = watch(join(this.options.root, folder), (kind, name) => {
      // Without a name, the whole folder is looked at again.
      const event = { path: name ? posix.join(folder, name) : folder, renamed: kind === 'rename' || !name };
      this.handle(null, [event]).catch(this.options.onError);
    });
    // Windows ends the watch of a folder that is removed with an error. Its parent's watch reports the removal.
    watcher.on('error', () => this.leave(folder));
    this.folders.set(folder, { watcher, identity });
    return true;
  }

  private leave(folder: string): void {
    for (const [path, { watcher }] of this.folders) {
      if (folder && path !== folder && !path.startsWith(`${folder}/`)) continue;
      watcher.close();
      this.folders.delete(path);
    }
  }
}
