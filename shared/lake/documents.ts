import { text } from 'node:stream/consumers';
import type { Container, FileInfo } from './lake';
import { notReadable } from './paths';

export async function readJson<T>(container: Container, path: string): Promise<T> {
  return JSON.parse(await text(await container.read(path))) as T;
}

export function writeJson(container: Container, path: string, value: unknown): Promise<void> {
  return container.write(path, JSON.stringify(value));
}

/** Every file under a folder, across pages. */
export async function listAll(container: Container, folder: string, shallow = false): Promise<FileInfo[]> {
  const files: FileInfo[] = [];
  let cursor: string | undefined;
  do {
    const page = await container.list({ folder, shallow, cursor });
    if (page.refused?.[0]) throw notReadable(page.refused[0]);
    files.push(...page.files);
    cursor = page.next;
  } while (cursor);
  return files;
}
