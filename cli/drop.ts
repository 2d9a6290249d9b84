import { randomUUID } from 'node:crypto';
import { constants, createReadStream } from 'node:fs';
import { chmod, copyFile, mkdir, realpath, rename, rm, stat, utimes } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createCredential } from '../shared/credential';
import { LakedropError, messageOf } from '../shared/errors';
import type { Container } from '../shared/lake/lake';
import { mapLimited } from '../shared/map-limited';
import { openLake } from '../shared/services';
import { readSettings } from '../shared/settings';

const COPIES_AT_ONCE = 8;
/** File times move in steps: a few milliseconds on most disks, and two seconds on FAT. */
const MAX_TIME_STEP_MS = 2000;

/** A file, and its place in the landing container. */
export interface Copy {
  file: string;
  path: string;
}

interface Prepared extends Copy {
  target: string;
  /** A name that is ignored, which the copy has until all are whole. */
  partial: string;
}

async function attempt<T>({ file, path }: Copy, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof LakedropError) throw error;
    throw new LakedropError('drop_failed', `Could not copy ${file} to landing/${path}: ${messageOf(error)}`);
  }
}

async function prepare({ file, target, partial }: Prepared): Promise<void> {
  await mkdir(dirname(target), { recursive: true });
  await copyFile(file, partial, constants.COPYFILE_FICLONE);
  // Some systems copy a read-only mode; each drop must be replaceable.
  await chmod(partial, (await stat(partial)).mode | 0o200);
}

/** Some systems copy the modification time; each drop must be a new version. */
function touch(path: string): Promise<void> {
  return utimes(path, new Date(), new Date());
}

async function changedAt(path: string): Promise<bigint> {
  return (await stat(path, { bigint: true })).ctimeNs;
}

async function place(copy: Prepared, previous: Prepared | undefined): Promise<void> {
  await touch(copy.partial);
  // Files of the same time load in path order. Where that is not the order given, the time must move on first.
  if (previous && previous.path > copy.path) {
    const [earlier, deadline] = [await changedAt(previous.target), performance.now() + MAX_TIME_STEP_MS];
    while ((await changedAt(copy.partial)) <= earlier && performance.now() < deadline) {
      await sleep(1);
      await touch(copy.partial);
    }
  }
  await rename(copy.partial, copy.target);
}

/** The files take their places only once the app is `ready`, which starts up meanwhile. */
async function copyIntoFolder(copies: Prepared[], ready: () => Promise<unknown>): Promise<void> {
  let placed = 0;
  try {
    const both = [mapLimited(copies, COPIES_AT_ONCE, (copy) => attempt(copy, () => prepare(copy))), ready()];
    await Promise.allSettled(both);
    await Promise.all(both);
    for (const copy of copies) {
      await attempt(copy, () => place(copy, copies[placed - 1]));
      placed += 1;
    }
  } finally {
    await Promise.allSettled(copies.slice(placed).map(({ partial }) => rm(partial, { force: true })));
  }
}

async function upload(landing: Container, groups: Copy[][]): Promise<void> {
  for (const group of groups) {
    await mapLimited(group, COPIES_AT_ONCE, (copy) =>
      attempt(copy, () => landing.write(copy.path, createReadStream(copy.file))),
    );
  }
}

/**
 * Copies files into the landing container: one group after another, and those of a group in any order.
 * Returns the paths of those that were there already, and so were not copied.
 */
export async function dropFiles(dir: string, groups: Copy[][], ready: () => Promise<unknown>): Promise<Set<string>> {
  const settings = readSettings({ ...process.env, LAKEDROP_DIR: dir });
  const { landing } = await openLake(settings, () => createCredential(settings.identityClientId));
  const inPlace = new Set<string>();
  const local: Prepared[] = [];
  for (const copy of groups.flat()) {
    const location = landing.locate(copy.path);
    if (location.kind !== 'file') return upload(landing, groups).then(() => inPlace);
    const target = location.path;
    const existing = await realpath(target).catch(() => undefined);
    if (existing && existing === (await realpath(copy.file))) inPlace.add(copy.path);
    else local.push({ ...copy, target, partial: join(dirname(target), `.${randomUUID()}.tmp`) });
  }
  await copyIntoFolder(local, ready);
  return inPlace;
}
