import type { Drop } from '../../support/loads';
import { changes } from './change-data';
import { type NewTable, SUPERSEDED, failed, loaded } from './fixture';

/** The table has the id, the name, `_valid_from` and `_valid_to`. */
const feed = (at: number, ...rows: unknown[][]): Drop => ({
  ...changes(at, ...rows),
  mode: 'history',
  unstored: ['seq'],
});

/** The whole set on one day. */
const snapshot = (at: number, day: number, ...rows: unknown[][]): Drop => ({
  ...feed(at, ...rows.map((row) => [...row, day])),
  ...{ snapshot: true, deleteWhen: undefined },
});

function feedTests(newTable: NewTable) {
  test('a late version goes between its neighbours, and each run counts what it did to the keys', async () => {
    const t = newTable();
    expect(await t.batch([feed(1, [1, 'c', 3], [1, null, 7], [1, 'back', 9])])).toEqual([loaded(2, 0, 1)]);
    expect(await t.batch([feed(2, [1, 'a', 1], [2, 'x', 2]), feed(3, [1, 'b', 2])])).toEqual([loaded(2), loaded(0, 1)]);
    expect(await t.columns()).toEqual(['id', 'name', '_valid_from', '_valid_to', '_load_id']);
    await t.holds([
      [1, 'a', 1, 2],
      [1, 'b', 2, 3],
      [1, 'c', 3, 7],
      [1, 'back', 9, null],
      [2, 'x', 2, null],
    ]);
  });

  test("a rerun of a corrected pipeline replaces its versions and deletes, and fixes the neighbours' validity", async () => {
    const t = newTable();
    await t.load(feed(1, [1, 'a', 1], [1, 'c', 5], [2, 'x', 1], [3, 'y', 1]));
    await t.load(feed(2, [1, 'wrong', 2], [2, null, 2], [3, 'wrong', 2]));
    await t.load({ ...feed(2, [1, 'b', 3]), rerun: true });
    await t.holds([
      [1, 'a', 1, 3],
      [1, 'b', 3, 5],
      [1, 'c', 5, null],
      [2, 'x', 1, null],
      [3, 'y', 1, null],
    ]);
    await t.load({ ...feed(2), rerun: true });
    await t.holds([
      [1, 'a', 1, 5],
      [1, 'c', 5, null],
      [2, 'x', 1, null],
      [3, 'y', 1, null],
    ]);
  });

  test('a version stays closed when its delete has been pruned', async () => {
    const t = newTable();
    await t.load(feed(1, [1, 'a', 1], [1, null, 5]));
    await t.sql(`DELETE FROM ${t.beside('keys')}`);
    await t.load(feed(2, [1, 'b', 3], [1, 'c', 8]));
    await t.holds([
      [1, 'a', 1, 3],
      [1, 'b', 3, 5],
      [1, 'c', 8, null],
    ]);
  });

  test('text keys and orders compare exactly', async () => {
    const t = newTable();
    const columns = { id: 'string', name: 'string', seq: 'string' };
    await t.load({ ...feed(1, ['a', 'x', 'b'], ['A', 'x', 'b'], ['a ', 'x', 'b']), columns });
    await t.load({ ...feed(2, ['a', 'y', 'B']), columns });
    await t.holds([
      ['a', 'y', 'B', 'b'],
      ['a', 'x', 'b', null],
      ['A', 'x', 'b', null],
      ['a ', 'x', 'b', null],
    ]);
  });

  test('a field cannot take the place of _valid_to', async () => {
    const drop = { ...feed(1, [1, 'a', 1, 0]), columns: { id: 'int', name: 'string', seq: 'int', _valid_to: 'int' } };
    expect(await newTable().batch([drop])).toEqual([failed('column_clash', '_valid_to')]);
  });
}

function snapshotTests(newTable: NewTable) {
  const [first, second] = [
    snapshot(1, 13, [1, 'Zoë'], [2, 'Ann'], [4, null]),
    snapshot(2, 14, [1, 'zoë'], [3, 'Bo'], [4, null]),
  ];
  const both = [
    [1, 'Zoë', 13, 14],
    [1, 'zoë', 14, null],
    [2, 'Ann', 13, 14],
    [3, 'Bo', 14, null],
    [4, null, 13, null],
  ];

  test('a changed row starts a version, a missing key is closed, and an older snapshot is superseded', async () => {
    const t = newTable();
    const same = { ...snapshot(3, 16), rows: second.rows.map(([id, name]) => [id, name, 16]) };
    expect(await t.batch([first, second, same, snapshot(4, 12, [9, 'Old'])])).toEqual([
      loaded(3),
      loaded(1, 1, 1),
      loaded(0),
      SUPERSEDED,
    ]);
    expect(await t.load(snapshot(5, 15, [9, 'Between']))).toEqual(SUPERSEDED);
    await t.holds(both);
  });

  test('a stored order value is no change', async () => {
    const t = newTable();
    await t.batch([snapshot(1, 13, [1, 'a']), snapshot(2, 14, [1, 'a'])].map((drop) => ({ ...drop, unstored: [] })));
    await t.holds([[1, 'a', 13, 13, null]]);
  });

  test("the name of a row's file is no change", async () => {
    const t = newTable();
    await t.batch([{ ...snapshot(1, 13, [1, '13.csv']), lineage: ['name'] }, snapshot(2, 14, [1, '14.csv'])]);
    await t.holds([[1, '13.csv', 13, null]]);
  });

  test('a second part of the same snapshot fails, and closes no key', async () => {
    const t = newTable();
    await t.load({ ...snapshot(1, 13, [1, 'a']), path: 'part-00000.csv' });
    const outcomes = await t.batch([{ ...snapshot(2, 13, [2, 'b']), path: 'part-00001.csv' }]);
    expect(outcomes).toEqual([failed('needs_dataset', 'part-00000')]);
    await t.holds([[1, 'a', 13, null]]);
  });

  test('the latest is replaced exactly, by a rerun or by a newer file of its day', async () => {
    const t = newTable();
    await t.batch([first, snapshot(2, 15, [2, 'Wrong'])]);
    await t.load({ ...second, rerun: true });
    await t.holds(both);
    await t.load(snapshot(4, 14, [1, 'Zoë'], [2, 'Ann']));
    expect(await t.batch([snapshot(3, 14, [9, 'Older file']), { ...second, rerun: true }])).toEqual([
      SUPERSEDED,
      SUPERSEDED,
    ]);
    await t.holds([
      [1, 'Zoë', 13, null],
      [2, 'Ann', 13, null],
      [4, null, 13, 14],
    ]);
  });

  test('a rerun of an earlier one, or an empty one, fails and says what to do; after a drop all load again', async () => {
    const t = newTable();
    await t.batch([first, second]);
    const outcomes = await t.batch([{ ...first, rerun: true }, snapshot(3, 15)]);
    expect(outcomes).toEqual([failed('snapshot_not_latest', 'backfill'), failed('snapshot_empty', 'onEmpty')]);
    await t.holds(both);
    await t.sql(`DROP TABLE ${t.name}`);
    await t.batch([first, second].map((drop) => ({ ...drop, rerun: true })));
    await t.holds(both);
  });

  test('a feed may follow snapshots, and a later snapshot the feed', async () => {
    const t = newTable();
    await t.batch([snapshot(1, 1, [1, 'a'], [2, 'b']), snapshot(2, 2, [1, 'a'])]);
    await t.load(feed(3, [1, 'c', 5], [2, 'd', 6]));
    expect(await t.batch([snapshot(4, 4, [9, 'x']), snapshot(5, 6, [9, 'x'])])).toEqual([SUPERSEDED, SUPERSEDED]);
    expect(await t.batch([snapshot(6, 7, [1, 'c'])])).toEqual([loaded(0, 0, 1)]);
    await t.holds([
      [1, 'a', 1, 5],
      [1, 'c', 5, null],
      [2, 'b', 1, 2],
      [2, 'd', 6, 7],
    ]);
  });
}

export function historyTests(newTable: NewTable) {
  describe('history from a feed', () => feedTests(newTable));
  describe('history from snapshots', () => snapshotTests(newTable));
}
