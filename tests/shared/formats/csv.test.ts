import { gzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { failsWith, load, typed } from '../../support/files';

const PEOPLE = typed({ id: 'int', name: 'string' });
const CLEAN = 'id,name\n1,Zoë\n2,Ann\n';
const BOTH = [
  ['1', 'Zoë'],
  ['2', 'Ann'],
];
/** Several chunks of clean rows. */
const MANY = 'id,name\n' + Array.from({ length: 60_000 }, (_, id) => `${id},name ${id}\n`).join('');

describe('a clean file', () => {
  test.each(
    Object.entries({
      plain: CLEAN,
      'byte-order mark': `\ufeff${CLEAN}`,
      CRLF: CLEAN.replaceAll('\n', '\r\n'),
      'no last line end': CLEAN.trim(),
      'empty lines': 'id,name\n1,Zoë\n\n2,Ann\n\n',
      semicolons: CLEAN.replaceAll(',', ';'),
      pipes: CLEAN.replaceAll(',', '|'),
      tabs: CLEAN.replaceAll(',', '\t'),
      'all quoted': '"id","name"\n"1","Zoë"\n"2","Ann"\n',
      'header case and spaces': ' ID , Name\n1,Zoë\n2,Ann',
      'other order and fields': 'name,x,x,id\nZoë,"a,""b""",,1\nAnn,,,2\n',
    }),
  )('%s', async (_, content) => {
    expect(await load(content, PEOPLE)).toMatchObject({
      rows: BOTH,
      counts: [2, 2, 0, 0],
      warnings: [],
    });
  });
});

describe.each([
  ['with columns', PEOPLE],
  ['without columns', {}],
])('an ordinary file gives the rows of a clean one, %s', (_, keys) => {
  test.each(
    Object.entries({
      'UTF-16': iconv.encode(CLEAN, 'utf16-le', { addBOM: true }),
      'UTF-16 big-endian, no mark': iconv.encode(CLEAN, 'utf16-be'),
      'UTF-32': iconv.encode(CLEAN, 'utf32-le', { addBOM: true }),
      gzip: gzipSync(CLEAN),
      'gzip in two members': Buffer.concat([gzipSync('id,name\n1,Zoë\n'), gzipSync('2,Ann\n')]),
      'CR line ends': CLEAN.replaceAll('\n', '\r'),
      'mixed line ends': 'id,name\r\n1,Zoë\n2,Ann\r',
      'sep= line': `sep=;\n${CLEAN.replaceAll(',', ';')}`,
      'empty rows': '\nid,name\n1,Zoë\n,\n  \n"",""\n2,Ann\n,,,\n',
      'trailing separators': 'id,name,\n1,Zoë,\n2,Ann,\n',
      'trailing separators in rows only': 'id,name\n1,Zoë,\n2,Ann,,\n',
      'trailing separator in the header only': 'id,name,\n1,Zoë\n2,Ann\n',
      'a space after each separator': 'id, name\n1, Zoë\n2, "Ann"\n',
      'a space after each separator but before quotes': 'id, name\n1, Zoë\n2,"Ann"\n',
      'many empty lines first': '\n'.repeat(500) + CLEAN,
      'Ctrl-Z at the end': `${CLEAN}\x1a`,
    }),
  )('%s', async (_, content) => {
    expect(await load(content, keys)).toMatchObject({ rows: BOTH, names: ['id', 'name'], rejects: [], warnings: [] });
  });

  test.each([
    `Customer export\n\n${CLEAN}`,
    `Customer export,\n${CLEAN}`,
    `"Customers, 5" and up\n# made today\n${CLEAN}`,
    `Report:,Customers\nMade:,2024-03-01\n\n${CLEAN}`,
    `Customers, Europe, March\n\n${CLEAN}`,
    `Customers, March\n${CLEAN.replaceAll(',', ';')}`,
  ])('a title is left out with a warning: %j', async (content) => {
    expect(await load(content, keys)).toMatchObject({
      rows: BOTH,
      warnings: [expect.stringContaining('read.skipRows')],
    });
  });

  test('Windows-1252 is named in a warning', async () => {
    const { rows, warnings } = await load(iconv.encode('id,name\n1,Zoë €\n', 'cp1252'), keys);
    expect([rows, warnings]).toEqual([[['1', 'Zoë €']], [expect.stringContaining('read.encoding')]]);
  });
});

test.each([
  ['a code page', iconv.encode('60000,Zoë\n', 'cp1252'), 'Zoë'],
  ['a line break in a value', '60000,"a\r\nb"\n', 'a\r\nb'],
  ['another line end', '60000,Zoë\r\n', 'Zoë'],
  ['a spaced number', ' 60000.0 ,Zoë\n', 'Zoë'],
  ['a NUL', '60000,a\0\n', 'a\0'],
])('%s first shows in the last row', async (_, last, name) => {
  const { rows, counts } = await load(Buffer.concat([Buffer.from(MANY), Buffer.from(last)]), PEOPLE);
  expect([counts, rows.at(-1)]).toEqual([
    [60_001, 60_001, 0, 0],
    ['60000', name],
  ]);
});

test.each([
  ['7,Lee,Extra', 'has 3 fields where the header has 2'],
  ['7,"Lee', expect.stringContaining('quote')],
  ['7,"Lee" Jr', expect.stringContaining('quote')],
])('the broken row %j costs one row', async (source, reason) => {
  const { rows, rejects } = await load(`id,name\n1,Zoë\n${source}\n2,"Ann"\n`, PEOPLE);
  expect([rows, rejects]).toEqual([BOTH, [{ row: 3, column: null, reason, source }]]);
});

test('a short row names the setting that loads it', async () => {
  const { rows, rejects } = await load('id,name\n1,Zoë\n7\n2,"Ann"\n', PEOPLE);
  const reason = expect.stringMatching(/^has 1 fields where the header has 2.*read.shortRows/);
  expect([rows, rejects]).toEqual([
    BOTH,
    [{ row: 3, column: null, reason, fix: { set: { shortRows: 'pad' } }, source: '7' }],
  ]);
});

test('without columns, a repeated name gets a number', async () => {
  expect((await load('a, A,a_2\n1,2,3\n')).names).toEqual(['a', 'A_3', 'a_2']);
});

test('where the pipeline says UTF-8, other bytes spoil their rows', async () => {
  const { rows, rejects } = await load(iconv.encode(CLEAN, 'cp1252'), { ...PEOPLE, read: { encoding: 'UTF8' } });
  expect([rows, rejects]).toMatchObject([
    [['2', 'Ann']],
    [{ row: 2, reason: expect.stringContaining('read.encoding') }],
  ]);
});

test('a row is numbered by the line that it starts on', async () => {
  const { rejects } = await load('id,name\n1,"a\nb"\n\nx,Lee\n', PEOPLE);
  expect(rejects).toEqual([
    { row: 5, column: 'id', reason: '"x" is not a number', cause: 'is not a number', source: 'x,Lee' },
  ]);
});

test('rows that are all too wide are rejected, not taken for the table', async () => {
  expect((await load('id,name\nab,cd,ef\ngh,ij,kl\n')).counts).toEqual([2, 0, 2, 0]);
});

test('quotes and backslashes in tab-separated text are text', async () => {
  const { rows } = await load('id\tname\n1\t"Big" Al\n2\t5" disk\\\n', PEOPLE);
  expect(rows.map((row) => row[1])).toEqual(['"Big" Al', '5" disk\\']);
});

test('in a file with one column, commas belong to the value', async () => {
  expect((await load('v\n1,5\n\n2,25\n', typed({ v: 'double' }))).rows).toEqual([['1.5'], ['2.25']]);
  expect((await load('v\na\n\nb\n')).rows).toEqual([['a'], ['b']]);
});

test('an unnamed column is loaded only if it holds a value', async () => {
  expect((await load(',a,,b\n0,x,,y\n')).names).toEqual(['column_1', 'a', 'b']);
});

test('read overrides detection', async () => {
  const read = { header: false, skipRows: 1, delimiter: '~', encoding: 'windows-1250', nulls: ['NA'] };
  const { rows } = await load(iconv.encode('id~name\n1~Łoś\nNA~NA\n', 'cp1250'), { ...PEOPLE, read });
  expect(rows).toEqual([
    ['1', 'Łoś'],
    [null, null],
  ]);
  expect((await load('a,b\n', { read: { header: false } })).names).toEqual(['column_1', 'column_2']);
});

test.each([
  [',name\nfirst,Ann\nsecond,Bo\n', ['column_1', 'name']],
  ['name\nSmith, John\nDoe, Jane\n', ['name']],
  ['id,name\n\nab,cd\nef,gh\n', ['id', 'name']],
  ['Name, first;Amount, EUR\nA, b;1,5\nC, d;2,5\n', ['Name, first', 'Amount, EUR']],
  ['id,"a; b"\n1,x; y\n2,z; w\n', ['id', 'a; b']],
  ['id\tname, full\n1\tLee, A\n2\tBo, C\n', ['id', 'name, full']],
])('the first row of %j is its header', async (content, names) => {
  expect(await load(content)).toMatchObject({ names, counts: [2, 2, 0, 0], warnings: [] });
});

test('a space in the header alone leaves the spaces in values', async () => {
  expect((await load('id, name\n1, a\n2,b\n', PEOPLE)).rows.map((row) => row[1])).toEqual([' a', 'b']);
});

test('a required column rejects every row of a file that lacks its optional field', async () => {
  const columns = ['id', { name: 'city', optional: true, required: true }];
  expect((await load(CLEAN, { columns })).counts).toEqual([2, 0, 2, 0]);
});

test('names match whatever their Unicode form', async () => {
  expect((await load('CAFE\u0301,b\n1,2\n', typed({ café: 'int' }))).rows).toEqual([['1']]);
});

test.each(['', '\ufeff', '\n \n', 'id,name', 'id,name\n,\n'])('%j has no rows', async (content) => {
  expect(await load(content, PEOPLE)).toMatchObject({ counts: [0, 0, 0, 0], names: ['id', 'name'] });
});

test.each([
  ['id,nam\n1,a\n', PEOPLE, failsWith('missing_field', /"name".*Did you mean "nam"/)],
  ['id,name,NAME\n1,a,b\n', PEOPLE, failsWith('twin_field', '"NAME"')],
  ['a,_Load_Id\n1,2\n', {}, failsWith('bad_field_name', '_Load_Id')],
  [`a,${'b'.repeat(129)}\n1,2\n`, {}, failsWith('bad_field_name', '128')],
  [CLEAN, { mode: 'merge', key: 'code' }, failsWith('missing_field', '"code"')],
  [Buffer.from('\xff\xfea\0\n\0\0\xd8a\0', 'latin1'), {}, failsWith('bad_encoding', 'read.encoding')],
  [gzipSync(CLEAN).subarray(0, -10), {}, failsWith('bad_file', 'gzip')],
  ['%PDF-1.7', {}, failsWith('unsupported_format', 'PDF')],
  ['<!DOCTYPE html>\n<p>Sign in', {}, failsWith('unsupported_format', 'web page')],
  [Buffer.alloc(5000), {}, failsWith('unsupported_format', 'not text')],
])('a fault of the whole file fails it (%#)', async (content, keys, fault) => {
  await expect(load(content, keys)).rejects.toMatchObject(fault);
});
