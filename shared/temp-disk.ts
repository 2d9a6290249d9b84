import { createHash } from 'node:crypto';
import { mkdtemp, readdir, rm, stat, statfs } from 'node:fs/promises';
import { hostname, tmpdir } from 'node:os';
import { join } from 'node:path';
import { LakedropError, codeOf } from './errors';

const MB = 2 ** 20;
/** Left free for the host, logs and DuckDB's spills. */
const SPARE_BYTES = 64 * MB;
/** Smaller amounts come out of the spare room, which saves a small file a look at the disk. */
const NEGLIGIBLE_BYTES = MB;
/** No step runs this long, so a folder of this age is stale whoever made it. */
const STALE_MS = 24 * 3_600_000;
/** Containers can share a temporary folder but not their process ids. */
const HOST = createHash('sha256').update(hostname()).digest('hex').slice(0, 6);

/** How this process's temporary folders start. The name tells a later process whether their owner still lives. */
export const tempPrefix = (): string => join(tmpdir(), `lakedrop-work-${HOST}-${process.pid}-`);

export interface TempFolder {
  path: string;
  remove(): Promise<void>;
}

const remove = (path: string): Promise<void> => rm(path, { recursive: true, force: true, maxRetries: 3 });

export async function tempFolder(): Promise<TempFolder> {
  const path = await mkdtemp(tempPrefix());
  return { path, remove: () => remove(path) };
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) !== 'ESRCH';
  }
}

/** Removes the temporary folders that dead workers left. Returns how many. */
export async function removeStaleTemp(): Promise<number> {
  let removed = 0;
  for (const name of await readdir(tmpdir())) {
    const [, host, pid] = /^lakedrop-work-(\w+)-(\d+)-/.exec(name) ?? [];
    if (!host || (host === HOST && Number(pid) === process.pid)) continue;
    const path = join(tmpdir(), name);
    try {
      const dead = host === HOST && !isAlive(Number(pid));
      if (!dead && Date.now() - (await stat(path)).mtimeMs < STALE_MS) continue;
      await remove(path);
      removed++;
    } catch {
      // It is gone already, or belongs to another user.
    }
  }
  return removed;
}

async function freeTempBytes(): Promise<number> {
  await removeStaleTemp();
  const { bavail, bsize } = await statfs(tmpdir());
  return bavail * bsize;
}

/** Shares out the temporary disk among a process's transforms, first come, first served. */
export class DiskBudget {
  private reserved = 0;
  /** What was free when nothing was reserved. */
  private room = 0;
  private queue: Promise<unknown> = Promise.resolve();
  private onRelease: (() => void) | undefined;

  constructor(private readonly freeBytes: () => Promise<number> = freeTempBytes) {}

  /** Waits until there is room, and returns the function that gives it back. Fails if there never can be. */
  async reserve(bytes: number, signal: AbortSignal): Promise<() => void> {
    if (bytes < NEGLIGIBLE_BYTES) return () => undefined;
    const turn = this.queue.then(() => this.take(bytes, signal));
    this.queue = turn.catch(() => undefined);
    await turn;
    let held = bytes;
    return () => {
      this.reserved -= held;
      held = 0;
      this.onRelease?.();
    };
  }

  private async take(bytes: number, signal: AbortSignal): Promise<void> {
    while (this.reserved > 0 && this.reserved + bytes > this.room && !signal.aborted) {
      await new Promise<void>((resolve) => {
        const wake = (): void => {
          signal.removeEventListener('abort', wake);
          resolve();
        };
        this.onRelease = wake;
        signal.addEventListener('abort', wake);
      });
    }
    signal.throwIfAborted();
    if (this.reserved === 0) this.room = (await this.freeBytes()) - SPARE_BYTES;
    if (bytes > this.room) {
      throw new LakedropError(
        'disk_full',
        `The file needs about ${Math.ceil(bytes / MB)} MB of temporary disk, and ${Math.max(0, Math.floor(this.room / MB))} MB ` +
          'are free. Set engine: spark, split the file, or free some space, then rerun.',
      );
    }
    this.reserved += bytes;
  }
}

export const tempDisk = new DiskBudget();
