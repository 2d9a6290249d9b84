import { inspect } from 'node:util';
import { ClientSecretCredential, ManagedIdentityCredential } from '@azure/identity';
import { poolConfig } from '../../../../shared/warehouse/tds/config';
import { SqlConnection } from '../../../../shared/warehouse/tds/connection';
import { quoteText } from '../../../../shared/warehouse/tds/quote';
import { refusal } from '../../../contracts/warehouse/fixture';
import { fakeCredential } from '../../../support/credential';
import { PASSWORD, type Tds, startTds } from '../../../support/tds';

const PROBE = 'SELECT 1 AS one';
let tds: Tds;

beforeAll(async () => (tds = await startTds({ flavour: 'synapse' })));
afterAll(() => tds.stop());

async function using(
  work: (connection: SqlConnection) => Promise<unknown>,
  sql = tds.settings().sql,
  credential = fakeCredential,
) {
  const connection = new SqlConnection({ ...tds.adapter().endpoint, sql, credential });
  return work(connection).finally(() => connection.close());
}

const probe = (connection: SqlConnection) => connection.run(PROBE);
const TRANSIENT = [
  233, 1204, 1205, 1222, 4060, 4221, 10928, 10929, 40143, 40197, 40501, 40540, 40613, 49918, 49919, 49920,
];

test.each([
  ...[42108, 42109, 40892].map((number) => [number, 'pool_paused', true]),
  ...TRANSIENT.map((number) => [number, 'warehouse_busy', true]),
  ...[40615, 40914].map((number) => [number, 'warehouse_firewall', false]),
  [18456, 'warehouse_login', false],
  [262, 'warehouse_permission', false],
  [6004, 'warehouse_permission', false],
  [15581, 'copy_denied', false],
  [107090, 'value_does_not_fit', false],
  ...[1105, 9002, 40544, 40552].map((number) => [number, 'warehouse_full', false]),
  [3906, 'warehouse_read_only', false],
  [35386, 'columnstore_memory', false],
  [100088, 'bad_table', false],
  [110806, 'warehouse_busy', true],
  [511, 'row_too_large', false],
] as [number, string, boolean][])(
  'error %i is %s, at login and later, and the next call works',
  (error, code, retryable) =>
    using(async (connection) => {
      for (const on of [/^LOGIN/, /^SELECT/]) {
        tds.inject({ on, error, message: 'Words of the server.' });
        await expect(probe(connection)).rejects.toMatchObject({
          code,
          retryable,
          message: expect.stringContaining('Words of'),
        });
      }
      expect(await probe(connection)).toEqual([[1]]);
    }),
);

test.each([
  [{ message: 'Cannot connect to database when it is paused.' }, 'pool_paused', true],
  [{ message: 'It has been chosen as the deadlock victim.' }, 'warehouse_busy', true],
  [{ severity: 20 }, 'warehouse_busy', true],
  [{ severity: 16 }, 'warehouse_refused', false],
  [{ error: 2627, message: 'The duplicate key value is (SQL pool is warming up).' }, 'constraint_violated', false],
])('an error with %j is %s', async (fault, code, retryable) => {
  tds.inject({ on: /^SELECT/, error: 99999, ...fault });
  await expect(using(probe)).rejects.toMatchObject({ code, retryable });
});

test('a login that fails with a general number, and says that the pool is paused, is waited for', async () => {
  tds.inject({ on: /^LOGIN/, error: 18456, message: 'Can not connect to the SQL pool since it is paused.' });
  await expect(using(probe)).rejects.toMatchObject({ code: 'pool_paused', retryable: true });
});

test("logs in with the identity's token, asked for anew at each login", async () => {
  const getToken = jest.fn((await fakeCredential()).getToken);
  const reconnect = async (connection: SqlConnection) => {
    await probe(connection);
    getToken.mockClear();
    await tds.disconnect();
    return probe(connection);
  };
  expect(await using(reconnect, { server: tds.server, database: 'dw' }, async () => ({ getToken }))).toEqual([[1]]);
  expect(getToken.mock.calls).toEqual([['https://database.windows.net/.default']]);
});

describe('a connection string that names an Entra identity', () => {
  const CLIENT = '00112233-4455-6677-8899-aabbccddeeff';
  const target = (login: string) => ({
    connectionString: `Server=tcp:${tds.server};Initial Catalog=dw;Encrypt=False;${login}`,
  });
  /** The credential is only made. Asking it for a token would leave this machine. */
  const credentialOf = async (login: string) => {
    const { authentication } = await poolConfig({ ...tds.adapter().endpoint, sql: target(login) });
    return (authentication!.options as { credential: object }).credential;
  };

  test.each([
    'Authentication="Active Directory Default"',
    'Authentication=ActiveDirectoryDefault',
    'authentication=active directory managed identity',
    'Authentication=ActiveDirectoryMsi',
    'Authentication=Active Directory Integrated',
  ])('signs in as the app with %s', async (login) => {
    expect(await using(probe, target(login))).toEqual([[1]]);
  });

  test.each([
    [`Authentication=Active Directory Managed Identity;User Id=${CLIENT}`, ManagedIdentityCredential],
    [
      `Authentication=Active Directory Service Principal;User Id=${CLIENT};Password=a-secret;Tenant Id=t`,
      ClientSecretCredential,
    ],
    [`Authentication=ActiveDirectoryServicePrincipal;UID=${CLIENT}@t;PWD=a-secret`, ClientSecretCredential],
    [
      `Authentication=Active Directory Integrated;Client Id=${CLIENT};Client Secret=a-secret;Tenant Id=t`,
      ClientSecretCredential,
    ],
  ])('has an identity of its own with %s', async (login, kind) => {
    expect(await credentialOf(login)).toBeInstanceOf(kind);
  });

  test.each([
    [`Authentication=Active Directory Service Principal;User Id=${CLIENT};Password=another-secret`, 'Tenant Id'],
    ['Authentication=Active Directory Interactive', 'Active Directory Default'],
  ])('is refused with %s', async (login, advice) => {
    const error = await using(probe, target(login)).catch((thrown) => thrown);
    expect(error).toMatchObject(refusal('bad_settings', advice));
    expect(inspect(error)).not.toContain('another-secret');
  });
});

test('a credential that gives no token is named', async () => {
  const credential = async () => ({ getToken: () => Promise.reject(new Error('No identity here.')) });
  await expect(using(probe, { server: tds.server, database: 'dw' }, credential)).rejects.toMatchObject({
    code: 'warehouse_token',
    message: expect.stringContaining('No identity here.'),
  });
});

test.each([
  ['a wrong password', () => tds.connectionString.replace(PASSWORD, 'wrong-password'), 'warehouse_login'],
  ['no server', () => 'Password=wrong-password', 'bad_settings'],
  ['a broken string', () => `${tds.connectionString};Connection Timeout=wrong-password`, 'bad_settings'],
])('%s is refused without showing the password', async (_what, text, code) => {
  const error = await using(probe, { connectionString: text() }).catch((thrown) => thrown);
  expect(error).toMatchObject(refusal(code, 'LAKEDROP_SQL_CONNECTION'));
  expect(inspect(error)).not.toContain('wrong-password');
});

test('a commit that the server answers with a rollback fails, and the next transaction works', () =>
  using(async (connection) => {
    const commit = () => connection.transaction(new AbortController().signal, (run) => run(PROBE));
    tds.inject({ on: /^COMMIT/, error: 9002 });
    await expect(commit()).rejects.toMatchObject(refusal('warehouse_full'));
    expect(await commit()).toEqual([[1]]);
  }));

test('a login that hangs ends with the signal', async () => {
  const [stop, reason] = [new AbortController(), new Error('Time is up.')];
  tds.inject({ on: /^LOGIN/, wait: () => new Promise(() => stop.abort(reason)) });
  await expect(using((connection) => connection.run(PROBE, stop.signal))).rejects.toBe(reason);
});

test("a statement has no time limit of the driver's, whatever the connection string says", async () => {
  const sql = { connectionString: `${tds.connectionString};Request Timeout=15000` };
  expect(await poolConfig({ ...tds.adapter().endpoint, sql })).toMatchObject({ requestTimeout: 0 });
});

test.each(["it's", 'a\\\nb', 'a\\\r\nb\\\\\n', '名前😀', ''])('the text %j reaches the server whole', async (text) => {
  expect(await using((connection) => connection.run(`SELECT ${quoteText(text)} AS said`))).toEqual([[text]]);
});
