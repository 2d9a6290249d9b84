import { Log } from '../../../shared/log';
import { ALERTS_PREFIX, type PostedAlerts } from '../../../shared/runs/alerts';
import type { Run } from '../../../shared/runs/run';
import { decode, endOf } from '../../../shared/store/layout';
import { announceLatePipelines } from '../../../shared/sweep/lateness';
import { announceStuckRuns } from '../../../shared/sweep/stuck';
import { answerOf, appPerTest, storeRun } from '../../support/api';

const open = appPerTest();
afterEach(() => jest.restoreAllMocks());

const waiting = (code: string) => ({ code, message: 'Why.' });

/** An app in which no orchestration runs, with a clock that the test moves. */
async function scene(pipelines: Record<string, object> = { p: {} }, start = '2026-03-02T05:00:00Z') {
  const app = await open(pipelines);
  let now = Date.parse(start);
  jest.spyOn(Date, 'now').mockImplementation(() => now);
  const logs: Record<string, unknown>[] = [];
  const keep = (line: string) => logs.push(JSON.parse(line));
  const context = { ...app.services, log: new Log({ log: keep, warn: keep, error: keep }) };
  const { runs } = app.services;
  const states = async () => (await answerOf(app.request('GET', '/api/pipelines'), 'Pipelines')).pipelines;
  return {
    ...{ app, logs, states },
    async add({ waiting = null, ...fields }: Partial<Run> = {}) {
      const id = await storeRun(app, fields, now);
      await runs.update(id, ({ run }) => void (run.waiting = waiting));
      return id;
    },
    end: (id: string) => runs.update(id, ({ run }) => void (run.status = 'succeeded')),
    pass: (minutes: number) => (now += minutes * 60_000),
    /** Sweeps after so many minutes, and returns each pipeline's health. */
    async healthAfter(minutes: number) {
      now += minutes * 60_000;
      await announceLatePipelines(context);
      await announceStuckRuns(context, new AbortController().signal);
      return (await states()).map(({ health }) => health).join();
    },
    async alerts() {
      const rows = await runs.table.scan({ from: ALERTS_PREFIX, to: endOf(ALERTS_PREFIX), limit: 100 });
      return rows.flatMap((row) => decode<PostedAlerts>(row).alerts);
    },
  };
}

test('a run that is held up is stuck after ten minutes: logged on each sweep, told once, and then recovered', async () => {
  const { add, end, healthAfter, logs, alerts, pass, states } = await scene();
  const id = await add({ status: 'loading', waiting: waiting('pool_paused') });
  const behind = await add();
  expect(await healthAfter(9)).toBe('new');
  pass(2);
  expect(await states()).toMatchObject([{ health: 'stuck', stuck: { run: { id } } }]);
  expect([await healthAfter(0), await healthAfter(30)]).toEqual(['stuck', 'stuck']);
  expect(logs).toMatchObject([1, 2].map((runs) => ({ message: 'Run stuck', runId: id, code: 'pool_paused', runs })));
  await end(id);
  expect(await states()).toMatchObject([{ health: 'healthy', stuck: null, active: [{ id: behind }] }]);
  await healthAfter(1);
  expect(await alerts()).toMatchObject([
    { kind: 'stuck', code: 'pool_paused' },
    { kind: 'recovered', from: 'stuck' },
  ]);
});

test('the oldest of a long queue is not stuck while the queue moves, and is once it stands still', async () => {
  const { add, end, healthAfter, states } = await scene();
  const queue: string[] = [];
  for (let count = 0; count < 30; count++) queue.push(await add({ waiting: count % 2 ? waiting('batch_turn') : null }));
  for (const id of queue.splice(0, 4)) {
    await end(id);
    expect(await healthAfter(25)).toBe('healthy');
  }
  expect(await healthAfter(6)).toBe('stuck');
  expect((await states())[0].stuck).toMatchObject({ run: { id: queue[0] }, count: 26 });
});

test('a run that newer ones have passed is stuck, though its pipeline moves', async () => {
  const { add, end, healthAfter, pass } = await scene();
  await add();
  pass(31);
  await end(await add());
  expect(await healthAfter(0)).toBe('stuck');
});

test("a long job, those who wait for it, and a batch's own wait are not stuck before their time", async () => {
  const pipelines = { job: {}, slot: {}, wait: { batch: { wait: '2h' } } };
  const { add, healthAfter } = await scene(pipelines);
  await add({ pipeline: 'job', status: 'transforming', databricks: { attempt: 1, runId: '1', url: null } });
  await add({ pipeline: 'job' });
  await add({ pipeline: 'slot', status: 'transforming', waiting: waiting('job_slot') });
  await add({ pipeline: 'slot' });
  await add({ pipeline: 'wait', waiting: waiting('batch_wait') });
  expect(await healthAfter(149)).toBe('new,new,new');
  expect(await healthAfter(2)).toBe('stuck,stuck,stuck');
});

test("waiting for a table is ordinary only while that table's other pipelines move", async () => {
  const { add, end, healthAfter, pass } = await scene({ a: {}, b: {}, c: { table: 'other' } });
  await add({ pipeline: 'a', status: 'loading', table: 't', waiting: waiting('table_busy') });
  pass(20);
  await end(await add({ pipeline: 'b' }));
  expect(await healthAfter(20)).toBe('new,healthy,new');
  await end(await add({ pipeline: 'c' }));
  expect(await healthAfter(20)).toBe('stuck,healthy,healthy');
});

test('a missed deadline is told once, outlasts a rerun, and shows as a gap in the calendar', async () => {
  const expectBy = { time: '07:00', days: 'weekdays', timezone: 'Europe/Oslo' };
  const { app, add, healthAfter, alerts, pass } = await scene({ 'Daily É': { expectBy } });
  const deliver = (fields = {}) => add({ pipeline: 'Daily É', status: 'succeeded', ...fields });
  const { file } = await app.run(await deliver());
  expect(await healthAfter(25 * 60)).toBe('healthy');
  expect(await healthAfter(1)).toBe('late');
  await deliver({ trigger: 'rerun', rerunOf: 'x', file });
  expect(await healthAfter(24 * 60)).toBe('late');
  await deliver();
  expect(await healthAfter(17 * 60)).toBe('healthy');
  await deliver();
  pass(25 * 60);
  expect(await alerts()).toMatchObject([{ kind: 'late', since: '2026-03-03T06:00:00.000Z' }, { kind: 'recovered' }]);

  const { calendar, timezone } = await answerOf(app.request('GET', '/api/pipelines/Daily%20%C3%89'), 'Pipeline');
  expect([timezone, calendar.length]).toEqual(['Europe/Oslo', 84]);
  expect(calendar.slice(-6).map(({ date, state, deliveries }) => `${date.slice(8)} ${state} ${deliveries}`)).toEqual([
    '01 none 0',
    '02 delivered 1',
    '03 missing 0',
    '04 late 1',
    '05 delivered 1',
    '06 due 0',
  ]);
});

test('with expectEvery, the calendar marks the days on which a delivery was overdue', async () => {
  const { app, add, pass } = await scene({ p: { expectEvery: '25h' } });
  for (const hours of [24, 74, 24, 0]) {
    await add({ status: 'succeeded' });
    pass(hours * 60);
  }
  const { calendar } = await app.call('GET', '/api/pipelines/p');
  expect(
    calendar
      .slice(-7)
      .map(({ state }) => state)
      .join(' '),
  ).toBe('none delivered delivered missing missing late delivered');
});
