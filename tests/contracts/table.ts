import { MAX_KEY_LENGTH, MAX_VALUE_LENGTH, MAX_WRITES, type Table } from '../../shared/store/table';

/** What every table under the run store does. `open` gives an empty one. */
export function tableContract(open: () => Table) {
  let table: Table;
  beforeEach(() => {
    table = open();
  });
  afterEach(() => table.close());
  const put = (key: string, value = key) => table.commit([{ key, value }]);
  const etagOf = async (key: string) => (await table.get(key))!.etag;
  const keys = async (from = ' ', to = '~~', limit = 2000) => (await table.scan({ from, to, limit })).map((r) => r.key);

  test('a new table is empty', async () => {
    expect(await table.get('a')).toBeUndefined();
    expect(await keys()).toEqual([]);
    expect(await table.commit([])).toBe(true);
  });

  test('values come back as the text that was written', async () => {
    const values = ['', '007', 'true', '2024-01-02T03:04:05Z', '{"a":"é😀\\n"}', 'a\r\n--b\r\n', "$& $' $1"];
    await table.commit(values.map((value, n) => ({ key: `k${n}`, value })));
    const rows = await table.scan({ from: 'k', to: 'l', limit: 10 });
    expect(rows.map((row) => row.value)).toEqual(values);
    expect(await Promise.all(rows.map((row) => table.get(row.key)))).toEqual(rows);
  });

  test('getMany finds rows that lie close together, and those that lie far apart', async () => {
    const key = (n: number) => `k${String(n).padStart(3, '0')}`;
    for (const start of [0, 100, 200])
      await table.commit(Array.from({ length: 100 }, (_, n) => ({ key: key(start + n), value: `${start + n}` })));
    for (const wanted of [[], [7], [9, 7, 8, 8], [0, 150, 299], [1, 2, 3, 4, 298, 299]]) {
      const rows = await table.getMany([...wanted.map(key), 'k007x']);
      expect([...rows.values()].map(({ value }) => Number(value)).sort()).toEqual([...new Set(wanted)].sort());
      for (const [name, row] of rows) expect(row).toEqual(await table.get(name));
    }
  });

  test('takes the longest key and value, and the most writes', async () => {
    const [key, value] = ['k'.repeat(MAX_KEY_LENGTH), '語'.repeat(MAX_VALUE_LENGTH)];
    const more = Array.from({ length: MAX_WRITES - 1 }, (_, n) => ({ key: `m${n}`, value: '' }));
    expect(await table.commit([{ key, value }, ...more])).toBe(true);
    expect((await table.get(key))?.value).toBe(value);
    expect(await keys()).toHaveLength(MAX_WRITES);
  });

  test.each(['a|b:c', "o'neil", 'a b', 'a+b&c=d', '100%', 'a~b!(c),$'])(
    'every kind of write takes the key %j',
    async (key) => {
      expect(await table.commit([{ key, value: '1', expect: null }])).toBe(true);
      expect(await table.commit([{ key, value: '2', expect: await etagOf(key) }])).toBe(true);
      expect(await table.scan({ from: key, to: `${key}!`, limit: 2 })).toMatchObject([{ key, value: '2' }]);
      expect(await table.commit([{ key, value: null, expect: await etagOf(key) }])).toBe(true);
      expect(await keys()).toEqual([]);
    },
  );

  test('scans by character code, from inclusive to exclusive', async () => {
    const sorted = ['0', 'A', 'Z', '_', 'a', 'a-', 'a0', 'a|', 'b'];
    await table.commit(sorted.toReversed().map((key) => ({ key, value: '' })));
    expect(await keys()).toEqual(sorted);
    expect(await keys('a', 'b')).toEqual(['a', 'a-', 'a0', 'a|']);
    expect(await keys('A', 'b', 2)).toEqual(['A', 'Z']);
    expect(await keys('b', 'b')).toEqual([]);
  });

  test('a scan goes past one page of the service', async () => {
    const all = Array.from({ length: 1100 }, (_, n) => String(10_000 + n));
    for (let n = 0; n < all.length; n += MAX_WRITES) {
      await table.commit(all.slice(n, n + MAX_WRITES).map((key) => ({ key, value: '' })));
    }
    expect(await keys('1', '2', 1050)).toEqual(all.slice(0, 1050));
  });

  test('an etag changes with every write, also of the same value or after a removal', async () => {
    const etags = new Set<string>();
    for (const removed of [false, false, true]) {
      if (removed) await table.commit([{ key: 'a', value: null }]);
      await put('a');
      etags.add(await etagOf('a'));
    }
    expect(etags.size).toBe(3);
  });

  test('one condition that fails stops every write', async () => {
    await put('a', 'old');
    const stale = await etagOf('a');
    await put('a', 'new');
    await put('victim');
    for (const value of ['x', null]) {
      for (const [key, expected] of [
        ['a', stale],
        ['a', null],
        ['missing', stale],
      ] as const) {
        const others = [
          { key: 'b', value: 'b' },
          { key: 'victim', value: null },
          { key: 'gone', value: null },
        ];
        expect([key, value, await table.commit([...others, { key, value, expect: expected }])]).toEqual([
          key,
          value,
          false,
        ]);
      }
    }
    expect(await keys()).toEqual(['a', 'victim']);
    expect((await table.get('a'))?.value).toBe('new');
  });

  test('removing a missing row is no error, and the other writes apply', async () => {
    await put('a');
    const removals = ['gone', 'a', 'gone too'].map((key) => ({ key, value: null }));
    expect(await table.commit([...removals, { key: 'b', value: '', expect: null }])).toBe(true);
    expect(await table.commit([{ key: 'a', value: null, expect: null }])).toBe(true);
    expect(await table.commit(removals)).toBe(true);
    expect(await keys()).toEqual(['b']);
  });

  test('of racing writers, one wins', async () => {
    const race = async (expected: string | null) => {
      const won = await Promise.all(
        [0, 1, 2, 3].map((n) => table.commit([{ key: 'a', value: `${n}`, expect: expected }])),
      );
      expect(won.filter(Boolean)).toHaveLength(1);
      expect((await table.get('a'))?.value).toBe(`${won.indexOf(true)}`);
    };
    await race(null);
    await race(await etagOf('a'));
  });
}
