import { readFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import type { JobsApiOptions } from '../../../local/spark/jobs-api';
import { jobScript } from '../../../shared/job-script';
import { Databricks } from '../../../shared/databricks';
import { pathIn } from '../../../shared/databricks/parameters';
import { useAzurite } from '../../support/azurite';
import { fakeCredential } from '../../support/credential';
import { SETUPS, databricksSettings, ended, startWorkspace, untilCancelled } from '../../support/databricks';
import { json, loseReply } from '../../support/proxy';

const azurite = useAzurite();
const JOB_ID = '9007199254740993';
const isSubmit = ({ url }) => url.pathname.endsWith('/submit');

async function open(options: Partial<JobsApiOptions> = {}, env = {}) {
  const workspace = await startWorkspace({ jobs: { [JOB_ID]: '/saved' }, ...options });
  const { lake } = azurite.newLake();
  const databricks = new Databricks(databricksSettings({ ...workspace.env, ...env }), lake, fakeCredential);
  const spec = lake.staging.locate('run/spec.json');
  return {
    ...workspace,
    ...{ lake, databricks, spec },
    submit: (token = 't') => databricks.submit({ token, name: 'test', task: { spec } }),
    async submitOwn(own, path = 'a.csv') {
      await lake.landing.write(path, 'content');
      const task = {
        own: { parameters: {}, ...own },
        input: lake.landing.locate(path),
        output: lake.staging.locate('run/out'),
      };
      return databricks.submit({ token: 't', name: path, task });
    },
    sent: () => JSON.parse(String(workspace.proxy.seen.find(isSubmit)!.body)),
  };
}

test("the shipped script is put in the app's home folder once, and runs with the spec as its one parameter", async () => {
  const ran: string[] = [];
  const { databricks, submit, tasks, spec, sent, proxy } = await open({
    runner: async ({ file }) => void ran.push(readFileSync(file, 'utf8')),
  });
  const imports = () => proxy.seen.filter(({ url }) => url.pathname.endsWith('/import')).length;
  // The repeat finds that the file is there.
  proxy.once(({ url }) => url.pathname.endsWith('/import'), loseReply);
  expect(await ended(databricks, await submit('one'))).toEqual({
    state: 'succeeded',
    url: expect.stringMatching(/^http/),
  });
  await ended(databricks, await submit('two'));
  expect(imports()).toBe(2);
  expect(sent().tasks[0].spark_python_task.python_file).toMatch(
    /^\/Workspace\/Users\/lakedrop\/lakedrop\/job-[0-9a-f]{16}\.py$/,
  );
  expect(ran).toEqual(Array(2).fill(String(await jobScript())));
  expect(tasks[1].arguments).toEqual([spec.abfssUrl]);
});

test('a repeated submit starts no second job, even after a lost reply; a new token does', async () => {
  const { proxy, submit, tasks } = await open();
  const long = 'x'.repeat(100);
  proxy.once(isSubmit, loseReply);
  const runId = await submit(`${long}-1`);
  expect(await submit(`${long}-1`)).toBe(runId);
  expect(tasks).toHaveLength(1);
  expect(await submit(`${long}-2`)).not.toBe(runId);
});

test('cancel ends a run, and is no error for one that is over or unknown', async () => {
  const { databricks, submit } = await open({ runner: untilCancelled });
  const runId = await submit();
  expect((await databricks.poll(runId)).state).toBe('running');
  await databricks.cancel(runId);
  expect(await ended(databricks, runId)).toMatchObject({ fault: { code: 'job_cancelled', retryable: false } });
  await databricks.cancel(runId);
  await databricks.cancel('1');
});

test('a run that the workspace does not know is worth a new attempt; a fault of the call is thrown', async () => {
  const { databricks, proxy } = await open();
  expect(await databricks.poll('1')).toMatchObject({ state: 'failed', fault: { code: 'job_lost', retryable: true } });
  proxy.intercept = () => json(404, { error_code: 'ENDPOINT_NOT_FOUND', message: 'No API found' });
  await expect(databricks.poll('1')).rejects.toMatchObject({ code: 'databricks_refused' });
});

test("a failure shows the task's own error, or the run's message where there is no output", async () => {
  const { databricks, submit, proxy } = await open({
    runner: async () => ({ code: 'RUN_EXECUTION_ERROR', error: 'KeyError: x' }),
  });
  const runId = await submit();
  expect((await ended(databricks, runId)).fault).toMatchObject({
    retryable: false,
    message: expect.stringContaining('KeyError: x'),
  });
  proxy.once(
    ({ url }) => url.pathname.endsWith('get-output'),
    () => json(400, {}),
  );
  expect((await databricks.poll(runId)).fault.message).toContain('Workload failed');
});

describe('compute', () => {
  async function sentFor(setup: keyof typeof SETUPS) {
    const { submit, sent } = await open({}, { ...SETUPS[setup], LAKEDROP_JOB_TIMEOUT_MINUTES: '10' });
    await submit();
    expect(sent()).toMatchObject({ queue: { enabled: true }, timeout_seconds: 900 });
    return sent();
  }

  test('is a single-node job cluster unless set, with no lake settings under Unity Catalog', async () => {
    const { new_cluster } = (await sentFor('a single node')).tasks[0];
    expect(new_cluster).toMatchObject({ spark_version: '17.3.x-scala2.13', num_workers: 0 });
    expect(JSON.stringify(new_cluster)).not.toContain('fs.azure');
  });

  test("a service principal's secret stays a reference, for the lake's account only", async () => {
    const { new_cluster } = (await sentFor('workers, a policy and a service principal')).tasks[0];
    const key = (name: string) => `fs.azure.account.${name}.lakedroptest.dfs.core.windows.net`;
    expect(new_cluster).toMatchObject({ num_workers: 2, policy_id: 'P1' });
    expect(new_cluster.spark_conf).toMatchObject({
      [key('auth.type')]: 'OAuth',
      [key('oauth.provider.type')]: 'org.apache.hadoop.fs.azurebfs.oauth2.ClientCredsTokenProvider',
      [key('oauth2.client.id')]: 'client',
      [key('oauth2.client.secret')]: '{{secrets/lake/key}}',
      [key('oauth2.client.endpoint')]: 'https://login.microsoftonline.com/tenant/oauth2/token',
    });
    expect(Object.keys(new_cluster.spark_conf)).not.toContain('spark.master');
  });

  test('may be an existing cluster or serverless', async () => {
    expect((await sentFor('an existing cluster')).tasks[0].existing_cluster_id).toBe('0101-abc');
    expect((await sentFor('serverless')).environments).toMatchObject([{ spec: { environment_version: '4' } }]);
  });
});

describe("a pipeline's own job", () => {
  test.each([
    [{ id: JOB_ID }, '/saved'],
    [{ notebook: '/Shared/é' }, '/Shared/é'],
  ])('%j gets input, output and its own parameters, and reads a plain name in place', async (own, file) => {
    const { lake, submitOwn, tasks } = await open();
    const runId = await submitOwn(
      { ...own, parameters: { at: '{{job.run_id}}', input: 'ignored' } },
      'day=1/a-b_c.csv',
    );
    const [input, output] = [lake.landing.locate('day=1/a-b_c.csv').abfssUrl, lake.staging.locate('run/out').abfssUrl];
    expect(tasks).toMatchObject([{ file, widgets: { at: runId, input, output } }]);
  });

  test.each(['{{job.run_id}}.csv.gz', 'Zürich.csv.gz', 'a[1]*.csv.gz', 'a b%20:#.csv.gz'])(
    'reads %s through a copy',
    async (name) => {
      const { lake, submitOwn, tasks } = await open();
      await submitOwn({ notebook: '/n' }, name);
      const copy = pathIn(lake.staging, tasks[0]!.widgets!.input!)!;
      expect(copy).toBe('run/out-input/input.csv.gz');
      expect(await text(await lake.staging.read(copy))).toBe('content');
    },
  );

  test.each([
    [{ notebook: '/n', parameters: { city: 'Zürich' } }, 'job_parameters', /"city"/],
    [{ notebook: '/n', parameters: { long: 'x'.repeat(10_000) } }, 'job_parameters', /10000 bytes/],
    [{ id: '7' }, 'databricks_refused', /Job 7 does not exist/],
  ])('is refused with a reason: %#', async (own, code, message) => {
    const { submitOwn } = await open();
    await expect(submitOwn(own)).rejects.toMatchObject({
      code,
      retryable: false,
      message: expect.stringMatching(message),
    });
  });
});
