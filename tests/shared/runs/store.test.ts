import { freeSlot, takeSlot } from '../../../shared/runs/job-slots';
import { claimKey } from '../../../shared/store/layout';
import { type RunFilter, listAttempts, listRuns, runKey } from '../../../shared/runs/listing';
import type { Status } from '../../../shared/runs/run';
import { percentiles, readBuckets } from '../../../shared/runs/stats';
import { readSummaries } from '../../../shared/runs/summary';
import { RUN_ID, idAfter, newRunId } from '../../../shared/runs/run-id';
import { MAX_KEY_LENGTH, MAX_WRITES } from '../../../shared/store/table';
import { scratchStore } from '../../support/store';

test('racing claims make one run and one event', async () => {
  const { table, add, announced } = scratchStore();
  const ids = await Promise.all(
    Array.from({ length: 8 }, () => add({}, Date.now(), claimKey('p', { path: 'a.csv', version: '1' }))),
  );
  expect(new Set(ids).size).toBe(1);
  expect(announced).toEqual([ids[0]]);
  expect((await listRuns(table, { limit: 10 })).runs).toHaveLength(1);
});

test('any path gives a claim key that Table Storage accepts', () => {
  const key = claimKey('p', { path: `a/b#?\\\n${'日'.repeat(1000)}`, version: '1' });
  expect(key).toMatch(/^[a-z0-9!]+$/);
  expect(key.length).toBeLessThanOrEqual(MAX_KEY_LENGTH);
});

test('a status only moves forward, and an ended run is not changed', async () => {
  const { store, add, announced } = scratchStore();
  const id = await add();
  const moveTo = async (status: Status) => (await store.update(id, ({ run }) => void (run.status = status))).run;
  expect(await moveTo('loading')).toMatchObject({ status: 'loading', sequence: 2 });
  expect(await moveTo('transforming')).toMatchObject({ status: 'loading', sequence: 2 });
  expect(await moveTo('succeeded')).toMatchObject({ status: 'succeeded', sequence: 3 });
  expect(await moveTo('cancelled')).toMatchObject({ status: 'succeeded', sequence: 3 });
  expect(announced).toHaveLength(3);
});

test('many runs move in few commits, each within what Table Storage takes, and are counted once', async () => {
  const { table, store, add } = scratchStore();
  Object.assign(table, { maxWrites: MAX_WRITES });
  const ids = await Promise.all(Array.from({ length: 130 }, (_unused, n) => add({ path: `${n}.csv` })));
  const commit = jest.spyOn(table, 'commit');
  const end = () => store.updateMany(ids, ({ run }) => void (run.status = 'failed'));
  const first = await end();
  expect(first.changed.map(({ run }) => run.id)).toEqual(ids);
  expect(commit.mock.calls.length).toBeLessThanOrEqual(11);
  expect(Math.max(...commit.mock.calls.map(([writes]) => writes.length))).toBeLessThanOrEqual(MAX_WRITES);
  expect((await end()).changed).toEqual([]);
  expect((await readBuckets(table, 'day', 0)).reduce((sum, { runs }) => sum + runs.failed, 0)).toBe(130);
  expect(await table.scan({ from: 'queue!', to: 'queue!~', limit: 1 })).toEqual([]);
});

test('an id follows one from a clock that is ahead', () => {
  const ahead = newRunId(Date.now() + 60_000);
  expect(idAfter(ahead) > ahead).toBe(true);
  expect(idAfter(ahead)).toMatch(RUN_ID);
});

test('a record from a newer release is refused, not misread', async () => {
  const { table, store, add } = scratchStore();
  const id = await add();
  await table.commit([{ key: runKey(id), value: '{"v":2}' }]);
  await expect(store.get(id)).rejects.toThrow('Upgrade Lakedrop');
});

describe('listing', () => {
  const T0 = Date.UTC(2026, 0, 1);
  const fields = Array.from({ length: 60 }, (_unused, n) => ({
    pipeline: n % 2 ? 'odd' : 'even',
    status: (['succeeded', 'failed', 'queued'] as const)[n % 3],
    path: `Day${n % 5}/f.csv`,
  }));

  test.each<Partial<RunFilter>>([
    {},
    { status: 'failed' },
    { pipeline: 'odd' },
    { pipeline: 'odd', status: 'succeeded' },
    { pipeline: 'even', status: 'failed', path: 'day4' },
    { path: 'Y2/' },
    { since: T0 + 45_000 },
    { status: 'cancelled' },
  ])('pages through %j, newest first', async (filter) => {
    const { table, add } = scratchStore();
    const ids = await Promise.all(fields.map((one, n) => add(one, T0 + n * 1000)));
    const expected = ids.filter(
      (_id, n) =>
        (filter.status ?? fields[n].status) === fields[n].status &&
        (filter.pipeline ?? fields[n].pipeline) === fields[n].pipeline &&
        fields[n].path.toLowerCase().includes(filter.path?.toLowerCase() ?? '') &&
        T0 + n * 1000 >= (filter.since ?? 0),
    );
    const found: string[] = [];
    let cursor: string | undefined;
    do {
      const page = await listRuns(table, { ...filter, cursor, limit: 5 });
      found.push(...page.runs.map(({ id }) => id));
      cursor = page.next ?? undefined;
      if (cursor) expect(page.runs).toHaveLength(5);
    } while (cursor);
    expect(found).toEqual(expected.reverse());
  });

  test('the first page reads one page of rows, and attempts only their own', async () => {
    const { table, add } = scratchStore();
    await Promise.all(fields.map((one, n) => add(one, T0 + n)));
    const scan = jest.spyOn(table, 'scan');
    await listRuns(table, { status: 'failed', limit: 5 });
    expect(scan.mock.calls.map(([{ limit }]) => limit)).toEqual([6]);
    expect(await listAttempts(table, { pipeline: 'odd', path: 'Day1/f.csv' }, 50)).toHaveLength(6);
  });
});

test('statistics count each ended run once, with percentiles within 5%', async () => {
  const { table, store, add } = scratchStore();
  for (let seconds = 100; seconds <= 2000; seconds += 100) {
    const id = await add({ rows: { read: 3, loaded: 2, rejected: 1, filtered: 0 } }, Date.now() - seconds * 1000);
    await Promise.all([1, 2].map(() => store.update(id, ({ run }) => void (run.status = 'succeeded'))));
  }
  const buckets = await readBuckets(table, 'hour', 0);
  expect(buckets.reduce((sum, bucket) => sum + bucket.runs.succeeded + bucket.loaded + bucket.rejected, 0)).toBe(80);
  const histograms = buckets.map(({ latency }) => latency);
  const [p50, p95] = percentiles(histograms, [0.5, 0.95]);
  expect(p50! / 1_000_000).toBeCloseTo(1, 1);
  expect(p95! / 1_900_000).toBeCloseTo(1, 1);
  expect(percentiles([], [0.5])).toEqual([null]);
});

test('a failure stays open until its path, or a newer overwrite, loads', async () => {
  const { table, add } = scratchStore();
  const open = async () => (await readSummaries(table)).get('p')!.failures.map(({ id }) => id);
  const a = await add({ path: 'a', status: 'failed' }, 1000);
  const b = await add({ path: 'b', status: 'failed' }, 2000);
  await add({ path: 'c', status: 'succeeded', mode: 'append' }, 3000);
  expect(await open()).toEqual([b, a]);
  await add({ path: 'a', status: 'succeeded', mode: 'append' }, 4000);
  expect(await open()).toEqual([b]);
  await add({ path: 'd', status: 'succeeded', mode: 'overwrite' }, 5000);
  expect(await open()).toEqual([]);
});

describe('job slots', () => {
  test('racing runs get no more than the limit, and a holder may ask again', async () => {
    const { store, add } = scratchStore();
    const slots = (await Promise.all([1, 2, 3, 4, 5, 6].map(() => add()))).map((runId) => ({ runId, attempt: 1 }));
    const taken = await Promise.all(slots.map((slot) => takeSlot(store, slot, 2, 60_000)));
    expect(taken.filter(Boolean)).toHaveLength(2);
    expect(await takeSlot(store, slots[taken.indexOf(true)], 2, 60_000)).toBe(true);
  });

  test('one is freed by its own attempt, by the end of its run, and by time', async () => {
    const { store, add } = scratchStore();
    const [a, b, c, d] = (await Promise.all([1, 2, 3, 4].map(() => add()))).map((runId) => ({ runId, attempt: 2 }));
    await takeSlot(store, a, 1, 60_000);
    await freeSlot(store, { ...a, attempt: 1 });
    expect(await takeSlot(store, b, 1, 60_000)).toBe(false);
    await freeSlot(store, a);
    expect(await takeSlot(store, b, 1, 60_000)).toBe(true);
    await store.update(b.runId, ({ run }) => void (run.status = 'failed'));
    expect(await takeSlot(store, c, 1, 0)).toBe(true);
    expect(await takeSlot(store, d, 1, 60_000)).toBe(true);
  });
});
