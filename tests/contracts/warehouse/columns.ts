import { LOADED, type NewTable, refusal } from './fixture';

const EVERY_TYPE = {
  s: ['string(5)', 'Zoë😀', ' a ', ''],
  t: ['text', 'é'.repeat(9000), 'it\'s\\\n"]', ''],
  i: ['int', 2147483647, -2147483648, 0],
  b: ['bigint', '9223372036854775807', '-9223372036854775808', '9007199254740993'],
  d: ['decimal(38,9)', '12345678901234567890123456789.123456789', '-0.000000001', '1.500000000'],
  f: ['double', 1.7976931348623157e308, 0.1 + 0.2, -2.2250738585072014e-308],
  o: ['boolean', true, false, true],
  day: ['date', '0001-01-01', '9999-12-31', '2024-02-29'],
  at: ['timestamp', '0001-01-01 00:00:00.000001', '9999-12-31 23:59:59.999999', '2024-03-31 02:30:00'],
};

export function columnTests(newTable: NewTable) {
  test('every type keeps its extremes and its nulls, in a new table and in an existing one', async () => {
    const t = newTable();
    const columns = Object.fromEntries(Object.entries(EVERY_TYPE).map(([name, [type]]) => [name, String(type)]));
    const rows = [1, 2, 3, 4].map((at) => Object.values(EVERY_TYPE).map((values) => values[at] ?? null));
    await t.load({ columns, rows });
    await t.load({ path: 'b.csv', columns, rows });
    await t.holds([...rows, ...rows]);
  });

  test.each(['append', 'merge', 'overwrite'] as const)('%s: a new column is added, and none dropped', async (mode) => {
    const t = newTable();
    await t.load({ mode, rows: [[1, 'Ann']] });
    await t.load({ mode, path: 'b.csv', columns: { city: 'string', ID: 'int', zip: 'int' }, rows: [['Oslo', 2, 150]] });
    const own = mode === 'overwrite' ? [] : ['_load_id'];
    expect(await t.columns()).toEqual(['id', 'name', ...own, 'city', 'zip']);
    await t.holds([...(mode === 'overwrite' ? [] : [[1, 'Ann', null, null]]), [2, null, 'Oslo', 150]]);
  });

  test('a view survives an overwrite that adds a column', async () => {
    const t = newTable();
    const view = newTable();
    await t.load({ mode: 'overwrite', rows: [[1, 'Ann']] });
    await t.sql(`CREATE VIEW ${view.name} AS SELECT id FROM ${t.name}`);
    await t.load({ mode: 'overwrite', at: 2, columns: { id: 'int', city: 'string' }, rows: [[2, 'Oslo']] });
    expect(await t.sql(`SELECT id FROM ${view.name}`)).toEqual([[2]]);
    await t.sql(`DROP VIEW ${view.name}`);
  });

  test.each([
    ['int', 1, 'string', '2'],
    ['string', 'a', 'int', 2],
    ['decimal(5,2)', '1.50', 'double', 2],
    ['double', 1, 'decimal(5,2)', 2],
    ['date', '2024-01-01', 'timestamp', '2024-01-01'],
    ['boolean', true, 'int', 1],
  ])('%s (%s) clashes with %s, and the table stays as it was', async (was, old, now, value) => {
    const t = newTable();
    await t.load({ mode: 'overwrite', columns: { amount: was }, rows: [[old]] });
    const load = t.load({ mode: 'overwrite', at: 2, columns: { extra: 'int', amount: now }, rows: [[1, value]] });
    await expect(load).rejects.toMatchObject(refusal('type_clash', '"amount"'));
    await t.holds([[old]]);
  });

  test('names and paths stay text', async () => {
    const t = newTable(`${newTable().table.name} o'k] "é" --`);
    const columns = { 'a]b"c\'d': 'string', select: 'int', 'x.y; --': 'int', c0: 'int', 名前: 'string' };
    const drop = { mode: 'merge' as const, key: ['a]b"c\'d'], columns, path: "it's/\\\n[a]*;--名.csv", pipeline: "p'" };
    await t.load({ ...drop, rows: [["');--", 1, 2, 3, 'x']] });
    expect(await t.load({ ...drop, rerun: true, rows: [['$1 @p ?', 4, 5, 6, 'y']] })).toEqual(LOADED);
    expect(await t.columns()).toEqual([...Object.keys(columns), '_load_id']);
    await t.holds([['$1 @p ?', 4, 5, 6, 'y']]);
  });

  test.each(['w', 'e', 't'])(
    'a table may be called %s, and its columns anything that the statements use',
    async (name) => {
      const t = newTable(name);
      const columns = { k0: 'int', run_id: 'string', o: 'int', deleted: 'int', n: 'int', e: 'int', t: 'int' };
      const mode = name === 'e' ? 'history' : 'merge';
      const drop = { mode, key: ['n'], orderBy: 'k0', columns, deleteWhen: (row) => row[1] === null } as const;
      await t.load({ ...drop, rows: [[1, 'old', 0, 1, 7, 0, 0]] });
      await t.load({ ...drop, at: 2, rows: [[1, 'new', 0, 1, 7, 0, 0]] });
      expect(await t.read(name, ['run_id'])).toEqual([['new']]);
    },
  );

  test('a table spelled in another letter case is the same table, with the same past', async () => {
    const t = newTable();
    await t.load({ rows: [[1, 'Ann']] });
    await t.load({ table: { ...t.table, name: t.table.name.toUpperCase() }, rerun: true, rows: [[2, 'Bo']] });
    await t.holds([[2, 'Bo']]);
  });

  test("a field cannot take the place of Lakedrop's own column", async () => {
    const load = newTable().load({ columns: { _LOAD_ID: 'string' }, rows: [['x']] });
    await expect(load).rejects.toMatchObject(refusal('column_clash', '_LOAD_ID'));
  });

  test('a table may have 1,024 columns, its own included', async () => {
    const t = newTable();
    const columns = Object.fromEntries(Array.from({ length: 1024 }, (_none, at) => [`f${at}`, 'boolean']));
    await expect(t.load({ columns, rows: [] })).rejects.toMatchObject(refusal('too_many_columns', '1024'));
    await t.load({ mode: 'overwrite', columns, rows: [Array(1024).fill(true)] });
    expect(await t.columns()).toHaveLength(1024);
  });
}
