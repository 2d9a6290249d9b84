import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { BlobServiceClient } from '@azure/storage-blob';
import { AzureLake } from '../../../shared/lake/azure-lake';
import { LEASE_TIMING, lockPath } from '../../../shared/lake/azure-lease';
import { describeBlob } from '../../../shared/lake/azure-properties';
import { lakeContract } from '../../contracts/lake';
import { connectionStringOf, freshLakeSettings, useAzurite } from '../../support/azurite';
import { fakeCredential } from '../../support/credential';
import { hierarchicalNamespace } from '../../support/hierarchical-namespace';
import { type Intercept, loseReply, startProxy } from '../../support/proxy';
import { waitFor } from '../../support/wait-for';

const azurite = useAzurite();

async function open(intercept?: Intercept, timing = LEASE_TIMING) {
  const proxy = await startProxy(azurite.endpoints.blob, intercept);
  const settings = freshLakeSettings(connectionStringOf({ ...azurite.endpoints, blob: proxy.url }));
  const [lake, other] = [1, 2].map(() => new AzureLake(settings, fakeCredential, timing));
  return { proxy, settings, lake: lake!, other: other! };
}

const refuse = (status: number, code: string) => ({
  status,
  headers: { 'x-ms-error-code': code, 'content-type': 'application/xml' },
  body: `<?xml version="1.0"?><Error><Code>${code}</Code><Message>Refused.\nRequestId:1</Message></Error>`,
});

describe('on a flat account', () => lakeContract(open));

describe('on a hierarchical namespace', () => {
  lakeContract(() => open(hierarchicalNamespace(azurite.connectionString)));

  test.each([
    [403, 'AuthorizationPermissionMismatch'],
    [403, 'AuthorizationFailure'],
    [404, 'ResourceNotFound'],
  ])('a folder goes in one request, also where asking what kind the account is gives %d %s', async (status, code) => {
    const { lake, proxy } = await open(hierarchicalNamespace(azurite.connectionString));
    proxy.once(
      ({ url }) => url.searchParams.get('restype') === 'account',
      () => refuse(status, code),
    );
    for (const name of ['run/a', 'run/b/c']) await lake.staging.write(name, '');
    await lake.staging.removeFolder('run');
    expect(proxy.seen.filter(({ method }) => method === 'DELETE')).toHaveLength(1);
    expect(await lake.staging.folders('')).toEqual([]);
  });
});

test.each(['pending', 'failed', 'aborted', 'success'])(
  'a copy is a file only once it has succeeded: %s',
  async (state) => {
    const { lake } = await open(async (_, forward) => {
      const reply = await forward();
      const body = String(reply.body).replace('</Etag>', `</Etag><CopyStatus>${state}</CopyStatus>`);
      return { ...reply, body, headers: { ...reply.headers, 'x-ms-copy-status': state } };
    });
    await lake.landing.write('a', 'part');
    const done = state === 'success';
    expect(Boolean(await lake.landing.stat('a'))).toBe(done);
    expect((await lake.landing.list()).files).toHaveLength(done ? 1 : 0);
    expect(
      await lake.landing
        .read('a')
        .then(buffer)
        .then(String, (error) => error.code),
    ).toBe(done ? 'part' : 'file_missing');
  },
);

test('a listing is read as the SDK reads it, whatever the names and metadata', async () => {
  const blob = (name: string, more = '<Metadata />', attribute = '') =>
    `<Blob>\n <Name${attribute}>${name}</Name><VersionId>1</VersionId><Properties><Last-Modified>Mon, 21 Dec 2026 03:00:00 GMT</Last-Modified>` +
    `<Etag>&quot;0x1&quot;</Etag><Content-Length>5000000000</Content-Length><Content-MD5 /></Properties>${more}<OrMetadata /></Blob>\n`;
  const blobs = [
    blob('&lt;/Blob&gt; &amp;amp; &#233;&#x1F600;.csv'),
    blob('a%EF%BF%BE%25.csv', undefined, ' Encoded="true"'),
    blob('100%25.csv', undefined, ' Encoded="false"'),
    blob('a//b/../c.csv'),
    blob('folder', '<Metadata><Hdi_IsFolder>true</Hdi_IsFolder></Metadata>'),
    blob('tagged.csv', '<Metadata><Name>x</Name><Blob>y</Blob><Etag>z</Etag></Metadata>'),
  ];
  const body = `<?xml version="1.0"?><EnumerationResults><Blobs>${blobs.join('')}</Blobs><NextMarker>m&amp;m</NextMarker></EnumerationResults>`;
  const { lake, settings } = await open(() => ({ status: 200, headers: { 'content-type': 'application/xml' }, body }));
  const { files, next } = await lake.landing.list();
  expect(next).toBe('m&m');
  expect(files.map(({ path }) => path).sort()).toEqual([
    '100%25.csv',
    '</Blob> &amp; é😀.csv',
    'a//b/../c.csv',
    'a\ufffe%.csv',
    'tagged.csv',
  ]);
  const { connectionString } = settings.storage as { connectionString: string };
  const container = BlobServiceClient.fromConnectionString(connectionString).getContainerClient('landing');
  const { value: page } = await container.listBlobsFlat().byPage().next();
  for (const { name, properties } of page.segment.blobItems.slice(1)) {
    if (name !== 'folder') expect(files).toContainEqual(describeBlob(name, properties));
  }
});

test('a listing that is cut short is an error, never a shorter listing', async () => {
  const { lake, proxy } = await open();
  for (const name of ['a', 'b']) await lake.landing.write(name, name);
  for (const cut of [
    (body: string) => ({ cutAfter: body.length - 40 }),
    (body: string) => ({ body: body.slice(0, -40), headers: {} }),
  ]) {
    proxy.intercept = (_, forward) => forward().then((reply) => ({ ...reply, ...cut(String(reply.body)) }));
    await expect(lake.landing.list()).rejects.toMatchObject({ code: 'storage_unavailable', retryable: true });
  }
});

describe('a download whose connection breaks', () => {
  const bytes = randomBytes(300_000);
  async function cutRead(meanwhile?: (lake: AzureLake) => Promise<void>) {
    const { lake, proxy } = await open();
    await lake.landing.write('a', bytes);
    proxy.once(
      ({ method }) => method === 'GET',
      async (_, forward) => {
        const reply = await forward();
        await meanwhile?.(lake);
        return { ...reply, cutAfter: 100_000 };
      },
    );
    return buffer(await lake.landing.read('a'));
  }

  test('goes on where it stopped', async () => expect((await cutRead()).equals(bytes)).toBe(true));

  test('never joins two versions', async () => {
    const reading = cutRead((lake) => lake.landing.write('a', randomBytes(300_000)));
    await expect(reading).rejects.toMatchObject({ code: 'file_changed' });
  });
});

test('an upload reads no further ahead than the blocks in flight', async () => {
  const { lake, proxy } = await open(() => new Promise(() => undefined));
  let megabytes = 0;
  function* endless() {
    for (; ; megabytes++) yield Buffer.alloc(1 << 20);
  }
  const abort = new AbortController();
  const writing = lake.staging.write('a', Readable.from(endless(), { highWaterMark: 1 }), abort.signal);
  await waitFor(() => proxy.seen.length === 4);
  expect(megabytes).toBeLessThan(40);
  abort.abort();
  await expect(writing).rejects.toMatchObject({ name: 'AbortError' });
});

test('a file stored with Content-Encoding: gzip is read as its bytes', async () => {
  const { lake, settings } = azurite.newLake();
  await lake.landing.write('a.gz', 'not unpacked');
  const container = BlobServiceClient.fromConnectionString(azurite.connectionString).getContainerClient(
    settings.landing,
  );
  await container.getBlobClient('a.gz').setHTTPHeaders({ blobContentEncoding: 'gzip' });
  expect(String(await buffer(await lake.landing.read('a.gz')))).toBe('not unpacked');
});

describe('locks', () => {
  const quick = { seconds: 15, renewEveryMs: 50, trustForMs: 60_000 };
  const leaseCall = (action: string) => (seen) => seen.headers['x-ms-lease-action'] === action;
  const untilLost = async (lost: AbortSignal) => (lost.aborted || (await once(lost, 'abort')), lost.reason);

  test('a lease is renewed, and outlasts a lost reply and a failed renewal', async () => {
    const { lake, proxy } = await open(undefined, quick);
    await lake.withLock('t', async () => undefined);
    proxy.once(leaseCall('acquire'), loseReply);
    proxy.once(leaseCall('renew'), () => refuse(400, 'InvalidInput'));
    const lost = await lake.withLock('t', async (signal) => {
      await waitFor(() => proxy.seen.filter(leaseCall('renew')).length > 3);
      return signal.aborted;
    });
    expect(lost).toBe(false);
  });

  test('the holder is told when its lease is broken', async () => {
    const { lake, settings } = await open(undefined, quick);
    const system = BlobServiceClient.fromConnectionString(azurite.connectionString).getContainerClient(settings.system);
    const reason = await lake.withLock('t', async (lost) => {
      await system.getBlobClient(lockPath('t')).getBlobLeaseClient().breakLease(0);
      return untilLost(lost);
    });
    expect(reason).toMatchObject({ code: 'lock_lost', retryable: true });
  });

  test('the holder is told when renewals get no answer', async () => {
    const silent: Intercept = (seen, forward) => (leaseCall('renew')(seen) ? new Promise(() => undefined) : forward());
    const { lake } = await open(silent, { ...quick, trustForMs: 300 });
    expect(await lake.withLock('t', untilLost)).toMatchObject({ code: 'lock_lost' });
  });

  test('a waiter in the same process gives up while the lock is still held', async () => {
    const { lake } = await open();
    const waiter = lake.withLock('t', () => lake.withLock('t', async () => 'ran', AbortSignal.timeout(10)));
    await expect(waiter).rejects.toMatchObject({ name: 'TimeoutError' });
  });
});

test.each([
  [403, 'AuthorizationPermissionMismatch', 'storage_forbidden', true, /Storage Blob Data Contributor/],
  [403, 'AuthorizationFailure', 'storage_firewall', false, /firewall/],
  [403, 'KeyBasedAuthenticationNotPermitted', 'storage_auth', false, /identity/],
  [401, 'InvalidAuthenticationInfo', 'storage_auth', false, /tenant/],
  [409, 'BlobArchived', 'file_archived', false, /Rehydrate/],
  [409, 'ContainerBeingDeleted', 'storage_unavailable', true, /ContainerBeingDeleted/],
  [503, 'ServerBusy', 'storage_unavailable', true, /503 ServerBusy/],
])('%d %s is %s, on every kind of call', async (status, serviceCode, code, retryable, message) => {
  const { lake } = await open(() => refuse(status, serviceCode));
  const files = lake.staging;
  const calls = [
    files.stat('a'),
    files.read('a'),
    files.write('a', ''),
    files.list(),
    files.folders(''),
    files.removeFolder('a'),
  ];
  const expected = { code, retryable, message: expect.stringMatching(message) };
  await Promise.all(calls.map((call) => expect(call).rejects.toMatchObject(expected)));
});

test('a missing container that the app may not create is named', async () => {
  const { lake, settings } = await open(({ method }, forward) =>
    method === 'PUT' ? refuse(403, 'AuthorizationFailure') : forward(),
  );
  await expect(lake.landing.list()).rejects.toThrow(`has no container ${settings.landing}`);
});

test('locate spells each address, with no credential in it', () => {
  const locate = (storage) =>
    new AzureLake({ ...freshLakeSettings(''), landing: 'in', storage }, fakeCredential).landing.locate('a b/é#?%.csv');
  const encoded = 'in/a%20b/%C3%A9%23%3F%25.csv';
  const expected = {
    kind: 'azure',
    account: 'acme',
    container: 'in',
    blobUrl: `https://acme.blob.core.windows.net/${encoded}`,
    dfsUrl: `https://acme.dfs.core.windows.net/${encoded}`,
    abfssUrl: 'abfss://in@acme.dfs.core.windows.net/a b/é#?%.csv',
  };
  expect(locate({ account: 'acme' })).toEqual(expected);
  expect(
    locate({ connectionString: 'BlobEndpoint=https://acme.blob.core.windows.net/;SharedAccessSignature=sv=1&sig=x' }),
  ).toEqual(expected);
  const china = 'DefaultEndpointsProtocol=https;AccountName=acme;AccountKey=eA==;EndpointSuffix=core.chinacloudapi.cn';
  expect(locate({ connectionString: china }).abfssUrl).toContain('@acme.dfs.core.chinacloudapi.cn/');
  expect(locate({ connectionString: 'UseDevelopmentStorage=true' }).blobUrl).toBe(
    `http://127.0.0.1:10000/devstoreaccount1/${encoded}`,
  );
});

test("an ETag refines the arrival time only where it falls in Last-Modified's second", () => {
  const ticks = 621_355_968_000_000_000n + BigInt(Date.parse('2026-01-02T03:04:05Z')) * 10_000n + 1_234_567n;
  const arrival = (etag: string, time: string) => describeBlob('a', { etag, lastModified: new Date(time) }).arrivedAt;
  const etag = `"0x${ticks.toString(16).toUpperCase()}"`;
  expect(arrival(etag, '2026-01-02T03:04:05Z')).toBe('2026-01-02T03:04:05.123456Z');
  expect(arrival(etag, '2026-01-02T03:04:06Z')).toBe('2026-01-02T03:04:06.000000Z');
  expect(arrival('opaque', '2026-01-02T03:04:06Z')).toBe('2026-01-02T03:04:06.000000Z');
});
