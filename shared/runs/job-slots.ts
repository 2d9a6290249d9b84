import { prefixes } from '../store/layout';
import { findBatch } from './batch';
import { isFinal } from './run';
import type { RunStore } from './store';
import { transact } from '../store/transaction';

interface Slot {
  /** The batch's id, or in release 0.1 the run's. */
  runId: string;
  attempt: number;
}

interface Slots {
  held: (Slot & { expiresAt: number })[];
}

const KEY = `${prefixes.notes}job-slots`;

async function isGoing(runs: RunStore, id: string): Promise<boolean> {
  return (await findBatch(runs.table, id)) !== undefined || !isFinal((await runs.find(id))?.run.status ?? 'failed');
}

/**
 * Takes one of the app's `limit` slots for Databricks jobs; false if all are in use. Taking it again is harmless.
 * A slot is free once its batch has ended or `holdMs` has passed, so a batch that crashed does not keep it.
 */
export function takeSlot(runs: RunStore, slot: Slot, limit: number, holdMs: number): Promise<boolean> {
  return transact(runs.table, async (transaction) => {
    const now = Date.now();
    const slots = await transaction.get<Slots>(KEY);
    let held = slots?.held.filter(({ expiresAt }) => expiresAt > now) ?? [];
    if (held.some(({ runId, attempt }) => runId === slot.runId && attempt >= slot.attempt)) return true;
    held = held.filter(({ runId }) => runId !== slot.runId);
    if (held.length >= limit) {
      const going = await Promise.all(held.map(({ runId }) => isGoing(runs, runId)));
      held = held.filter((_slot, index) => going[index]);
    }
    if (held.length >= limit) return false;
    transaction.set(KEY, { held: [...held, { ...slot, expiresAt: now + holdMs }] } satisfies Slots);
    return true;
  });
}

export function freeSlot(runs: RunStore, slot: Slot): Promise<void> {
  return transact(runs.table, async (transaction) => {
    const before = (await transaction.get<Slots>(KEY))?.held ?? [];
    const held = before.filter(({ runId, attempt }) => runId !== slot.runId || attempt > slot.attempt);
    if (held.length < before.length) transaction.set(KEY, { held } satisfies Slots);
  });
}
