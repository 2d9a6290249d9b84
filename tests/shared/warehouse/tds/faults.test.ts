import { DUPLICATE, LOADED, refusal } from '../../../contracts/warehouse/fixture';
import { loadOptions, newRunId } from '../../../support/loads';
import { closing, newServer, until } from './server';

const rows = [[1, 'Ann']];
const WRITES_LEDGER = /^INSERT INTO \[_lakedrop\].\[ledger\]/;

/** Holds a statement until `release`. */
function hold(tds, fault) {
  let release;
  const reached = new Promise((arrived) => {
    tds.inject({ ...fault, wait: () => new Promise((resolve) => arrived((release = resolve))) });
  });
  return { reached, release: () => release() };
}

describe.each(['synapse', 'sqlserver'] as const)('%s', (flavour) => {
  /** Another instance of the app, whose lease has slipped: only the lock row stands between the two. */
  const rival = ({ tds, lake }) => {
    const unlocked = Object.create(lake, { withLock: { value: (_name, work) => work(new AbortController().signal) } });
    return closing(tds.openWarehouse(unlocked));
  };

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
      const outcome = await warehouse.load(next, loadOptions()).catch(async (error) => {
        expect(error).toMatchObject({ code: 'warehouse_unreachable', retryable: true });
        // Synapse may keep the new column, empty.
        expect(await tds.table('t'))[flavour === 'synapse' ? 'toMatchObject' : 'toEqual'](before);
        return warehouse.load(next, loadOptions());
      });
      expect(outcome).toEqual(LOADED);
      expect(await tds.table('t')).toMatchObject([{ id: skip + 2, _load_id: next.runId }]);
    }
    await tds.disconnect();
    tds.faults.length = 0;
    await warehouse.dropOrphans(async () => false, loadOptions().signal);
    expect(await tds.stagingTables()).toEqual([]);
  });

  test('a commit whose reply is lost, with the server then out of reach, is found by the retry', async () => {
    const { tds, lake, warehouse, staged, load, ids } = await newServer(flavour);
    await load({ rows });
    const next = await staged({ path: 'b.csv', rows: [[2, 'Bo']] });
    tds.inject({ on: /^COMMIT/, when: 'after', drop: true });
    tds.inject({ on: /^LOGIN/, error: 40613, times: Infinity });
    await expect(warehouse.load(next, loadOptions())).rejects.toMatchObject({ retryable: true });
    tds.faults.length = 0;
    await lake.staging.removeFolder(next.runId);
    expect(await warehouse.load(next, loadOptions())).toEqual(LOADED);
    expect(await ids()).toEqual([1, 2]);
  });

  test('the lock row alone keeps a second run of a file out until the first has committed', async () => {
    const server = await newServer(flavour);
    await server.load({ path: 'first.csv', rows: [[0, 'x']] });
    const commit = hold(server.tds, { on: /^COMMIT/ });
    const first = server.load({ rows });
    await commit.reached;
    const second = rival(server).load(await server.staged({ rows }), loadOptions());
    await until(server.tds.blocked);
    commit.release();
    expect(await Promise.all([first, second])).toEqual([LOADED, DUPLICATE]);
    expect(await server.ids()).toEqual([0, 1]);
  });

  test('a ledger entry that then rolls back is not taken for a commit', async () => {
    const server = await newServer(flavour);
    await server.load({ path: 'first.csv', rows: [[0, 'x']] });
    const load = await server.staged({ rows });
    const commit = hold(server.tds, { on: /^COMMIT/, drop: true });
    const first = server.warehouse.load(load, loadOptions()).catch(() => undefined);
    await commit.reached;
    const twin = rival(server).load(load, loadOptions());
    await Promise.race([twin, until(server.tds.blocked)]);
    commit.release();
    expect(await twin).toEqual(LOADED);
    await first;
    expect(await server.ids()).toEqual([0, 1]);
  });

  test("a long commit holds up no other table's load, but its own table's wait at the lake's lock", async () => {
    const { tds, load, sent } = await newServer(flavour);
    await load({ rows });
    const insert = hold(tds, { on: /^INSERT INTO \[dbo\]/, when: 'after' });
    const loads = [load({ path: 'b.csv', rows })];
    await insert.reached;
    await new Promise((staged) => loads.push(load({ path: 'c.csv', rows }, { beforeCommit: staged })));
    const locks = sent(/^UPDATE .*lock_/);
    expect(await load({ table: { name: 'other' }, rows })).toEqual(LOADED);
    expect(sent(/^UPDATE .*lock_/).filter((statement) => statement === locks[0])).toEqual(locks);
    insert.release();
    expect(await Promise.all(loads)).toEqual([LOADED, LOADED]);
  });

  test.each(['deadline', 'lost lease'])('a %s stops a statement that hangs, and rolls back', async (cause) => {
    const { tds, lake, load, ids } = await newServer(flavour);
    await load({ rows });
    const [stop, reason] = [new AbortController(), new Error(cause)];
    if (cause === 'lost lease') jest.spyOn(lake, 'withLock').mockImplementationOnce((_name, work) => work(stop.signal));
    void hold(tds, { on: WRITES_LEDGER, when: 'after' }).reached.then(() => stop.abort(reason));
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

  test('connections that broke while idle, and a ledger that was dropped, are made again', async () => {
    const { tds, load, ids } = await newServer(flavour);
    await load({ rows });
    await tds.disconnect();
    expect(await load({ path: 'b.csv', rows: [[2, 'Bo']] })).toEqual(LOADED);
    await tds.sql('DROP TABLE _lakedrop.ledger');
    const third = { runId: newRunId(), path: 'c.csv', rows: [[3, 'Cy']] };
    await expect(load(third)).rejects.toMatchObject({ retryable: true });
    await load(third);
    expect(await ids()).toEqual([1, 2, 3]);
  });

  test('drops only the staging tables of runs that are over', async () => {
    const { tds, warehouse, load } = await newServer(flavour);
    const { signal } = loadOptions();
    expect(await warehouse.dropOrphans(async () => false, signal)).toBe(0);
    const [over, active] = [newRunId(), newRunId()];
    tds.inject({ on: /DROP TABLE/, error: 40501, times: 2 });
    for (const runId of [over, active]) expect(await load({ runId, path: runId, rows })).toEqual(LOADED);
    await tds.sql(`CREATE TABLE dbo.stage_${over}_00000000 (id int)`);
    expect(await warehouse.dropOrphans(async (runId) => runId === active, signal)).toBe(1);
    expect(await tds.stagingTables()).toEqual([expect.stringContaining(active)]);
  });

  test('a ledger of a newer format is refused', async () => {
    const server = await newServer(flavour);
    await server.load({ rows });
    await server.tds.sql('UPDATE _lakedrop.format SET version = 2');
    const load = rival(server).load(await server.staged({ path: 'b.csv', rows }), loadOptions());
    await expect(load).rejects.toMatchObject(refusal('newer_format'));
  });
});
