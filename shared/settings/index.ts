import { join, resolve } from 'node:path';
import type { Engine } from '../pipeline/pipeline';
import { type DatabricksSettings, readDatabricksSettings } from './databricks';
import { type NotifySettings, readNotifySettings } from './notify';
import { type Environment, SettingsReader } from './reader';
import { type SignInSettings, readSignInSettings } from './sign-in';
import { type StatusSettings, readStatusSettings } from './status';
import { type LakeSettings, type StoreSettings, readLakeSettings, readStoreSettings } from './storage';
import { readTriggerSettings } from './trigger';
import { type WarehouseSettings, readWarehouseSettings } from './warehouse';

export interface Settings {
  /** The project folder, which holds `pipelines/`. */
  dir: string;
  /** Where the embedded parts keep their files. */
  stateDir: string;
  /** The user-assigned managed identity, where the app has one. */
  identityClientId?: string;
  lake: LakeSettings;
  store: StoreSettings;
  warehouse: WarehouseSettings;
  status: StatusSettings;
  databricks?: DatabricksSettings;
  notify: NotifySettings;
  signIn: SignInSettings;
  /** For pipelines that name none. */
  engine: Engine;
  /** How long a file must go unchanged before the watcher or the sweep takes it for complete. */
  quietMs: number;
  retentionMs: number;
  /** How long a run may go without progress before its pipeline counts as stuck. */
  stuckMs: number;
}

const DAY_MS = 86_400_000;

/** Checks every setting. The error names all that are missing or wrong. */
export function readSettings(env: Environment): Settings {
  const read = new SettingsReader(env);
  const dir = resolve(read.text('LAKEDROP_DIR') ?? '.');
  const lake = readLakeSettings(read);
  const databricks = readDatabricksSettings(read, lake);
  const settings: Settings = {
    dir,
    stateDir: resolve(read.text('LAKEDROP_STATE_DIR') ?? join(dir, '.lakedrop')),
    identityClientId: read.text('AZURE_CLIENT_ID'),
    lake,
    store: readStoreSettings(read),
    warehouse: readWarehouseSettings(read, lake),
    status: readStatusSettings(read),
    databricks,
    notify: readNotifySettings(read),
    signIn: readSignInSettings(read),
    engine: read.choice('LAKEDROP_ENGINE', ['embedded', 'spark']) ?? (databricks ? 'spark' : 'embedded'),
    quietMs: read.integer('LAKEDROP_QUIET_MS', lake.kind === 'folder' ? 2000 : 600_000, 0),
    retentionMs: read.integer('LAKEDROP_RETENTION_DAYS', 90) * DAY_MS,
    stuckMs: read.integer('LAKEDROP_STUCK_MINUTES', 30) * 60_000,
  };
  // Used where functions are registered, and checked here with the rest.
  readTriggerSettings(read);
  checkMix(settings, read);
  read.finish();
  return settings;
}

/** Parts mix freely, except where one could not reach another or would lose its state. */
function checkMix(settings: Settings, read: SettingsReader): void {
  if (settings.engine === 'spark' && !settings.databricks) {
    read.problem('LAKEDROP_DATABRICKS_HOST is missing: LAKEDROP_ENGINE is spark.');
  }
  // Azure sets this name. There the app runs on several machines, whose disks do not last.
  if (!read.text('WEBSITE_SITE_NAME')) return;
  if (settings.lake.kind === 'folder')
    read.problem('LAKEDROP_LAKE_ACCOUNT is missing: on Azure the lake cannot be a folder.');
  if (settings.warehouse.kind === 'duckdb') {
    read.problem('LAKEDROP_SQL_SERVER is missing: on Azure the warehouse cannot be a DuckDB file.');
  }
  if (settings.status.kind === 'file') {
    read.problem('LAKEDROP_EVENTHUB_NAMESPACE is missing: on Azure status events cannot go to a file.');
  }
}
