import { randomUUID } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { missingForSpark, sparkPython } from '../../local/spark/environment';
import type { TaskRunner } from '../../local/spark/task';
import { Workspace } from '../../shared/databricks';
import { JobsClient } from '../../shared/databricks/jobs';
import { hasEnded, hasSucceeded } from '../../shared/databricks/outcome';
import { asParameter } from '../../shared/databricks/parameters';
import { jobScript } from '../../shared/job-script';
import type { Location } from '../../shared/lake/lake';
import { fakeCredential } from './credential';
import { scratchDir } from './scratch';
import { describeWith } from './tools';

const { host, token } = JSON.parse(process.env.TEST_SPARK!);
const jobs = new JobsClient(new Workspace({ host, auth: { kind: 'token', token } }, fakeCredential));

/** Settings that point an app with a folder lake at the test run's one warm Spark. */
export const sparkEnv = { LAKEDROP_DATABRICKS_HOST: host as string, LAKEDROP_DATABRICKS_TOKEN: token as string };

/** Jobs of all test files take turns on one Spark, which a new machine must install first. */
const SPARK_TEST_SECONDS = 900;

export const describeWithSpark = (name: string, tests: () => void) =>
  describeWith(missingForSpark(), name, () => {
    jest.setTimeout(SPARK_TEST_SECONDS * 1000);
    beforeAll(() => sparkPython());
    tests();
  });

const spell = (text: string) => asParameter({ kind: 'file', path: text });

/** Runs a task on the test run's one warm Spark, which takes tasks in turn. */
export const sharedSpark: TaskRunner = async ({ file, widgets, conf, ...task }, signal) => {
  const spelled = Object.fromEntries(Object.entries(widgets ?? {}).map(([name, value]) => [name, spell(value)]));
  const work = widgets
    ? { notebook_task: { notebook_path: file, source: 'WORKSPACE' as const, base_parameters: spelled } }
    : { spark_python_task: { python_file: spell(file), parameters: task.arguments.map(spell) } };
  const cluster = {
    spark_version: 'local',
    node_type_id: 'local',
    num_workers: 1,
    data_security_mode: 'NONE' as const,
  };
  const { run_id } = await jobs.submit({
    run_name: 'test',
    idempotency_token: randomUUID(),
    queue: { enabled: true },
    timeout_seconds: SPARK_TEST_SECONDS,
    tasks: [{ task_key: 'test', ...work, new_cluster: { ...cluster, spark_conf: conf } }],
  });
  for (;;) {
    const run = await jobs.get(run_id);
    if (hasSucceeded(run)) return undefined;
    if (hasEnded(run)) {
      const { code = '', message = '' } = run.status?.termination_details ?? {};
      const output = await jobs.getOutput(run.tasks![0]!.run_id);
      return { code, error: output.error ?? message, trace: output.error_trace };
    }
    if (signal.aborted) await jobs.cancel(run_id);
    await sleep(25);
  }
};

/** Runs a Python file on Spark, and throws its error. */
export async function runPython(file: string, ...args: string[]) {
  const failure = await sharedSpark({ file, arguments: args, conf: {} }, new AbortController().signal);
  if (failure) throw new Error(failure.error.slice(0, 4000), { cause: failure.trace?.slice(0, 4000) });
}

/** The shipped job, as the one file that the app uploads. */
export async function jobFile() {
  const path = join(scratchDir(), 'job.py');
  await writeFile(path, await jobScript());
  return path;
}

/** Runs the shipped job on a spec in a folder lake, and throws Spark's error. */
export async function runSparkJob(spec: Location) {
  if (spec.kind !== 'file') throw new Error('For a lake on Azurite, wrap sharedSpark in withLakeMirror.');
  return runPython(await jobFile(), spec.path);
}
