import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import type { JobsApiOptions } from '../../local/spark/jobs-api';
import { type App, startApp } from './app';
import { ACCOUNT, connectionStringOf, uniqueName, useAzurite } from './azurite';
import { startWorkspace } from './databricks';
import { startEventHub } from './event-hub';
import { hierarchicalNamespace } from './hierarchical-namespace';
import { startProxy } from './proxy';
import { sharedSpark } from './spark';
import { type Tds, startTds } from './tds';
import { waitFor } from './wait-for';

const azurite = useAzurite();

export const radio = parse(readFileSync(join(__dirname, '../../pipelines/radio.yaml'), 'utf8'));

const PATH = 'radio/a.json';
export const LISTENERS = [
  { firstName: 'Zoë', lastName: "O'Hara", gender: 'F', location: 'Reno, NV', level: 'paid', ts: 1 },
  { firstName: 'Li', lastName: '王', gender: 'M', location: 'Tulsa, OK', level: 'free', ts: 2 },
  { firstName: null, lastName: null, gender: null, location: null, level: 'free', ts: 3 },
];
const FILE = LISTENERS.map((listener) => `${JSON.stringify(listener)}\n`).join('');
export const ROWS = LISTENERS.map(({ firstName, lastName, gender, location, level }) => ({
  ...{ firstname: firstName, lastname: lastName, gender, location },
  subscription_type: level,
}));

let app: App, tds: Tds, shared: ReturnType<typeof azurite.newLake> | undefined;
afterEach(async () => {
  await app.close();
  await tds.stop();
});

/** The function app with every part on Azure's protocols: ADLS Gen2, Table Storage, Databricks, Synapse, Event Hubs. */
export async function deploy(pipeline: object = radio, env = {}, workspaceOptions: Partial<JobsApiOptions> = {}) {
  // The trigger reads the landing container's name once, as it is registered.
  const { lake, settings, env: lakeEnv } = (shared ??= azurite.newLake());
  await lake.landing.removeFolder('radio');
  const blobs = await startProxy(azurite.endpoints.blob, hierarchicalNamespace(azurite.connectionString));
  const tables = await startProxy(azurite.endpoints.table);
  const connection = connectionStringOf({ ...azurite.endpoints, blob: blobs.url, table: tables.url });
  const workspace = await startWorkspace({ runner: sharedSpark, lake: async () => lake, ...workspaceOptions });
  const hub = await startEventHub();
  tds = await startTds({ flavour: 'synapse' });
  app = await startApp({
    pipelines: { radio: pipeline },
    env: {
      ...{ ...lakeEnv, ...workspace.env, ...tds.env },
      LAKEDROP_LAKE_CONNECTION: connection,
      AzureWebJobsStorage: connection,
      LAKEDROP_STORE_TABLE: uniqueName(),
      LAKEDROP_EVENTHUB_CONNECTION: hub.connectionString,
      // Only events start runs here.
      LAKEDROP_QUIET_MS: '600000',
      ...env,
    },
  });

  /** Writes a file, and returns the event that ADLS Gen2 would raise. */
  async function announce(path: string, body: string, api = 'FlushWithClose') {
    await lake.landing.write(path, body);
    const { version, size } = (await lake.landing.stat(path))!;
    const encoded = path.split('/').map(encodeURIComponent).join('/');
    return JSON.stringify({
      eventType: 'Microsoft.Storage.BlobCreated',
      subject: `/blobServices/default/containers/${settings.landing}/blobs/${path}`,
      eventTime: new Date().toISOString(),
      data: {
        api,
        eTag: `"${version}"`,
        contentLength: size,
        url: `https://${ACCOUNT}.dfs.core.windows.net/${settings.landing}/${encoded}`,
      },
    });
  }

  /** Uploads as ADLS Gen2 does, with an event for the empty file and one for the whole, and delivers each `times` times. */
  async function upload(path = PATH, times = 2) {
    for (const [api, body] of [
      ['CreateFile', ''],
      ['FlushWithClose', FILE],
    ]) {
      const event = await announce(path, body, api);
      await Promise.all(
        [event, Buffer.from(event).toString('base64')].slice(0, times).map((message) => app.host.deliver(message)),
      );
    }
  }
  const idOf = async (path = PATH) => (await app.runs()).find((run) => run.path === path)!.id;
  const load = (path = PATH) => upload(path).then(async () => app.ended(await idOf(path)));

  async function eventsOf(id: string, count = 4) {
    const mine = () => hub.batches.flat().filter(({ partitionKey }) => partitionKey === id);
    await waitFor(() => mine().length >= count);
    return mine().map(({ event }) => event);
  }
  async function expectRows(rows = ROWS) {
    const table = await tds.table('SampleTable');
    expect(table).toHaveLength(rows.length);
    expect(table).toEqual(expect.arrayContaining(rows));
  }
  const copies = () => tds.statements.filter((statement) => /COPY INTO/.test(statement));
  return { app, tds, copies, expectRows, blobs, tables, workspace, hub, announce, upload, eventsOf, idOf, load };
}
