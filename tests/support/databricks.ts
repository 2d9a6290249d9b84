import { once } from 'node:events';
import { type JobsApi, type JobsApiOptions, startJobsApi } from '../../local/spark/jobs-api';
import type { Task, TaskRunner } from '../../local/spark/task';
import type { Databricks } from '../../shared/databricks';
import { readSettings } from '../../shared/settings';
import { startProxy } from './proxy';
import { waitFor } from './wait-for';

export const databricksSettings = (env: Record<string, string>) => readSettings(env).databricks!;

export function ended(databricks: Databricks, runId: string) {
  return waitFor(async () => {
    const outcome = await databricks.poll(runId);
    return outcome.state !== 'running' && outcome;
  });
}

const apis: JobsApi[] = [];
afterAll(() => Promise.all(apis.map((api) => api.close())));

export const TOKEN = 'dapi-of-the-stand-in';

/** The Jobs API stand-in behind a recording proxy. Its tasks succeed at once, with no Spark, unless a `runner` is given. */
export async function startWorkspace(options: Partial<JobsApiOptions> = {}) {
  const tasks: Task[] = [];
  const runner: TaskRunner = async (task, signal) => (tasks.push(task), options.runner?.(task, signal));
  const api = await startJobsApi({ token: TOKEN, ...options, runner });
  apis.push(api);
  const proxy = await startProxy(api.url);
  return { proxy, tasks, env: { LAKEDROP_DATABRICKS_HOST: proxy.url, LAKEDROP_DATABRICKS_TOKEN: TOKEN } };
}

export const untilCancelled: TaskRunner = async (_, signal) => void (signal.aborted || (await once(signal, 'abort')));

/** The settings of each kind of compute and of lake access. */
export const SETUPS = {
  'a single node': {},
  'workers, a policy and a service principal': {
    LAKEDROP_DATABRICKS_WORKERS: '2',
    LAKEDROP_DATABRICKS_POLICY_ID: 'P1',
    LAKEDROP_SPARK_TENANT_ID: 'tenant',
    LAKEDROP_SPARK_CLIENT_ID: 'client',
    LAKEDROP_SPARK_SECRET_REFERENCE: '{{secrets/lake/key}}',
  },
  'an existing cluster': { LAKEDROP_DATABRICKS_CLUSTER_ID: '0101-abc' },
  serverless: { LAKEDROP_DATABRICKS_COMPUTE: 'serverless' },
};
