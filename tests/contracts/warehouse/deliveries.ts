import { LakedropError } from '../../../shared/errors';
import { type Drop, loadOf } from '../../support/loads';
import { DUPLICATE, LOADED, type NewTable, SUPERSEDED, failed, loaded } from './fixture';

const [A, B, C] = [[[1, 'Ann']], [[2, 'Bo']], [[3, 'Cy']]];
const fileAt = (at: number, more = {}) => ({ ...loadOf({ at, rows: [] }).deliveries[0].file, ...more });

function partitionTests(newTable: NewTable) {
  const byDay = (at: number, ...rows: unknown[][]): Drop => ({
    ...{ mode: 'overwrite', partition: ['day'], columns: { day: 'date', name: 'string' } },
    ...{ path: `${at}.csv`, at, rows },
  });
  const [MON, TUE] = ['2024-03-11', '2024-03-12'];

  test('a delivery replaces its own days, null included, and an older one takes none back unless forced', async () => {
    const t = newTable();
    const first = byDay(1, [MON, 'a'], [TUE, 'b'], [TUE, 'c'], [null, 'd']);
    await t.load(first);
    expect(await t.batch([byDay(3, [TUE, 'e'], [null, 'f']), byDay(2, [TUE, 'late'])])).toEqual([
      loaded(2, 0, 3),
      SUPERSEDED,
    ]);
    expect(await t.batch([{ ...first, rerun: true }])).toEqual([loaded(1, 0, 1, '3 of 4 rows')]);
    await t.holds([
      [MON, 'a'],
      [TUE, 'e'],
      [null, 'f'],
    ]);
    await t.load({ ...first, rerun: true, force: true });
    await t.holds(first.rows);
  });

  test('a partition of several columns compares each exactly', async () => {
    const t = newTable();
    const drop = {
      mode: 'overwrite' as const,
      partition: ['shop', 'n'],
      columns: { shop: 'string', n: 'int', at: 'int' },
    };
    const kept = [
      ['A', 1, 1],
      ['a ', 1, 1],
      ['a', 2, 1],
      ['a', null, 1],
    ];
    await t.load({ ...drop, rows: [['a', 1, 1], ...kept] });
    await t.load({
      ...drop,
      at: 2,
      rows: [
        ['a', 1, 2],
        ['a', 1, 2],
      ],
    });
    await t.holds([['a', 1, 2], ['a', 1, 2], ...kept]);
  });

  test('may be added to an overwrite, and an empty delivery then replaces nothing', async () => {
    const t = newTable();
    await t.load({ ...byDay(2, [MON, 'a'], [TUE, 'b']), partition: undefined });
    const outcomes = await t.batch([byDay(1, [MON, 'old']), byDay(3, [TUE, 'c']), byDay(4)]);
    expect(outcomes).toEqual([SUPERSEDED, loaded(1, 0, 1), loaded(0, 0, 0, 'no partition')]);
    await t.holds([
      [MON, 'a'],
      [TUE, 'c'],
    ]);
  });

  test('rows from before the partition column are pointed out', async () => {
    const t = newTable();
    await t.load({ mode: 'overwrite', columns: { name: 'string' }, rows: [['a']] });
    expect(await t.batch([byDay(2, [MON, 'b'])])).toEqual([loaded(1, 0, 0, 'have no "day"')]);
  });
}

function overwriteTests(newTable: NewTable) {
  const mode = 'overwrite';

  test.each([undefined, ['id']])(
    'a second part of an export fails, older or newer (partition %j)',
    async (partition) => {
      const t = newTable();
      const part = (n: number, at: number, job = 'a1') =>
        ({ mode, partition, path: `mon/part-0000${n}-${job}-c000.csv`, at, rows: [[1, `${job} ${n}`]] }) as Drop;
      const second = failed('needs_dataset', /part-0000[02]-a1.*part-00001-a1.*dataset/);
      expect(await t.batch([part(1, 2), part(0, 1)])).toEqual([loaded(1), second]);
      expect(await t.batch([part(0, 3, 'b2')])).toEqual([loaded(1, 0, 1)]);
      expect(await t.batch([part(2, 4)])).toEqual([second]);
      await t.holds([[1, 'b2 0']]);
    },
  );

  test("one job's parts in name=value folders replace only their own partitions", async () => {
    const part = (id: number, partition?: string[]): Drop => {
      const path = `id=${id}/part-00000-6f1c2d3e-0000-4a5b-8c7d-9e0f1a2b3c4d.c000.csv`;
      return { mode, partition, path, at: id, rows: [[id, 'a']] };
    };
    expect(await newTable().batch([part(1), part(2)])).toEqual([loaded(1), failed('needs_dataset', '"partition"')]);
    expect(await newTable().batch([part(1, ['id']), part(2, ['id'])])).toEqual([loaded(1), loaded(1)]);
  });

  test.each([{ path: 'id=2/a.csv' }, { captured: ['id'] }])(
    'a field from the path is no shared column: %j',
    async (keys) => {
      const page = { mode, at: 2, columns: { error: 'string', id: 'int' }, rows: [['Sign in', 2]], ...keys } as Drop;
      const outcomes = await newTable().batch([{ mode, takesAllFields: true, rows: A, ...keys }, page]);
      expect(outcomes).toEqual([loaded(1), failed('no_shared_column', '"name"')]);
    },
  );

  test('without columns, a file that shares none with the table fails', async () => {
    const t = newTable();
    const page = { mode, at: 2, columns: { '<html>': 'string' }, rows: [['Sign in']] } as Drop;
    const outcomes = await t.batch([{ mode, takesAllFields: true, rows: A }, page]);
    expect(outcomes).toEqual([loaded(1), failed('no_shared_column', '"id", "name"')]);
    await t.holds(A);
    expect(await t.load(page)).toEqual(LOADED);
  });

  test.each(['overwrite', 'merge', 'append'] as const)(
    '%s: a version that is put back over another loads again',
    async (each) => {
      const t = newTable();
      const drop = { mode: each, onChange: 'replace' as const };
      await t.load({ ...drop, rows: A });
      expect(await t.load({ ...drop, file: fileAt(2, { version: 'v1' }), rows: A })).toEqual(DUPLICATE);
      await t.load({ ...drop, at: 3, rows: [[1, 'Other']] });
      expect(await t.load({ ...drop, file: fileAt(4, { version: 'v1' }), rows: A })).toEqual(LOADED);
      await t.holds(A);
    },
  );

  test('a rerun keeps the later time that the ledger has for its version', async () => {
    const t = newTable();
    await t.load({ mode: 'merge', path: 'b.csv', at: 2, rows: [[1, 'Older']] });
    await t.load({ mode: 'merge', file: fileAt(3, { version: 'v1' }), rows: A });
    await t.load({ mode: 'merge', rerun: true, rows: A });
    await t.load({ mode: 'merge', path: 'b.csv', at: 2, rerun: true, rows: [[1, 'Older']] });
    await t.holds(A);
  });
}

function datasetTests(newTable: NewTable) {
  test.each<Partial<Drop>>([{ mode: 'overwrite' }, { mode: 'overwrite', partition: ['id'] }])(
    '%j: a dataset replaces its part that was loaded as a file, though they arrived together',
    async (settings) => {
      const t = newTable();
      const parts = ['mon/part-00000.csv', 'mon/part-00001.csv'].map((path) => fileAt(1, { path }));
      await t.load({ ...settings, file: parts[1], rows: [[1, 'second']] });
      const rows = [
        [1, 'first'],
        [1, 'second'],
      ];
      expect(await t.batch([{ ...settings, file: fileAt(1, { path: 'mon/', parts }), rows }])).toEqual([
        loaded(2, 0, 1),
      ]);
      await t.holds(rows);
    },
  );
}

function copyTests(newTable: NewTable) {
  test('the same bytes from another path are loaded with a warning that names it', async () => {
    const t = newTable();
    expect(await t.batch([{ rows: A }, { path: 'b.csv', rows: A }])).toEqual([loaded(1), loaded(1, 0, 0, 'a.csv')]);
    expect(await t.batch([{ path: 'c.csv', rows: A }])).toEqual([loaded(1, 0, 0, 'onCopy: skip')]);
  });

  test("onCopy: skip skips them while they are in the table, but not another pipeline's", async () => {
    const t = newTable();
    const copy = { onCopy: 'skip' as const, path: 'b.csv', rows: A };
    await t.load({ rows: A });
    expect(await t.batch([copy])).toEqual([{ ...DUPLICATE, warnings: [expect.stringContaining('a.csv')] }]);
    expect(await t.load({ ...copy, rerun: true })).toEqual(DUPLICATE);
    expect(await t.batch([{ ...copy, pipeline: 'q', otherPipelines: ['p'] }])).toEqual([loaded(1)]);
    await t.load({ onChange: 'replace', otherPipelines: ['q'], at: 2, rows: B });
    expect(await t.load({ ...copy, otherPipelines: ['q'], rerun: true })).toEqual(LOADED);
    await t.holds([...A, ...A, ...B]);
  });

  test.each([undefined, 'append'] as const)(
    'onChange %s: digests of two kinds are compared by asking for the other',
    async (onChange) => {
      const t = newTable();
      await t.load({ onChange, contentHash: 'aa', rows: A });
      const digestLike = jest.fn().mockResolvedValue('aa');
      expect(await t.load({ onChange, at: 2, contentHash: 'blocks:bb', rows: A }, { digestLike })).toEqual(DUPLICATE);
      expect(digestLike).toHaveBeenCalledWith(expect.any(String), 'aa');
      digestLike.mockRejectedValue(new LakedropError('file_changed', 'It has changed.'));
      const next = { onChange: 'append' as const, at: 3, contentHash: 'blocks:cc', rows: B };
      expect(await t.load(next, { digestLike })).toEqual(LOADED);
    },
  );

  test('a dataset replaces its parts that were loaded as files', async () => {
    const t = newTable();
    const parts = ['mon/0.csv', 'mon/1.csv'].map((path) => fileAt(1, { path }));
    await t.batch([
      { file: parts[0], rows: A },
      { path: 'other.csv', rows: C },
    ]);
    expect(await t.batch([{ file: fileAt(2, { path: 'mon/', parts }), rows: [...A, ...B] }])).toEqual([
      loaded(2, 0, 1),
    ]);
    await t.holds([...A, ...B, ...C]);
  });
}

export function deliveryTests(newTable: NewTable) {
  describe('partition', () => partitionTests(newTable));
  describe('what may replace what', () => overwriteTests(newTable));
  describe('a dataset', () => datasetTests(newTable));
  describe('copies', () => copyTests(newTable));
}
