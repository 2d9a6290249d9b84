import { redact } from '../../../shared/secrets';
import { readSettings } from '../../../shared/settings';

const server = { LAKEDROP_SQL_SERVER: 'sql.example', LAKEDROP_SQL_DATABASE: 'dw' };
const synapse = { LAKEDROP_WAREHOUSE: 'synapse', LAKEDROP_LAKE_ACCOUNT: 'lake', ...server };
const fabric = { ...synapse, LAKEDROP_WAREHOUSE: 'fabric' };
const sql = { server: 'sql.example', database: 'dw' };

test.each([
  [{}, { kind: 'duckdb' }],
  [{ LAKEDROP_WAREHOUSE: 'duckdb', ...server }, { kind: 'duckdb' }],
  [fabric, { kind: 'fabric', sql, copy: { kind: 'identity' }, api: 'https://api.fabric.microsoft.com' }],
  [
    { ...fabric, LAKEDROP_COPY_AUTH: 'workspace', LAKEDROP_FABRIC_API: 'https://api.fabric.example/' },
    { kind: 'fabric', sql, copy: { kind: 'workspace' }, api: 'https://api.fabric.example' },
  ],
  [synapse, { kind: 'synapse', sql, copy: { kind: 'identity' } }],
  [
    { LAKEDROP_WAREHOUSE: 'SqlServer', LAKEDROP_SQL_CONNECTION: 'Server=s' },
    { kind: 'sqlserver', sql: { connectionString: 'Server=s' } },
  ],
  [
    { LAKEDROP_WAREHOUSE: 'sqlserver', LAKEDROP_SQL_CONNECTION: 'Server=s', ...server },
    { kind: 'sqlserver', sql },
  ],
])('reads %j', (env, warehouse) => {
  expect(readSettings(env).warehouse).toEqual(warehouse);
});

test('the COPY secret is masked from then on', () => {
  const { warehouse } = readSettings({ ...synapse, LAKEDROP_COPY_AUTH: 'key', LAKEDROP_COPY_SECRET: 'a-storage-key' });
  expect(warehouse).toMatchObject({ copy: { kind: 'key', secret: 'a-storage-key' } });
  expect(redact('near a-storage-key')).toBe('near ***');
});

test.each([
  [{ LAKEDROP_WAREHOUSE: 'synapse' }, /SQL_SERVER is missing.*SQL_DATABASE is missing.*LAKE_ACCOUNT is missing/s],
  [{ LAKEDROP_WAREHOUSE: 'oracle' }, /duckdb, synapse, sqlserver/],
  [{ ...synapse, LAKEDROP_COPY_AUTH: 'workspace' }, /use one of identity, sas, key/],
  [{ ...fabric, LAKEDROP_LAKE_ACCOUNT: '' }, /is fabric, which loads from a storage account/],
  [{ ...fabric, LAKEDROP_FABRIC_API: 'http://api.fabric.example' }, /use an https/],
  [server, /LAKEDROP_WAREHOUSE is missing/],
  [{ ...synapse, LAKEDROP_COPY_AUTH: 'sas' }, /LAKEDROP_COPY_SECRET is missing/],
  [{ ...synapse, LAKEDROP_COPY_SECRET: 'a-storage-key' }, /LAKEDROP_COPY_AUTH is missing/],
])('names what is wrong with %j', (env, problem) => {
  expect(() => readSettings(env)).toThrow(problem);
});
