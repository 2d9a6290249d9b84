import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import {
  ContainerSASPermissions,
  StorageSharedKeyCredential,
  generateBlobSASQueryParameters,
} from '@azure/storage-blob';
import { readSettings } from '../../../shared/settings';
import { openWarehouse } from '../../../shared/warehouse';
import { LOADED, refusal } from '../../contracts/warehouse/fixture';
import { ACCOUNT, ACCOUNT_KEY, useAzurite } from '../../support/azurite';
import { fakeCredential } from '../../support/credential';
import { loadOne, stage } from '../../support/loads';
import { scratchDir } from '../../support/scratch';
import { closing, newServer } from './tds/server';

const azurite = useAzurite();
const rows = [[1, 'Ann']];

/** A warehouse as the app opens it, with its lake on Azurite. */
async function open(envFor: (stagingContainer: string) => object) {
  const { lake, env, settings: containers } = azurite.newLake();
  const settings = readSettings({ ...env, LAKEDROP_DIR: scratchDir(), ...envFor(containers.staging) });
  const warehouse = closing(await openWarehouse(settings, lake, fakeCredential));
  const load = async () => loadOne(warehouse, await stage(lake, warehouse.format, { rows }));
  return { settings, warehouse, load };
}

function sas(containerName: string, expiresOn: Date) {
  const values = { containerName, permissions: ContainerSASPermissions.parse('rl'), expiresOn };
  return `${generateBlobSASQueryParameters(values, new StorageSharedKeyCredential(ACCOUNT, ACCOUNT_KEY))}`;
}

test('DuckDB opens on first use, loads from Azure, and keeps no download', async () => {
  const { settings, warehouse, load } = await open(() => ({}));
  expect(existsSync(settings.stateDir)).toBe(false);
  expect(await load()).toEqual(LOADED);
  expect((await warehouse.query!('SELECT id, name FROM t')).rows).toEqual(rows);
  expect(readdirSync(join(settings.stateDir, 'warehouse-downloads'))).toEqual([]);
});

test.each([
  ['sqlserver', undefined],
  ['synapse', 'identity'],
  ['synapse', 'key'],
  ['synapse', 'sas'],
  ['fabric', 'identity'],
  ['fabric', 'sas'],
] as const)('%s connects on first use and loads from Azure (%s)', async (flavour, auth) => {
  const { tds, ids } = await newServer(flavour);
  const { load } = await open((container) => ({
    ...tds.env,
    LAKEDROP_COPY_AUTH: auth,
    LAKEDROP_COPY_SECRET: { key: ACCOUNT_KEY, sas: sas(container, new Date(Date.now() + 3_600_000)) }[auth!],
  }));
  expect(tds.statements).toEqual([]);
  expect(await load()).toEqual(LOADED);
  expect(await ids()).toEqual([1]);
});

test.each(['synapse', 'fabric'] as const)('on %s an expired SAS fails with what to renew', async (flavour) => {
  const { tds } = await newServer(flavour);
  const { load } = await open((container) => ({
    ...tds.env,
    LAKEDROP_COPY_AUTH: 'sas',
    LAKEDROP_COPY_SECRET: sas(container, new Date(0)),
  }));
  await expect(load()).rejects.toMatchObject(refusal('copy_denied', 'LAKEDROP_COPY_SECRET'));
});
