import { ALERTS_PREFIX, type PostedAlerts } from '../../../shared/runs/alerts';
import type { Run } from '../../../shared/runs/run';
import { readBuckets } from '../../../shared/runs/stats';
import { newRun } from '../../../shared/runs/stored-run';
import {
  type Ended,
  ROWS_PER_PIPELINE,
  readSummary,
  recordEnded,
  summariseAfterLoad,
} from '../../../shared/runs/summary';
import { decode, digest, encode, endOf } from '../../../shared/store/layout';
import { MAX_VALUE_LENGTH } from '../../../shared/store/table';
import { transact } from '../../../shared/store/transaction';
import { scratchStore } from '../../support/store';

const HOUR = 3_600_000;
const START = Date.parse('2026-03-02T05:00:00Z');
const iso = (hours: number) => new Date(START + hours * HOUR).toISOString();

function ended({ read = 100, hour = 0, ...fields }: Partial<Run> & { read?: number; hour?: number } = {}): Ended {
  const file = { path: 'a.csv', version: '1', size: 1, arrivedAt: iso(hour) };
  const { run } = newRun({ pipeline: 'p', file, trigger: 'event' });
  return { run: { ...run, status: 'succeeded', rows: { ...run.rows, read, loaded: read }, ...fields } };
}
const failure = (code = 'bad_file') => ({ status: 'failed' as const, error: { code, message: 'x'.repeat(4000) } });

function scene() {
  const { table } = scratchStore();
  let tick = 0;
  return {
    table,
    summary: async () => (await readSummary(table, 'p'))!,
    /** Returns the run's warnings. */
    async record(one: Ended, hour = 0) {
      await transact(table, (transaction) => recordEnded(transaction, [one], START + hour * HOUR + tick++));
      return one.run.warnings;
    },
    async alerts() {
      const rows = await table.scan({ from: ALERTS_PREFIX, to: endOf(ALERTS_PREFIX), limit: 100 });
      return rows.flatMap((row) => decode<PostedAlerts>(row).alerts).map(({ kind, count }) => `${count} ${kind}`);
    },
  };
}

test('a thousand runs that end together cost a few rows, each within the size limit', async () => {
  const { table, summary } = scene();
  const runs = Array.from({ length: 1000 }, (_, index) => ({
    ...ended({ path: `${'é'.repeat(1000)}${index}`, ...(index % 2 ? failure(`code_${index % 60}`) : {}) }),
    unusedFields: [`field ${index}`, `other ${index}`],
  }));
  const [get, commit] = [jest.spyOn(table, 'get'), jest.spyOn(table, 'commit')];
  await transact(table, (transaction) => recordEnded(transaction, runs, START));
  expect(get).toHaveBeenCalledTimes(3);
  const writes = commit.mock.calls.flat(2);
  expect(writes).toHaveLength(ROWS_PER_PIPELINE);
  expect(Math.max(...writes.map(({ value }) => value!.length))).toBeLessThan(MAX_VALUE_LENGTH);
  expect((await summary()).failures).toHaveLength(100);
  expect(await readBuckets(table, 'day', START)).toMatchObject([
    { runs: { succeeded: 500, failed: 500 }, deliveries: [[300, 500]] },
  ]);
});

test('a rerun of an old delivery does not reset lateness, but that of a new one that had failed does', async () => {
  const { record, summary } = scene();
  await record(ended(), 1);
  const { deliveredAt } = await summary();
  await record(ended({ trigger: 'rerun', rerunOf: 'x' }), 30);
  await record(ended({ trigger: 'rerun', backfill: 'x' }), 31);
  expect(await summary()).toMatchObject({ deliveredAt, lastLoad: { at: expect.stringContaining('03T12:00') } });
  await record(ended({ hour: 48, ...failure() }), 48);
  await record(ended({ hour: 48, trigger: 'rerun', rerunOf: 'y' }), 50);
  expect((await summary()).deliveredAt).toBe(iso(48));
});

test('recovery is told when the last failure is fixed, and some are fixed by no other load', async () => {
  const { record, summary, alerts } = scene();
  for (const path of ['a', 'b']) await record(ended({ path, ...failure() }));
  await record(ended({ path: 'a' }));
  await record({ ...ended({ path: 'c', mode: 'overwrite' }), partitioned: true });
  expect(await alerts()).toEqual(['1 failed', '1 failed']);
  await record(ended({ path: 'c', mode: 'overwrite' }));
  expect((await alerts()).at(-1)).toBe('1 recovered');

  for (let times = 0; times < 2; times++) await record(ended(failure('file_replaced')));
  await record(ended({ hour: 1 }));
  expect((await summary()).failures).toHaveLength(1);
});

test('a failed afterLoad stays open until any later one succeeds', async () => {
  const { table, summary, alerts } = scene();
  const note = (status: 'failed' | 'succeeded', now: number) => {
    const runs = [1, 2].map(() => ended({ afterLoad: { status, error: null } }).run);
    return transact(table, (transaction) => summariseAfterLoad(transaction, runs, now));
  };
  await note('failed', 1);
  expect((await summary()).afterLoadFailed).toEqual(expect.any(String));
  await note('succeeded', 2);
  await note('succeeded', 3);
  expect([(await summary()).afterLoadFailed, await alerts()]).toEqual([null, ['2 afterLoad', '1 recovered']]);
});

test.each([
  ['a cut file', [1000, 1100, 900, 1050, 950], 200, 'far fewer rows than usual: 200, where about 1,000 is usual'],
  ['a doubled export', [1000, 1100, 900, 1050, 950], 4000, 'far more rows than usual: 4,000'],
  ['a second cut file', [1000, 1100, 150, 900, 1050, 950], 160, 'far fewer'],
  ['an ordinary swing', [1000, 1100, 900, 1050, 950], 450, ''],
  ['a quiet weekend', [1000, 1100, 90, 110, 900, 1050, 950], 100, ''],
  ['too little history', [1000, 1100, 900, 1050], 1, ''],
  ['a handful of rows', [2, 2, 2, 2, 2], 9, ''],
])('row counts: %s', async (_what, history, read, warning) => {
  const { record } = scene();
  for (const rows of history) await record(ended({ read: rows }));
  expect(await record(ended({ read }))).toEqual(warning ? [expect.stringContaining(warning)] : []);
  expect(await record(ended({ read: 1, trigger: 'rerun', rerunOf: 'x' }))).toEqual([]);
});

test('a field that no column takes is named once, when it is new', async () => {
  const { record } = scene();
  const withFields = (...unusedFields: string[]) => record({ ...ended(), unusedFields });
  expect(await withFields('notes')).toEqual([]);
  expect(await withFields()).toEqual([]);
  expect(await withFields(' Notes', 'discount')).toEqual([
    expect.stringContaining('a new field that no column takes: "discount".'),
  ]);
  expect(await withFields('notes', 'discount')).toEqual([]);
});

test("a released summary's lateness counts from its last load", async () => {
  const { table, summary } = scene();
  const lastLoad = { id: 'x', path: 'a', at: iso(1) };
  const released = {
    pipeline: 'p',
    since: iso(0),
    lastRun: null,
    lastLoad,
    failures: [],
    late: { announced: false, count: 2 },
  };
  await table.commit([{ key: `summary!${digest('p')}`, value: encode(released) }]);
  expect(await summary()).toMatchObject({ ...released, deliveredAt: iso(1), stuck: null });
});
