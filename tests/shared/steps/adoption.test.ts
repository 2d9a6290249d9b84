// Runs that release 0.1 left at each stage, as it stored them. A whole folder of that release is in end-to-end/.
import { runKey } from '../../../shared/runs/listing';
import { newRunId } from '../../../shared/runs/run-id';
import { type App, startApp } from '../../support/app';
import { waitFor } from '../../support/wait-for';

let app: App;
afterEach(() => app.close());

async function leaveRun(run: object, stored: object = {}) {
  await app.put('a.csv', 'id\n1\n');
  const { path, ...file } = (await app.services.lake.landing.stat('a.csv'))!;
  const id = newRunId();
  const unset = { reason: null, engine: null, table: null, mode: null, error: null, waiting: null, rerunOf: null };
  const record = {
    ...{ ...unset, id, pipeline: 'p', path, status: 'queued', file, trigger: 'event', warnings: [], sequence: 1 },
    ...{ force: false, cancelRequested: false, databricks: null },
    rows: { read: 0, loaded: 0, rejected: 0, filtered: 0 },
    times: { queued: new Date().toISOString(), transforming: null, loading: null, finished: null },
    ...run,
  };
  await app.services.runs.table.commit([{ key: runKey(id), value: JSON.stringify({ v: 1, run: record, ...stored }) }]);
  return id;
}

const callStep = async (name: string, input: object) =>
  JSON.parse((await app.host.app.invoke(name, { json: JSON.stringify(input) })).json!);

async function leaveJob(keys: object) {
  app = await startApp({ pipelines: { p: keys } });
  const databricks = await app.services.databricks();
  const calls = {
    submit: jest.spyOn(databricks, 'submit').mockResolvedValue('8'),
    poll: jest.spyOn(databricks, 'poll').mockResolvedValue({ state: 'running', url: null }),
    cancel: jest.spyOn(databricks, 'cancel').mockResolvedValue(),
  };
  const runId = await leaveRun(
    { status: 'transforming', engine: 'spark', databricks: { attempt: 1, runId: '7', url: null } },
    { job: { attempt: 1, submittedAt: new Date().toISOString(), ended: false } },
  );
  const { fault } = await callStep('pollJob', { runId, attempt: 1 });
  expect(await callStep('cleanUp', { runId, fault })).toEqual({ output: {} });
  return { ...calls, runId };
}

test('a queued run joins the queue, and its old orchestration ends', async () => {
  app = await startApp();
  const id = await leaveRun({});
  await app.host.orchestrations.start('processFile', id, {});
  expect(await app.ended(id)).toMatchObject({ status: 'succeeded', batch: { size: 1 }, rows: { loaded: 1 } });
  await app.host.orchestrations.idle();
  expect((await app.host.orchestrations.store.get(id))!.runtimeStatus).toBe('Completed');
});

test('a run that was ending by a fault ends by it', async () => {
  app = await startApp();
  const runId = await leaveRun({ status: 'loading' }, { committingTo: { name: 't' } });
  await callStep('cleanUp', { runId, fault: { code: 'warehouse_full', message: 'Full', retryable: false } });
  expect(await app.ended(runId)).toMatchObject({ status: 'failed', error: { code: 'warehouse_full' } });
});

test("that release's Spark job is cancelled, and the file is read again", async () => {
  const { cancel, runId } = await leaveJob({ engine: 'embedded' });
  expect(await app.ended(runId)).toMatchObject({ status: 'succeeded', rows: { loaded: 1 } });
  expect(cancel).toHaveBeenCalledWith('7', expect.anything());
});

test("a pipeline's own job is left to run, and is followed", async () => {
  const { submit, poll, cancel, runId } = await leaveJob({ job: { id: 42 } });
  await waitFor(() => poll.mock.calls.length > 1);
  expect(poll).toHaveBeenLastCalledWith('7', expect.anything());
  expect([submit.mock.calls, cancel.mock.calls]).toEqual([[], []]);
  await app.call('POST', `/api/runs/${runId}/cancel`, {});
  expect(cancel).toHaveBeenCalledWith('7', expect.anything());
});
