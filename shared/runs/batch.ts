import type { Fault } from '../errors';
import type { Engine } from '../pipeline/pipeline';
import { decode, prefixes } from '../store/layout';
import type { Table } from '../store/table';
import { type Transaction, transact } from '../store/transaction';
import type { Run } from './run';

/** `defaultVersion` in host.json. */
export const ORCHESTRATION_VERSION = 2;
/** The ids of this many runs fit into one row. */
export const MAX_BATCH_FILES = 1000;

export interface Size {
  files: number;
  bytes: number;
}

/** A Databricks attempt, noted before it is submitted. */
export interface BatchJob {
  attempt: number;
  submittedAt: string;
  /** Databricks' id, once it has answered. */
  runId?: string;
  url?: string;
  ended: boolean;
}

/**
 * Deliveries of one pipeline that share a job and a commit, and what their steps need to know of each other.
 *
 * | Stage     | Shown by   | Holds                                     |
 * | --------- | ---------- | ----------------------------------------- |
 * | gathering | no `size`  | The pipeline's turn to read               |
 * | reading   | `size`     | The turn, unless it is full and has a job |
 * | staged    | `results`  | A place in the pipeline's line to commit  |
 * | parked    | `parked`   | That place, with no orchestration         |
 * | ending    | `ending`   | Its place, until every run has ended      |
 */
export interface Batch {
  /** Like a run's id. Also names its folder in staging. */
  id: string;
  pipelineId: string;
  pipeline: string;
  /** Counts its orchestrations from 1. Only the latest may work on it. */
  generation: number;
  /** The version of the app that started that orchestration. */
  version: number;
  /** Set by the write that seals it. */
  size?: Size;
  limit?: Size;
  /** No further delivery could have joined it. */
  full?: boolean;
  /** Overrides the pipeline's engine. */
  engine?: Engine;
  /** `path` is a document in staging. `fromOwnJob`: it reads what the pipeline's job wrote, and not landing. */
  plan?: { path: string; needsJob: boolean; fromOwnJob?: boolean };
  /** The plan's first Databricks attempt. Numbers go on from plan to plan, so that each job has its own token. */
  firstAttempt: number;
  job?: BatchJob;
  /** Documents in staging: its own result, then those of the batches in `joined`. */
  results?: string[];
  /** A digest of the pipeline as it was planned. */
  definition?: string;
  afterLoad?: boolean;
  parked?: boolean;
  /** Parked batches whose runs it has taken over, to commit them with its own. */
  joined?: string[];
  /** The batch that has taken over its runs. */
  joinedTo?: string;
  /** Its load is over, so no other batch may join it. */
  loaded?: boolean;
  /** What holds it up. */
  waiting?: Run['waiting'];
  /** What ends its unfinished runs. */
  ending?: Fault;
  /** It stands for one run that release 0.1 began, and has that run's id. */
  adopted?: boolean;
}

export const batchKey = (id: string): string => prefixes.batches + id;
export const lineKey = ({ pipelineId, id }: Batch): string => prefixes.commitLine(pipelineId) + id;
/** A batch's runs have a row of their own, so that looking at the batch stays cheap. */
export const membersKey = (id: string): string => prefixes.members + id;

export function orchestrationOf({ id, generation, adopted }: Pick<Batch, 'id' | 'generation' | 'adopted'>): string {
  return generation === 1 && !adopted ? id : `${id}-${generation}`;
}

/** Stores a new batch, with its place in the line. It is sealed if `runIds` is given. */
export function addBatch(
  transaction: Transaction,
  fields: Pick<Batch, 'id' | 'pipelineId' | 'pipeline'> & Partial<Batch>,
  runIds?: string[],
): Batch {
  const size = runIds && { files: runIds.length, bytes: 0 };
  const batch: Batch = { generation: 1, version: ORCHESTRATION_VERSION, firstAttempt: 1, size, ...fields };
  transaction.set(batchKey(batch.id), batch);
  transaction.set(lineKey(batch), { id: batch.id });
  if (runIds) transaction.set(membersKey(batch.id), { runIds });
  return batch;
}

/** Undefined once the batch has been cleaned up. */
export async function findBatch(table: Table, id: string): Promise<Batch | undefined> {
  const row = await table.get(batchKey(id));
  return row && decode<Batch>(row);
}

/** The ids of a batch's runs, first come first. */
export async function membersOf(table: Table, id: string): Promise<string[]> {
  const row = await table.get(membersKey(id));
  return row ? decode<{ runIds: string[] }>(row).runIds : [];
}

/** Applies `change`, which may be called more than once, and returns the result. Undefined if the batch is gone. */
export function changeBatch(
  table: Table,
  id: string,
  change: (batch: Batch, transaction: Transaction) => unknown,
): Promise<Batch | undefined> {
  return transact(table, async (transaction) => {
    const batch = await transaction.get<Batch>(batchKey(id));
    if (!batch) return undefined;
    const before = JSON.stringify(batch);
    await change(batch, transaction);
    if (JSON.stringify(batch) !== before) transaction.set(batchKey(id), batch);
    return batch;
  });
}
