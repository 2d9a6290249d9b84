import { fileURLToPath } from 'node:url';
import { ZodError } from 'zod';
import { parseExact, stringifyExact } from '../../shared/databricks/json';
import { messageOf } from '../../shared/errors';
import { JobRun } from './job-run';
import type { Answer, JobsApiOptions } from './jobs-api';
import { withLakeMirror } from './lake-mirror';
import { Refused } from './refused';
import * as requests from './requests';
import type { Task, TaskRunner } from './task';
import { WarmSpark } from './warm-spark';
import { USER_NAME, WorkspaceFiles } from './workspace-files';

/** The service, too, forgets old runs. */
const MAX_RUNS = 10_000;

/** The behaviour of the Jobs API 2.2, for runs of one task. */
export class JobsService {
  private readonly runs = new Map<string, JobRun>();
  private readonly byToken = new Map<string, JobRun>();
  private readonly files = new WorkspaceFiles();
  private readonly spark: WarmSpark;
  private readonly runner: TaskRunner;

  constructor(
    private readonly origin: string,
    private readonly options: JobsApiOptions,
  ) {
    this.spark = new WarmSpark(options.onProgress);
    const runner: TaskRunner = options.runner ?? ((task, signal) => this.spark.run(task, signal));
    this.runner = this.files.serve(options.lake ? withLakeMirror(options.lake, runner) : runner);
  }

  answer(method: string, url: URL, body: string): Answer {
    try {
      const input = method === 'GET' ? Object.fromEntries(url.searchParams) : parseExact(body);
      return { status: 200, json: stringifyExact(this.route(`${method} ${url.pathname}`, input)) };
    } catch (error) {
      const { status, errorCode, message } = asRefusal(error);
      return { status, json: JSON.stringify({ error_code: errorCode, message }) };
    }
  }

  page(runId: string): string | undefined {
    return this.runs.get(runId)?.page();
  }

  close(): Promise<void> {
    for (const run of this.runs.values()) run.cancel();
    return this.spark.close();
  }

  private route(route: string, input: unknown): object {
    switch (route) {
      case 'POST /api/2.2/jobs/runs/submit':
        return this.submit(input);
      case 'POST /api/2.2/jobs/run-now':
        return this.runNow(input);
      case 'GET /api/2.2/jobs/runs/get':
        return this.find(input).describe(this.origin);
      case 'GET /api/2.2/jobs/runs/get-output': {
        const { run_id } = requests.oneRun.parse(input);
        const run = [...this.runs.values()].find(({ taskRunId }) => `${taskRunId}` === run_id);
        if (run) return run.output(this.origin);
        this.find(input);
        throw new Refused("A job's run has no output of its own. Ask for that of each task's run.");
      }
      case 'POST /api/2.2/jobs/runs/cancel':
        this.find(input).cancel();
        return {};
      case 'GET /api/2.0/preview/scim/v2/Me':
        return { userName: USER_NAME };
      case 'GET /api/2.0/workspace/get-status':
        return this.files.status(input);
      case 'POST /api/2.0/workspace/mkdirs':
        return this.files.makeFolders(input);
      case 'POST /api/2.0/workspace/import':
        return this.files.import(input);
      default:
        throw new Refused(`No API found for '${route}'`, 'ENDPOINT_NOT_FOUND', 404);
    }
  }

  private submit(input: unknown): object {
    const { tasks, run_name, idempotency_token, timeout_seconds } = requests.submit.parse(input);
    const [{ task_key, spark_python_task: script, notebook_task: notebook, new_cluster }] = tasks;
    // The other keys describe a cluster, and this one is running already.
    const conf = Object.entries(new_cluster?.spark_conf ?? {}).filter(([key]) => /^(fs|spark\.sql)\./.test(key));
    return this.start(idempotency_token, new JobRun(run_name, task_key), timeout_seconds, {
      file: script?.python_file ?? notebook?.notebook_path ?? '',
      arguments: script?.parameters ?? [],
      widgets: notebook?.base_parameters,
      conf: Object.fromEntries(conf),
    });
  }

  private runNow(input: unknown): object {
    const { job_id, job_parameters, idempotency_token } = requests.runNow.parse(input);
    const file = this.options.jobs?.[job_id];
    if (!file) throw new Refused(`Job ${job_id} does not exist.`);
    const task = { file, arguments: [], widgets: job_parameters, conf: {} };
    return this.start(idempotency_token, new JobRun(`Job ${job_id}`, 'main'), 0, task);
  }

  private start(token: string | undefined, run: JobRun, timeoutSeconds: number, task: Task): object {
    const earlier = token ? this.byToken.get(token) : undefined;
    if (earlier) return { run_id: earlier.id };

    const resolve = (value: string): string =>
      value.startsWith('file:') ? fileURLToPath(value) : value.replace(/\{\{\s*(job\.)?run_id\s*\}\}/g, `${run.id}`);
    const widgets =
      task.widgets && Object.entries(task.widgets).map(([name, value]) => [name, resolve(value)] as const);
    const resolved = {
      ...task,
      file: resolve(task.file),
      arguments: task.arguments.map(resolve),
      widgets: widgets && Object.fromEntries(widgets),
    };
    run.start(resolved, this.runner, timeoutSeconds);
    this.runs.set(`${run.id}`, run);
    if (token) this.byToken.set(token, run);
    for (const kept of [this.runs, this.byToken]) if (kept.size > MAX_RUNS) kept.delete(kept.keys().next().value ?? '');
    return { run_id: run.id };
  }

  private find(input: unknown): JobRun {
    const { run_id } = requests.oneRun.parse(input);
    const run = this.runs.get(run_id);
    if (!run) throw new Refused(`Run ${run_id} does not exist.`);
    return run;
  }
}

function asRefusal(error: unknown): Refused {
  if (error instanceof Refused) return error;
  if (!(error instanceof ZodError)) return new Refused(messageOf(error), 'MALFORMED_REQUEST');
  return new Refused(error.issues.map(({ path, message }) => `${path.join('.') || 'request'}: ${message}`).join('; '));
}
