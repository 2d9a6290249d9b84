import { randomUUID } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { Container } from '../lake/lake';
import type { Session } from './session';
import type { StagedDelivery } from './warehouse';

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

/** Stages each folder that has rows to load, once, and hands `work` their SQL by folder. One with no files has none. */
export function withSources<T>(
  session: Session,
  staging: Container,
  deliveries: StagedDelivery[],
  work: (sources: Map<string, string>) => Promise<T>,
): Promise<T> {
  const loaded = deliveries.filter(({ rows }) => rows.count > 0);
  const waiting = [...new Map(loaded.map(({ rows }) => [rows.folder, rows])).values()];
  const sources = new Map<string, string>();
  const next = async (): Promise<T> => {
    const rows = waiting.shift();
    if (!rows) return work(sources);
    const { folder, columns, deletes } = rows;
    const sharing = loaded.filter((delivery) => delivery.rows.folder === folder);
    const runIds = sharing.map(({ runId }) => runId);
    const paths = sharing.every((delivery) => delivery.rows.files)
      ? [...new Set(sharing.flatMap((delivery) => delivery.rows.files ?? []))]
      : await listStaged(staging, folder);
    if (paths.length === 0) return next();
    return session.stage({ folder, columns, deletes, paths, runIds }, (source) => {
      sources.set(folder, source);
      return next();
    });
  };
  return next();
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
