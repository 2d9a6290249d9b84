import type { Readable } from 'node:stream';

/** One version of a file. Paths use `/` and are relative to their container. */
export interface FileInfo {
  path: string;
  /** The ETag without quotes; in a folder, size and modification time. */
  version: string;
  size: number;
  /** When it reached the lake: UTC ISO 8601 with six fraction digits, so that text order is time order. */
  arrivedAt: string;
}

/**
 * What one run loads: a file version, or a dataset. A dataset's `path` is its folder and ends in `/`, its `version` is
 * a digest of its parts' paths and versions, and its `size` is their sum.
 */
export interface Delivery extends FileInfo {
  /** A dataset's files, in path order. */
  parts?: FileInfo[];
}

export interface FilePage {
  files: FileInfo[];
  /** Absent on the last page. A page may be short or empty and still have one. */
  next?: string;
  /** Files and folders that the app may not read. They do not stop the listing of the others. */
  refused?: string[];
}

export interface ListOptions {
  /** Default: the top. */
  folder?: string;
  /** Leaves out the files in subfolders. */
  shallow?: boolean;
  cursor?: string;
  limit?: number;
}

/** How other programs (DuckDB, Spark, COPY INTO) address a path. */
export type Location =
  | { kind: 'file'; path: string }
  /** `blobUrl` and `dfsUrl` are percent-encoded and carry no credential. `abfssUrl` is not encoded. */
  | { kind: 'azure'; account: string; container: string; blobUrl: string; dfsUrl: string; abfssUrl: string };

export interface ReadRange {
  /** Fail with `file_changed` unless the file is still this version. */
  version?: string;
  start?: number;
  /** Exclusive. */
  end?: number;
  signal?: AbortSignal;
}

export interface Container {
  /** Undefined for a missing file, and for a folder. */
  stat(path: string): Promise<FileInfo | undefined>;
  /** Fails with `file_missing` when there is no such file. */
  read(path: string, range?: ReadRange): Promise<Readable>;
  /** All or nothing: a reader never sees part of the body. Replaces any file at the path. */
  write(path: string, body: Readable | Buffer | string, signal?: AbortSignal): Promise<void>;
  /**
   * Files at any depth, in a stable order that keeps each folder's together. Never folders.
   * It may give names that `checkPath`, and so every other method, refuses.
   */
  list(options?: ListOptions): Promise<FilePage>;
  /** The names of the folders directly under `folder` ('' for the top). */
  folders(folder: string): Promise<string[]>;
  /** Removes a folder and all in it. A missing one is no error. */
  removeFolder(folder: string): Promise<void>;
  locate(path: string): Location;
}

export interface Lake {
  /** Users' files. Only read, except by the local `run` command and dashboard. */
  readonly landing: Container;
  /** Work in progress, in one folder a run, named by its id and removed when it ends. */
  readonly staging: Container;
  /** What outlives a run: `rejects/RUN_ID/`, the Spark job's script and locks. */
  readonly system: Container;
  /**
   * Runs `work` while no other holder of `name` does. `lost` aborts if the lock slips away meanwhile.
   * With `ifHeld`, another holder is not waited for: that error is thrown.
   */
  withLock<T>(
    name: string,
    work: (lost: AbortSignal) => Promise<T>,
    signal?: AbortSignal,
    ifHeld?: () => Error,
  ): Promise<T>;
}
