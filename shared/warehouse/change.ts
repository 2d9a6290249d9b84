import { LOAD_ID_COLUMN } from '../pipeline/names';
import { ascii } from './dialect';
import { layoutOf } from './layout';
import { type NewEntry, setState, writeEntries } from './ledger-sql';
import { modeOf } from './modes';
import type { Accepted, Commit, Effect, ModeRules } from './modes/mode';
import type { Plan } from './plan';
import { plansOf } from './tables';
import type { LoadOutcome } from './warehouse';

/** Cuts a batch into runs of deliveries that one set of statements can load. Most batches are one such group. */
function groupsOf(mode: ModeRules, accepted: Accepted[]): Accepted[][] {
  const groups: Accepted[][] = [];
  let open: { members: Accepted[]; runIds: Set<string> } | undefined;
  for (const next of accepted) {
    const alone = mode.loadsAlone?.(next.delivery);
    if (!open || alone || next.replace.some((runId) => open?.runIds.has(runId))) {
      open = { members: [], runIds: new Set() };
      groups.push(open.members);
    }
    open.members.push(next);
    open.runIds.add(next.delivery.runId);
    if (alone) open = undefined;
  }
  return groups;
}

/** Without its key, a row of the target cannot be found again. So the target is copied anew from the rows with keys. */
function copyRows({ tables: { target, rows } }: Commit): string[] {
  const shared = rows.columns.map(({ name }) => name).filter((name) => target.find(name));
  return [
    `DELETE FROM ${target.table.sql}`,
    `INSERT INTO ${target.table.sql} (${shared.map((name) => target.name(name)).join(', ')}) ` +
      `SELECT ${shared.map((name) => rows.name(name)).join(', ')} FROM ${rows.table.sql}`,
  ];
}

async function changeRows(commit: Commit, { accepted, startsOver }: Plan): Promise<Map<string, Effect>> {
  const { load, tables, last, run } = commit;
  const { target } = tables;
  const mode = modeOf(load);
  const effects = new Map<string, Effect>();
  if (accepted.length === 0 || !tables.rows.exists) return effects;

  for (const plan of startsOver ? plansOf(tables) : []) {
    if (plan !== target && plan.exists) await run(`DELETE FROM ${plan.table.sql}`);
  }
  // An overwrite's rows get their `_load_id` late, so that a rerun or a merge knows them.
  if (last?.state === 'unmarked' && !mode.replacesAll) {
    const loadId = target.name(LOAD_ID_COLUMN);
    await run(`UPDATE ${target.table.sql} SET ${loadId} = ${ascii(last.runId)} WHERE ${loadId} IS NULL`);
  }
  for (const [at, group] of groupsOf(mode, accepted).entries()) {
    if (at > 0 && mode.workColumns) await run(`DELETE FROM ${commit.work.sql}`);
    const empty = at === 0 && !tables.rows.found;
    for (const [runId, effect] of await mode.apply({ ...commit, group, accepted, empty })) effects.set(runId, effect);
  }
  if (tables.rows !== target) for (const statement of copyRows(commit)) await run(statement);
  return effects;
}

/** Carries out a plan whose tables have their columns, and writes the ledger. Returns the new entries. */
export async function applyPlan(commit: Commit, plan: Plan): Promise<NewEntry[]> {
  const { load, last } = commit;
  const { accepted } = plan;
  const effects = await changeRows(commit, plan);
  const states = new Map(plan.entries.map((entry) => [entry.runId, entry.state]));
  const loaded = accepted.map(({ delivery, warnings = [] }): NewEntry => {
    const { runId } = delivery;
    const { inserted = 0, updated = 0, removed = 0, warning, superseded } = effects.get(runId) ?? {};
    if (superseded) return { runId, delivery, result: { status: 'skipped', reason: 'superseded' }, state: 'none' };
    const result: LoadOutcome = {
      status: 'loaded',
      inserted,
      updated,
      removed,
      warnings: warnings.concat(warning ?? []),
    };
    return { runId, delivery, result, state: states.get(runId) ?? 'held' };
  });

  // The ledger comes last: on Synapse a write locks all of it, for every target, until the commit.
  if (accepted.length > 0 && modeOf(load).replacesAll) await setState(commit, 'replaced');
  else if (accepted.length > 0) {
    if (last?.state === 'unmarked') await setState(commit, 'held', [last.runId]);
    await setState(
      commit,
      'replaced',
      accepted.flatMap(({ replace }) => replace),
    );
  }
  const entries = [...loaded, ...plan.ended];
  await writeEntries(commit, entries, load, JSON.stringify(layoutOf(load)));
  return entries;
}
