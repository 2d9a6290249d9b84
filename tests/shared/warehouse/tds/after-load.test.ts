import { refusal } from '../../../contracts/warehouse/fixture';
import { FLAVOURS, newServer, signal } from './server';

describe.each(FLAVOURS)('%s', (flavour) => {
  async function loaded() {
    const server = await newServer(flavour);
    await server.load({
      rows: [
        [1, 'Ann'],
        [2, 'Bo'],
      ],
    });
    await server.tds.sql('CREATE TABLE totals (n bigint)');
    const run = (...statements: string[]) => server.warehouse.runAfterLoad(statements, signal);
    return { ...server, run, totals: async () => (await server.tds.table('totals')).map(({ n }) => n) };
  }

  test('runs statements and procedures in order, each as a batch of its own', async () => {
    const { run, totals } = await loaded();
    await run(
      'CREATE PROCEDURE dbo.refresh AS TRUNCATE TABLE totals; INSERT INTO totals (n) SELECT COUNT_BIG(*) FROM t',
      'EXEC dbo.refresh',
      'EXEC dbo.refresh; SELECT n FROM totals',
      'UPDATE totals SET n = n * 10',
    );
    expect(await totals()).toEqual(['20']);
  });

  test('stops at the first that fails, and names it; a missing table is no reason to try again', async () => {
    const { run, totals, ids } = await loaded();
    const running = run(
      'INSERT INTO totals (n) VALUES (1)',
      'DELETE FROM nowhere',
      'INSERT INTO totals (n) VALUES (3)',
    );
    await expect(running).rejects.toMatchObject(
      refusal('after_load_failed', /^Statement 2 .*rows are loaded.*nowhere/s),
    );
    expect([await totals(), await ids()]).toEqual([['1'], [1, 2]]);
  });

  test('a deadlock or a lost connection may be tried again', async () => {
    const { run, tds } = await loaded();
    for (const fault of [{ error: 1205 }, { drop: true }]) {
      tds.inject({ on: /^DELETE FROM totals/, ...fault });
      await expect(run('DELETE FROM totals')).rejects.toMatchObject({ retryable: true });
    }
  });

  test('a transaction that is left open is a failure, and no later load joins it', async () => {
    const { run, totals, load, ids } = await loaded();
    const running = run('BEGIN TRANSACTION', 'INSERT INTO totals (n) VALUES (1)');
    await expect(running).rejects.toMatchObject(refusal('after_load_failed', 'COMMIT'));
    await load({ path: 'b.csv', rows: [[3, 'Cy']] });
    await run('BEGIN TRANSACTION', 'INSERT INTO totals (n) VALUES (2)', 'COMMIT');
    expect([await totals(), await ids()]).toEqual([['2'], [1, 2, 3]]);
  });

  test('ends with its signal', async () => {
    const { warehouse, hold } = await loaded();
    const [stop, reason] = [new AbortController(), new Error('Time is up.')];
    void hold({ on: /^DELETE FROM totals/ }).reached.then(() => stop.abort(reason));
    await expect(warehouse.runAfterLoad(['DELETE FROM totals'], stop.signal)).rejects.toBe(reason);
  });
});
