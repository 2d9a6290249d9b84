import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import iconv from 'iconv-lite';
import { parse } from 'yaml';
import { suggestPipeline } from '../../../shared/suggest';
import { load, parquetOf } from '../../support/files';
import { scratchDir } from '../../support/scratch';
import { workbookOf } from '../../support/workbook';

async function draft(content: string | Buffer, name = 'sample') {
  const file = join(scratchDir(), name);
  writeFileSync(file, content);
  const { text, notes } = await suggestPipeline(file, { match: '**', table: 'null' });
  return { keys: parse(text), text, notes };
}

/** The suggested pipeline, which must load every row of its file, and those rows. */
async function suggest(content: string | Buffer) {
  const { keys, text, notes } = await draft(content);
  const loaded = await load(content, keys);
  expect(loaded).toMatchObject({ rejects: [], warnings: [] });
  return { ...keys, text, notes, rows: loaded.rows };
}

const oneColumn = (values: string[], delimiter = ';') =>
  ['n;v', ...values.map((value) => `x;${value}`), ''].join('\n').replaceAll(';', delimiter);
const many = (value: string) => Array<string>(15_000).fill(value);

test.each([
  [['7', '-8', ''], 'int'],
  [['7', '3000000000'], 'bigint'],
  [['10001', '02134'], 'string'],
  [['+4712345678'], 'string'],
  [['1E5', '2E7'], 'string'],
  [['12345678901234567890'], 'string'],
  [['1.50', '2'], 'decimal(18,2)'],
  [['1,5', '1.234,56'], 'decimal(18,2)'],
  [['1,234'], 'string'],
  [['0.30000000000000004', '1.5e-9'], 'double'],
  [['true', 'FALSE'], 'boolean'],
  [['2024-03-04'], 'date'],
  [['2024-03-04', '2024-03-04T10:00:00Z'], 'timestamp'],
  [['03/04/2024'], 'string'],
  [[...many('1'), 'seven'], 'string'],
  [[...many('1'), '02'], 'string'],
  [[...many('1'), '0.5'], 'decimal(18,1)'],
  [['AB123', 'AB124'], 'string'],
  [['$5.00', '€3.00'], 'string'],
  [['-3.000', '25.000', '-45'], 'string'],
  [['1.2.3', '10.0.0.1'], 'string'],
  [['(1,234.50)', '(5)', '7-'], 'decimal(18,2)'],
  [['03/04/24', '05/06/24'], 'string'],
  [['x'.repeat(5000)], 'text'],
])('values get a type that holds them all (%#)', async (values, type) => {
  const { columns } = await suggest(oneColumn(values));
  expect(columns[1]).toEqual({ name: 'v', type });
});

test('what the file settles is written down, for later files that may not', async () => {
  expect(await suggest(iconv.encode('día;v\n13.04.2024;1,5\n', 'cp1252'))).toMatchObject({
    table: 'null',
    columns: [{ name: 'día', type: 'date', format: 'dd.MM.yyyy' }, {}],
    read: { decimal: ',', encoding: 'windows-1252' },
  });
});

test('JSON and Parquet keep their own kinds', async () => {
  const json = await suggest('{"id":"309","n":1}\n{"late":{"a":1},"n":2.5}\n');
  expect(json.columns.map(({ type }: { type: string }) => type)).toEqual(['string', 'decimal(18,1)', 'string']);
  expect((await suggest(await parquetOf('SELECT 1::BIGINT a'))).columns).toEqual([{ name: 'a', type: 'bigint' }]);
});

test('any field name gives a column', async () => {
  const { columns } = await suggest(`_load_id,true,"a, b: }\n#",${'x'.repeat(200)}\n1,2,3,4\n`);
  expect(columns.map(({ name }: { name: string }) => name)).toEqual([
    '_load_id_2',
    'true',
    'a, b: } #',
    'x'.repeat(128),
  ]);
});

test.each<[values: string[], column: object, read: object | undefined, evidence: string, last: string | null]>([
  [[...many('1'), 'n/a'], { type: 'int' }, { nulls: ['n/a'] }, 'row 15002', null],
  [['NULL', 'NULL', '2024-03-13', '0000-00-00'], { type: 'date' }, { nulls: ['NULL', '0000-00-00'] }, '2 cells', null],
  [['true', '-'], { type: 'boolean' }, { nulls: ['-'] }, '"-"', null],
  [['$1,234.56', '($5.00)'], { type: 'decimal(18,2)', strip: ['$'] }, { decimal: '.' }, '$', '-5.00'],
  [['$1,234', '$5'], { type: 'int', strip: ['$'] }, { decimal: '.' }, '$1,234', '5'],
  [[...many('1,5'), '1.234,5 €'], { type: 'decimal(18,1)', strip: ['€'] }, { decimal: ',' }, '1.234,5 €', '1234.5'],
  [
    [...many('0.25'), '0.30000000000000004'],
    { type: 'decimal(18,2)', round: true },
    { decimal: '.' },
    'row 15002',
    '0.30',
  ],
  [
    ['2024-03-13T10:00:00.1234561+02:00'],
    { type: 'timestamp', round: true },
    undefined,
    'microseconds',
    '2024-03-13 08:00:00.123456',
  ],
  [
    [...many('3/4/2024 1:05 PM'), '3/13/2024 1:05 PM'],
    { type: 'timestamp', format: 'MM/dd/yyyy h:mm a' },
    undefined,
    'month is first',
    '2024-03-13 13:05:00',
  ],
  [['3/4/24', '3/13/24'], { type: 'date', format: 'MM/dd/yy' }, undefined, '1969', '2024-03-13'],
  [['13 févr. 2024', '1 août 2024'], { type: 'date' }, { locale: 'fr' }, 'févr.', '2024-08-01'],
])(
  'what would force a column to text gets its setting, with the evidence (%#)',
  async (values, column, read, evidence, last) => {
    const found = await suggest(oneColumn(values));
    expect([found.columns[1], found.read]).toEqual([{ name: 'v', ...column }, read]);
    expect(found.text.match(/#.*/g).join('\n')).toContain(evidence);
    expect(found.rows.map((row: unknown[]) => row[1])).toContain(last);
  },
);

test('where no setting helps, it names the rows', async () => {
  const { notes, text } = await suggest(oneColumn(['1', 'seven', ...many('2'), '8x9']));
  expect(notes).toEqual([expect.stringMatching(/"v".*"seven" in row 3, "8x9" in row 15004/)]);
  expect(text).toContain('"seven" in row 3');
  expect((await draft('a,b\n1,x\n2,y,z\n3,w\n')).notes).toEqual([
    expect.stringMatching(/1 row cannot be read.*Row 3 has 3 fields/),
  ]);
});

test('ids that a spreadsheet rounded stay numbers, so that they are rejected', async () => {
  const { keys, notes } = await draft(oneColumn(['9400110000000001', '9.40011E+15']));
  expect([keys.columns[1].type, notes]).toEqual(['bigint', [expect.stringContaining('"9.40011E+15" in row 3')]]);
});

test('a null word that is a value in another column stays one there', async () => {
  expect((await suggest('country,n\nNA,1\nNO,NA\n')).rows).toEqual([
    ['NA', '1'],
    ['NO', null],
  ]);
});

const HEADER = 'id,name,amount\n';
const body = (count: number) => Array.from({ length: count }, (_, at) => `${at + 1},Name ${at},${at}.50\n`).join('');

describe.each([3, 15_000])('around %i rows', (count) => {
  const rows = body(count);
  test.each<[string, string, object]>([
    ['a footer', `${HEADER}${rows}\nPrinted 13 March 2024,Page 1\nConfidential\n`, { skipFooter: 2 }],
    ['a note', `${HEADER}${rows}Source: our shop,,\n`, { skipFooter: 1 }],
    ['a total that does not add up', `${HEADER}${rows}Total,,7.25\n`, { skipFooter: 1 }],
    ['a trailer', `${HEADER}${rows}TRL,${count}\n`, { trailer: expect.stringContaining('(?<rows>') }],
    ['no header', rows, { header: false }],
    ['labels', `${HEADER}Number,Full name,EUR\n${rows}`, { skipAfterHeader: 1 }],
    ['page lines', `${HEADER}Page 1 of 2\n${rows}Page 2 of 2\n`, { skipLines: expect.any(String) }],
    ['a short row', HEADER + rows.replace(',1.50\n', '\n'), { shortRows: 'pad' }],
    ['single quotes', HEADER + rows.replace(`Name ${count - 1},`, "'Lind, Bo',"), { quote: "'" }],
    ['a text dump', (HEADER + rows.replace('Name 0', '\\N')).replaceAll(',', '\t'), { quote: 'none', escape: '\\' }],
  ])('%s gets its setting', async (_, content, read) => {
    const found = await suggest(content);
    expect(found.read).toEqual({ ...read, decimal: '.' });
    expect([found.rows.length, found.columns.map(({ type }: { type: string }) => type)]).toEqual([
      count,
      ['int', 'string', 'decimal(18,2)'],
    ]);
  });
});

test.each([
  `${HEADER}${body(5)}6,Bo,seven\n`,
  `${HEADER}0,Bo,seven\n${body(5)}`,
  `${HEADER}${body(5)}6,Total Energies,5.00\n`,
  `${HEADER}${body(5)}\n6,Bo,5.00\n`,
  `${HEADER}${body(5)}6,Bo`,
  'country,2023,2024\nNorway,5,6\nSweden,7,8\n',
  '0,1,2\n5,7,9\n6,8,1\n',
])('no row or header of %j is taken for something else', async (content) => {
  expect(Object.keys((await draft(content)).keys.read ?? {}).filter((key) => key !== 'decimal')).toEqual([]);
});

test.each([
  ['{"@odata.count":2,"value":[{"id":1},{"id":2}]}', 'value', 2],
  ['{"errors":[{"id":9}],"data":{"items":[{"id":1}]}}', 'data.items', 1],
  ['{"records":[{"id":1}]}\n{"records":[{"id":2},{"id":3}]}\n', 'records', 3],
  ['{"id":1,"items":[{"sku":"a"},{"sku":"b"}]}\n{"id":2,"items":[]}\n', undefined, 2],
])('the records of %s are found', async (content, records, count) => {
  const { read, rows } = await suggest(content);
  expect([read?.records, rows.length]).toEqual([records, count]);
});

test('another encoding is named, and NaN is null', async () => {
  const russian = await suggest(iconv.encode('id,name\n1,Иван Петров\n', 'cp1251'));
  expect([russian.read, russian.rows]).toEqual([{ encoding: 'windows-1251' }, [['1', 'Иван Петров']]]);
  expect((await suggest('{"v":0.5}\n{"v":NaN}\n')).rows).toEqual([['0.5'], [null]]);
});

test.each([
  ['sales_2024-03-13.csv', '2024-03-13'],
  ['v2_20240313_1200.csv', '20240313'],
  ['sales 2024-03.csv', '2024-03'],
  ['order_12345678.csv', undefined],
])('a date in the name %s is captured', async (name, date) => {
  const { capture, columns } = (await draft('a\n1\n', name)).keys;
  expect(capture && new RegExp(capture).exec(`2020-01-01/${name}`)?.groups?.file_date).toBe(date);
  expect(columns).toHaveLength(date ? 2 : 1);
});

test('it leaves onChange to the user', async () => {
  const { keys, text } = await draft('a\n1\n');
  expect(keys).not.toHaveProperty('onChange');
  expect(text).toMatch(/# onChange: replace.*\n# onChange: append/);
});

test('fields with one name are read by position, and others that only look so by name', async () => {
  const twins = await suggest('id,n,,N\n1,a,,b\n');
  expect([twins.read, twins.rows]).toEqual([{ header: false, skipRows: 1 }, [['1', 'a', 'b']]]);
  expect(twins.columns.at(-1)).toEqual({ name: 'N_2', from: 'column_4', type: 'string' });
  expect((await suggest('n,n_2\na,b\n')).read).toBeUndefined();
});

test('records above and below a file without names are left out', async () => {
  const { read, rows } = await suggest('HDR,20240313\n1,a,5\n2,b,6\nTRL,2\n');
  expect([read, rows.length]).toEqual([{ header: false, skipRows: 1, trailer: expect.any(String) }, 2]);
});

test('a row of units is left out', async () => {
  expect((await suggest('name,price\n,$\na,5\nb,6\n')).read).toEqual({ skipAfterHeader: 1 });
});

test.each<[string, string, object, number]>([
  ['a trailer as wide as the rows', 'id,name\n1,Zoë\n2,Ann\nTRL,2\n', { trailer: expect.stringContaining('TRL') }, 2],
  ['two rows of labels', 'id,v\nResponse,How many\n{id},{v}\n1,5\n2,6\n3,7\n', { skipAfterHeader: 2 }, 3],
  ['codes with no header', 'A001,Ann\nA002,Bo\nA003,Cy\n', { header: false }, 3],
  ['addresses with no header', '10.0.0.1,GET\n10.0.0.2,PUT\n', { header: false }, 2],
  ['a first row that counts from 1', '1,2,3\n4,5,6\n7,8,9\n', { header: false }, 3],
  ['a first row whose value comes again', 'Ann,Oslo\nBo,Oslo\nCy,Rome\nDi,Oslo\n', { header: false }, 4],
  ['one comment', 'id,v\n1,2\n# checked\n3,4\n', { skipLines: '^#' }, 2],
  ['a total and an average', 'region,v\nNorth,100\nSouth,250\nTotal,350\nAverage,175\n', { skipFooter: 2 }, 2],
  ['the accounting format', 'id,v\n1," $1,234.50 "\n2, $-   \n3, $(5.00)\n', { nulls: ['-'] }, 3],
  ['one row with no header', '1,Ada,2024-03-13\n', { header: false }, 1],
  ['notes of several lines', 'name,age,kids\nAnn,5,1\nBo,6,2\nCy,7,0\nSome,,\n,notes,here\n', { skipFooter: 2 }, 3],
])('%s', async (_, content, read, count) => {
  expect(await suggest(content)).toMatchObject({ read, rows: { length: count } });
});

test("a workbook's cover is passed over", async () => {
  const sheets = {
    Cover: [['Report']],
    Data: [
      ['id', 'name'],
      [1, 'Zoë'],
    ],
  };
  expect(await suggest(await workbookOf(sheets))).toMatchObject({ read: { sheet: 2 }, rows: [['1', 'Zoë']] });
});

test('fixed-width text is pointed out', async () => {
  const { notes } = await draft('0001Zoë     20240313\n0002Ann     20240314\n0003Bo      20240315\n');
  expect(notes).toEqual([expect.stringContaining('read.widths')]);
});

test.each([
  ['stock_13.03.2024.csv', 'dd.MM.yyyy'],
  ['stock_03-13-2024.csv', 'MM-dd-yyyy'],
  ['stock_03-04-2024.csv', undefined],
])('the date in %s has the format %s', async (name, format) => {
  const { keys } = await draft('id,v\n1,2\n', name);
  expect(keys.columns[2]?.format).toBe(format);
});

test.each([
  'sku,n\nAB100,x\nAB101,y\nMISC,\n',
  'id,name\n1,a\n2,b\nT,c\n',
  'FY2023,FY2024\nAB100,AB200\nAB101,AB201\n',
  'name,2023,2024\n',
])('a look-alike drops no line: %j', async (content) => {
  expect((await draft(content)).keys.read).toBeUndefined();
});
