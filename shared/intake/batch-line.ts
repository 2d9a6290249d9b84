// A pipeline's batches commit in the order in which they were opened. One that is staged before its time parks: its
// orchestration ends, so it costs nothing, and whoever leaves the line starts it again.
import type { ClientContext, Context } from '../context';
import { type Batch, batchKey, findBatch, lineKey, membersKey } from '../runs/batch';
import { decode, endOf, prefixes } from '../store/layout';
import type { Transaction } from '../store/transaction';
import { keepGoing, restartBatch } from './batch-start';

/** Each takes two of a transaction's hundred writes, and a COPY of its own. */
export const MAX_JOINED = 40;

/** The ids of the first batches in a pipeline's line. */
export async function readLine({ runs }: Context, pipelineId: string, limit: number): Promise<string[]> {
  const from = prefixes.commitLine(pipelineId);
  return (await runs.table.scan({ from, to: endOf(from), limit })).map((row) => decode<{ id: string }>(row).id);
}

/**
 * Starts the first batch in line if it is parked, and returns it. With `repair`, also if its orchestration is lost.
 * Called both after parking and after leaving, so one of the two sees what the other did.
 */
export async function resumeLine(
  context: ClientContext,
  pipelineId: string,
  repair = false,
): Promise<Batch | undefined> {
  const [id] = await readLine(context, pipelineId, 1);
  const first = id === undefined ? undefined : await findBatch(context.runs.table, id);
  if (first?.parked) await restartBatch(context, first);
  else if (first && repair) await keepGoing(context, first);
  return first;
}

/**
 * Moves the runs of the parked batches right behind `batch` into it, as far as its limits allow. What was staged
 * during a slow commit or an outage then needs one commit, not one for each batch.
 */
export async function joinBatches(transaction: Transaction, batch: Batch, behind: string[]): Promise<void> {
  const members = async (id: string): Promise<string[]> =>
    (await transaction.get<{ runIds: string[] }>(membersKey(id)))?.runIds ?? [];
  const { size, limit, results } = batch;
  if (!size || !limit || !results) return;
  for (const id of behind.slice(0, MAX_JOINED - (batch.joined?.length ?? 0))) {
    const other = await transaction.get<Batch>(batchKey(id));
    if (!other?.parked || other.joined || other.joinedTo || !other.size || other.definition !== batch.definition)
      return;
    const [files, bytes] = [size.files + other.size.files, size.bytes + other.size.bytes];
    if (files > limit.files || bytes > limit.bytes) return;
    Object.assign(size, { files, bytes });
    results.push(...(other.results ?? []));
    batch.joined = [...(batch.joined ?? []), id];
    transaction.set(membersKey(batch.id), { runIds: [...(await members(batch.id)), ...(await members(id))] });
    // Its record stays, which keeps its folder in staging.
    transaction.set(batchKey(id), { ...other, joinedTo: batch.id } satisfies Batch);
    transaction.set(lineKey(other), null);
  }
}
