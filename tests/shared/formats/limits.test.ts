import { gzipSync } from 'node:zlib';
import { checkUnpackedSize } from '../../../shared/formats/limits';
import { failsWith, load } from '../../support/files';

const LONG = 'x'.repeat(17 << 20);
const wide = (count: number) =>
  ['c', 'v'].map((start) => `${Array.from({ length: count }, (_, at) => start + at).join(',')}\n`).join('');
const nested = (depth: number) => `{"a":${'['.repeat(depth)}${']'.repeat(depth)}}\n`;

test.each([
  ['a CSV line', () => `a,b\n1,${LONG}\n`, 'line length'],
  ['a packed line', () => gzipSync(LONG), 'line length'],
  ['a JSON record', () => `{"a":1}\n{"a":"${LONG}"}\n`, 'line length'],
  ['columns in a table', () => wide(1024), '1023 columns'],
  ['fields in a row', () => wide(16_385), '16384 columns'],
  ['ever new keys', () => Array.from({ length: 20_000 }, (_, at) => `{"k${at}":1}\n`).join(''), '1023 columns'],
  ['nesting', () => nested(100_000), 'nesting'],
])('past the limit on %s, the file fails and the limit is named', async (_, content, limit) => {
  await expect(load(content())).rejects.toMatchObject(failsWith('limit_exceeded', limit));
});

test('files just within the limits load', async () => {
  const value = LONG.slice(2 << 20);
  for (const content of [`a,b\n1,${value}\n`, `{"a":1,"b":"${value}"}\n`, `a,b\n1,"${value.slice(1)}\n"\n`]) {
    expect((await load(content)).rows[0]![1]!.length).toBe(value.length);
  }
  expect((await load(wide(1023))).names).toHaveLength(1023);
  expect((await load(wide(5000), { columns: ['c4999'] })).rows).toEqual([['v4999']]);
  expect((await load(nested(127))).counts).toEqual([1, 1, 0, 0]);
});

test('a file may unpack to 1 GB, or to 200 times its size', () => {
  expect(() => checkUnpackedSize(2 ** 30, 1000)).not.toThrow();
  expect(() => checkUnpackedSize(2 ** 34, 2 ** 27)).not.toThrow();
  expect(() => checkUnpackedSize(2 ** 30 + 1, 2 ** 20)).toThrow('unpacked size limit');
});
