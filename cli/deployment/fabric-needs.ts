import type { CredentialSource } from '../../shared/credential';
import { LakedropError, codeOf } from '../../shared/errors';
import { Lazy } from '../../shared/lazy';
import type { FabricSettings } from '../../shared/settings/warehouse';
import { fabricIdentity } from '../../shared/warehouse/fabric/adapter';
import { FabricApi } from '../../shared/warehouse/fabric/rest-api';
import { addressOf } from '../../shared/warehouse/tds/config';
import type { Need } from './need';

interface RoleAssignment {
  id: string;
  principal: { id: string };
  role: string;
}

/** The least role that may make tables and write rows, then those above it. */
const ROLE = 'Contributor';
const SUFFICIENT = [ROLE, 'Member', 'Admin'];

const same = (one = '', other = ''): boolean => one.toLowerCase() === other.toLowerCase();

/** The settings name only a host and a warehouse, so the caller's workspaces are searched for the one that has both. */
async function findWorkspace(api: FabricApi, settings: FabricSettings, signal: AbortSignal): Promise<string> {
  const { server, database } = addressOf(settings.sql);
  type Warehouse = { id?: string; displayName?: string; properties?: { connectionString?: string } };
  for await (const { id } of api.list<{ id: string }>('/v1/workspaces', signal)) {
    const path = `/v1/workspaces/${encodeURIComponent(id)}`;
    try {
      for await (const warehouse of api.list<Warehouse>(`${path}/warehouses`, signal)) {
        const isNamed = same(warehouse.displayName, database) || same(warehouse.id, database);
        if (isNamed && same(warehouse.properties?.connectionString?.split(',')[0], server)) return path;
      }
    } catch (error) {
      // A workspace without a Fabric capacity lists no warehouses.
      if (codeOf(error) !== 'fabric_forbidden') throw error;
    }
  }
  throw new LakedropError(
    'fabric_forbidden',
    `None of your workspaces has a warehouse ${database} at ${server}. Check LAKEDROP_SQL_SERVER and ` +
      "LAKEDROP_SQL_DATABASE. A lakehouse's SQL endpoint cannot be loaded.",
  );
}

/** Fabric has no CREATE USER: access is a role in the warehouse's workspace. None where the app's identity is unknown. */
export function fabricNeeds(
  settings: FabricSettings,
  credential: CredentialSource,
  principalId: string | undefined,
  signal: AbortSignal,
): Need[] {
  if (!principalId) return [];
  const api = new FabricApi(settings.api, fabricIdentity(settings, credential));
  const assignments = new Lazy(async () => `${await findWorkspace(api, settings, signal)}/roleAssignments`);
  const find = async (): Promise<RoleAssignment | undefined> => {
    for await (const one of api.list<RoleAssignment>(await assignments.get(), signal)) {
      if (same(one.principal.id, principalId)) return one;
    }
    return undefined;
  };
  return [
    {
      what: `the app's role ${ROLE} in the Fabric workspace`,
      isMet: async () => SUFFICIENT.includes((await find())?.role ?? ''),
      async meet() {
        const [path, lesser] = [await assignments.get(), await find()];
        if (lesser) await api.call('PATCH', `${path}/${encodeURIComponent(lesser.id)}`, signal, { role: ROLE });
        else
          await api.call('POST', path, signal, {
            principal: { id: principalId, type: 'ServicePrincipal' },
            role: ROLE,
          });
      },
    },
  ];
}
