import { fabricAdapter } from '../../../../shared/warehouse/fabric/adapter';
import { poolConfig } from '../../../../shared/warehouse/tds/config';
import { DUPLICATE, LOADED, refusal } from '../../../contracts/warehouse/fixture';
import { fakeCredential } from '../../../support/credential';
import { loadOne, loadOptions, parquetOf } from '../../../support/loads';
import { newServer, signal } from '../tds/server';

const rows = [[1, 'Ann']];
const DAY_MS = 86_400_000;

afterEach(() => jest.restoreAllMocks());

describe('where the first commit wins', () => {
  test('of two runs of one file the second to commit starts again, and finds it loaded', async () => {
    const { load, staged, hold, rival, ids, sent, tds } = await newServer('fabric');
    await load({ path: 'first.csv', rows: [[0, 'x']] });
    tds.statements.length = 0;
    const commit = hold({ on: /^COMMIT/ });
    const first = load({ rows });
    await commit.reached;
    expect(await loadOne(rival(), await staged({ rows }))).toEqual(LOADED);
    commit.release();
    expect(await first).toEqual(DUPLICATE);
    expect([await ids(), sent(/^BEGIN/).length, sent(/^COPY/).length]).toEqual([[0, 1], 3, 2]);
  });

  test('a run that is settled while its commit is under way never loads', async () => {
    const { warehouse, load, staged, hold, rival, ids } = await newServer('fabric');
    await load({ path: 'first.csv', rows: [[0, 'x']] });
    const [late, commit] = [await staged({ rows }), hold({ on: /^COMMIT/ })];
    const loading = loadOne(warehouse, late).catch((error) => error);
    await commit.reached;
    expect(await rival().settleBatch([late.id], { name: 't' }, signal)).toEqual(new Map());
    commit.release();
    expect([await loading, await ids()]).toMatchObject([{ code: 'run_ended' }, [0]]);
  });

  test("a merge that loses to the user's own update is worked out again", async () => {
    const { load, hold, tds } = await newServer('fabric');
    const merge = { mode: 'merge' as const, orderBy: 'n', columns: { id: 'int', n: 'int' } };
    await load({
      ...merge,
      rows: [
        [1, 1],
        [2, 1],
      ],
    });
    const deletion = hold({ on: /^DELETE FROM \[dbo\]/, when: 'after' });
    const loading = load({
      ...merge,
      at: 2,
      rows: [
        [1, 5],
        [2, 5],
      ],
    });
    await deletion.reached;
    await tds.sql('UPDATE t SET n = 9 WHERE id = 2');
    deletion.release();
    expect(await loading).toEqual(LOADED);
    expect(await tds.sql('SELECT id, n FROM t ORDER BY id')).toEqual([
      [1, 5],
      [2, 9],
    ]);
  });

  test('loads of different tables, each replacing rows, do not abort each other', async () => {
    const { load, hold, sent, tds } = await newServer('fabric');
    const overwrite = (name: string, at: number) =>
      load({ mode: 'overwrite', table: { name }, at, rows: [[at, name]] });
    for (const name of ['a', 'b']) await overwrite(name, 1);
    tds.statements.length = 0;
    const commit = hold({ on: /^COMMIT/ });
    const first = overwrite('a', 2);
    await commit.reached;
    await overwrite('b', 2);
    commit.release();
    expect([await first, sent(/^BEGIN/).length]).toEqual([LOADED, 2]);
  });

  test.each([24556, 24706])('conflicts (%i) that go on are left to the orchestrator', async (error) => {
    const { load, tds, ids } = await newServer('fabric');
    await load({ rows });
    tds.inject({ on: /^COMMIT/, error, times: Infinity });
    await expect(load({ path: 'b.csv', rows })).rejects.toMatchObject({ code: 'warehouse_busy', retryable: true });
    expect(await ids()).toEqual([1]);
  });

  test('no transaction holds DDL, which would block others from reading the catalogue', async () => {
    const { load, tds } = await newServer('fabric');
    await load({ mode: 'history', orderBy: 'n', columns: { id: 'int', n: 'int' }, rows: [[1, 1]] });
    await load({ mode: 'history', orderBy: 'n', at: 2, columns: { id: 'int', n: 'int', m: 'int' }, rows: [[1, 2, 3]] });
    const transactions = tds.statements.join('\n').match(/^BEGIN[^]*?^COMMIT/gm)!;
    expect(transactions.join('\n')).not.toMatch(/\b(CREATE|ALTER|DROP|TRUNCATE) /);
  });
});

describe('lengths in UTF-8', () => {
  test.each([
    ['string(3)', 'varchar(9)', ['名前名', '😀a', 'éé ']],
    ['string(2666)', 'varchar(7998)', ['名'.repeat(2666)]],
    ['string', 'varchar(max)', ['名'.repeat(4000)]],
  ])('%s is %s, and holds its longest values', async (name, sqlType, values) => {
    const { load, tds, sent } = await newServer('fabric');
    for (const path of ['名'.repeat(1024), 'b.csv'])
      await load({ path, columns: { name }, rows: values.map((value) => [value]) });
    expect(sent(/^CREATE TABLE \[dbo\]/)).toEqual([expect.stringContaining(`[name] ${sqlType} NULL`)]);
    expect((await tds.table('t')).map((row) => row.name)).toEqual([...values, ...values]);
  });

  test("a column of the user's own takes what fits in its bytes, and is named for what does not", async () => {
    const { load, tds } = await newServer('fabric');
    await tds.sql('CREATE TABLE t (name varchar(4))');
    const columns = { name: 'string(4)' };
    await expect(load({ columns, rows: [['Zoëy']] })).rejects.toMatchObject(refusal('value_does_not_fit', '"name"'));
    expect(await load({ columns, rows: [['Zoë'], ['Zoey'], ['😀']] })).toEqual(LOADED);
  });
});

describe('names', () => {
  test.each(['sensitive', 'insensitive'] as const)(
    'under a case-%s collation, any spelling finds the table',
    async (collation) => {
      const { load, tds } = await newServer('fabric', { collation });
      await tds.sql('CREATE SCHEMA Sales');
      await tds.sql('CREATE TABLE Sales.Orders (ID int, Name varchar(30))');
      await load({ table: { schema: 'sales', name: 'ORDERS' }, mode: 'merge', rows });
      await load({ table: { schema: 'SALES', name: 'other' }, rows });
      expect(await tds.table('Sales.Orders')).toMatchObject([{ ID: 1, Name: 'Ann' }]);
      expect(await tds.table('Sales.other')).toHaveLength(1);
    },
  );

  test('a table that is made under another spelling in the middle of a load is not made again', async () => {
    const { load, tds } = await newServer('fabric');
    const made = jest.fn(() => tds.sql('CREATE TABLE T (id int)'));
    tds.inject({ on: /^COPY INTO/, wait: made });
    await load({ rows });
    expect([(await tds.table('T')).length, await tds.table('t')]).toEqual([1, []]);
  });

  test('two columns that differ only in case are told apart, and two such tables are refused', async () => {
    const { load, tds } = await newServer('fabric');
    await tds.sql('CREATE TABLE t (id int, NAME varchar(9), name varchar(9))');
    await load({ rows });
    expect(await tds.table('t')).toMatchObject([{ NAME: null, name: 'Ann' }]);
    await tds.sql('CREATE TABLE T (id int)');
    await expect(load({ path: 'b.csv', rows })).rejects.toMatchObject(refusal('bad_table', 'dbo.T and dbo.t'));
  });

  test.each(['a/b', 'a\\b', 'a.'])(
    'the table %s is refused before anything is made, and its run can be settled',
    async (name) => {
      const { warehouse, staged, sent } = await newServer('fabric');
      const load = await staged({ table: { name }, rows });
      await expect(loadOne(warehouse, load)).rejects.toMatchObject(refusal('bad_table', 'on Fabric'));
      expect(sent(/CREATE/)).toEqual([]);
      expect(await warehouse.settleBatch([load.id], { name }, signal)).toEqual(new Map());
    },
  );
});

describe('COPY, which matches columns by name', () => {
  test.each(['C1', 'name'])('is not sent for a file that calls a column %s', async (name) => {
    const { warehouse, lake, staged, sent } = await newServer('fabric');
    const load = await staged({ rows });
    const other = await parquetOf(`SELECT 2 AS c0, 'Bo' AS ${name}, '${load.id}' AS run_id`);
    await lake.staging.write(`${load.deliveries[0].rows.folder}/part-1.parquet`, other);
    await expect(loadOne(warehouse, load)).rejects.toMatchObject(refusal('staging_mismatch', 'no column c1'));
    expect(sent(/^COPY/)).toEqual([]);
  });

  test('is found out if it loses the values of a column all the same', async () => {
    const { load, tds, ids } = await newServer('fabric');
    const spoil = (copy: string) => tds.sql(`UPDATE ${/\[_lakedrop\]\S+/.exec(copy)![0]} SET c1 = NULL`);
    tds.inject({ on: /^COPY INTO/, when: 'after', wait: spoil });
    await expect(load({ rows })).rejects.toMatchObject(refusal('staging_mismatch', '"name"'));
    expect(await load({ rows: [[1, null]] })).toEqual(LOADED);
    expect(await ids()).toEqual([1]);
  });
});

describe('signing in', () => {
  test('calls the REST API before the first COPY, and then once a day', async () => {
    const { load, tds } = await newServer('fabric');
    for (const path of ['a.csv', 'b.csv']) await load({ path, rows });
    expect(tds.api.calls).toEqual(['GET /v1/workspaces']);
    jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 31 * DAY_MS);
    expect(await load({ path: 'c.csv', rows })).toEqual(LOADED);
    expect(tds.api.calls).toHaveLength(2);
  });

  test.each([
    [401, 'fabric_forbidden', false],
    [429, 'fabric_api', true],
    [503, 'fabric_api', true],
  ])('an API that answers %i is blamed for a COPY that fails, and for no other', async (status, code, retryable) => {
    const { load, tds } = await newServer('fabric');
    tds.api.state.failWith = status;
    await expect(load({ rows })).rejects.toMatchObject({
      code,
      retryable,
      message: expect.stringContaining('COPY INTO'),
    });
    tds.api.state.calledAt = Date.now() - 29 * DAY_MS;
    expect(await load({ rows })).toEqual(LOADED);
  });

  test('after a COPY that was denied, the API is called again', async () => {
    const { load, tds } = await newServer('fabric');
    tds.inject({ on: /^COPY INTO/, error: 13840 });
    await expect(load({ rows })).rejects.toMatchObject({ code: 'copy_denied', retryable: true });
    await load({ rows });
    expect(tds.api.calls).toHaveLength(2);
  });

  test.each([
    [{ error: 18456, message: "Couldn't complete the operation." }, 'warehouse_login', 'Contributor'],
    [
      { error: 24800, message: 'Unable to complete the action because this Fabric capacity is currently paused.' },
      'pool_paused',
      'capacity',
    ],
    [
      { error: 24801, message: "Your organization's Fabric compute capacity has exceeded its limits." },
      'warehouse_busy',
      'overloaded',
    ],
  ])('a login refused with %j is %s', async (fault, code, advice) => {
    const { warehouse, staged, tds } = await newServer('fabric');
    const load = await staged({ rows });
    tds.inject({ on: /^LOGIN/, ...fault });
    await expect(warehouse.loadBatch(load, loadOptions(load))).rejects.toMatchObject({
      code,
      message: expect.stringContaining(advice),
    });
  });

  test("a cold endpoint gets more than a minute, whatever the portal's connection string says", async () => {
    const { tds } = await newServer('fabric');
    const sql = { connectionString: `${tds.connectionString};Connect Timeout=30` };
    expect((await poolConfig({ ...tds.adapter().endpoint, sql })).connectionTimeout).toBeGreaterThan(60_000);
  });

  test('a SQL login is refused before its password is sent', async () => {
    const { tds } = await newServer('fabric');
    const sql = { connectionString: `Server=${tds.server};User Id=u;Password=a-password` };
    expect(() => fabricAdapter({ ...tds.settings(), sql } as never, fakeCredential)).toThrow(
      'Active Directory Default',
    );
  });
});
