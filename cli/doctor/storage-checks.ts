import { randomUUID } from 'node:crypto';
import { LakedropError } from '../../shared/errors';
import { statusOf, storageError } from '../../shared/lake/azure-errors';
import { AzureFileSystem } from '../../shared/lake/azure-file-system';
import { prefixes } from '../../shared/store/layout';
import { openLake, openTable } from '../../shared/services';
import { storageEndpoints } from '../../shared/settings/connection-string';
import { SettingsReader } from '../../shared/settings/reader';
import { readStoreSettings } from '../../shared/settings/storage';
import { readTriggerSettings } from '../../shared/settings/trigger';
import type { Deployment } from '../deployment/deployment';
import { count } from '../output';
import type { Check } from './check';

/** Landing is only listed. The others get a small file, which is removed again. */
export function checkContainer({ settings, credential }: Deployment, role: 'landing' | 'staging' | 'system'): Check {
  return async (note, signal) => {
    const { lake } = settings;
    const place =
      lake.kind === 'azure' ? `container ${lake[role]} of ${storageEndpoints(lake.storage).account}` : 'folder';
    if (lake.kind === 'azure') {
      // Asked first, since any other call would create it and so hide a misspelt name.
      const container = new AzureFileSystem(lake.storage, lake[role], credential);
      if (!(await container.call(({ blobs }) => blobs.exists({ abortSignal: signal }), signal))) {
        const advice = 'Check its name. The app creates it only if it has a role on the whole account.';
        return note({ status: 'warning', message: `There is no ${place}. ${advice}` });
      }
    }
    const container = (await openLake(settings, credential))[role];
    await container.list({ limit: 1 });
    if (role === 'landing') return note({ status: 'ok', message: `the ${place} can be listed` });
    const folder = `doctor-${randomUUID()}`;
    await container.write(`${folder}/probe`, 'Written by lakedrop doctor. Safe to remove.', signal);
    await container.removeFolder(folder);
    note({ status: 'ok', message: `the ${place} can be written` });
  };
}

export function checkStore({ settings, credential }: Deployment): Check {
  return async (note) => {
    const table = await openTable(settings, credential);
    try {
      const key = `${prefixes.notes}doctor-${randomUUID()}`;
      await table.commit([{ key, value: '{}' }]);
      await table.commit([{ key, value: null }]);
    } finally {
      await table.close();
    }
    const { store } = settings;
    const place =
      store.kind === 'azure' ? `table ${store.table} of ${storageEndpoints(store.storage).account}` : 'file';
    note({ status: 'ok', message: `the ${place} can be written` });
  };
}

/** Undefined where no queue is used: under the local host, and with the polling trigger. */
export function checkQueue({ env, credential }: Deployment): Check | undefined {
  const { kind, queue } = readTriggerSettings(new SettingsReader(env));
  // The queue is in the app's own account, which is where the run store goes unless it is given another.
  const host = readStoreSettings(
    new SettingsReader({ ...env, LAKEDROP_STORE_ACCOUNT: undefined, LAKEDROP_STORE_CONNECTION: undefined }),
  );
  if (kind !== 'events' || host.kind !== 'azure') return undefined;
  const { storage } = host;
  const { account } = storageEndpoints(storage);

  return async (note, abortSignal) => {
    const { QueueServiceClient } = await import('@azure/storage-queue');
    const options = { retryOptions: { maxTries: 2, retryDelayInMs: 200 } };
    const service =
      'account' in storage
        ? new QueueServiceClient(`https://${account}.queue.core.windows.net`, await credential(), options)
        : QueueServiceClient.fromConnectionString(storage.connectionString, options);
    const lengthOf = async (name: string): Promise<number | undefined> => {
      try {
        return (await service.getQueueClient(name).getProperties({ abortSignal })).approximateMessagesCount ?? 0;
      } catch (error) {
        if (statusOf(error) === 404) return undefined;
        throw storageError(error, { account, resource: `queue ${name}`, role: 'Storage Queue Data Contributor' });
      }
    };
    const waiting = await lengthOf(queue);
    if (waiting === undefined) {
      throw new LakedropError(
        'queue_missing',
        `${account} has no queue ${queue}, so files start only with the sweep. Run azd provision, or create the ` +
          "queue and send the lake's events to it.",
      );
    }
    note({ status: 'ok', message: `${queue} holds ${count(waiting, 'event')}` });
    const poisoned = await lengthOf(`${queue}-poison`);
    if (poisoned) {
      const advice = 'A running app turns them into failed runs, so check that it runs: lakedrop doctor --url URL';
      note({ status: 'warning', message: `${queue}-poison holds ${count(poisoned, 'event')}. ${advice}` });
    }
  };
}
