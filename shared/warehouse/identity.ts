import { createHash } from 'node:crypto';
import type { Pipeline } from '../pipeline/pipeline';
import type { LedgerEntry } from './ledger';
import { type Ledger, readPeers, readPipelines } from './ledger-sql';
import { Refusal } from './refusal';
import type { Load, LoadSettings } from './warehouse';

const LINEAGE = /^\$(path|name|arrivedAt)$/i;

/** `ids` are those of all pipelines that exist today, also those whose files have mistakes. */
export function loadSettings(pipeline: Pipeline, ids: string[]): LoadSettings {
  const { id, name, table, mode, key, orderBy, snapshot, partition, onChange, onCopy, synapse } = pipeline;
  const { match, capture, columns, where, deleteWhen, read, job } = pipeline;
  const digest = createHash('sha256')
    .update(JSON.stringify([match, capture, mode, key, columns, where, deleteWhen, read, job]))
    .digest('hex');
  return {
    ...{ table, mode, key, orderBy, snapshot, partition, onChange, onCopy, synapse },
    pipeline: id,
    otherPipelines: ids.filter((other) => other !== id),
    identity: { name, declared: pipeline.idDeclared ?? id !== name, digest },
    takesAllFields: !columns,
    unstored: (columns ?? []).filter(({ store }) => store === false).map((column) => column.name),
    lineage: (columns ?? []).filter(({ from = '' }) => LINEAGE.test(from)).map((column) => column.name),
    captured: capture?.match(/(?<=\(\?<)[^=!>]+(?=>)/g) ?? [],
  };
}

/** The ids in the ledger that are the loading pipeline's, and those that may or may not be. */
export interface Ownership {
  own: Set<string>;
  unknown: Set<string>;
}

/**
 * An id that no pipeline has today belongs to one that was renamed or deleted. The first line that fits decides.
 *
 * | The old id                                                        | Its loads are |
 * |-------------------------------------------------------------------|---------------|
 * | still holds rows of a file version that this pipeline also loaded | another's     |
 * | is this pipeline's file name, from before it had an `id`          | its own       |
 * | had settings that this pipeline has, or has had                   | its own       |
 * | had settings that another of today's pipelines has had            | another's     |
 * | is none of these, and this pipeline declares its `id`             | another's     |
 * | is none of these                                                  | unknown       |
 */
export async function findOwnership(ledger: Ledger, load: Load, entries: LedgerEntry[]): Promise<Ownership> {
  const { pipeline, otherPipelines, identity } = load;
  const ownership: Ownership = { own: new Set([pipeline]), unknown: new Set() };
  const gone = new Set(entries.map((entry) => entry.pipeline));
  for (const id of [pipeline, ...otherPipelines]) gone.delete(id);
  if (gone.size === 0) return ownership;

  const peers = await readPeers(ledger, pipeline);
  const known = [...(await readPipelines(ledger)), { id: pipeline, digest: identity.digest }];
  const alike = (one: string, other: string): boolean =>
    known.some((a) => a.id === one && known.some((b) => b.id === other && b.digest === a.digest));
  for (const id of gone) {
    if (peers.includes(id)) continue;
    if (id === identity.name || alike(id, pipeline)) ownership.own.add(id);
    else if (!identity.declared && !otherPipelines.some((other) => alike(id, other))) ownership.unknown.add(id);
  }
  return ownership;
}

export function unknownPipeline({ identity, pipeline }: Load, entry: LedgerEntry): Refusal {
  return new Refusal(
    'pipeline_unknown',
    `${entry.path} was loaded into this table by the pipeline "${entry.pipeline}", which no longer exists. If ` +
      `${identity.name} is that pipeline under a new name, set "id: ${entry.pipeline}" in it. If it is another one, ` +
      `set "id: ${pipeline}". Then rerun.`,
  );
}
