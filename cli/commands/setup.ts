import { LakedropError } from '../../shared/errors';
import type { DatabricksSettings } from '../../shared/settings/databricks';
import type { TdsSettings } from '../../shared/settings/warehouse';
import { databricksNeeds } from '../deployment/databricks-needs';
import { type Deployment, type DeploymentOptions, readDeployment } from '../deployment/deployment';
import { type Finding, failure, report } from '../deployment/findings';
import { type Firewall, throughFirewall } from '../deployment/firewall';
import { type Mode, settleAll } from '../deployment/need';
import { logIn, warehouseNeeds, withDatabase } from '../deployment/warehouse-needs';
import type { ExitCode } from '../options';
import { say } from '../output';

export interface SetupChoices {
  only?: 'warehouse' | 'databricks';
  dryRun?: boolean;
  openFirewall?: boolean;
  snapshotReads?: boolean;
  /** Replaces parts of how the firewall is reached. */
  firewall?: Partial<Firewall>;
}

const PART_TIMEOUT_MS = 15 * 60_000;

const modeOf = ({ dryRun }: SetupChoices): Mode => (dryRun ? 'plan' : 'make');

function leftOut(part: string, what: string, setting: string): Finding {
  return { part, status: 'warning', message: `Left out: ${what}, since ${setting} is not set.` };
}

async function setUpWarehouse(
  { credential, identity, sqlServerId }: Deployment,
  settings: TdsSettings,
  choices: SetupChoices,
  findings: Finding[],
): Promise<void> {
  const signal = AbortSignal.timeout(PART_TIMEOUT_MS);
  if (settings.kind === 'fabric') {
    if (!identity.principalId) findings.push(leftOut('warehouse', "the app's role", 'LAKEDROP_IDENTITY_PRINCIPAL_ID'));
  } else if (!identity.name && 'server' in settings.sql) {
    // A connection string brings its own login.
    findings.push(leftOut('warehouse', "the app's user", 'LAKEDROP_IDENTITY_NAME'));
  }
  await withDatabase(settings, credential, signal, async (database) => {
    const work = async (): Promise<void> => {
      await logIn(database);
      const needs = warehouseNeeds(database, identity, { snapshotReads: choices.snapshotReads, signal });
      for await (const finding of settleAll('warehouse', needs, modeOf(choices))) findings.push(finding);
    };
    if (!choices.openFirewall || choices.dryRun || !sqlServerId) return work();
    const firewall = { serverId: sqlServerId, credential, onProgress: say, ...choices.firewall };
    return throughFirewall(firewall, () => logIn(database), work);
  });
}

async function setUpDatabricks(
  deployment: Deployment,
  settings: DatabricksSettings,
  choices: SetupChoices,
  findings: Finding[],
): Promise<void> {
  const needs = databricksNeeds(deployment, settings, AbortSignal.timeout(PART_TIMEOUT_MS));
  if (needs.length === 0) findings.push(leftOut('databricks', 'everything', 'LAKEDROP_IDENTITY_CLIENT_ID'));
  else if (!deployment.accessConnectorId && settings.lakeAccess.kind === 'unity-catalog') {
    findings.push(leftOut('databricks', 'the external locations', 'LAKEDROP_ACCESS_CONNECTOR_ID'));
  }
  for await (const finding of settleAll('databricks', needs, modeOf(choices))) findings.push(finding);
}

/** A part that fails does not keep the other from being set up. */
export async function setUp(deployment: Deployment, choices: SetupChoices = {}): Promise<Finding[]> {
  const { warehouse, databricks } = deployment.settings;
  const parts: [string, (findings: Finding[]) => Promise<void>][] = [];
  if (warehouse.kind !== 'duckdb' && choices.only !== 'databricks') {
    parts.push(['warehouse', (findings) => setUpWarehouse(deployment, warehouse, choices, findings)]);
  }
  if (databricks && choices.only !== 'warehouse') {
    parts.push(['databricks', (findings) => setUpDatabricks(deployment, databricks, choices, findings)]);
  }
  if (parts.length === 0) {
    throw new LakedropError(
      'bad_settings',
      `These settings name no ${choices.only ?? 'SQL server or Databricks workspace'} to set up. ` +
        'For a deployment, run: azd env get-values | lakedrop setup --settings -',
    );
  }
  const findings: Finding[] = [];
  for (const [part, work] of parts) await work(findings).catch((error: unknown) => findings.push(failure(part, error)));
  return findings;
}

export async function setup(options: DeploymentOptions & SetupChoices): Promise<ExitCode> {
  return report(await setUp(await readDeployment(options), options), options.json);
}
