// A dataset's list of parts is too long for its run's record. It is kept in the lake for as long as the run is.
import { text } from 'node:stream/consumers';
import { codeOf } from '../errors';
import { decodeVersioned, encodeVersioned } from '../format-version';
import type { FileInfo, Lake } from '../lake/lake';

const FORMAT = 1;

export function partsFolder(runId: string): string {
  return `parts/${runId}`;
}

function partsFile(runId: string): string {
  return `${partsFolder(runId)}/parts.json`;
}

export async function keepParts({ system }: Lake, runId: string, parts: FileInfo[]): Promise<void> {
  if (!(await system.stat(partsFile(runId)))) await system.write(partsFile(runId), encodeVersioned(FORMAT, { parts }));
}

/** Undefined until the run has opened its folder. */
export async function readParts({ system }: Lake, runId: string): Promise<FileInfo[] | undefined> {
  try {
    const stored = await text(await system.read(partsFile(runId)));
    return decodeVersioned<{ parts: FileInfo[] }>(FORMAT, stored, "a run's parts").parts;
  } catch (error) {
    if (codeOf(error) === 'file_missing') return undefined;
    throw error;
  }
}
