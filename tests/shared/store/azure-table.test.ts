import { AzureTable } from '../../../shared/store/azure-table';
import { tableContract } from '../../contracts/table';
import { connectionStringOf, uniqueName, useAzurite } from '../../support/azurite';
import { fakeCredential } from '../../support/credential';
import { type Seen, json, loseReply, startProxy } from '../../support/proxy';

const azurite = useAzurite();
const open = (connectionString = azurite.connectionString, table = uniqueName()) =>
  new AzureTable({ kind: 'azure', storage: { connectionString }, table }, fakeCredential);

describe('on Azurite', () => tableContract(open));

async function behindProxy() {
  const [proxy, name] = [await startProxy(azurite.endpoints.table), uniqueName()];
  const direct = open(azurite.connectionString, name);
  await direct.commit([{ key: 'old', value: 'old' }]);
  return { proxy, direct, table: open(connectionStringOf({ ...azurite.endpoints, table: proxy.url }), name) };
}

const isCommit = ({ url }: Seen) => url.pathname.endsWith('$batch');
const refuse = (status: number, code: string) => json(status, { 'odata.error': { code, message: { value: code } } });

test('a commit is one request', async () => {
  const { proxy, direct, table } = await behindProxy();
  const removal = { key: 'old', value: null, expect: (await direct.get('old'))!.etag };
  expect(await table.commit([{ key: 'a', value: '', expect: null }, { key: 'b', value: '' }, removal])).toBe(true);
  expect(proxy.seen).toHaveLength(1);
});

describe('a commit whose reply is lost, and which the SDK sends again,', () => {
  test.each(['creates', 'replaces'])('is recognised where it %s a row', async (kind) => {
    const { proxy, direct, table } = await behindProxy();
    const write =
      kind === 'creates' ? { key: 'a', expect: null } : { key: 'old', expect: (await direct.get('old'))!.etag };
    proxy.once(isCommit, loseReply);
    expect(await table.commit([{ ...write, value: 'mine' }])).toBe(true);
    expect(proxy.seen.filter(isCommit)).toHaveLength(2);
  });

  test('is not called a failed condition where another writer has covered its tracks', async () => {
    const { proxy, direct, table } = await behindProxy();
    proxy.once(isCommit, async (_, forward) => {
      await forward();
      await direct.commit([{ key: 'a', value: 'theirs' }]);
      return 'drop';
    });
    await expect(table.commit([{ key: 'a', value: 'mine', expect: null }])).rejects.toMatchObject({ retryable: true });
  });

  test("does not take a rival's equal value for its own", async () => {
    const { proxy, table } = await behindProxy();
    proxy.once(isCommit, () => 'drop');
    await expect(table.commit([{ key: 'old', value: 'old', expect: null }])).rejects.toMatchObject({ retryable: true });
  });

  test('succeeds where it only removes a row', async () => {
    const { proxy, direct, table } = await behindProxy();
    proxy.once(isCommit, loseReply);
    expect(await table.commit([{ key: 'old', value: null }])).toBe(true);
    expect(await direct.get('old')).toBeUndefined();
  });
});

test('a scan goes on after an empty page', async () => {
  const { proxy, table } = await behindProxy();
  const next = { 'x-ms-continuation-nextpartitionkey': btoa('lakedrop'), 'x-ms-continuation-nextrowkey': btoa('a') };
  proxy.once(
    () => true,
    () => json(200, { value: [] }, next),
  );
  expect(await table.scan({ from: 'a', to: 'z', limit: 5 })).toMatchObject([{ key: 'old' }]);
});

test('a missing role is named, on every kind of call', async () => {
  const { proxy, table } = await behindProxy();
  proxy.intercept = () => refuse(403, 'AuthorizationPermissionMismatch');
  const calls = [table.get('a'), table.scan({ from: 'a', to: 'b', limit: 1 }), table.commit([{ key: 'a', value: '' }])];
  const expected = { code: 'storage_forbidden', message: expect.stringContaining('Storage Table Data Contributor') };
  await Promise.all(calls.map((call) => expect(call).rejects.toMatchObject(expected)));
});
