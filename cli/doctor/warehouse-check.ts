import { codeOf } from '../../shared/errors';
import type { FabricSettings, TdsSettings } from '../../shared/settings/warehouse';
import type { Deployment } from '../deployment/deployment';
import { settleAll } from '../deployment/need';
import type { Database } from '../deployment/warehouse-needs';
import { ROLES, SELECT_FABRIC_FACTS, selectOwnRoles } from '../deployment/warehouse-sql';
import type { Check } from './check';

/** A cold Fabric endpoint and a paused serverless database each need a minute or more to take a login. */
export const WAREHOUSE_TIMEOUT_MS = 150_000;

type Note = Parameters<Check>[0];

/** Returns whether the caller can see what `setup` makes: only an owner sees other users' rights and the master key. */
async function checkRoles({ run }: Database, note: Note): Promise<boolean> {
  const [isOwner, ...isMember] = ((await run(selectOwnRoles(['db_owner', ...ROLES])))[0] ?? []).map(Number);
  if (isOwner) return true;
  const lacking = ROLES.filter((_role, at) => !isMember[at]).join(', ');
  const message = lacking
    ? `This login is not in ${lacking}. If it is the app's, and has no grants to the same effect, add it to them.`
    : 'This login has the roles that the app needs. Run doctor as an admin to check the rest of the setup.';
  note({ status: lacking ? 'warning' : 'ok', message });
  return false;
}

async function checkFabric(
  { run, credential }: Database,
  settings: FabricSettings,
  note: Note,
  signal: AbortSignal,
): Promise<void> {
  const [[mayCreate, collation] = []] = await run(SELECT_FABRIC_FACTS);
  note({ status: 'ok', message: `its collation is ${String(collation)}` });
  if (!Number(mayCreate)) {
    note({
      status: 'warning',
      message: "This login may not make tables. If it is the app's, give it the Contributor role.",
    });
  }
  const { fabricIdentity } = await import('../../shared/warehouse/fabric/adapter');
  const { FabricApi } = await import('../../shared/warehouse/fabric/rest-api');
  await new FabricApi(settings.api, fabricIdentity(settings, credential)).call('GET', '/v1/workspaces', signal);
  note({ status: 'ok', message: "Fabric's REST API takes the sign-in, as COPY INTO needs" });
}

export function checkWarehouse({ credential, identity }: Deployment, settings: TdsSettings): Check {
  return async (note, signal) => {
    const { logIn, warehouseNeeds, withDatabase } = await import('../deployment/warehouse-needs');
    await withDatabase(settings, credential, signal, async (database) => {
      await logIn(database);
      note({ status: 'ok', message: `the ${settings.kind} database takes the login` });
      if (settings.kind === 'fabric') await checkFabric(database, settings, note, signal);
      else if (!(await checkRoles(database, note))) return;
      try {
        for await (const finding of settleAll('warehouse', warehouseNeeds(database, identity, { signal }), 'check'))
          note(finding);
      } catch (error) {
        if (codeOf(error) !== 'fabric_forbidden') throw error;
        note({
          status: 'warning',
          message: "You may not see the app's role. Run doctor as an Admin or Member of the workspace.",
        });
      }
    });
  };
}
