import { failsWith, load, typed } from '../../support/files';
import { type Cell, workbookOf, zipOf } from '../../support/workbook';

const PEOPLE = typed({ id: 'int', name: 'string' });
const TABLE = [
  ['id', 'name'],
  [1, 'Zoë'],
  [2, null],
];
const ROWS = [
  ['1', 'Zoë'],
  ['2', null],
];

test.each<[Cell, object, string]>([
  [{ value: 45_355, style: 'date' }, { type: 'date' }, '2024-03-04'],
  [{ value: 45_355, style: 'ownDate' }, {}, '2024-03-04'],
  [{ value: 45_355, style: 'date' }, { type: 'date', format: 'MM/dd/yyyy' }, '2024-03-04'],
  [{ value: '45355.416666666664', style: 'datetime' }, { type: 'timestamp' }, '2024-03-04 10:00:00'],
  [{ value: 59, style: 'date' }, { type: 'date' }, '1900-02-28'],
  [{ value: 0.75, style: 'time' }, {}, '18:00:00'],
  [{ value: 2134, style: 'postcode' }, {}, '02134'],
  [{ value: 2.5, style: 'days' }, {}, '2.5'],
  [{ value: '1.1000000000000001', style: 'plain' }, {}, '1.1'],
  [{ value: '1E-7', style: 'plain' }, {}, '0.0000001'],
  [0.1 + 0.2, { type: 'decimal(5,2)' }, '0.30'],
  [0.1 + 0.2, { type: 'double' }, '0.30000000000000004'],
  [{ xml: 't="b"><v>1</v>' }, { type: 'boolean' }, 'true'],
  [{ xml: '><f>1+1</f><v>2</v>' }, { type: 'int' }, '2'],
  [{ xml: 't="inlineStr"><is><t>a &amp; b</t></is>' }, {}, 'a & b'],
  [{ xml: 't="d"><v>2024-03-04T00:00:00</v>' }, { type: 'date' }, '2024-03-04'],
  ['<r><t>Zo</t></r><r><t>ë_x000D_</t></r><rPh><t>sound</t></rPh>', {}, 'Zoë\r'],
])('the cell %j as %j is %j', async (cell, column, expected) => {
  const { rows } = await load(
    await workbookOf({ a: [['v'], [cell]] }),
    { columns: [{ name: 'v', ...column }] },
    'a.bin',
  );
  expect(rows).toEqual([[expected]]);
});

test('an error, a formula with no result and a fraction too many are rejected', async () => {
  const cells = [{ xml: 't="e"><v>#DIV/0!</v>' }, { xml: '><f>A1</f><v/>' }, 1.239];
  const { rejects } = await load(
    await workbookOf({ a: [['v'], ...cells.map((cell) => [cell])] }),
    typed({ v: 'decimal(5,2)' }),
  );
  expect(rejects).toMatchObject([
    { row: 2, source: '#DIV/0!' },
    { reason: expect.stringContaining('formula') },
    { row: 4 },
  ]);
});

test('dates may count from 1904', async () => {
  const workbook = await workbookOf({ a: [['v'], [{ value: 43_893, style: 'date' }]] }, { properties: 'date1904="1"' });
  expect((await load(workbook)).rows).toEqual([['2024-03-04']]);
});

test.each([PEOPLE, {}])('a table may stand anywhere under a title', async (keys) => {
  const workbook = await workbookOf({ a: [['Customers'], [], ...TABLE.map((row) => [null, ...row]), []] });
  expect(await load(workbook, keys)).toMatchObject({ rows: ROWS, names: ['id', 'name'] });
});

test('the sheet is the one with the fields, or the one that read.sheet gives', async () => {
  const workbook = await workbookOf({
    '.old': [
      ['id', 'name'],
      [9, 'x'],
    ],
    Notes: [['Read me'], ['Hi']],
    Empty: [],
    Data: TABLE,
  });
  expect(await load(workbook, PEOPLE)).toMatchObject({
    rows: ROWS,
    warnings: [expect.stringMatching(/"Data".*"Notes"/)],
  });
  expect((await load(workbook, { read: { sheet: 'notes' } })).rows).toEqual([['Hi']]);
  expect((await load(workbook, { read: { sheet: 4 } })).rows).toEqual(ROWS);
  await expect(load(workbook, { read: { sheet: 'x' } })).rejects.toMatchObject(failsWith('missing_sheet', '"Data"'));
});

test('a value beside the table is not lost', async () => {
  const workbook = await workbookOf({ a: [...TABLE, [3, 'Bo', 'note']] });
  expect((await load(workbook)).rows.at(-1)).toEqual(['3', 'Bo', 'note']);
});

test('other documents and cut workbooks are named', async () => {
  const document = await zipOf({ '[Content_Types].xml': '<Types/>', 'word/document.xml': '<document/>' });
  await expect(load(document)).rejects.toMatchObject(failsWith('unsupported_format', 'no xlsx workbook'));
  await expect(load((await workbookOf({ a: TABLE })).subarray(0, 300))).rejects.toMatchObject(
    failsWith('bad_file', 'xlsx'),
  );
});

const many = (count: number): Cell[][] => Array.from({ length: count }, (_, at) => [at + 3, 'x']);

test('an error cell is no text, unless read.nulls lists it', async () => {
  const workbook = await workbookOf({ a: [...TABLE, ...many(500), [9, { xml: 't="e"><v>#N/A</v>' }], [10, '#N/A']] });
  const { counts, rejects } = await load(workbook, PEOPLE);
  expect([counts[1], rejects]).toMatchObject([
    503,
    [{ row: 504, column: 'name', reason: expect.stringContaining('read.nulls') }],
  ]);
  expect((await load(workbook, { ...PEOPLE, read: { nulls: ['#N/A'] } })).rows).toContainEqual(['9', null]);
});

test('a 0 is a placeholder only where the workbook was never calculated', async () => {
  const formula = (result: number) => ({ xml: `><f>A1*2</f><v>${result}</v>` });
  const sheets = {
    a: [
      ['never', 'given'],
      [formula(0), formula(0)],
      [formula(0), formula(4)],
    ],
  };
  const stale = await workbookOf(sheets, { calculation: 'fullCalcOnLoad="1"' });
  const reason = expect.stringContaining('formula');
  expect((await load(stale, { columns: ['never'] })).rejects).toMatchObject([{ reason }, { reason }]);
  expect((await load(stale, { columns: ['given'] })).rows).toEqual([['0'], ['4']]);
  expect((await load(await workbookOf(sheets), { columns: ['never'] })).rows).toEqual([['0'], ['0']]);
});

describe('a merged range', () => {
  test('gives each cell its value, also far down', async () => {
    const rows = [['id', 'name', 'city'], ...many(2000), [1, 'down'], [1, null, 'Oslo'], [2, 'across']];
    const loaded = await load(await workbookOf({ a: rows }, { merges: ['B2002:B2003', 'B2004:C2004'] }));
    expect(loaded.rows.filter(([, name]) => name !== 'x')).toEqual([
      ['1', 'down', 'Oslo'],
      ['1', 'down', null],
      ['2', 'across', 'across'],
    ]);
  });

  test('makes no header of a title, no column of a wide one, and no row of a tall one', async () => {
    const rows = [['Customers of the year'], [], ['name', null, 'id'], ['Zoë', null, 1], [], ['Ann', null, 2]];
    const workbook = await workbookOf({ a: rows }, { merges: ['A1:C1', 'A3:B3', 'A4:B5', 'C4:C5', 'A6:B6'] });
    expect(await load(workbook)).toMatchObject({
      names: ['name', 'id'],
      rows: [
        ['Ann', '2'],
        ['Zoë', '1'],
      ],
    });
  });

  test('names a group of columns in a header of two rows', async () => {
    const rows = [
      ['Sales by shop'],
      ['Shop', 2023, null, 2024],
      [null, 'Units', 'Sum', 'Units', 'Sum'],
      ['a', 1, 2, 3, 4],
    ];
    const workbook = await workbookOf({ a: rows }, { merges: ['A1:E1', 'A2:A3', 'B2:C2', 'D2:E2'] });
    expect(await load(workbook, { read: { headerRows: 2 } })).toMatchObject({
      names: ['Shop', '2023 Units', '2023 Sum', '2024 Units', '2024 Sum'],
      rows: [['a', '1', '2', '3', '4']],
    });
  });
});

test.each([
  ['B3:C5', ROWS],
  ['b3:c', [...ROWS, ['3', 'below']]],
])('the range %s leaves out what is around it', async (range, expected) => {
  const rows = [['id', 'name', 'decoy'], [], ...TABLE.map((row) => ['left', ...row, 'right']), [null, 3, 'below']];
  expect(await load(await workbookOf({ a: rows }), { read: { range } })).toMatchObject({
    rows: expected,
    warnings: [],
  });
});

describe('several sheets', () => {
  const sheets = {
    'Q1 (old)': [['id'], [1]],
    Q2: [
      ['x', 'ID'],
      ['y', 2],
    ],
    Q3: [],
    '.Q4': [['id'], [4]],
    Notes: [['Hi']],
  };
  const keys = (sheet: unknown) => ({ read: { sheet }, columns: ['id', { name: 'quarter', from: '$sheet' }] });

  test.each([['*q*'], [['q2', 1]], [['Q1 (old)', 'Q?']]])('are chosen by %j', async (sheet) => {
    expect((await load(await workbookOf(sheets), keys(sheet))).rows).toEqual([
      ['1', 'Q1 (old)'],
      ['2', 'Q2'],
    ]);
  });

  test('must each have the fields, and the one that lacks them is named', async () => {
    const workbook = await workbookOf({ ...sheets, Notes: [['Read me'], ['Hi']] });
    await expect(load(workbook, keys('*'))).rejects.toMatchObject(failsWith('missing_field', /Notes.*"id"/));
  });

  test('tell their rejects apart', async () => {
    const workbook = await workbookOf({ Jan: [['id'], ['x']], Feb: [['id'], ['y']] });
    const { rejects } = await load(workbook, { ...typed({ id: 'int' }), read: { sheet: '*' } });
    expect(rejects).toMatchObject([
      { file: 'Jan', row: 2 },
      { file: 'Feb', row: 2 },
    ]);
  });
});

describe('rows that are no data', () => {
  const SALES = [
    ['region', 'amount'],
    ['North', 1.1],
    ['South', 2.2],
  ];
  const SOLD = [
    ['North', '1.1'],
    ['South', '2.2'],
  ];

  test("a table's totals row is left out, whatever it says", async () => {
    const workbook = await workbookOf({ a: [...SALES, ['Mean', 1.65]] }, { table: 'ref="A1:B4" totalsRowCount="1"' });
    expect(await load(workbook)).toMatchObject({ rows: SOLD, warnings: [expect.stringContaining('totals row')] });
  });

  test('another is left out only if it adds up', async () => {
    expect(await load(await workbookOf({ a: [...SALES, ['Total', 3.3]] }))).toMatchObject({
      rows: SOLD,
      warnings: [expect.stringContaining('read.skipFooter')],
    });
    expect((await load(await workbookOf({ a: [...SALES, ['Total', 9]] }))).rows).toHaveLength(3);
  });

  test('a repeated header, and the rows that the pipeline skips', async () => {
    const [header, north, south] = SALES as [Cell[], Cell[], Cell[]];
    const workbook = await workbookOf({
      a: [header, ['text', 'EUR'], north, ['Page 1'], header, south, [], ['Printed today']],
    });
    expect(await load(workbook, { read: { skipAfterHeader: 1, skipLines: '^Page', skipFooter: 1 } })).toMatchObject({
      rows: SOLD,
      warnings: [expect.stringContaining('repeats the header')],
    });
  });

  test('a trailer, whose count is checked', async () => {
    const keys = { read: { trailer: String.raw`^END,(?<rows>\d+)$` } };
    expect((await load(await workbookOf({ a: [...SALES, ['END', 2]] }), keys)).rows).toEqual(SOLD);
    await expect(load(await workbookOf({ a: [...SALES, ['END', 3]] }), keys)).rejects.toMatchObject({
      code: 'bad_trailer',
    });
  });
});

test('a repeated name gets a number, but fails a column that could be either', async () => {
  const workbook = await workbookOf({
    a: [
      ['id', 'name', 'Name'],
      [1, 'a', 'b'],
    ],
  });
  expect((await load(workbook)).names).toEqual(['id', 'name', 'Name_2']);
  await expect(load(workbook, PEOPLE)).rejects.toMatchObject({ code: 'twin_field' });
});

test('without a header, columns go by position', async () => {
  expect((await load(await workbookOf({ a: TABLE.slice(1) }), { ...PEOPLE, read: { header: false } })).rows).toEqual(
    ROWS,
  );
});

test('a value beside the table is not lost when it first shows far down', async () => {
  const { names, rows } = await load(await workbookOf({ a: [...TABLE, ...many(500), [0, 'Bo', null, 'note']] }));
  expect([names, rows[0]]).toEqual([
    ['id', 'name', 'column_4'],
    ['0', 'Bo', 'note'],
  ]);
});
