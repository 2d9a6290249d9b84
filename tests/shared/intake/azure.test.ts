import { BlobServiceClient } from '@azure/storage-blob';
import { Log } from '../../../shared/log';
import type { ClientContext } from '../../../shared/context';
import { listUnmatched } from '../../../shared/intake/unmatched';
import { createServices } from '../../../shared/services';
import { readSettings } from '../../../shared/settings';
import { startMissedFiles } from '../../../shared/sweep/missed-files';
import { connectionStringOf, uniqueName, useAzurite } from '../../support/azurite';
import { hierarchicalNamespace } from '../../support/hierarchical-namespace';
import { intakePerTest } from '../../support/intake';
import { startProxy } from '../../support/proxy';

const azurite = useAzurite();
const open = intakePerTest();

test('on ADLS Gen2, a dataset gets one run though events and the sweeps of other instances race for it', async () => {
  const { settings, env } = azurite.newLake();
  const proxy = await startProxy(azurite.endpoints.blob, hierarchicalNamespace(azurite.connectionString));
  const connection = connectionStringOf({ ...azurite.endpoints, blob: proxy.url });
  const app = await open(
    { p: { match: 'in/**', mode: 'overwrite', dataset: { marker: '_SUCCESS' } } },
    {
      env: {
        ...env,
        LAKEDROP_LAKE_CONNECTION: connection,
        AzureWebJobsStorage: connection,
        LAKEDROP_STORE_TABLE: uniqueName(),
        LAKEDROP_QUIET_MS: '600000',
      },
    },
  );
  const announce = (path: string) =>
    app.host.deliver(
      JSON.stringify({
        eventType: 'Microsoft.Storage.BlobCreated',
        data: { api: 'FlushWithClose', url: `https://a.dfs.core.windows.net/${settings.landing}/${path}` },
      }),
    );
  const parts = { 'in/mon/k=1/a.csv': 'v\na\n', 'in/mon/k=2/b.csv': 'v\nb\n' };
  await app.write(parts);
  proxy.seen.length = 0;
  for (const path of Object.keys(parts)) await announce(path);
  expect(proxy.seen).toHaveLength(2);

  await app.write({ 'in/mon/_SUCCESS': '' });
  const landing = BlobServiceClient.fromConnectionString(azurite.connectionString).getContainerClient(settings.landing);
  await landing.uploadBlockBlob('in//odd.csv', 'v\nx\n', 4);
  const others = await Promise.all([1, 2].map(() => createServices(readSettings(process.env))));
  // They cannot reach this task hub, so the app's own sweep starts what they queue.
  const scheduler = { start: () => Promise.reject(new Error('no task hub')), movedAt: async () => undefined };
  const silent = new Log({ log() {}, warn() {}, error() {} });
  await Promise.all([
    announce('in/mon/_SUCCESS'),
    ...others.map((other) =>
      startMissedFiles({ ...other, scheduler, log: silent } as unknown as ClientContext, new AbortController().signal),
    ),
  ]);
  await Promise.all(others.map((other) => other.close()));
  await app.sweep();
  expect(await app.settled()).toMatchObject([{ path: 'in/mon/', parts: 2, status: 'succeeded' }]);
  expect(await app.values()).toEqual(['a', 'b']);
  expect(await listUnmatched(app.services)).toMatchObject([{ path: 'in//odd.csv', badName: true }]);
});
