import { randomUUID } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { Container } from '../lake/lake';

/** The paths of the files that hold the rows. */
export async function listStaged(staging: Container, folder: string): Promise<string[]> {
  const paths: string[] = [];
  let cursor: string | undefined;
  do {
    const page = await staging.list({ folder, cursor });
    paths.push(...page.files.map((file) => file.path));
    cursor = page.next;
  } while (cursor);
  return paths.filter((path) => /^[^_./][^/]*\.parquet$/.test(path.slice(folder.length + 1)));
}

/** Hands `work` the staged files as local ones. Those on Azure are streamed to a folder under `tempDir` meanwhile. */
export async function withLocalFiles<T>(
  from: { staging: Container; paths: string[]; tempDir: string; signal: AbortSignal },
  work: (files: string[]) => Promise<T>,
): Promise<T> {
  const { staging, paths, signal } = from;
  const local = paths.map((path) => staging.locate(path)).filter((location) => location.kind === 'file');
  if (local.length === paths.length) return work(local.map((location) => location.path));

  const folder = join(from.tempDir, `lakedrop-${randomUUID()}`);
  try {
    await mkdir(folder, { recursive: true, mode: 0o700 });
    const files: string[] = [];
    for (const path of paths) {
      const file = join(folder, `${files.length}.parquet`);
      await pipeline(await staging.read(path, { signal }), createWriteStream(file), { signal });
      files.push(file);
    }
    return await work(files);
  } finally {
    await rm(folder, { recursive: true, force: true, maxRetries: 3 }).catch(() => undefined);
  }
}
