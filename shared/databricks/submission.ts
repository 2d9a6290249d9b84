import { createHash } from 'node:crypto';
import type { Compute, DatabricksSettings, LakeAccess } from '../settings/databricks';
import type { ClusterSpec, RunNow, SubmitRun, TaskCompute, TaskWork } from './jobs';

const MAX_TOKEN_LENGTH = 64;
const MAX_NAME_LENGTH = 200;
const ENVIRONMENT = 'lakedrop';
/** The orchestrator cancels a job at its deadline. The workspace's own limit is for when the app is gone. */
const TIMEOUT_GRACE_SECONDS = 300;

function start(token: string): Pick<SubmitRun, 'idempotency_token' | 'queue'> {
  const fitting = token.length <= MAX_TOKEN_LENGTH ? token : createHash('sha256').update(token).digest('hex');
  // Without the queue, a run over the workspace's limit is skipped.
  return { idempotency_token: fitting, queue: { enabled: true } };
}

function lakeConf(access: LakeAccess, dfsHost: string | undefined): Record<string, string> {
  if (access.kind === 'unity-catalog' || !dfsHost) return {};
  const settings = {
    'auth.type': 'OAuth',
    'oauth.provider.type': 'org.apache.hadoop.fs.azurebfs.oauth2.ClientCredsTokenProvider',
    'oauth2.client.id': access.clientId,
    'oauth2.client.secret': access.secretReference,
    'oauth2.client.endpoint': `https://login.microsoftonline.com/${access.tenantId}/oauth2/token`,
  };
  // The plain keys reach the session, and the others reach code that uses Hadoop directly, as an own job may.
  return Object.fromEntries(
    ['', 'spark.hadoop.'].flatMap((prefix) =>
      Object.entries(settings).map(([key, value]) => [`${prefix}fs.azure.account.${key}.${dfsHost}`, value]),
    ),
  );
}

function jobCluster(compute: Compute & { kind: 'job-cluster' }, access: LakeAccess, dfsHost?: string): ClusterSpec {
  const alone = compute.workers === 0;
  return {
    spark_version: compute.runtime,
    node_type_id: compute.nodeType,
    num_workers: compute.workers,
    data_security_mode: 'SINGLE_USER',
    ...(compute.policyId && { policy_id: compute.policyId, apply_policy_default_values: true }),
    // Without these three, a cluster that has no workers never runs a Spark task.
    ...(alone && { custom_tags: { ResourceClass: 'SingleNode' } }),
    spark_conf: {
      ...(alone && { 'spark.master': 'local[*]', 'spark.databricks.cluster.profile': 'singleNode' }),
      ...lakeConf(access, dfsHost),
    },
  };
}

function taskCompute({ compute, lakeAccess }: DatabricksSettings, work: TaskWork, dfsHost?: string): TaskCompute {
  switch (compute.kind) {
    case 'job-cluster':
      return { new_cluster: jobCluster(compute, lakeAccess, dfsHost) };
    case 'existing-cluster':
      return { existing_cluster_id: compute.clusterId };
    case 'serverless':
      // A notebook carries its own environment.
      return 'notebook_task' in work ? {} : { environment_key: ENVIRONMENT };
  }
}

/** The body of a one-time run. `dfsHost` is the lake's, where it is on Azure. */
export function submitBody(
  settings: DatabricksSettings,
  job: { token: string; name: string; work: TaskWork; dfsHost?: string },
): SubmitRun {
  const { compute } = settings;
  const task = { task_key: 'transform', ...job.work, ...taskCompute(settings, job.work, job.dfsHost) };
  return {
    ...start(job.token),
    run_name: [...job.name].slice(0, MAX_NAME_LENGTH).join(''),
    timeout_seconds: Math.ceil(settings.jobTimeoutMs / 1000) + TIMEOUT_GRACE_SECONDS,
    tasks: [task],
    ...(compute.kind === 'serverless' &&
      task.environment_key && {
        environments: [{ environment_key: ENVIRONMENT, spec: { environment_version: compute.environmentVersion } }],
      }),
  };
}

/** The body of a run of a saved job, which has its own compute. */
export function runNowBody(token: string, jobId: string, parameters: Record<string, string>): RunNow {
  return { ...start(token), job_id: BigInt(jobId), job_parameters: parameters };
}
