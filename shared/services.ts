import { setMaxListeners } from 'node:events';
import { join } from 'node:path';
import { type CredentialSource, createCredential } from './credential';
import type { Databricks } from './databricks';
import { LakedropError, messageOf } from './errors';
import { FolderLake } from './lake/folder-lake';
import type { Lake } from './lake/lake';
import { Lazy } from './lazy';
import { Log } from './log';
import { Notifier } from './notify/notifier';
import { Catalog } from './pipeline/catalog';
import { RunStore } from './runs/store';
import type { Table } from './store/table';
import { type Settings, readSettings } from './settings';
import { SIGN_IN_NOT_ENFORCED } from './settings/sign-in';
import { FileSink } from './status/file-sink';
import { Relay } from './status/outbox';
import type { StatusSink } from './status/status';
import { openWarehouse } from './warehouse';
import type { Warehouse } from './warehouse/warehouse';

/** The parts that the settings chose. None connects before it is used. */
export interface Services {
  settings: Settings;
  catalog: Catalog;
  lake: Lake;
  runs: RunStore;
  relay: Relay;
  notifier: Notifier;
  warehouse(): Promise<Warehouse>;
  databricks(): Promise<Databricks>;
  /** Aborts when the app is shutting down. */
  stopping: AbortSignal;
  close(): Promise<void>;
}

/** How long shutting down waits for status events and messages to go out. */
const RELAY_GRACE_MS = 3000;

export async function openLake({ lake, dir, stateDir }: Settings, credential: CredentialSource): Promise<Lake> {
  if (lake.kind === 'folder') return new FolderLake(join(dir, 'landing'), stateDir);
  return new (await import('./lake/azure-lake')).AzureLake(lake, credential);
}

export async function openTable({ store, stateDir }: Settings, credential: CredentialSource): Promise<Table> {
  if (store.kind === 'file') return new (await import('./store/file-table')).FileTable(join(stateDir, 'runs.mdb'));
  return new (await import('./store/azure-table')).AzureTable(store, credential);
}

export async function openSink({ status, stateDir }: Settings, credential: CredentialSource): Promise<StatusSink> {
  if (status.kind === 'file') return new FileSink(join(stateDir, 'status.jsonl'));
  return new (await import('./status/event-hub-sink')).EventHubSink(status, credential);
}

/** What is wrong with settings that no load depends on. These are reported, and do not stop the app. */
export function settingMistakes({ settings, notifier }: Pick<Services, 'settings' | 'notifier'>): string[] {
  const { wanted, enforced } = settings.signIn;
  return [
    ...[...notifier.webhooks().mistakes.values()].map(messageOf),
    ...(wanted && !enforced ? [SIGN_IN_NOT_ENFORCED] : []),
  ];
}

export async function createServices(settings: Settings): Promise<Services> {
  const identity = new Lazy(() => createCredential(settings.identityClientId));
  const credential: CredentialSource = () => identity.get();
  const lake = await openLake(settings, credential);
  const table = await openTable(settings, credential);
  const catalog = new Catalog(settings.dir);
  // The relay and the notifier outlive any one invocation, so they cannot use an invocation's log.
  const log = new Log(console);
  const relay = new Relay(table, await openSink(settings, credential), log);
  const notifier = new Notifier(table, catalog, settings, process.env, log);
  for (const error of settingMistakes({ settings, notifier })) log.error('A setting is wrong', { error });
  const stopping = new AbortController();
  // Every step under way listens.
  setMaxListeners(0, stopping.signal);
  const warehouse = new Lazy(() => openWarehouse(settings, lake, credential));
  const databricks = new Lazy(async () => {
    if (!settings.databricks) {
      throw new LakedropError(
        'bad_settings',
        'This pipeline runs on Spark. Set LAKEDROP_DATABRICKS_HOST, or give it engine: embedded.',
      );
    }
    return new (await import('./databricks')).Databricks(settings.databricks, lake, credential);
  });
  return {
    settings,
    catalog,
    lake,
    runs: new RunStore(table, (subject) => {
      relay.nudge(subject);
      notifier.nudge();
    }),
    relay,
    notifier,
    warehouse: () => warehouse.get(),
    databricks: () => databricks.get(),
    stopping: stopping.signal,
    async close() {
      stopping.abort();
      await Promise.allSettled([
        relay.close(RELAY_GRACE_MS),
        notifier.close(RELAY_GRACE_MS),
        warehouse.dispose((opened) => opened.close()),
      ]);
      await table.close();
    },
  };
}

const current = new Lazy(() => createServices(readSettings(process.env)));

/** This process's services, made from its environment on first use. */
export function services(): Promise<Services> {
  return current.get();
}

export function closeServices(): Promise<void> {
  return current.dispose((made) => made.close());
}
