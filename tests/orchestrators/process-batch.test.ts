import { fault, ok, play, submitted } from '../support/orchestration';

const spark = { inspect: () => ok({ next: 'job', attempt: 1 }) };
const ended = (code: string, retryable: boolean) => ok({ ended: true, ...fault(code, retryable) });

test('inspects, transforms, loads and cleans up', async () => {
  const { names, last } = await play({});
  expect(names).toEqual(['inspect', 'transform', 'load', 'cleanUp']);
  expect(last.input.fault).toBeUndefined();
});

test('does not retry a permanent fault', async () => {
  const { names, last } = await play({ transform: () => fault('missing_field', false) });
  expect(names).toEqual(['inspect', 'transform', 'cleanUp']);
  expect(last.input.fault).toMatchObject({ code: 'missing_field' });
});

test('retries a transient fault and a dead worker, with growing waits', async () => {
  const { calls } = await play({
    load(_input, _at, call) {
      if (call === 2) throw new Error('worker exited');
      return call < 4 ? fault('disk_full', true) : ok();
    },
  });
  const times = calls.filter(({ name }) => name === 'load').map(({ at }) => at);
  const shares = [1000, 2000, 4000].map((waitMs, n) => (times[n + 1] - times[n]) / waitMs);
  expect(times).toHaveLength(4);
  expect(shares.filter((share) => share < 0.75 || share > 1.25)).toEqual([]);
});

test('batches that meet one fault return at different times, each the same on every replay', async () => {
  const script = {
    load: (_input: object, _at: number, call: number) => (call === 1 ? fault('disk_full', true) : ok()),
  };
  const returns = async () => {
    const times: number[] = [];
    for (const last of 'abcdefghjkmnpqrstvwx') times.push((await play(script, '0'.repeat(25) + last)).last.at);
    return times;
  };
  const times = await returns();
  expect(new Set(times).size).toBeGreaterThan(15);
  expect(Math.max(...times) - Math.min(...times)).toBeGreaterThan(300);
  expect(await returns()).toEqual(times);
});

test.each([
  ['load', 'disk_full', 10],
  ['load', 'unexpected', 3],
  ['transform', 'storage_unavailable', 10],
])('gives up on %s after %s in %i calls', async (step, code, times) => {
  const { names, last } = await play({ [step]: () => fault(code, true) });
  expect(names.filter((name) => name === step)).toHaveLength(times);
  expect(last.input.fault).toMatchObject({ code });
});

test.each(['storage_forbidden', 'copy_denied'])('gives a missing role (%s) about ten minutes', async (code) => {
  const { last } = await play({ load: () => fault(code, true) });
  expect(last.input.fault).toMatchObject({ code });
  expect(last.at / 60_000).toBeGreaterThan(8);
  expect(last.at / 60_000).toBeLessThan(12);
});

test.each([
  ['pool_paused', 30, 375_000],
  ['warehouse_unreachable', 10, 375_000],
  ['table_busy', 2, 25_000],
])('staged rows outlast %s for %i hours, in bounded histories', async (code, hours, longestWaitMs) => {
  const over = hours * 3_600_000;
  const { last, instances } = await play({ load: (_input, at) => (at < over ? fault(code, true) : ok()) });
  expect(last.input.fault).toBeUndefined();
  expect(last.at - over).toBeLessThanOrEqual(longestWaitMs);
  expect(Math.max(...instances.map(({ episodes }) => episodes.length))).toBeLessThan(130);
});

test('goes on cleaning up until the warehouse answers, whatever it is refused with', async () => {
  const { last } = await play({
    load: () => fault('warehouse_full', false),
    cleanUp: (_input, at) => (at < 3_600_000 ? fault('warehouse_login', false) : ok()),
  });
  expect(last).toMatchObject({ name: 'cleanUp', input: { fault: { code: 'warehouse_full' } } });
  expect(last.at).toBeGreaterThanOrEqual(3_600_000);
});

test('a batch that parks ends its orchestration, and does not clean up', async () => {
  expect((await play({ load: () => ok({ parked: true }) })).names).toEqual(['inspect', 'transform', 'load']);
});

test('sleeps through batch.wait with no call between', async () => {
  const { calls } = await play({
    inspect: (_input, at) => ok(at < 90_000 ? { next: 'wait', waitMs: 90_000 - at } : { next: 'transform' }),
  });
  expect(calls.filter(({ name }) => name === 'inspect').map(({ at }) => at)).toEqual([0, 90_000]);
});

test("afterLoad's fault goes to the clean-up as its own, and never as the load's", async () => {
  const { names, last } = await play({
    cleanUp: (_input, _at, call) => ok({ afterLoad: call === 1 }),
    afterLoad: (_input, _at, call) => fault(call === 1 ? 'warehouse_busy' : 'after_load_failed', call === 1),
  });
  expect(names.slice(2)).toEqual(['load', 'cleanUp', 'afterLoad', 'afterLoad', 'cleanUp']);
  expect(last.input).toMatchObject({ afterLoadFault: { code: 'after_load_failed' } });
  expect(last.input.fault).toBeUndefined();
});

test("after a pipeline's own job, ours has three attempts of its own", async () => {
  const { calls } = await play({
    ...spark,
    pollJob: ({ attempt }) => (attempt === 2 ? ok({ ended: true }) : ended('cluster_lost', true)),
    collectJob: () => ok({ next: 'job', attempt: 3 }),
  });
  expect(calls.filter(({ name }) => name === 'submitJob').map(({ input }) => input.attempt)).toEqual([1, 2, 3, 4, 5]);
});

test.each([1, 5, 19, 60, 777, 3600, 7100])(
  "notices a %i s job's end within 10%% or 2 s, in a short history",
  async (seconds) => {
    const took = seconds * 1000;
    const { calls, instances } = await play({ ...spark, pollJob: (_input, at) => ok({ ended: at >= took }) });
    expect(calls.find(({ name }) => name === 'collectJob')!.at - took).toBeLessThanOrEqual(Math.max(2000, took / 10));
    expect(instances[0].episodes.length).toBeLessThan(200);
  },
);

test('ends a job at its deadline, with no second attempt', async () => {
  const { names, last } = await play({ ...spark, pollJob: () => ok({ ended: false }) });
  expect(names.filter((name) => name === 'submitJob')).toHaveLength(1);
  expect(last.input.fault).toMatchObject({ code: 'job_timeout' });
  expect(last.at - 7_200_000).toBeLessThan(2000);
});

test('lets a job run on while polls fail', async () => {
  const { names, last } = await play({
    ...spark,
    pollJob: (_input, at) => (at < 1_800_000 ? fault('databricks_unavailable', true) : ok({ ended: true })),
  });
  expect(names.slice(-3)).toEqual(['collectJob', 'load', 'cleanUp']);
  expect(last.input.fault).toBeUndefined();
});

test.each([
  ['cluster_lost', true, [1, 2, 3]],
  ['job_failed', false, [1]],
])('after %s (infrastructure: %s) makes the attempts %j', async (code, retryable, attempts) => {
  const { calls, last } = await play({ ...spark, pollJob: () => ended(code, retryable) });
  expect(calls.filter(({ name }) => name === 'submitJob').map(({ input }) => input.attempt)).toEqual(attempts);
  expect(last.input.fault).toMatchObject({ code });
});

test('repeats a failed submit as the same attempt', async () => {
  const { calls } = await play({
    ...spark,
    submitJob: (_input, _at, call) => fault('databricks_unavailable', call < 3),
  });
  expect(calls.filter(({ name }) => name === 'submitJob').map(({ input }) => input.attempt)).toEqual([1, 1, 1]);
});

test('waits hours for a slot with a bounded history, keeping its attempt', async () => {
  const { instances, calls } = await play({
    ...spark,
    submitJob: ({ attempt }, at) =>
      attempt === 1 || at > 2 * 3_600_000 ? submitted(attempt, at, 60_000) : ok({ job: null }),
    pollJob: ({ attempt }) => (attempt === 1 ? ended('cluster_lost', true) : ok({ ended: true })),
  });
  expect(instances.length).toBeGreaterThan(3);
  expect(Math.max(...instances.map(({ episodes }) => episodes.length))).toBeLessThan(130);
  expect(calls.find(({ name }) => name === 'collectJob')!.input.attempt).toBe(2);
});
