import { LakedropError, codeOf } from '../../shared/errors';
import { secret } from '../../shared/secrets';
import { Connection } from '../connection';
import { type Deployment, type DeploymentOptions, readDeployment } from '../deployment/deployment';
import { type Finding, failure, report } from '../deployment/findings';
import { checkApp } from '../doctor/app-check';
import { type Check, runCheck } from '../doctor/check';
import { checkWebhooks } from '../doctor/notify-checks';
import { checkDatabricks, checkDuckDb, checkHub, checkPipelines } from '../doctor/service-checks';
import { checkContainer, checkQueue, checkStore } from '../doctor/storage-checks';
import { WAREHOUSE_TIMEOUT_MS, checkWarehouse } from '../doctor/warehouse-check';
import { Exit, type ExitCode, type RemoteOptions } from '../options';
import { say } from '../output';

interface DoctorChoices {
  /** Send each webhook a test message. */
  notify?: boolean;
  /** For each check. */
  timeoutMs?: number;
}

/** Tries every service that the settings name, all at once. */
export async function diagnose(
  deployment: Deployment,
  { notify = false, timeoutMs }: DoctorChoices = {},
): Promise<Finding[]> {
  const { warehouse, databricks, status } = deployment.settings;
  const checks: Record<string, Check | undefined> = {
    pipelines: checkPipelines(deployment),
    duckdb: checkDuckDb,
    landing: checkContainer(deployment, 'landing'),
    staging: checkContainer(deployment, 'staging'),
    system: checkContainer(deployment, 'system'),
    'run store': checkStore(deployment),
    queue: checkQueue(deployment),
    warehouse: warehouse.kind === 'duckdb' ? undefined : checkWarehouse(deployment, warehouse),
    databricks: databricks && checkDatabricks(deployment, databricks),
    'event hub': status.kind === 'eventhubs' ? checkHub(deployment, status) : undefined,
    webhook: checkWebhooks(deployment, notify),
  };
  const timeoutOf = (part: string): number | undefined =>
    timeoutMs ?? (part === 'warehouse' ? WAREHOUSE_TIMEOUT_MS : undefined);
  const found = Object.entries(checks).flatMap(([part, check]) =>
    check ? runCheck(part, check, timeoutOf(part)) : [],
  );
  return [{ part: 'settings', status: 'ok', message: 'complete' }, ...(await Promise.all(found)).flat()];
}

async function askApp(options: RemoteOptions, url: string): Promise<Finding[]> {
  const base = await new Connection({ ...options, url }, 'read').open();
  return runCheck('app', checkApp(base, secret(options.key ?? process.env.LAKEDROP_KEY)));
}

export async function doctor(options: DeploymentOptions & RemoteOptions & DoctorChoices): Promise<ExitCode> {
  // This machine's settings say nothing about a deployed app.
  if (options.url !== undefined && options.settings === undefined) {
    if (options.notify) {
      throw new LakedropError('bad_call', "--notify needs the app's webhook settings. Give --settings too.");
    }
    return report(await askApp(options, options.url), options.json);
  }
  let deployment: Deployment;
  try {
    deployment = await readDeployment(options);
  } catch (error) {
    if (codeOf(error) !== 'bad_settings') throw error;
    report([failure('settings', error)], options.json);
    return Exit.wrongCall;
  }
  const url = options.url ?? deployment.url;
  if (url) say("Trying each service as you. Only the lines marked app show what the app's own identity can reach.");
  const findings = await Promise.all([diagnose(deployment, options), url ? askApp(options, url) : []]);
  return report(findings.flat(), options.json);
}
