import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { findPython, pythonEnv } from '../../../local/python';
import { WarmSpark } from '../../../local/spark/warm-spark';
import { Workspace, refusalOf } from '../../../shared/databricks';
import { JobsClient } from '../../../shared/databricks/jobs';
import { stringifyExact } from '../../../shared/databricks/json';
import { runNowBody, submitBody } from '../../../shared/databricks/submission';
import { fakeCredential } from '../../support/credential';
import { SETUPS, TOKEN, databricksSettings, startWorkspace, untilCancelled } from '../../support/databricks';
import { scratchDir } from '../../support/scratch';
import { describeWith } from '../../support/tools';
import { waitFor } from '../../support/wait-for';

const script = { spark_python_task: { python_file: 'job.py', parameters: ['spec'] } };
const notebook = { notebook_task: { notebook_path: '/n', source: 'WORKSPACE' as const, base_parameters: { a: 'b' } } };
const oneTask = (fields: object) => ({ tasks: [{ task_key: 't', existing_cluster_id: 'c', ...script, ...fields }] });
const withParameter = (value: string) => oneTask({ spark_python_task: { python_file: 'a', parameters: [value] } });

async function open(options = {}) {
  const started = await startWorkspace(options);
  const workspace = new Workspace(databricksSettings(started.env), fakeCredential);
  return { ...started, jobs: new JobsClient(workspace) };
}

test.each([
  ['no task', { tasks: [] }, /tasks/],
  ['no compute', oneTask({ existing_cluster_id: undefined }), /needs one of/],
  ['two computes', oneTask({ environment_key: 'e' }), /needs one of/],
  ['two kinds of task', oneTask(notebook), /one kind/],
  ['an unknown environment', oneTask({ existing_cluster_id: undefined, environment_key: 'e' }), /environments/],
  ['a bad task key', oneTask({ task_key: 'a b' }), /task_key/],
  ['a long token', { ...oneTask({}), idempotency_token: 'x'.repeat(65) }, /idempotency_token/],
  ['a parameter that is not ASCII', withParameter('é'), /ASCII/],
  ['long parameters', withParameter('x'.repeat(10_001)), /10000 bytes/],
  ['a misspelt field', { ...oneTask({}), timeout: 1 }, /timeout/],
  [
    'a cluster with no workers that is no single node',
    oneTask({ existing_cluster_id: undefined, new_cluster: { spark_version: 'v', node_type_id: 'n', num_workers: 0 } }),
    /single node/,
  ],
])('refuses %s', async (_, body, message) => {
  const { jobs, tasks } = await open();
  const expected = { status: 400, errorCode: 'INVALID_PARAMETER_VALUE', message: expect.stringMatching(message) };
  expect(await jobs.submit(body).catch(refusalOf)).toEqual(expected);
  expect(tasks).toEqual([]);
});

test('a script in the lake does not start on a cluster without storage settings', async () => {
  const { jobs, tasks } = await open();
  const { run_id } = await jobs.submit(oneTask({ spark_python_task: { python_file: 'abfss://c@a/job.py' } }));
  expect(await waitFor(async () => (await jobs.get(run_id)).state?.result_state)).toBe('FAILED');
  expect(tasks).toEqual([]);
});

test('runs nothing for a caller without the token', async () => {
  const { proxy, tasks } = await open();
  const post = (headers = {}) =>
    fetch(`${proxy.url}/api/2.2/jobs/runs/submit`, { method: 'POST', headers, body: JSON.stringify(oneTask({})) });
  expect([(await post()).status, (await post({ authorization: 'Bearer other' })).status]).toEqual([401, 403]);
  expect(tasks).toEqual([]);
});

test("gives output for a task's run only, and ends a run at its time limit", async () => {
  const { jobs } = await open({ runner: untilCancelled });
  const { run_id } = await jobs.submit({ ...oneTask({}), timeout_seconds: 1 });
  expect(await jobs.getOutput(run_id).catch(refusalOf)).toMatchObject({ status: 400 });
  expect(await waitFor(async () => (await jobs.get(run_id)).state?.result_state)).toBe('TIMEDOUT');
});

test.each([
  ['JAVA_HOME', /Java 17|Python 3.10/],
  ['LAKEDROP_PYTHON', /Python 3.10/],
])('without the tool at %s, a task fails for good and says what to install', async (name, message) => {
  const outer = process.env;
  process.env = { ...outer, [name]: join(scratchDir(), 'nothing') };
  try {
    const failure = await new WarmSpark().run({ file: 'a', arguments: [], conf: {} }, new AbortController().signal);
    expect(failure).toEqual({ code: 'INVALID_CLUSTER_REQUEST', error: expect.stringMatching(message) });
  } finally {
    process.env = outer;
  }
});

describeWith(findPython() ? undefined : 'databricks-sdk needs Python', 'the official Python SDK', () => {
  test("sends the app's requests unchanged, and understands the stand-in's answers", async () => {
    const python = await pythonEnv('databricks-sdk', ['databricks-sdk==0.178.*']);
    const outcomes = { bad: async () => ({ code: 'RUN_EXECUTION_ERROR', error: 'KeyError' }), endless: untilCancelled };
    const { proxy, env } = await open({
      jobs: { 7: '/n' },
      runner: (task, signal) => outcomes[task.file]?.(task, signal),
    });
    const submissions = Object.entries(SETUPS).flatMap(([name, setup]) =>
      [script, notebook].map((work, n) =>
        submitBody(databricksSettings({ ...env, ...setup }), {
          token: name + n,
          name,
          work,
          dfsHost: 'a.dfs.core.windows.net',
        }),
      ),
    );
    const bodies = [...submissions, runNowBody('saved', '7', { input: 'a' })].map(stringifyExact);

    // Nothing of the developer's own Databricks set-up may reach the SDK.
    const running = promisify(execFile)(python, [join(__dirname, 'official-sdk.py')], { env: { HOME: scratchDir() } });
    running.child.stdin!.end(JSON.stringify({ host: proxy.url, token: TOKEN, bodies }));
    expect(JSON.parse((await running).stdout)).toEqual({
      good: 'SUCCESS',
      bad: 'OperationFailed',
      error: 'KeyError',
      cancelled: 'CANCELED',
      script: 'FILE',
      understood: [true, true, true, true],
      unknown: expect.stringMatching(/^(InvalidParameterValue|ResourceDoesNotExist)$/),
    });
    const posted = proxy.seen.filter(({ method }) => method === 'POST').slice(0, bodies.length);
    expect(posted.map(({ body }) => JSON.parse(String(body)))).toEqual(bodies.map((body) => JSON.parse(body)));
  }, 600_000);
});
