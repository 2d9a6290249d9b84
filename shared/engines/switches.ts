import type { Switch, Tally } from '../formats/format';

/** On: numbers have a decimal comma. */
export const DECIMAL_SWITCH = 'decimal_comma';
/** On: the dates of the column at this position have the month first. */
export const orderSwitch = (position: number): string => `month_first${position}`;

/** Each pass settles at least one switch that others may hang on: encoding, escape, totals, spelling. */
export const MAX_PASSES = 6;

/** What a pass counted in one file, and the switches that it was read with. */
export interface Counted {
  runId: string;
  rules: Switch[];
  tally: Tally;
  switches: string[];
}

/** Sums of doubles differ in their last digits with the order of the rows. */
const isEqual = (a = 0, b = 0): boolean => a !== 0 && Math.abs(a - b) <= Math.abs(a) * 1e-11;

/** The switches that each file should be read with. `settle` in job.py does the same. */
export function settle(files: Counted[]): string[][] {
  const byRun = new Map<string, Counted[]>();
  for (const file of files) (byRun.get(file.runId) ?? byRun.set(file.runId, []).get(file.runId))?.push(file);
  const leads = new Map<string, number>();
  const leadOf = ({ name, on = [], off = [], shared }: Switch, file: Counted): number => {
    const known = shared ? leads.get(`${file.runId} ${name}`) : undefined;
    if (known !== undefined) return known;
    const voters = shared ? (byRun.get(file.runId) ?? []) : [file];
    const votes = (names: string[]): number =>
      voters.reduce((sum, { tally }) => names.reduce((more, one) => more + (tally[one]?.count ?? 0), sum), 0);
    const lead = votes(on) - votes(off);
    if (shared) leads.set(`${file.runId} ${name}`, lead);
    return lead;
  };
  return files.map((file) => {
    const next = new Set(file.switches);
    for (const rule of file.rules) {
      const lead = rule.equal
        ? Number(rule.equal.some(([a, b]) => isEqual(file.tally[a]?.count, file.tally[b]?.count))) || -1
        : leadOf(rule, file);
      if (lead > 0) next.add(rule.name);
      if (lead < 0) next.delete(rule.name);
    }
    return [...next];
  });
}

export const sameSwitches = (a: string[], b: string[]): boolean =>
  a.length === b.length && a.every((name) => b.includes(name));
