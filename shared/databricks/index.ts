import type { CredentialSource } from '../credential';
import { type Fault, LakedropError, toFault } from '../errors';
import type { Lake, Location } from '../lake/lake';
import type { OwnJob } from '../pipeline/pipeline';
import type { DatabricksSettings } from '../settings/databricks';
import { refusalOf } from './http';
import { type JobRun, JobsClient, type RunOutput, type TaskWork } from './jobs';
import { failedTask, faultOf, hasEnded, hasSucceeded } from './outcome';
import { asParameter, ownParameters, plainInput } from './parameters';
import { placeScript } from './script';
import { runNowBody, submitBody } from './submission';
import { Workspace } from './workspace';

export { type Refusal, refusalOf } from './http';
export { Workspace, type WorkspaceRequest } from './workspace';

export interface Job {
  /** The same for every repeat of one attempt's submission, and different for a new attempt. */
  token: string;
  name: string;
  task: { spec: Location } | { own: OwnJob; input: Location; output: Location };
}

export type JobState = { url: string | null } & (
  { state: 'running' } | { state: 'succeeded' } | { state: 'failed'; fault: Fault }
);

/** The workspace answers 400, not 404, for a run that it does not know. */
function isUnknownRun(error: unknown): boolean {
  const refusal = refusalOf(error);
  if (!refusal?.errorCode || ![400, 404].includes(refusal.status)) return false;
  return refusal.errorCode === 'RESOURCE_DOES_NOT_EXIST' || /does not exist/i.test(refusal.message);
}

/** Runs transforms as Databricks jobs. A fault of a call is thrown; a fault of the job is returned by `poll`. */
export class Databricks {
  private readonly workspace: Workspace;
  private readonly jobs: JobsClient;
  /** Where the script is in the workspace. Forgotten when a job fails, in case someone removed it. */
  private script?: string;

  constructor(
    private readonly settings: DatabricksSettings,
    private readonly lake: Lake,
    credential: CredentialSource,
  ) {
    this.workspace = new Workspace(settings, credential);
    this.jobs = new JobsClient(this.workspace);
  }

  /** Returns the run's id. Repeating the call with the same token starts no second job. */
  async submit({ token, name, task }: Job, signal?: AbortSignal): Promise<string> {
    let work: TaskWork;
    if ('spec' in task) {
      const script = (this.script ??= await placeScript(this.workspace, signal));
      work = { spark_python_task: { python_file: script, parameters: [asParameter(task.spec)] } };
    } else {
      const input = await plainInput(this.lake, task.input, task.output, signal);
      const parameters = ownParameters(task.own.parameters, input, task.output);
      if ('id' in task.own) {
        return String((await this.jobs.runNow(runNowBody(token, task.own.id, parameters), signal)).run_id);
      }
      work = { notebook_task: { notebook_path: task.own.notebook, source: 'WORKSPACE', base_parameters: parameters } };
    }
    const place = 'spec' in task ? task.spec : task.output;
    const dfsHost = place.kind === 'azure' ? /@([^/]+)/.exec(place.abfssUrl)?.[1] : undefined;
    return String((await this.jobs.submit(submitBody(this.settings, { token, name, work, dfsHost }), signal)).run_id);
  }

  async poll(runId: string, signal?: AbortSignal): Promise<JobState> {
    let run: JobRun;
    try {
      run = await this.jobs.get(runId, signal);
    } catch (error) {
      if (!isUnknownRun(error)) throw error;
      const lost = new LakedropError('job_lost', `The workspace no longer knows run ${runId}.`, { retryable: true });
      return { url: null, state: 'failed', fault: toFault(lost) };
    }
    const url = /^https?:\/\//.test(run.run_page_url ?? '') ? (run.run_page_url ?? null) : null;
    if (!hasEnded(run)) return { url, state: 'running' };
    if (hasSucceeded(run)) return { url, state: 'succeeded' };

    this.script = undefined;
    const task = failedTask(run);
    // Some tasks have no output. The run's own message must then do.
    const output = task && (await this.jobs.getOutput(task.run_id, signal).catch((): RunOutput => ({})));
    return { url, state: 'failed', fault: faultOf(run, task, output ?? {}) };
  }

  /** Asks the run to stop; `poll` shows when it has. A run that is over or unknown is no error. */
  async cancel(runId: string, signal?: AbortSignal): Promise<void> {
    await this.jobs.cancel(runId, signal).catch((error: unknown) => {
      if (!isUnknownRun(error) && refusalOf(error)?.errorCode !== 'INVALID_STATE') throw error;
    });
  }
}
