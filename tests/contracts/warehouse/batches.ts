import { loadAll, newRunId, withCount } from '../../support/loads';
import { DUPLICATE, type Kind, type NewTable, SUPERSEDED, failed, loaded } from './fixture';

const file = (id: number) => ({ path: `${id}.csv`, at: id, rows: [[id, `n${id}`]] });
const rowsOf = (...ids: number[]) => ids.flatMap((id) => file(id).rows);

export function batchTests(newTable: NewTable, kind: Kind) {
  test('gives each delivery its own rows, ledger entry and outcome, and the same ones again in any other batch', async () => {
    const t = newTable();
    const load = await t.stage(file(1), file(2), file(1), { ...file(2), at: 3, rows: rowsOf(3) });
    const outcomes = [loaded(1), loaded(1), DUPLICATE, failed('file_already_loaded', '2.csv')];
    expect(await loadAll(t.warehouse, load)).toEqual(outcomes);
    const runIds = load.deliveries.map(({ runId }) => runId);
    expect((await t.loadIds()).sort()).toEqual(runIds.slice(0, 2).sort());
    expect(await t.sql(`SELECT run_id FROM ${t.beside('ledger')} WHERE batch_id = '${load.id}'`)).toHaveLength(4);

    await t.lake.staging.removeFolder(load.id);
    const next = await t.stage(file(4));
    const mixed = { ...next, deliveries: [...load.deliveries, ...next.deliveries] };
    expect(await loadAll(t.warehouse, mixed)).toEqual([...outcomes, loaded(1)]);
    await t.holds(rowsOf(1, 2, 4));
    expect(await Promise.all(runIds.map(t.settle))).toEqual([...outcomes.slice(0, 3), undefined]);
  });

  test('leaves out the staged rows of runs that are cancelled or not in the load, for good', async () => {
    const t = newTable();
    const staged = await t.stage(file(1), file(2), file(3));
    const load = { ...staged, deliveries: staged.deliveries.slice(0, 2) };
    const beforeCommit = async () => [load.deliveries[1].runId];
    expect(await loadAll(t.warehouse, load, { beforeCommit })).toEqual([failed('run_ended'), loaded(1)]);
    expect(await loadAll(t.warehouse, load)).toEqual([failed('run_ended'), loaded(1)]);
    await t.holds(rowsOf(2));
  });

  test.each(['append', 'merge'] as const)('%s: a bad delivery fails alone, and adds no column', async (mode) => {
    const t = newTable();
    await t.create('id smallint, name varchar(20) NOT NULL');
    const wider = { id: 'int', name: 'string', extra: 'int' };
    const drops = [
      file(1),
      { ...file(2), rows: [[40_000, 'big']] },
      { ...file(3), columns: wider, rows: [[3, null, 0]] },
      { ...file(4), columns: { id: 'string', name: 'string' } },
      file(5),
      { ...file(6), columns: { name: 'string', id: 'int', city: 'string' }, rows: [['n6', 6, 'Oslo']] },
      file(7),
    ];
    const load = await t.stage(...drops.map((drop) => ({ ...drop, mode })));
    load.deliveries.splice(4, 1, ...withCount({ ...load, deliveries: load.deliveries.slice(4) }, 2).deliveries);
    expect(await loadAll(t.warehouse, load)).toEqual([
      loaded(1),
      ...['value_does_not_fit', 'null_not_allowed', 'type_clash', 'row_count_mismatch'].map((code) => failed(code)),
      loaded(1),
      loaded(1),
    ]);
    await t.holds([
      [1, 'n1', null],
      [6, 'n6', 'Oslo'],
      [7, 'n7', null],
    ]);
  });

  if (kind === 'duckdb' || kind === 'sqlserver') {
    test('a delivery that breaks a constraint fails alone', async () => {
      const t = newTable();
      await t.create('id int PRIMARY KEY, name varchar(20)');
      const outcomes = await t.batch([file(1), file(2), { ...file(3), rows: [[1, 'again']] }, file(4), file(5)]);
      expect(outcomes).toEqual([loaded(1), loaded(1), failed('constraint_violated'), loaded(1), loaded(1)]);
      await t.holds(rowsOf(1, 2, 4, 5));
    });
  }

  test('overwrite: each counts what it replaced, and only the newest stays', async () => {
    const t = newTable();
    const mode = 'overwrite';
    await t.load({ mode, rows: rowsOf(7, 8, 9) });
    const outcomes = await t.batch([{ ...file(2), mode, rows: rowsOf(1, 2) }, file(4), file(3)]);
    expect(outcomes).toEqual([loaded(2, 0, 3), loaded(1, 0, 2), SUPERSEDED]);
    await t.holds(rowsOf(4));
  });

  test('a delivery may replace another of its batch', async () => {
    const t = newTable();
    const outcomes = await t.batch([
      { onChange: 'replace', rows: rowsOf(1, 2) },
      file(5),
      { at: 2, rows: rowsOf(3) },
      { at: 2, rerun: true, rows: rowsOf(4) },
    ]);
    expect(outcomes).toEqual([loaded(2), loaded(1), loaded(1, 0, 2), loaded(1, 0, 1)]);
    await t.holds(rowsOf(4, 5));
  });

  test('every staged version of one path is loaded, in whatever order', async () => {
    const t = newTable();
    await t.batch([3, 1].map((at) => ({ onChange: 'append', at, rows: rowsOf(at) })));
    await t.load({ onChange: 'append', at: 2, rows: rowsOf(2) });
    await t.holds(rowsOf(1, 2, 3));
  });

  test('afterLoad runs its statements in order, and stops at the first that fails', async () => {
    const [t, summary] = [newTable(), newTable()];
    await t.load({ runId: newRunId(), rows: rowsOf(1, 2) });
    await summary.create('total int');
    const add = `INSERT INTO ${summary.name} (total) SELECT SUM(id) FROM ${t.name}`;
    const run = (...statements: string[]) => t.warehouse.runAfterLoad(statements, new AbortController().signal);
    await run(add, `DELETE FROM ${summary.name}`, add);
    await expect(run(add, `DELETE FROM ${t.name}_missing`, add)).rejects.toMatchObject({
      code: 'after_load_failed',
      message: expect.stringContaining('Statement 2'),
    });
    await summary.holds([[3], [3]]);
    expect(await t.batch([file(3)])).toEqual([loaded(1)]);
  });
}
