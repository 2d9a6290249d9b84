import type { Drop } from '../../support/loads';
import { type NewTable, failed, loaded } from './fixture';

/** A file of a change feed. Each row is an id, a name and an order value, and one with no name is a delete. */
export const changes = (at: number, ...rows: unknown[][]): Drop => ({
  ...{ mode: 'merge', orderBy: 'seq', columns: { id: 'int', name: 'string', seq: 'int' } },
  ...{ path: `${at}.csv`, at, rows, deleteWhen: ([, name]) => name === null },
});

export function changeDataTests(newTable: NewTable) {
  test('the greatest order wins a key, a tie goes to the newer file, and each run counts what it did', async () => {
    const t = newTable();
    await t.load(changes(2, [1, 'a', 5], [2, 'a', 5], [3, 'a', 5], [4, 'a', 5]));
    const outcomes = await t.batch([
      changes(3, [1, 'older', 4], [2, 'tie', 5], [3, null, 6], [5, 'new', 1], [6, null, 9]),
      changes(1, [1, 'late', 6], [4, 'tie', 5], [3, 'gone', 6], [5, null, 2], [6, 'gone', 8]),
    ]);
    expect(outcomes).toEqual([loaded(1, 1, 1), loaded(0, 1, 1)]);
    await t.holds([
      [1, 'late', 6],
      [2, 'tie', 5],
      [4, 'a', 5],
    ]);
  });

  test.each([
    ['decimal(9,2)', '9.50', '10.00'],
    ['bigint', '9007199254740992', '9007199254740993'],
    ['date', '0999-12-31', '2024-01-01'],
    ['timestamp', '2024-01-01 00:00:00.000001', '2024-01-01 00:00:00.000002'],
    ['string', 'Z', 'a'],
  ])('the order may be a %s', async (type, low, high) => {
    const t = newTable();
    const columns = { id: 'int', name: 'string', seq: type };
    await t.load({ ...changes(1, [1, 'high', high], [2, null, high]), columns });
    await t.load({ ...changes(2, [1, 'low', low], [2, 'low', low]), columns });
    await t.holds([[1, 'high', high]]);
  });

  test('without an order, a delete holds against older files and gives way to newer ones', async () => {
    const t = newTable();
    for (const drop of [changes(2, [1, null, 0], [2, null, 0]), changes(1, [1, 'old', 0]), changes(3, [2, 'new', 0])]) {
      await t.load({ ...drop, orderBy: undefined });
    }
    await t.holds([[2, 'new', 0]]);
  });

  test('a delete needs no value for a NOT NULL column', async () => {
    const t = newTable();
    await t.create('id int NOT NULL, name varchar(9) NOT NULL, seq int NOT NULL');
    expect(await t.batch([changes(1, [1, 'a', 1]), changes(2, [1, null, 2])])).toEqual([loaded(1), loaded(0, 0, 1)]);
  });

  test('a rerun of a corrected pipeline takes back its deletes', async () => {
    const t = newTable();
    await t.load(changes(2, [1, null, 5]));
    await t.load({ ...changes(2, [2, 'b', 5]), rerun: true });
    await t.load(changes(1, [1, 'a', 1]));
    await t.holds([
      [1, 'a', 1],
      [2, 'b', 5],
    ]);
  });

  test('deletes are remembered until they are pruned or the table is dropped, also once deleteWhen is gone', async () => {
    const t = newTable();
    await t.load(changes(1, [1, null, 5], [2, null, 9], [3, 'c', 1]));
    await t.sql(`DELETE FROM ${t.beside('keys')} WHERE _deleted = 1 AND seq < 7`);
    await t.load({ ...changes(2, [1, 'a', 1], [2, 'b', 1]), deleteWhen: undefined });
    await t.holds([
      [1, 'a', 1],
      [3, 'c', 1],
    ]);
    await t.sql(`DROP TABLE ${t.name}`);
    await t.load({ ...changes(3, [2, 'b', 1]), deleteWhen: undefined });
    await t.load(changes(4, [2, 'c', 2]));
    await t.holds([[2, 'c', 2]]);
  });

  test.each([[[]], [['seq']]])('orderBy and deleteWhen can be added to a merge (unstored: %j)', async (unstored) => {
    const t = newTable();
    await t.load({
      mode: 'merge',
      at: 2,
      rows: [
        [1, 'a'],
        [2, 'a'],
        [3, 'a'],
      ],
    });
    for (const drop of [
      changes(3, [1, 'b', 5], [2, null, 5]),
      changes(4, [1, 'c', 4], [2, 'c', 4]),
      changes(1, [3, 'old', 1]),
    ]) {
      await t.load({ ...drop, unstored });
    }
    await t.holds(
      [
        [1, 'b', 5],
        [3, 'a', null],
      ].map((row) => row.slice(0, 3 - unstored.length)),
    );
  });

  test('a change of mode that cannot work fails, and leaves rows and columns as they were', async () => {
    const [merged, kept] = [newTable(), newTable()];
    const history = { ...changes(1, [1, 'a', 1], [2, null, 1]), mode: 'history' as const };
    const next = { ...changes(2, [1, 'b', 2, 0]), columns: { id: 'int', name: 'string', seq: 'int', more: 'int' } };
    await merged.load({ ...history, mode: 'merge' });
    await kept.load(history);
    const refused = [failed('mode_change', 'backfill')];
    for (const change of [
      { mode: 'history' },
      { key: ['more'] },
      { orderBy: 'more' },
      { unstored: ['id'] },
    ] as Drop[]) {
      expect(await merged.batch([{ ...next, ...change }])).toEqual(refused);
    }
    const plain = { key: [], orderBy: undefined, deleteWhen: undefined };
    const others = [
      { mode: 'merge' },
      { ...plain, mode: 'append' },
      { ...plain, mode: 'overwrite' },
      { key: ['more'] },
      { orderBy: 'more' },
    ];
    for (const change of others as Drop[])
      expect(await kept.batch([{ ...next, mode: 'history', ...change }])).toEqual(refused);
    await merged.holds([[1, 'a', 1]]);
    await kept.holds([[1, 'a', 1, 1, null]]);
  });

  test('a rerun of the only delivery may change the mode', async () => {
    const t = newTable();
    await t.load(changes(1, [1, 'a', 1], [2, null, 3]));
    await t.load({ ...changes(1, [1, 'a', 1], [2, null, 3]), mode: 'history', rerun: true });
    await t.load({ ...changes(2, [2, 'b', 2]), mode: 'history' });
    await t.holds([
      [1, 'a', 1, 1, null],
      [2, 'b', 2, 2, 3],
    ]);
  });
}
