import { type App, startApp } from '../support/app';
import { uniqueName, useAzurite } from '../support/azurite';
import { type Tds, startTds } from '../support/tds';

// Fabric takes only an Entra identity, and the app's own would be looked for outside this machine.
jest.mock('../../shared/credential', () => ({
  createCredential: () => jest.requireActual('../support/credential').fakeCredential(),
}));

const azurite = useAzurite();
let app: App, tds: Tds;

afterEach(async () => {
  await app.close();
  await tds.stop();
});

const customers = {
  table: 'Sales.Customers',
  mode: 'merge',
  key: ['Id'],
  engine: 'embedded',
  columns: [
    { name: 'Id', type: 'string(2)' },
    { name: 'Name', type: 'string' },
    { name: 'Since', type: 'date' },
    { name: 'Balance', type: 'decimal(20,2)' },
  ],
  afterLoad: ['DELETE FROM dbo.Totals', 'INSERT INTO dbo.Totals (Customers) SELECT COUNT_BIG(*) FROM Sales.Customers'],
};
const HEADER = 'id,name,since,balance\n';

test('files go from Azure storage into Fabric once, through a conflict and a lost reply', async () => {
  const { lake, env } = azurite.newLake();
  tds = await startTds({ flavour: 'fabric' });
  await tds.sql('CREATE TABLE dbo.Totals (Customers bigint)');
  app = await startApp({
    pipelines: { customers },
    env: { ...env, ...tds.env, AzureWebJobsStorage: azurite.connectionString, LAKEDROP_STORE_TABLE: uniqueName() },
  });

  const first = await app.drop('day 1.csv', `${HEADER}王李,Zoë,1500-03-01,123456789012345678.91\na,Old,2024-01-02,0\n`);
  expect(first).toMatchObject({
    status: 'succeeded',
    rows: { loaded: 2, inserted: 2 },
    afterLoad: { status: 'succeeded' },
  });

  tds.inject({ on: /^COMMIT/, error: 24556 });
  tds.inject({ on: /^COMMIT/, when: 'after', drop: true });
  const second = await app.drop('day 2.csv', `${HEADER}a,Ann,2024-01-02,-0.5\nA,Other,,\n`);
  expect(second).toMatchObject({ status: 'succeeded', rows: { loaded: 2, inserted: 1, updated: 1 } });
  expect(tds.faults).toEqual([]);

  const rows = await tds.table('Sales.Customers');
  expect(rows.toSorted((one, other) => (one.Id! < other.Id! ? -1 : 1))).toEqual([
    { Id: 'A', Name: 'Other', Since: null, Balance: null, _load_id: second.id },
    { Id: 'a', Name: 'Ann', Since: '2024-01-02', Balance: '-0.50', _load_id: second.id },
    { Id: '王李', Name: 'Zoë', Since: '1500-03-01', Balance: '123456789012345678.91', _load_id: first.id },
  ]);
  expect(await tds.table('Totals')).toEqual([{ Customers: '3' }]);
  expect(tds.api.calls).toEqual(['GET /v1/workspaces']);
  expect([await tds.stagingTables(), (await lake.staging.list()).files]).toEqual([[], []]);
});
