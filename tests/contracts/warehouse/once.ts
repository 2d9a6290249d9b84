import { newRunId, parquetOf, withCount } from '../../support/loads';
import { DUPLICATE, LOADED, type NewTable, loaded, refusal } from './fixture';

const MODES = ['append', 'overwrite', 'merge'] as const;
const rows = [[1, 'Ann']];

export function onceTests(newTable: NewTable) {
  test.each(MODES)('%s: calls for one run load once, at the same time and after staging is gone', async (mode) => {
    const t = newTable();
    const load = await t.stage({ mode, rows });
    const call = (options = {}) => t.call(load, options);
    expect(await Promise.all([call(), call(), call()])).toEqual([LOADED, LOADED, LOADED]);
    await t.lake.staging.removeFolder(load.id);
    const beforeCommit = jest.fn();
    expect(await call({ beforeCommit })).toEqual(LOADED);
    expect(beforeCommit).not.toHaveBeenCalled();
    expect(await t.settle(load.id)).toEqual(loaded(1));
    await t.holds(rows);
  });

  test.each(MODES)('%s: a new run of a version that the ledger has is a duplicate, and stays one', async (mode) => {
    const t = newTable();
    await t.load({ mode, rows });
    const again = await t.stage({ mode, rows: [[2, 'Bo']] });
    expect(await t.call(again)).toEqual(DUPLICATE);
    expect(await t.call(again)).toEqual(DUPLICATE);
    expect(await t.settle(again.id)).toEqual(DUPLICATE);
    await t.holds(rows);
  });

  test.each(MODES)('%s: a rerun replaces the rows of its file version', async (mode) => {
    const t = newTable();
    await t.load({ mode, rows });
    expect(await t.load({ mode, rerun: true, rows: [[2, 'Bo']] })).toEqual(LOADED);
    expect(await t.load({ mode, rerun: true, rows: [[3, 'Cy']] })).toEqual(LOADED);
    await t.holds([[3, 'Cy']]);
  });

  test('files that race to make the table, each with a new column, all land', async () => {
    const t = newTable();
    const drops = [1, 2, 3, 4].map((id) => ({
      path: `${id}.csv`,
      columns: { id: 'int', [`c${id}`]: 'int' },
      rows: [[id, id]],
    }));
    expect(await Promise.all(drops.map((drop) => t.load(drop)))).toEqual(drops.map(() => LOADED));
    expect((await t.columns()).sort()).toEqual(['_load_id', 'c1', 'c2', 'c3', 'c4', 'id']);
    expect(new Set(await t.loadIds()).size).toBe(4);
  });

  test('a call whose twin commits and clears staging meanwhile reports the load', async () => {
    const t = newTable();
    const load = await t.stage({ rows });
    const { staging } = t.lake;
    const list = staging.list.bind(staging);
    jest.spyOn(staging, 'list').mockImplementationOnce(async (options) => {
      const page = await list(options);
      await t.call(load);
      await staging.removeFolder(load.id);
      return page;
    });
    expect(await t.call(load, { beforeCommit: () => Promise.reject(new Error('The run has ended.')) })).toEqual(LOADED);
    await t.holds(rows);
  });

  test('a settled run never commits, even if its load has begun, and a later run of the file does', async () => {
    const t = newTable();
    const runId = newRunId();
    const { staging } = t.lake;
    const list = staging.list.bind(staging);
    jest.spyOn(staging, 'list').mockImplementationOnce(async (options) => {
      expect(await t.settle(runId)).toBeUndefined();
      return list(options);
    });
    await expect(t.load({ runId, rows })).rejects.toMatchObject(refusal('run_ended'));
    await expect(t.load({ runId, rows })).rejects.toMatchObject(refusal('run_ended'));
    expect(await t.settle(runId)).toBeUndefined();
    expect(await t.columns()).toEqual([]);
    expect(await t.load({ rows })).toEqual(LOADED);
  });

  test('an error from beforeCommit, or an abort, stops the load and leaves it free to be tried again', async () => {
    const t = newTable();
    const [runId, reason, stop] = [newRunId(), new Error('Stop.'), new AbortController()];
    await expect(t.load({ runId, rows }, { beforeCommit: () => Promise.reject(reason) })).rejects.toBe(reason);
    const aborting = { signal: stop.signal, beforeCommit: async () => (stop.abort(reason), [runId]) };
    await expect(t.load({ runId, rows }, aborting)).rejects.toBe(reason);
    expect(await t.columns()).toEqual([]);
    expect(await t.load({ runId, rows })).toEqual(LOADED);
  });

  test.each([
    ['fewer rows than the engine counted', 2, false],
    ['no files', 1, true],
  ])('staging with %s fails, and leaves rows and columns as they were', async (_what, count, remove) => {
    const t = newTable();
    await t.load({ mode: 'overwrite', rows });
    const load = await t.stage({
      mode: 'overwrite',
      at: 2,
      columns: { id: 'int', city: 'string' },
      rows: [[2, 'Oslo']],
    });
    if (remove) await t.lake.staging.removeFolder(load.id);
    await expect(t.call(withCount(load, count))).rejects.toMatchObject(refusal('row_count_mismatch'));
    expect(await t.columns()).toEqual(['id', 'name']);
    await t.holds(rows);
  });

  test('reads every part, and nothing else in the folder', async () => {
    const t = newTable();
    const load = await t.stage({ rows });
    const part = await parquetOf(`SELECT 2 AS c0, 'Bo' AS c1, '${load.id}' AS run_id`);
    for (const name of [
      'part [1].snappy.parquet',
      '_rejects.parquet',
      '.part.parquet',
      '_rejects/part.parquet',
      '_SUCCESS',
    ]) {
      await t.lake.staging.write(`${load.deliveries[0].rows.folder}/${name}`, part);
    }
    await t.call(withCount(load, 2));
    await t.holds([...rows, [2, 'Bo']]);
  });

  test('reads only the files that the engine names, where it does', async () => {
    const t = newTable();
    const load = await t.stage({ rows });
    const [{ rows: staged }] = load.deliveries;
    staged.files = [`${staged.folder}/part-0.parquet`];
    await t.lake.staging.write(`${staged.folder}/leftover.parquet`, await t.lake.staging.read(staged.files[0]));
    await t.call(load);
    await t.holds(rows);
  });

  test("the warehouse's own schema is no place for a pipeline's table", async () => {
    const load = newTable().load({ table: { schema: '_Lakedrop', name: 'mine' }, rows });
    await expect(load).rejects.toMatchObject(refusal('bad_table'));
  });
}
