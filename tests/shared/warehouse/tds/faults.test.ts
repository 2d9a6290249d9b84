import { DUPLICATE, LOADED, refusal } from '../../../contracts/warehouse/fixture';
import { loadOne, loadOptions, newRunId } from '../../../support/loads';
import { FLAVOURS, newServer, signal, until } from './server';

const rows = [[1, 'Ann']];
const table = { name: 't' };
const WRITES_LEDGER = /^INSERT INTO \[_lakedrop\].\[ledger/;
const BUSY = { code: 'table_busy', retryable: true };

describe.each(FLAVOURS)('%s', (flavour) => {
  test('a connection lost after any statement costs a retry, and no more', async () => {
    const { tds, warehouse, staged, load } = await newServer(flavour);
    await load({ rows });
    for (let skip = 0; tds.faults.length === 0; skip++) {
      const before = await tds.table('t');
      const next = await staged({
        onChange: 'replace',
        at: skip + 2,
        columns: { id: 'int', [`c${skip}`]: 'int' },
        rows: [[skip + 2, 0]],
      });
      tds.inject({ on: /./, when: 'after', skip, drop: true });
      const outcome = await loadOne(warehouse, next).catch(async (error) => {
        expect(error).toMatchObject({ code: 'warehouse_unreachable', retryable: true });
        // Where DDL runs outside the transaction, the new column may stay, empty.
        expect(await tds.table('t'))[flavour === 'sqlserver' ? 'toEqual' : 'toMatchObject'](before);
        return loadOne(warehouse, next);
      });
      expect(outcome).toEqual(LOADED);
      expect(await tds.table('t')).toMatchObject([{ id: skip + 2, _load_id: next.id }]);
    }
    await tds.disconnect();
    tds.faults.length = 0;
    await warehouse.dropOrphans(async () => false, signal);
    expect(await tds.stagingTables()).toEqual([]);
  });

  test('a commit whose reply is lost, with the server then out of reach, is found by the retry', async () => {
    const { tds, lake, warehouse, staged, load, ids } = await newServer(flavour);
    await load({ rows });
    const next = await staged({ path: 'b.csv', rows: [[2, 'Bo']] });
    tds.inject({ on: /^COMMIT/, when: 'after', drop: true });
    tds.inject({ on: /^LOGIN/, error: 40613, times: Infinity });
    await expect(loadOne(warehouse, next)).rejects.toMatchObject({ retryable: true });
    tds.faults.length = 0;
    await lake.staging.removeFolder(next.id);
    expect(await loadOne(warehouse, next)).toEqual(LOADED);
    expect(await ids()).toEqual([1, 2]);
  });

  test('a ledger entry that then rolls back is not taken for a commit', async () => {
    const server = await newServer(flavour);
    await server.load({ path: 'first.csv', rows: [[0, 'x']] });
    const load = await server.staged({ rows });
    const commit = server.hold({ on: /^COMMIT/, drop: true });
    const first = loadOne(server.warehouse, load).catch(() => undefined);
    await commit.reached;
    let ended = false;
    const twin = loadOne(server.rival(), load).finally(() => (ended = true));
    await until(() => ended || server.tds.blocked());
    commit.release();
    expect(await twin).toEqual(LOADED);
    await first;
    expect(await server.ids()).toEqual([0, 1]);
  });

  test("a long commit holds up no other table's load, and its own table's is told to come back", async () => {
    const { load, staged, sent, hold, another, ids } = await newServer(flavour);
    await load({ rows });
    const insert = hold({ on: /^INSERT INTO \[dbo\]/, when: 'after' });
    const first = load({ path: 'b.csv', rows });
    await insert.reached;
    const [other, waiting, locks] = [another(), await staged({ path: 'c.csv', rows }), sent(/^UPDATE .*lock_/)];
    await expect(other.loadBatch(waiting, loadOptions(waiting))).rejects.toMatchObject(BUSY);
    await expect(other.settleBatch([waiting.id], table, signal)).rejects.toMatchObject(BUSY);
    expect(sent(/^UPDATE .*lock_/)).toEqual(locks);
    expect(await load({ table: { name: 'other' }, rows })).toEqual(LOADED);
    insert.release();
    expect([await first, await loadOne(other, waiting)]).toEqual([LOADED, LOADED]);
    expect(await ids()).toEqual([1, 1, 1]);
  });

  test('a call waits only briefly for another in its own process, and does not run once it has given up', async () => {
    const { staged, hold, another, ids } = await newServer(flavour);
    const warehouse = another({ turnMs: 20, lockRowMs: 60_000 });
    await loadOne(warehouse, await staged({ rows }));
    const commit = hold({ on: /^COMMIT/ });
    const first = loadOne(warehouse, await staged({ path: 'b.csv', rows: [[2, 'Bo']] }));
    await commit.reached;
    const late = await staged({ path: 'c.csv', rows: [[3, 'Cy']] });
    const beforeCommit = jest.fn(async () => [late.id]);
    const giveUp = warehouse.loadBatch(late, loadOptions(late, { beforeCommit })).catch((error) => error);
    expect(await giveUp).toMatchObject(BUSY);
    commit.release();
    await first;
    await warehouse.settleBatch([newRunId()], table, signal);
    expect([beforeCommit.mock.calls, await ids()]).toEqual([[], [1, 2]]);
  });

  test.each(['deadline', 'lost lease'])('a %s stops a statement that hangs, and rolls back', async (cause) => {
    const { tds, lake, load, ids, hold } = await newServer(flavour);
    await load({ rows });
    const [stop, reason] = [new AbortController(), new Error(cause)];
    if (cause === 'lost lease') jest.spyOn(lake, 'withLock').mockImplementationOnce((_name, work) => work(stop.signal));
    void hold({ on: WRITES_LEDGER, when: 'after' }).reached.then(() => stop.abort(reason));
    const options = cause === 'deadline' ? { signal: stop.signal } : {};
    await expect(load({ mode: 'overwrite', at: 2, rows: [[2, 'Bo']] }, options)).rejects.toBe(reason);
    expect(await tds.stagingTables()).toEqual([]);
    await load({ path: 'c.csv', rows: [[3, 'Cy']] });
    expect(await ids()).toEqual([1, 3]);
  });

  test('an error in the middle of the transaction is the one reported, and frees the lock', async () => {
    const { tds, load, ids } = await newServer(flavour);
    await load({ rows });
    tds.inject({ on: WRITES_LEDGER, error: 229, message: 'The INSERT permission was denied.' });
    const overwrite = { mode: 'overwrite' as const, at: 2, rows: [[2, 'Bo']] };
    await expect(load(overwrite)).rejects.toMatchObject(refusal('warehouse_permission', 'INSERT permission'));
    expect(await ids()).toEqual([1]);
    expect(await load(overwrite)).toEqual(LOADED);
  });

  test.each([
    ['full', 'warehouse_full'],
    ['right', 'warehouse_permission'],
    ['read-only', 'warehouse_read_only'],
  ] as const)('a lasting refusal (%s) is named, and runs can still be settled', async (why, code) => {
    const { tds, warehouse, staged, load, another, ids } = await newServer(flavour);
    const [loaded, refused] = [await staged({ rows }), await staged({ path: 'b.csv', rows: [[2, 'Bo']] })];
    const settled = async (on = warehouse) => [
      ...(await on.settleBatch([loaded.id, refused.id], table, signal)).keys(),
    ];
    tds.refuseWrites(why);
    await expect(loadOne(warehouse, loaded)).rejects.toMatchObject(refusal(code));
    expect(await settled()).toEqual([]);

    tds.refuseWrites();
    await loadOne(warehouse, loaded);
    await expect(
      loadOne(warehouse, refused, { beforeCommit: async () => (tds.refuseWrites(why), [refused.id]) }),
    ).rejects.toMatchObject(refusal(code));
    expect([await settled(), await settled(another())]).toEqual([[loaded.id], [loaded.id]]);

    tds.refuseWrites();
    await load({ path: 'b.csv', rows: [[2, 'Bo']] });
    expect(await ids()).toEqual([1, 2]);
  });

  test('a user who may not even read the ledger is not told that nothing was loaded', async () => {
    const { tds, staged, warehouse, another } = await newServer(flavour);
    const load = await staged({ rows });
    await loadOne(warehouse, load);
    // The catalogue hides what its reader has no right to.
    tds.answer(/^SELECT OBJECT_ID/, [[null, null, null]]);
    tds.refuseWrites('right');
    tds.inject({ on: /^SELECT .*FROM \[_lakedrop\]/, error: 229, times: Infinity });
    await expect(another().settleBatch([load.id], table, signal)).rejects.toMatchObject(
      refusal('warehouse_permission'),
    );
  });

  test('connections that broke while idle, and a ledger that was dropped, are made again', async () => {
    const { tds, load, ids } = await newServer(flavour);
    await load({ rows });
    await tds.disconnect();
    expect(await load({ path: 'b.csv', rows: [[2, 'Bo']] })).toEqual(LOADED);
    await tds.sql(`DROP TABLE _lakedrop.${flavour === 'fabric' ? '[ledger.dbo.t]' : 'ledger'}`);
    const third = { runId: newRunId(), path: 'c.csv', rows: [[3, 'Cy']] };
    await expect(load(third)).rejects.toMatchObject({ retryable: true });
    await load(third);
    expect(await ids()).toEqual([1, 2, 3]);
  });

  test('drops only the staging tables of batches that are over', async () => {
    const { tds, warehouse, load } = await newServer(flavour);
    expect(await warehouse.dropOrphans(async () => false, signal)).toBe(0);
    const [over, active] = [newRunId(), newRunId()];
    tds.inject({ on: /DROP TABLE .*stage_/, error: 40501, times: 2 });
    for (const runId of [over, active]) expect(await load({ runId, path: runId, rows })).toEqual(LOADED);
    await tds.sql(`CREATE TABLE dbo.stage_${over}_00000000 (id int)`);
    expect(await warehouse.dropOrphans(async (id) => id === active, signal)).toBe(1);
    expect(await tds.stagingTables()).toEqual([expect.stringContaining(active)]);
  });

  test('a ledger of a newer format is refused', async () => {
    const server = await newServer(flavour);
    await server.load({ rows });
    await server.tds.sql('UPDATE _lakedrop.format SET version = version + 1');
    const load = loadOne(server.another(), await server.staged({ path: 'b.csv', rows }));
    await expect(load).rejects.toMatchObject(refusal('newer_format'));
  });
});

describe.each(['sqlserver', 'synapse'] as const)('%s, where writers wait', (flavour) => {
  test('the lock row alone keeps a second run of a file out until the first has committed', async () => {
    const server = await newServer(flavour);
    await server.load({ path: 'first.csv', rows: [[0, 'x']] });
    const commit = server.hold({ on: /^COMMIT/ });
    const first = server.load({ rows });
    await commit.reached;
    const second = loadOne(server.rival(), await server.staged({ rows }));
    await until(server.tds.blocked);
    commit.release();
    expect(await Promise.all([first, second])).toEqual([LOADED, DUPLICATE]);
    expect(await server.ids()).toEqual([0, 1]);
  });

  test('a lock row that stays held is not waited for', async () => {
    const server = await newServer(flavour);
    await server.load({ path: 'first.csv', rows: [[0, 'x']] });
    const commit = server.hold({ on: /^COMMIT/ });
    const first = server.load({ rows });
    await commit.reached;
    const second = await server.staged({ path: 'b.csv', rows: [[2, 'Bo']] });
    const loading = server.rival({ turnMs: 5000, lockRowMs: 50 }).loadBatch(second, loadOptions(second));
    await expect(loading).rejects.toMatchObject(BUSY);
    commit.release();
    await first;
    expect(await server.ids()).toEqual([0, 1]);
  });
});
