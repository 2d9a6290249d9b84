// A pipeline without `id` takes its id from its file's name. So that a rename does not make every old file look new,
// the sweep notes each pipeline's definition, and knows it again under another id.
import type { Pipelines } from '../pipeline/catalog';
import type { Pipeline } from '../pipeline/pipeline';
import { decode, digest, encode, prefixes, scanAll } from '../store/layout';
import type { Table, Write } from '../store/table';

const PREFIX = `${prefixes.notes}pipeline!`;

interface Identity {
  id: string;
  /** A digest of all that the file says but its name and id. */
  definition: string;
  formerIds: string[];
}

/** A pipeline's id, then those that it had before. */
export type IdsOf = (pipeline: Pipeline) => string[];

function definitionOf(pipeline: Pipeline): string {
  return digest(JSON.stringify({ ...pipeline, name: undefined, id: undefined }));
}

/** Notes today's pipelines. A new one that is just like one that has gone takes over that one's claims. */
export async function followRenames(table: Table, { pipelines, broken }: Pipelines): Promise<IdsOf> {
  const noted = new Map<string, Identity>();
  for await (const row of scanAll(table, PREFIX)) {
    const identity = decode<Identity>(row);
    noted.set(identity.id, identity);
  }
  const present = new Set([...pipelines, ...broken].map(({ id }) => id));
  const formerIds = new Map<string, string[]>();
  for (const pipeline of pipelines) {
    const [{ id }, definition] = [pipeline, definitionOf(pipeline)];
    const before = noted.get(id);
    const gone = before
      ? undefined
      : [...noted.values()].find((other) => !present.has(other.id) && other.definition === definition);
    const identity = { id, definition, formerIds: gone ? [gone.id, ...gone.formerIds] : (before?.formerIds ?? []) };
    formerIds.set(
      id,
      identity.formerIds.filter((former) => !present.has(former)),
    );
    if (before?.definition === definition) continue;
    const writes: Write[] = [{ key: PREFIX + digest(id), value: encode(identity) }];
    if (gone && noted.delete(gone.id)) writes.push({ key: PREFIX + digest(gone.id), value: null });
    await table.commit(writes);
  }
  return ({ id }) => [id, ...(formerIds.get(id) ?? [])];
}
