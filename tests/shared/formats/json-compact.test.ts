import { compileCompact } from '../../../shared/formats/json/compact';
import { parseJson } from '../../../shared/formats/json/scan';
import { type Shape, learnShape } from '../../../shared/formats/json/shape';
import { load } from '../../support/files';

describe('the compact form', () => {
  const sample = ['{"a":1,"x":2,"b":{"c":3}}', '{"x":2,"a":1}'].map((line) => parseJson(line));
  const { rewrite } = compileCompact(learnShape(sample, ['A', 'b.c']) as Shape, false)!;
  const usual = '{"a":1,"x":2,"b":{"c":3}}';

  test('keeps the wanted values of each usual list of keys, as they are spelled', () => {
    const lines = [
      '{"a": 1.50, "x": [1, "]"], "b": {"c": "é\\""}}\r',
      '{"x":{"a":7},"a":""}',
      '{"a":null,"x":2,"b":null}',
    ];
    const cells = rewrite(Buffer.from(lines.join('\n')))?.toString();
    expect(cells?.replaceAll('\x1f', '|').split('\n')).toEqual(['1.50|"é\\"', '"|', 'null|']);
  });

  test.each([
    '',
    '{"A":1,"x":2,"b":{"c":3}}',
    '{"a":1,"x":2,"b":{"c":3,"c":4}}',
    '{"a":1,"x":2,"b":{"c":3},"b.c":4}',
    '{"a":1,"x":2,"b":"{\\"c\\":3}"}',
    '{"x":2,"a":[1]}',
    '{"x":2,"a":NaN}',
    '{"x":2,"a":01}',
    '{"x":2,"a":1"}',
    '{"x":2,"a":"1}',
    '{"x":2,"a":"\x1f"}',
    '{"x":"\\q","a":1}',
    '{"x":[1,,2],"a":1}',
    '{"x":[1 2],"a":1}',
    '{"x":{"k":1,2},"a":1}',
    '{"x":2,"a":1}{"x":2,"a":1}',
  ])('is not given for a block with the line %j', (line) => {
    for (const text of [`${line}\n${usual}`, `${usual}\n${line}`, `${usual}\n${line}\n`]) {
      expect(rewrite(Buffer.from(text))).toBeUndefined();
    }
  });
});

describe('JSON Lines of many segments', () => {
  const ROWS = 28_000;
  const pad = 'x'.repeat(3000);
  const VALUES: [json: string, text: string | null][] = [
    ['"plain"', 'plain'],
    ['""', ''],
    ['"null"', 'null'],
    ['null', null],
    ['true', 'true'],
    ['"é😀"', 'é😀'],
    [String.raw`"\"\\\n\u00e9\ud83d\ude00"`, '"\\\né😀'],
    ['0.10000000000000000000010', '0.10000000000000000000010'],
    ['123456789012345678901234567890', '123456789012345678901234567890'],
    ['1E+2', '1E+2'],
  ];
  const valueAt = (n: number) => VALUES[n % VALUES.length]!;
  const line = (n: number, value = valueAt(n)[0], key = 'V') => `{"n":${n},"pad":"${pad}","in":{"${key}":${value}}}`;
  const columns = [
    { name: 'n', type: 'int' },
    { name: 'v', from: 'in.v' },
  ];

  test('keep every value, and have their late odd lines read like any other', async () => {
    const odd: Record<number, string> = {
      21_000: line(21_000, String.raw`"\ud83d"`),
      25_000: line(25_000, undefined, 'v'),
      25_001: line(25_001, '"cut'),
    };
    const content = Array.from({ length: ROWS }, (_, n) => odd[n] ?? line(n)).join('\n');
    const { rows, rejects } = await load(content, { columns }, 'a.jsonl');
    expect(rejects.map(({ row, source }) => [row, source?.slice(0, 10)])).toEqual([
      [21_001, '{"n":21000'],
      [25_002, '{"n":25001'],
    ]);
    expect(rows).toHaveLength(ROWS - 2);
    expect(rows.filter(([n, text]) => text !== valueAt(Number(n))[1]).slice(0, 5)).toEqual([]);
  });
});
