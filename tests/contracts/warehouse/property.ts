import fc from 'fast-check';
import type { LoadOutcome } from '../../../shared/warehouse/warehouse';
import type { Drop } from '../../support/loads';
import type { Kind, NewTable } from './fixture';
import * as model from './model';

const { LAKEDROP_TEST_SCENARIOS: scenarios, LAKEDROP_TEST_SEED: seed = 1 } = process.env;
const [FILES, KEYS, ORDERS] = [scenarios ? 9 : 6, 5, 4];

const COLUMNS = ['id', 'name', 'seq'];
const deleteWhen = ([, name]: unknown[]) => name === null;
const feed = { mode: 'merge', orderBy: 'seq', deleteWhen } as const;

const CASES: [string, Omit<Drop, 'rows'>, model.Model][] = [
  ['append with onChange: replace', { onChange: 'replace' }, model.appendReplace],
  ['overwrite', { mode: 'overwrite' }, model.overwrite],
  ['partition', { mode: 'overwrite', partition: ['id'] }, model.partitionById],
  ['merge with deletes', { mode: 'merge', deleteWhen }, model.merge],
  ['an ordered merge', feed, model.orderedMerge],
  ['an ordered merge that stores neither key nor order', { ...feed, unstored: ['id', 'seq'] }, model.orderedMerge],
  ['history', { ...feed, mode: 'history' }, model.history],
  ['snapshots', { mode: 'history', orderBy: 'seq', snapshot: true }, model.snapshots],
];

/** A whole number below a bound. */
type Random = (bound: number) => number;

function property(title: string, salt: number, play: (random: Random) => Promise<void>) {
  const holds = fc.asyncProperty(fc.gen(), (gen) => play((bound) => gen(fc.nat, bound - 1)));
  const options = {
    numRuns: Number(scenarios ?? 1),
    seed: Number(seed) * 1000 + salt,
    unbiased: true,
    endOnFailure: true,
  };
  test(title, () => fc.assert(holds, options), scenarios ? 3_600_000 : undefined);
}

/** Few keys and order values, so that files meet and tie often. Rows repeat a key only where an engine lets them. */
function makeFiles(
  random: Random,
  { mode, partition, snapshot, deleteWhen: deletes }: Omit<Drop, 'rows'>,
): model.File[] {
  return Array.from({ length: FILES }, (_none, at) => {
    const day = random(ORDERS * 2);
    const rows = Array.from({ length: 1 + random(KEYS) }, (_row, line): model.Row => {
      if (snapshot) return [random(KEYS), `n${random(2)}`, day];
      return [random(KEYS), deletes && random(3) === 0 ? null : `f${at}r${line}`, random(ORDERS)];
    });
    const unique = (row: model.Row) => (partition ? row : mode === 'history' ? `${row[0]} ${row[2]}` : row[0]);
    return { at: at + 1, path: `${random(3)}.csv`, rows: [...new Map(rows.map((row) => [unique(row), row])).values()] };
  });
}

function shuffled<T>(random: Random, items: T[]): T[] {
  const left = [...items];
  return items.map(() => left.splice(random(left.length), 1)[0]);
}

function inBatches<T>(random: Random, items: T[]): T[][] {
  const [left, batches] = [[...items], [] as T[][]];
  while (left.length > 0) batches.push(left.splice(0, 1 + random(5)));
  return batches;
}

export function propertyTests(newTable: NewTable, kind: Kind) {
  describe.each(CASES)('%s', (name, settings, expected) => {
    const dropOf = (file: model.File, rerun = false): Drop => {
      // A third of the files have their columns in another order, and so are staged apart.
      const order = file.at % 3 === 0 && file.rows.length > 1 ? [2, 1, 0] : [0, 1, 2];
      const columns = Object.fromEntries(order.map((at) => [COLUMNS[at], at === 1 ? 'string' : 'int']));
      return { ...settings, ...file, rerun, columns, rows: file.rows.map((row) => order.map((at) => row[at])) };
    };
    const shown = [...COLUMNS, ...(settings.mode === 'history' ? ['_valid_from', '_valid_to'] : [])];
    const check = async (t: ReturnType<NewTable>, files: model.File[]) => {
      const stored = (_value: unknown, at: number) => !settings.unstored?.includes(shown[at]);
      const rows = await t.read(t.table.name, shown.filter(stored));
      expect(rows.map(String).sort()).toEqual(
        expected(files)
          .map((row) => String(row.filter(stored)))
          .sort(),
      );
    };

    property('shuffled, batched, repeated and rerun, the table is what the files say', name.length, async (random) => {
      const files = shuffled(random, makeFiles(random, settings));
      const [t, done] = [newTable(), [] as model.File[]];
      const steps = files.flatMap((file, at) => [
        { file, rerun: false },
        ...(random(2) === 0 ? [{ file: files[random(at + 1)], rerun: random(4) > 0 }] : []),
      ]);
      for (const batch of inBatches(random, steps)) {
        const outcomes = await t.batch(batch.map(({ file, rerun }) => dropOf(file, rerun)));
        const faults = outcomes.flatMap((outcome) => (outcome.status === 'failed' ? outcome.fault.code : []));
        expect(faults.filter((code) => code !== 'snapshot_not_latest')).toEqual([]);
        done.push(...batch.map(({ file }) => file));
        await check(t, done);
      }
    });

    // A stand-in is slow, and the property above already holds every grouping to one table.
    if (kind !== 'duckdb' && !scenarios) return;
    property('one batch gives the table and the outcomes of loading one by one', 100 + name.length, async (random) => {
      const files = shuffled(random, makeFiles(random, settings)).slice(0, 5);
      const [single, batched, outcomes] = [newTable(), newTable(), [] as LoadOutcome[]];
      for (const file of files) outcomes.push(...(await single.batch([dropOf(file)])));
      const together = [
        ...(await batched.batch([dropOf(files[0])])),
        ...(await batched.batch(files.slice(1).map((file) => dropOf(file)))),
      ];
      await check(single, files);
      await check(batched, files);
      // In a feed of history, a version counts by its neighbours after the whole batch.
      const told = (outcome: LoadOutcome) => (name === 'history' ? outcome.status : outcome);
      expect(together.map(told)).toEqual(outcomes.map(told));
    });
  });
}
