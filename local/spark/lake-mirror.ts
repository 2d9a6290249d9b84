import { mkdir, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { pathIn, rootOf } from '../../shared/databricks/parameters';
import { listAll, readJson } from '../../shared/lake/documents';
import { FolderContainer } from '../../shared/lake/folder-lake';
import type { Container, Lake } from '../../shared/lake/lake';
import type { Task, TaskRunner } from './task';

const SCHEME = 'abfss://';

/** Hadoop's mount table, under the scheme of ADLS Gen2. */
const MOUNTING = {
  'fs.abfss.impl': 'org.apache.hadoop.fs.viewfs.ViewFileSystemOverloadScheme',
  'fs.abfss.impl.disable.cache': 'true',
  // With this on, the container's name would be ignored along with the port.
  'fs.viewfs.ignore.port.in.mount.table.name': 'false',
};

function addressesIn(value: unknown): string[] {
  if (typeof value === 'string') return value.startsWith(SCHEME) ? [value] : [];
  return value && typeof value === 'object' ? Object.values(value).flatMap(addressesIn) : [];
}

/** Copies of the lake's files that one task needs, in a folder for each container. */
class Mirror {
  private readonly containers: { remote: Container; local: FolderContainer; dir: string; fetched: Set<string> }[];

  constructor(lake: Lake, dir: string) {
    this.containers = [lake.landing, lake.staging, lake.system].map((remote, n) => {
      const own = join(dir, String(n));
      return { remote, local: new FolderContainer(own), dir: own, fetched: new Set() };
    });
  }

  /** Returns the Spark settings that put each folder at its container's address. */
  async mount(): Promise<Record<string, string>> {
    await Promise.all(this.containers.map(({ dir }) => mkdir(dir)));
    const links = this.containers.map(({ remote, dir }): [string, string] => [
      `fs.viewfs.mounttable.${rootOf(remote).slice(SCHEME.length, -1)}.linkFallback`,
      pathToFileURL(dir).href,
    ]);
    return { ...MOUNTING, ...Object.fromEntries(links) };
  }

  /** Downloads the file at `address`, or all in the folder there. */
  async fetch(address: string, signal: AbortSignal): Promise<void> {
    for (const { remote, local, fetched } of this.containers) {
      const named = pathIn(remote, address)?.replace(/\/$/, '');
      if (!named) continue;
      const file = await remote.stat(named);
      for (const { path } of file ? [file] : await listAll(remote, named)) {
        if (fetched.has(path)) continue;
        await local.write(path, await remote.read(path, { signal }), signal);
        fetched.add(path);
      }
    }
  }

  /** Uploads what the task wrote, in the order that it did, so that a manifest still comes last. */
  async push(signal: AbortSignal): Promise<void> {
    for (const { remote, local, fetched } of this.containers) {
      const written = (await listAll(local, '')).filter(({ path }) => !fetched.has(path));
      for (const { path } of written.sort((a, b) => a.arrivedAt.localeCompare(b.arrivedAt))) {
        await remote.write(path, await local.read(path), signal);
      }
    }
  }
}

/** What a task names: in its own fields, and in the spec that a script is given as its one argument. */
async function inputsOf(task: Task, { staging }: Lake): Promise<string[]> {
  const spec = pathIn(staging, task.arguments[0] ?? '');
  return addressesIn([task.arguments, task.widgets, spec && (await readJson(staging, spec))]);
}

/**
 * Lets a local Spark use `abfss://` addresses, for which it has no driver and Azurite no endpoint. The files that a
 * task names are copied to a folder that Hadoop mounts at those addresses, so the job and its spec run unchanged.
 */
export function withLakeMirror(openLake: () => Promise<Lake>, runner: TaskRunner): TaskRunner {
  return async (task, signal) => {
    if (addressesIn(task).length === 0) return runner(task, signal);
    const lake = await openLake();
    const dir = await mkdtemp(join(tmpdir(), 'lakedrop-mirror-'));
    try {
      const mirror = new Mirror(lake, dir);
      const conf = { ...task.conf, ...(await mirror.mount()) };
      for (const address of await inputsOf(task, lake)) await mirror.fetch(address, signal);
      const failure = await runner({ ...task, conf }, signal);
      if (!failure) await mirror.push(signal);
      return failure;
    } finally {
      await rm(dir, { recursive: true, force: true, maxRetries: 3 });
    }
  };
}
