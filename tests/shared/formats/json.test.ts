import { gzipSync } from 'node:zlib';
import { JsonSplitter } from '../../../shared/formats/json/split';
import { failsWith, load, typed } from '../../support/files';

const PEOPLE = typed({ id: 'int', name: 'string' });
const [ZOE, ANN] = [
  { id: 1, name: 'Zoë' },
  { id: 2, name: 'Ann' },
];
const [FIRST, SECOND] = [JSON.stringify(ZOE), JSON.stringify(ANN)];
const BOTH = [
  ['1', 'Zoë'],
  ['2', 'Ann'],
];
const MANY = Array.from({ length: 30_000 }, (_, id) => `{"id":${id},"name":"name ${id}"}\n`).join('');
const pretty = (value: unknown) => JSON.stringify(value, null, 2);

test.each([
  `${FIRST}\n${SECOND}\n`,
  `${FIRST}\r\n\r\n${SECOND}`,
  '{"ID": 1, "Name": "Zo\\u00eb", "more": {"a": [1, {"b": null}]}}\n{"Name": "Ann", "ID": "2", "x": "\\ud83d\\ude00"}\n',
])('JSON Lines loads: %j', async (content) => {
  expect(await load(content, PEOPLE, 'a.txt')).toMatchObject({ rows: BOTH, rejects: [] });
});

test.each(
  Object.entries({
    array: `[${FIRST},${SECOND}]`,
    'pretty array': pretty([ZOE, ANN]),
    'array with a last comma': `[${FIRST},${SECOND},]`,
    'objects in a row': FIRST + SECOND,
    'pretty objects in a row': `${pretty(ZOE)}\n${pretty(ANN)}`,
    'joined files with marks': `\ufeff${FIRST}\n\ufeff${SECOND}\n`,
    'CR line ends': `${FIRST}\r${SECOND}\r`,
    'key case by row': `${FIRST}\n{" ID":"2","Name":"Ann"}\n`,
    'UTF-16': Buffer.from(`\ufeff${pretty([ZOE, ANN])}`, 'utf16le'),
  }),
)('%s gives the rows of JSON Lines', async (_, content) => {
  for (const keys of [PEOPLE, {}]) {
    expect(await load(content, keys, 'a.dat')).toMatchObject({ rows: BOTH, names: ['id', 'name'], rejects: [] });
  }
});

test.each([
  '{"id":777,"name":',
  '{"id":7,"name":"Le',
  '{"id":7,"a":[',
  'oops',
  '7 up',
  '{"id":7,"name":"Lee"}}',
  '{"id":7},"name":"Lee"}',
  '[1]',
  'null',
  "{'id':7}",
  '{7:7}',
  '{"id":007}',
])('the line %j costs one row', async (source) => {
  const { rows, rejects } = await load(`${FIRST}\n${source}\n${SECOND}\n`, PEOPLE, 'a.jsonl');
  expect([rows, rejects]).toMatchObject([
    BOTH,
    [{ row: 2, column: null, reason: expect.stringContaining('JSON'), source }],
  ]);
});

test('a broken first line, a broken indented record and many cut lines each cost their own row', async () => {
  expect((await load(`me":"x"}\n${FIRST}\n`, PEOPLE, 'a.json')).counts).toEqual([2, 1, 1, 0]);
  const broken = `${pretty(ZOE)}\n${pretty(ANN).replace(',', '')}\n${pretty(ANN)}`;
  expect(await load(broken, PEOPLE, 'a.json')).toMatchObject({ rows: BOTH, rejects: [{ row: 5 }] });
  expect((await load(`${'{"id":\n'.repeat(200)}${FIRST}\n`, PEOPLE, 'a.json')).counts).toEqual([201, 1, 200, 0]);
});

test('numbers keep every digit, and nested values are compact JSON', async () => {
  const content = '{"a":12345678901234567890.123456789,"b":1.50,"c":1E5,"d":{ "x": [1.10, "\\u00e9 y"] },"e":""}\n';
  const row = ['12345678901234567890.123456789', '1.50', '1E5', '{"x":[1.10,"é y"]}', ''];
  expect((await load(content, {}, 'a.json')).rows).toEqual([row]);
  expect((await load(content, typed({ a: 'decimal(38,9)' }), 'a.json')).rows).toEqual([[row[0]]]);
});

test("a JSON number's point marks decimals even where strings have decimal commas", async () => {
  const { rows } = await load('{"v":1.234}\n{"v":"2,5"}\n{"v":"3.456"}\n', typed({ v: 'double' }), 'a.json');
  expect(rows).toEqual([['1.234'], ['2.5'], ['3456.0']]);
});

test("from is a field's name, else a path", async () => {
  const columns = [
    { name: 'city', from: 'user.city' },
    { name: 'tag', from: 'tags.0' },
  ];
  const content = '{"User":{"CITY":"Oslo"},"tags":["a"]}\n{"user.city":"Rome","user":{"city":"no"}}\n{"user":5}\n';
  expect((await load(content, { columns }, 'a.json')).rows).toEqual([
    ['Oslo', 'a'],
    ['Rome', null],
    [null, null],
  ]);
});

test('a field, another key case or a long number may first show in the last row', async () => {
  const late = await load(`${MANY}{"id":30000,"city":"Oslo"}\n`, {}, 'a.json');
  expect(late.names).toEqual(['id', 'name', 'city']);
  const odd = await load(`${MANY}{"ID":30000,"name":0.10}\n`, PEOPLE, 'a.json');
  expect(odd.rows.at(-1)).toEqual(['30000', '0.10']);
});

test('a field that is null throughout is there; an optional one need not be', async () => {
  const columns = ['name', { name: 'city', optional: true }];
  expect((await load('{"name":null}\n', { columns }, 'a.json')).rows).toEqual([[null, null]]);
});

test('without columns, a row from before the merge key first shows is rejected', async () => {
  const { counts } = await load('{"a":1}\n{"a":2,"id":1}\n', { mode: 'merge', key: 'ID' }, 'a.json');
  expect(counts).toEqual([2, 1, 1, 0]);
});

test('half a character is rejected', async () => {
  expect((await load('{"id":1,"name":"\\ud83d"}\n', PEOPLE, 'a.json')).rejects).toMatchObject([{ column: 'name' }]);
});

test('an error message in place of JSON is a reject, not a header with no rows', async () => {
  expect((await load('Service unavailable', {}, 'a.json')).counts).toEqual([1, 0, 1, 0]);
});

test('an empty array has no rows', async () => {
  expect((await load(' [ ]\n', PEOPLE, 'a.txt')).counts).toEqual([0, 0, 0, 0]);
});

test.each([
  [`[${FIRST},${SECOND}`, failsWith('bad_json', 'cut short')],
  [`[${FIRST},\n{id:2}]`, failsWith('bad_json', 'record 2, on line 2')],
  ['{"id":1}\n', failsWith('missing_field', '"name"')],
  [`${FIRST}\n{"id":1,"name":"a","NAME":"b"}\n`, failsWith('twin_field', '"NAME"')],
  [`${FIRST}\n{"id":1,"name":"a","name":"b"}\n`, failsWith('twin_field', '"name"')],
])('%j fails as a whole', async (content, fault) => {
  await expect(load(content, PEOPLE, 'a.json')).rejects.toMatchObject(fault);
});

test.each([
  `${FIRST}\r\n{"id":7,"name":\r\n12\n${pretty(ANN)} {"id":-1.5e3,"name":"\\u00e9"}\ntrue`,
  pretty([ZOE, 12, ANN]),
  `${pretty({ n: -1, page: { skip: [[{ a: 'x' }]], items: [ZOE, null, ANN] } })}\n{"page":{"items":[{"v":-Infinity}]}}{}`,
])('records are the same wherever a chunk ends (%#)', (text) => {
  const splitter = () => new JsonSplitter(text.includes('page') ? 'page.items' : undefined);
  const whole = splitter().push(text, true);
  expect(whole.length).toBeGreaterThan(2);
  for (let at = 0; at <= text.length; at++) {
    const parts = splitter();
    expect([...parts.push(text.slice(0, at), false), ...parts.push(text.slice(at), true)]).toEqual(whole);
  }
});

test('in a large file, a late field is loaded and a late bad value rejected', async () => {
  const large = MANY.repeat(10);
  const keys = { mode: 'merge', key: 'id' };
  const late = await load(`${large}{"id":-1,"city":"Oslo"}\n`, keys, 'a.json');
  expect(late.rows[0]).toEqual(['-1', null, 'Oslo']);
  expect((await load(`${large}{"id":1.5}\n`, { ...PEOPLE, ...keys }, 'a.json')).counts).toEqual([
    300_001, 30_000, 1, 270_000,
  ]);
});

describe('far into a large file', () => {
  const columns = [
    { name: 'id', type: 'bigint' },
    'name',
    { name: 'price', type: 'decimal(38,20)' },
    { name: 'city', from: 'user.city' },
    { name: 'tag', from: 'tags.0' },
    'tags',
  ];
  const usual = '{"id":-1,"name":"a","price":1.50,"user":{"city":"b","price":1},"tags":["c"],"other":0}\n'.repeat(4000);
  const odd = [
    '{"id":1,"name":1.10,"price":1.00000000000000000001,"user":{"city":1e2},"tags":[0.10]}',
    '{"user":{"price":2.5},"price":2.50,"id":2,"tags":[ 1.5 , "\\ud83d\\ude00" ]}',
    '{"ID":3," Name ":"\\u00e9","User":{"CITY":"x"}}',
    '{"id":4,"user.city":"y","user":{"city":"no"},"name":"1.50"}',
    '{"id":5,"user":"{\\"city\\":1}","name":"NaN","tags":{"0":true},}',
    '{"id":6,"name":NaN}',
    '{"id":7,"name":"\\ud83d"}',
    '{"id":8,"name":"x","other":"\\ud83d"}',
    '{"id":9,"name":',
    '',
    '{"id":9007199254740993,"n\\u0061me":12345678901234567890123}',
  ].join('\n');

  test('odd records give what they give in a small one', async () => {
    const [small, large] = [await load(odd, { columns }, 'a.json'), await load(usual + odd, { columns }, 'a.json')];
    expect(small.rows).toEqual([
      ['1', '1.10', '1.00000000000000000001', '1e2', '0.10', '[0.10]'],
      ['2', null, '2.50000000000000000000', null, '1.5', '[1.5,"😀"]'],
      ['3', 'é', null, 'x', null, null],
      ['4', '1.50', null, 'y', null, null],
      ['5', 'NaN', null, null, 'true', '{"0":true}'],
      ['8', 'x', null, null, null, null],
      ['9007199254740993', '12345678901234567890123', null, null, null, null],
    ]);
    expect(large.rows.slice(4000)).toEqual(small.rows);
    expect(small.rejects.map(({ row, column }) => [row, column])).toEqual([
      [6, 'name'],
      [7, 'name'],
      [9, null],
    ]);
    expect(large.rejects).toEqual(small.rejects.map((reject) => ({ ...reject, row: reject.row + 4000 })));
  });

  test.each(['"name":"a","name":"b"', '"name":"a","NAME":"b"', '"user":{"city":1,"City":2}'])(
    '%s fails',
    async (twins) => {
      await expect(load(`${usual}{${twins}}\n`, { columns }, 'a.json')).rejects.toMatchObject({ code: 'twin_field' });
    },
  );

  test.each([pretty(ANN), FIRST + SECOND])('a record need not have a line to itself: %j', async (text) => {
    const { rows, rejects } = await load(`${MANY}${text}\n{"id":"x"}\n`, PEOPLE, 'a.json');
    expect(rows).toContainEqual(['2', 'Ann']);
    expect(rejects).toMatchObject([{ row: 30_001 + text.split('\n').length, source: '{"id":"x"}' }]);
  });

  test('a reject in an array has its number and its text as it stands', async () => {
    const bad = pretty({ id: 'x' });
    const { counts, rejects } = await load(gzipSync(`[${MANY.replaceAll('\n', ',')}${bad}]`), PEOPLE, 'a.json.gz');
    expect([counts, rejects]).toMatchObject([[30_001, 30_000, 1, 0], [{ row: 30_001, source: bad }]]);
  });
});

describe('records under a key', () => {
  const at = (records: string) => ({ ...PEOPLE, read: { records } });

  test.each([
    ['value', pretty({ '@odata.count': 2, value: [ZOE, ANN], next: null })],
    ['Data.Items', JSON.stringify({ errors: [{ id: 9 }], data: { items: [ZOE, ANN] } })],
    ['a.b.c', JSON.stringify({ 'a.b': { c: [ZOE, ANN] } })],
    ['records', `{"records":[${FIRST}]}\n{"records":[]}\n{"records":null}\n{"records":[${SECOND}]}\n`],
    ['page', `[{"page":[${FIRST}]},{"page":[${SECOND}]}]`],
  ])('are read at %s, and found without the setting', async (path, content) => {
    for (const keys of [at(path), PEOPLE, { read: { records: path } }]) {
      expect(await load(content, keys, 'a.json')).toMatchObject({ rows: BOTH, rejects: [] });
    }
  });

  test('may be objects inside an array', async () => {
    const content = JSON.stringify({ hits: [{ source: ZOE }, { source: ANN }] });
    expect((await load(content, at('hits.source'), 'a.json')).rows).toEqual(BOTH);
  });

  test('are found in a document of any size, also behind another large array', async () => {
    const list = `[${MANY.repeat(2).replaceAll('\n', ',')}]`;
    const content = `{"links":${list.replaceAll('"id"', '"to"').replaceAll('"name"', '"rel"')},"value":${list},"n":1}`;
    for (const keys of [at('value'), PEOPLE]) {
      expect((await load(content, keys, 'a.json')).counts).toEqual([60_000, 60_000, 0, 0]);
    }
    await expect(load(content.slice(0, -20), at('value'), 'a.json')).rejects.toMatchObject(
      failsWith('bad_json', 'cut short'),
    );
  });

  test('are not guessed where two arrays fit', async () => {
    const content = JSON.stringify({ added: [ZOE], removed: [ANN] });
    await expect(load(content, PEOPLE, 'a.json')).rejects.toMatchObject(failsWith('ambiguous_records', 'read.records'));
  });

  test('are not guessed where the documents have the fields themselves', async () => {
    expect((await load(JSON.stringify({ ...ZOE, friends: [ANN] }), PEOPLE, 'a.json')).rows).toEqual([BOTH[0]]);
  });

  test('without columns, a document is one row, with a warning', async () => {
    const { counts, warnings } = await load(JSON.stringify({ value: [ZOE, ANN] }), {}, 'a.json');
    expect([counts[1], warnings]).toEqual([1, [expect.stringContaining('read.records: "value"')]]);
  });

  test('an empty page has no rows', async () => {
    for (const keys of [at('value'), PEOPLE]) {
      expect((await load('{"count":0,"value":[]}', keys, 'a.json')).counts).toEqual([0, 0, 0, 0]);
    }
  });

  test('a broken document or one without them is a reject, and a file without them fails', async () => {
    const content = `{"v":[${FIRST}]}\n{"v":[{"id\n{"error":"busy"}\n{"v":[${SECOND}]}\n`;
    expect(await load(content, at('v'), 'a.json')).toMatchObject({
      rows: BOTH,
      rejects: [
        { source: '{"v":[{"id' },
        { source: '{"error":"busy"}', reason: expect.stringContaining('read.records') },
      ],
    });
    await expect(load('{"error":"busy"}', at('v'), 'a.json')).rejects.toMatchObject(
      failsWith('missing_field', 'read.records'),
    );
  });
});

describe('read.explode', () => {
  const read = { explode: 'lines' };
  const ORDERS =
    '{"id":1,"Lines":[{"sku":"a","n":1.50},{"SKU":"b"}]}\n{"id":2,"lines":[]}\n{"id":3}\n{"id":4,"lines":{"sku":"c"}}\n';

  test('gives a row for each element, and one where there is none', async () => {
    const { rows, counts } = await load(
      ORDERS,
      { read, columns: ['id', { name: 'sku', from: 'lines.sku' }] },
      'a.json',
    );
    expect([rows, counts]).toEqual([
      [
        ['1', 'a'],
        ['1', 'b'],
        ['2', null],
        ['3', null],
        ['4', 'c'],
      ],
      [5, 5, 0, 0],
    ]);
  });

  test("without columns, the elements' fields are columns", async () => {
    const { names, rows } = await load(ORDERS, { read }, 'a.json');
    expect([names, rows[0]]).toEqual([
      ['id', 'lines.sku', 'lines.n'],
      ['1', 'a', '1.50'],
    ]);
  });

  test('takes a nested array of plain values, under read.records too', async () => {
    const keys = {
      read: { records: 'v', explode: 'a.tags' },
      columns: ['id', { name: 'tag', from: 'a.tags', type: 'int' }],
    };
    expect(await load('{"v":[{"id":1,"a":{"tags":[5,"x",6]}}]}', keys, 'a.json')).toMatchObject({
      rows: [
        ['1', '5'],
        ['1', '6'],
      ],
      rejects: [{ row: 1, column: 'tag' }],
    });
  });

  test('the later element wins a key', async () => {
    const keys = { read, mode: 'merge', key: 'id', columns: ['id', { name: 'sku', from: 'lines.sku' }] };
    expect((await load(ORDERS, keys, 'a.json')).rows[0]).toEqual(['1', 'b']);
  });
});

test('a bare NaN is rejected, in a text column too, unless read.nulls lists it', async () => {
  const content =
    '{"v": NaN, "s": "x"}\n{"v": 1, "s": NaN}\n{"v": -Infinity, "s": "y"}\n{"v": 2, "s": "z", "unused": NaN}\n';
  const keys = typed({ v: 'double', s: 'string' });
  const reason = expect.stringContaining('read.nulls');
  expect(await load(content, keys, 'a.json')).toMatchObject({
    rows: [['2.0', 'z']],
    rejects: [{ reason }, { reason }, { reason }],
  });
  const { rows } = await load(content, { ...keys, read: { nulls: ['NaN', '-Infinity'] } }, 'a.json');
  expect(rows).toEqual([
    ['1.0', null],
    ['2.0', 'z'],
    [null, 'x'],
    [null, 'y'],
  ]);
});

test('keys match in any Unicode form and letter case', async () => {
  const { rows } = await load('{"\u00d6l":1}\n{"o\u0308L":2}\n{"\\u00f6l":3}\n', { columns: ['öl'] }, 'a.json');
  expect(rows).toEqual([['1'], ['2'], ['3']]);
});
