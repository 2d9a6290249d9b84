import { loadOf } from '../../support/loads';
import { type Kind, type NewTable, refusal } from './fixture';
import { orders } from './modes';

const mode = 'merge';
const tagged = (keys: unknown[], tag: string) => keys.map((key) => [key, tag]);

export function mergeTests(newTable: NewTable, kind: Kind) {
  const files = { 1: tagged([1, 2, 3], 'first'), 2: tagged([2, 3, 4], 'second'), 3: tagged([3, 5], 'third') };

  test.each(orders([1, 2, 3]))('each key goes to its newest file when they finish as %i, %i, %i', async (...order) => {
    const t = newTable();
    for (const at of order) await t.load({ mode, path: `${4 - at}.csv`, at, rows: files[at] });
    await t.load({ mode, path: '3.csv', at: 1, rerun: true, rows: files[1] });
    await t.holds([...tagged([1], 'first'), ...tagged([2, 4], 'second'), ...tagged([3, 5], 'third')]);
  });

  test('at the same path and time, the later commit wins', async () => {
    const t = newTable();
    const [{ file }] = loadOf({ rows: [] }).deliveries;
    await t.load({ mode, file: { ...file, version: 'z' }, rows: tagged([1, 2], 'earlier') });
    await t.load({ mode, file: { ...file, version: 'a' }, rows: tagged([2], 'later') });
    await t.holds([...tagged([1], 'earlier'), ...tagged([2], 'later')]);
  });

  test.each(['string', 'text'])('%s keys compare exactly', async (type) => {
    const t = newTable();
    const columns = { id: type, name: 'string' };
    const alike = ['A', 'a ', 'á', 'a\u0301', 'ａ', ' ', '😁'];
    await t.load({ mode, columns, rows: tagged(['a', '', '😀', 'same'], 'old') });
    await t.load({ mode, columns, at: 2, rows: tagged([...alike, 'same'], 'new') });
    await t.holds([...tagged(['a', '', '😀'], 'old'), ...tagged([...alike, 'same'], 'new')]);
  });

  test("keys compare exactly in the user's column that ignores case and accents", async () => {
    const t = newTable();
    await t.create(
      'id VARCHAR COLLATE NOCASE.NOACCENT, name VARCHAR',
      kind === 'fabric'
        ? 'id varchar(10) COLLATE Latin1_General_100_CI_AS_KS_WS_SC_UTF8, name varchar(10)'
        : 'id varchar(10) COLLATE Latin1_General_CI_AI, name nvarchar(10)',
    );
    const columns = { id: 'string', name: 'string' };
    await t.load({ mode, columns, rows: tagged(['e', 'é'], 'old') });
    await t.load({ mode, columns, at: 2, rows: tagged(['E', 'é', 'e '], 'new') });
    await t.holds([...tagged(['e'], 'old'), ...tagged(['E', 'é', 'e '], 'new')]);
  });

  test('a key may have several columns, of any type and in any letter case', async () => {
    const t = newTable();
    const drop = { mode, key: ['AT', 'n'], columns: { at: 'timestamp', n: 'bigint', name: 'string' } } as const;
    const [time, big] = ['2024-01-01 00:00:00.000001', '9007199254740993'];
    const kept = [
      ['2024-01-01 00:00:00.000002', big, 'old'],
      [time, '9007199254740992', 'old'],
    ];
    await t.load({ ...drop, rows: [[time, big, 'old'], ...kept] });
    await t.load({ ...drop, at: 2, rows: [[time, big, 'new']] });
    await t.holds([[time, big, 'new'], ...kept]);
  });

  test('a key that is not among the columns is named', async () => {
    const t = newTable();
    await expect(t.load({ mode, key: ['sku'], rows: files[1] })).rejects.toMatchObject(refusal('key_missing', 'sku'));
    expect(await t.columns()).toEqual([]);
  });
}
