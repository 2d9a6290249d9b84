import { LEDGER_COLUMNS, LEDGER_FORMAT, LEDGER_INDEXES } from '../../../../shared/warehouse/ledger';
import { DUPLICATE, LOADED } from '../../../contracts/warehouse/fixture';
import { newRunId } from '../../../support/loads';
import formatOne from './fixtures/format-1.json';
import { newServer, signal } from './server';

const OLD_RUN = 'a'.repeat(26);
const rows = [[1, 'Ann']];
const table = { name: 't' };

describe.each(['sqlserver', 'synapse'] as const)('a %s database of version 0.1', (flavour) => {
  /** The statements are those with which that version made its tables and recorded a load of a.csv. */
  async function released() {
    const server = await newServer(flavour);
    for (const statement of formatOne[flavour]) await server.tds.sql(statement);
    return server;
  }

  async function expectMigrated({ tds }: Awaited<ReturnType<typeof released>>) {
    const [entry] = await tds.table('_lakedrop.ledger');
    expect(Object.keys(entry)).toEqual(LEDGER_COLUMNS.map(({ name }) => name));
    expect(await tds.sql('SELECT MAX(version) FROM _lakedrop.format')).toEqual([[LEDGER_FORMAT]]);
    const indexes = await tds.sql("SELECT name FROM sys.indexes WHERE object_id = OBJECT_ID('_lakedrop.ledger')");
    // Synapse's first is part of the table's definition.
    expect(indexes.flat().sort()).toEqual(
      Object.keys(LEDGER_INDEXES)
        .slice(flavour === 'synapse' ? 1 : 0)
        .sort(),
    );
  }

  test('is migrated once, and its loads still count', async () => {
    const server = await released();
    expect(await server.load({ rows })).toEqual(DUPLICATE);
    await expectMigrated(server);
    expect(await server.load({ rerun: true, rows: [[2, 'Bo']] })).toEqual(LOADED);
    expect(await server.ids()).toEqual([2]);

    server.tds.statements.length = 0;
    expect((await server.another().settleBatch([OLD_RUN], table, signal)).get(OLD_RUN)).toMatchObject(LOADED);
    expect(server.sent(/CREATE|ALTER/)).toEqual([]);
  });

  test.each([/^ALTER TABLE/, /INDEX \[by_commit/, /^INSERT INTO .*format/])(
    'is migrated by the next call, if one is cut off after %s',
    async (on) => {
      const server = await released();
      server.tds.inject({ on, when: 'after', drop: true });
      await expect(server.load({ rows })).rejects.toMatchObject({ retryable: true });
      expect(await server.load({ rows })).toEqual(DUPLICATE);
      await expectMigrated(server);
    },
  );

  test('that is too full to migrate still says which runs were loaded', async () => {
    const { tds, warehouse } = await released();
    tds.refuseWrites('full');
    expect([...(await warehouse.settleBatch([OLD_RUN, newRunId()], table, signal))]).toMatchObject([[OLD_RUN, LOADED]]);
  });
});
