import { LakedropError } from '../../../shared/errors';
import { type App, startApp } from '../../support/app';
import { waitFor } from '../../support/wait-for';

let app: App;
afterEach(() => app.close());

/** Jobs that stay running until cancelled. The client itself is tested against the Jobs API stand-in. */
async function startWithJobs(env = {}, keys = {}) {
  app = await startApp({ pipelines: { p: { engine: 'spark', ...keys } }, env });
  const databricks = await app.services.databricks();
  const tokens: string[] = [];
  const submit = jest.spyOn(databricks, 'submit').mockImplementation(async ({ token }) => {
    if (!tokens.includes(token)) tokens.push(token);
    return String(tokens.indexOf(token) + 1);
  });
  const poll = jest
    .spyOn(databricks, 'poll')
    .mockImplementation(async (id) => ({ state: 'running', url: `https://workspace/run/${id}` }));
  const cancelled = jest.spyOn(databricks, 'cancel').mockResolvedValue();
  const begin = async (path: string) => (await app.put(path, 'id\n1\n'), app.start(path));
  const cancel = (id: string) => app.call('POST', `/api/runs/${id}/cancel`, {});
  return { tokens, submit, poll, cancelled, begin, cancel };
}

test('no more jobs run than LAKEDROP_MAX_JOBS, and cancelling one stops its job and frees its slot', async () => {
  const { tokens, cancelled, begin, cancel } = await startWithJobs(
    { LAKEDROP_MAX_JOBS: '2' },
    { batch: { maxFiles: 1 } },
  );
  const ids = [await begin('a.csv'), await begin('b.csv')];
  await waitFor(async () => tokens.length === 2 && (await app.run(ids[0])).databricks?.url);
  ids.push(await begin('c.csv'));
  await waitFor(async () => (await app.run(ids[2])).waiting?.code === 'job_slot');
  expect(tokens).toHaveLength(2);

  const { databricks } = await cancel(ids[0]);
  expect(cancelled).toHaveBeenCalledWith(databricks.runId, expect.anything());
  await waitFor(async () => tokens.includes(`${(await app.run(ids[2])).batch!.id}-1`));
  for (const id of ids) await cancel(id);
});

test('a submit whose reply was lost starts no second job, and a cancel still finds it', async () => {
  const { tokens, submit, cancelled, begin, cancel } = await startWithJobs();
  const real = submit.getMockImplementation()!;
  submit.mockImplementationOnce(async (job, signal) => {
    await real(job, signal);
    await cancel((await app.runs())[0].id);
    throw new LakedropError('databricks_unavailable', 'Connection lost', { retryable: true });
  });
  expect((await app.ended(await begin('a.csv'))).status).toBe('cancelled');
  expect(tokens).toHaveLength(1);
  expect(cancelled).toHaveBeenCalledWith('1', expect.anything());
});

test("an infrastructure fault gets a new attempt; Spark's own error ends the run, with its link", async () => {
  const { tokens, poll, cancelled, begin } = await startWithJobs();
  poll.mockImplementation(async (id) => ({
    state: 'failed',
    url: `https://workspace/run/${id}`,
    fault: { code: 'job_failed', message: id === '1' ? 'Cluster lost' : 'DIVIDE_BY_ZERO', retryable: id === '1' },
  }));
  const run = await app.ended(await begin('a.csv'));
  expect(tokens).toEqual([`${run.batch!.id}-1`, `${run.batch!.id}-2`]);
  expect(run).toMatchObject({
    status: 'failed',
    error: { message: 'DIVIDE_BY_ZERO' },
    databricks: { attempt: 2, url: 'https://workspace/run/2' },
  });
  expect(cancelled).not.toHaveBeenCalled();
});

test('a job past its deadline is cancelled', async () => {
  const { cancelled, begin } = await startWithJobs();
  app.services.settings.databricks!.jobTimeoutMs = 60;
  expect((await app.ended(await begin('a.csv'))).error).toMatchObject({ code: 'job_timeout' });
  expect(cancelled).toHaveBeenCalledWith('1', expect.anything());
});

test('40 deliveries that come during a job share the next, which stops only when all of them are cancelled', async () => {
  const { tokens, cancelled, begin, cancel } = await startWithJobs();
  const first = await begin('first.csv');
  await waitFor(() => tokens.length === 1);
  const ids: string[] = [];
  for (let n = 0; n < 40; n++) ids.push(await begin(`${n}.csv`));
  expect((await app.run(ids[0])).status).toBe('queued');
  await cancel(first);
  await waitFor(async () => (await app.run(ids[39])).databricks?.url);
  expect(await app.run(ids[0])).toMatchObject({ batch: { size: 40 }, databricks: { attempt: 1, runId: '2' } });
  for (const id of ids.slice(1)) await cancel(id);
  expect(cancelled).not.toHaveBeenCalledWith('2', expect.anything());
  await cancel(ids[0]);
  expect(cancelled).toHaveBeenCalledWith('2', expect.anything());
  expect(tokens).toHaveLength(2);
});

test('a job that fails because one file changed under it runs again without that file', async () => {
  const { tokens, poll, begin, cancel } = await startWithJobs({}, { batch: { maxFiles: 2, wait: '1h' } });
  poll.mockImplementationOnce(async () => {
    await app.put('a.csv', 'id\n2\n3\n');
    return { state: 'failed', url: null, fault: { code: 'job_failed', message: 'File changed', retryable: false } };
  });
  const [a, b] = [await begin('a.csv'), await begin('b.csv')];
  await waitFor(async () => (await app.run(b)).databricks?.runId === '2');
  expect(await app.run(a)).toMatchObject({ status: 'skipped', reason: 'superseded' });
  expect(await app.run(b)).toMatchObject({ status: 'transforming', databricks: { attempt: 1 } });
  expect(new Set(tokens).size).toBe(2);
  await cancel(b);
});

test("a pipeline's own job takes one delivery, and several such jobs run at once", async () => {
  const { submit, begin, cancel } = await startWithJobs({}, { job: { id: 42 } });
  const ids = await Promise.all(['a.csv', 'b.csv', 'c.csv'].map(begin));
  await waitFor(() => submit.mock.calls.length === 3);
  const inputs = submit.mock.calls.map(([{ task }]) => 'own' in task && task.input);
  expect(inputs).toEqual(
    expect.arrayContaining(['a', 'b', 'c'].map((n) => app.services.lake.landing.locate(`${n}.csv`))),
  );
  for (const id of ids) await cancel(id);
});
