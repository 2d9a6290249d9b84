import { Workspace, type WorkspaceRequest, refusalOf } from '../../shared/databricks';
import { LakedropError } from '../../shared/errors';
import { storageEndpoints } from '../../shared/settings/connection-string';
import type { Compute, DatabricksSettings } from '../../shared/settings/databricks';
import type { LakeSettings } from '../../shared/settings/storage';
import type { Deployment } from './deployment';
import type { Need } from './need';

type Call = <T>(
  method: WorkspaceRequest['method'],
  path: string,
  rest?: Pick<WorkspaceRequest, 'query' | 'body'>,
) => Promise<T>;

interface Principal {
  id: string;
  entitlements?: { value: string }[];
}

const PRINCIPALS = '/api/2.0/preview/scim/v2/ServicePrincipals';
const CATALOG = '/api/2.1/unity-catalog';

/** For `catch`: a missing object becomes undefined. */
function orAbsent(error: unknown): undefined {
  if (refusalOf(error)?.status !== 404) throw error;
  return undefined;
}

function principalNeeds(call: Call, applicationId: string, displayName: string, compute: Compute): Need[] {
  const find = async (): Promise<Principal | undefined> => {
    const query = { filter: `applicationId eq ${JSON.stringify(applicationId)}` };
    return (await call<{ Resources?: Principal[] }>('GET', PRINCIPALS, { query })).Resources?.[0];
  };
  const entitlement = (value: string): Need => ({
    what: `its entitlement ${value}`,
    isMet: async () => (await find())?.entitlements?.some((one) => one.value === value) ?? false,
    meet: async () =>
      call('PATCH', `${PRINCIPALS}/${(await find())?.id}`, {
        body: {
          schemas: ['urn:ietf:params:scim:api:messages:2.0:PatchOp'],
          Operations: [{ op: 'add', path: 'entitlements', value: [{ value }] }],
        },
      }),
  });
  const permission = (kind: string, id: string, [least = '', ...higher]: string[]): Need => {
    const path = `/api/2.0/permissions/${kind}/${encodeURIComponent(id)}`;
    type Entry = { service_principal_name?: string; all_permissions?: { permission_level: string }[] };
    return {
      what: `its permission ${least} on ${id}`,
      async isMet() {
        const { access_control_list: entries = [] } = await call<{ access_control_list?: Entry[] }>('GET', path);
        const own = entries.find((entry) => entry.service_principal_name === applicationId)?.all_permissions ?? [];
        return own.some(({ permission_level: level }) => [least, ...higher].includes(level));
      },
      // PATCH adds to the list, where PUT would replace it.
      meet: () =>
        call('PATCH', path, {
          body: { access_control_list: [{ service_principal_name: applicationId, permission_level: least }] },
        }),
    };
  };

  const schemas = ['urn:ietf:params:scim:schemas:core:2.0:ServicePrincipal'];
  const needs: Need[] = [
    {
      what: `the service principal ${displayName}`,
      isMet: async () => (await find()) !== undefined,
      meet: () => call('POST', PRINCIPALS, { body: { schemas, applicationId, displayName, active: true } }),
    },
    entitlement('workspace-access'),
  ];
  if (compute.kind === 'serverless') return needs;
  if (compute.kind === 'existing-cluster') {
    return [...needs, permission('clusters', compute.clusterId, ['CAN_RESTART', 'CAN_MANAGE'])];
  }
  const { policyId } = compute;
  return [
    ...needs,
    policyId ? permission('cluster-policies', policyId, ['CAN_USE']) : entitlement('allow-cluster-create'),
  ];
}

/** Names are shared by all workspaces of a region, so one that is taken may be someone else's. */
function requireSame(what: string, found: string | undefined, wanted: string): true {
  const plain = (text = ''): string => text.toLowerCase().replace(/\/$/, '');
  if (plain(found) === plain(wanted)) return true;
  const message = `Unity Catalog has ${what} already, for ${found ?? 'something else'} and not ${wanted}.`;
  throw new LakedropError('setup_conflict', `${message} Rename or remove it, and run setup again.`);
}

function lakeNeeds(call: Call, lake: LakeSettings & { kind: 'azure' }, connectorId: string, principal: string): Need[] {
  const { account, dfsHost } = storageEndpoints(lake.storage);
  const credential = `lakedrop_${account}`;
  const credentialNeed: Need = {
    what: `the storage credential ${credential}`,
    async isMet() {
      type Found = { azure_managed_identity?: { access_connector_id?: string } };
      const found = await call<Found>('GET', `${CATALOG}/storage-credentials/${credential}`).catch(orAbsent);
      return !!found && requireSame(this.what, found.azure_managed_identity?.access_connector_id, connectorId);
    },
    meet: () =>
      call('POST', `${CATALOG}/storage-credentials`, {
        body: { name: credential, azure_managed_identity: { access_connector_id: connectorId } },
      }),
  };

  const locationNeeds = (container: string): Need[] => {
    const name = `${credential}_${container.replaceAll('-', '_')}`;
    const url = `abfss://${container}@${dfsHost}/`;
    const readOnly = container !== lake.staging;
    const privileges = readOnly ? ['READ_FILES'] : ['READ_FILES', 'WRITE_FILES'];
    const grants = `${CATALOG}/permissions/external_location/${name}`;
    const location: Need = {
      what: `the external location ${name}`,
      async isMet() {
        const found = await call<{ url?: string }>('GET', `${CATALOG}/external-locations/${name}`).catch(orAbsent);
        return !!found && requireSame(this.what, found.url, url);
      },
      // File events would need roles on the whole account, and Lakedrop has its own.
      meet: () =>
        call('POST', `${CATALOG}/external-locations`, {
          body: { name, url, credential_name: credential, read_only: readOnly, enable_file_events: false },
        }),
    };
    const grant: Need = {
      what: `${privileges.join(' and ')} on ${name}`,
      async isMet() {
        type Found = { privilege_assignments?: { privileges?: string[] }[] };
        const found = await call<Found>('GET', grants, { query: { principal } }).catch(orAbsent);
        const held = found?.privilege_assignments?.flatMap((one) => one.privileges ?? []) ?? [];
        return held.includes('ALL_PRIVILEGES') || privileges.every((privilege) => held.includes(privilege));
      },
      meet: () => call('PATCH', grants, { body: { changes: [{ principal, add: privileges }] } }),
    };
    return [location, grant];
  };
  return [credentialNeed, ...[lake.landing, lake.staging, lake.system].flatMap(locationNeeds)];
}

/** None where the app's principal is unknown, and none for the lake without an access connector. */
export function databricksNeeds(deployment: Deployment, databricks: DatabricksSettings, signal: AbortSignal): Need[] {
  const { host, auth, compute, lakeAccess } = databricks;
  const { identity, accessConnectorId, settings } = deployment;
  const principal = auth.kind === 'oauth' ? auth.clientId : identity.clientId;
  if (!principal) return [];

  // An OAuth secret in the settings is the app's, and the app cannot give itself rights.
  const workspace = new Workspace(
    { host, auth: auth.kind === 'oauth' ? { kind: 'entra' } : auth },
    deployment.credential,
    deployment.databricksId,
  );
  const call: Call = (method, path, rest) => workspace.request({ method, path, signal, ...rest });
  const needs = principalNeeds(call, principal, identity.name ?? 'lakedrop', compute);
  if (!accessConnectorId || settings.lake.kind !== 'azure' || lakeAccess.kind !== 'unity-catalog') return needs;
  return [...needs, ...lakeNeeds(call, settings.lake, accessConnectorId, principal)];
}
