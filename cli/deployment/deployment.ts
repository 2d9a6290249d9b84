import { type CredentialSource, createCredential } from '../../shared/credential';
import { LakedropError } from '../../shared/errors';
import { Lazy } from '../../shared/lazy';
import { type Settings, readSettings } from '../../shared/settings';
import type { Environment } from '../../shared/settings/reader';
import type { CommonOptions } from '../options';
import { parseValues, readValues } from './settings-file';

export interface DeploymentOptions extends CommonOptions {
  /** A file of settings, or `-`, in place of the environment. */
  settings?: string;
}

/** An app as `setup` and `doctor` see it from outside: its settings, and what infra/ made for it. */
export interface Deployment {
  settings: Settings;
  env: Environment;
  /** Of the person at this machine, never the app's. */
  credential: CredentialSource;
  /** The app's managed identity. */
  identity: { name?: string; clientId?: string; principalId?: string };
  accessConnectorId?: string;
  /** Only of a workspace that infra/ made. */
  databricksId?: string;
  /** Only of a server that infra/ made. */
  sqlServerId?: string;
  url?: string;
}

/** They are paths on the machine that the settings came from. */
const PLACES = ['LAKEDROP_DIR', 'LAKEDROP_STATE_DIR'];

/** Only Azure resolves a Key Vault reference, so the value must come from this machine's environment. */
function resolveReferences(env: Environment, local: Environment): void {
  const references = Object.keys(env).filter((name) =>
    /^(LAKEDROP_|AzureWebJobs).*=@Microsoft\.KeyVault\(/.test(`${name}=${env[name]}`),
  );
  const lacking = references.filter((name) => !local[name]);
  if (lacking.length > 0) {
    const message = `Only Azure can read a Key Vault reference. Set ${lacking.join(' and ')} in this shell.`;
    throw new LakedropError('bad_settings', message);
  }
  for (const name of references) env[name] = local[name];
}

/** The templates made whoever signed in to azd the admin, and `az` may be signed in as someone else. */
async function azdCredential(tenantId: string | undefined): ReturnType<CredentialSource> {
  return new (await import('@azure/identity')).AzureDeveloperCliCredential({ tenantId });
}

export async function readDeployment(
  options: DeploymentOptions,
  local: Environment = process.env,
): Promise<Deployment> {
  const fromFile = options.settings !== undefined;
  const given = options.settings === undefined ? local : await readValues(options.settings);
  const deployed = given.LAKEDROP_APP_SETTINGS;
  const env: Environment = { ...(deployed ? parseValues(deployed, 'LAKEDROP_APP_SETTINGS') : given) };
  if (fromFile || deployed) for (const name of PLACES) delete env[name];
  resolveReferences(env, local);
  // Azure sets this name, and with it the settings refuse parts that only work on one machine.
  if (deployed) env.WEBSITE_SITE_NAME = given.LAKEDROP_FUNCTION_APP ?? 'deployed';

  const fact = (name: string): string | undefined => (given[name] || local[name])?.trim() || undefined;
  const credential = new Lazy(() =>
    deployed ? azdCredential(fact('AZURE_TENANT_ID')) : createCredential(local.AZURE_CLIENT_ID),
  );
  return {
    settings: readSettings({ ...env, LAKEDROP_DIR: options.dir }),
    env,
    credential: () => credential.get(),
    identity: {
      name: fact('LAKEDROP_IDENTITY_NAME'),
      clientId: fact('LAKEDROP_IDENTITY_CLIENT_ID'),
      principalId: fact('LAKEDROP_IDENTITY_PRINCIPAL_ID'),
    },
    databricksId: fact('LAKEDROP_DATABRICKS_ID'),
    accessConnectorId: fact('LAKEDROP_ACCESS_CONNECTOR_ID'),
    sqlServerId: fact('LAKEDROP_SQL_SERVER_ID'),
    url: fact('LAKEDROP_URL'),
  };
}
