import { refusal } from '../../../shared/engines';
import { failsWith, load, transform, typed, workFor } from '../../support/files';
import { workbookOf } from '../../support/workbook';

const PEOPLE = typed({ id: 'int', name: 'string' });
const SALES = typed({ region: 'string', amount: 'int' });
const BOTH = [
  ['1', 'Zoë'],
  ['2', 'Ann'],
];
const saying = (text: string) => expect.arrayContaining([expect.stringContaining(text)]);
const sheetOf = (csv: string) =>
  workbookOf({ a: csv.split('\n').map((line) => line.split(',').map((cell) => Number(cell) || cell || null)) });

describe.each([
  ['CSV', async (csv: string) => csv],
  ['a workbook', sheetOf],
])('in %s', (_, fileOf) => {
  test('a header that comes again in another letter case is left out', async () => {
    const loaded = await load(await fileOf('id,name\n1,Zoë\nID,Name\n2,Ann'));
    expect(loaded).toMatchObject({ rows: BOTH, warnings: saying('header') });
  });

  test('one in another order fails the run', async () => {
    const loading = load(await fileOf('id,name\n1,Zoë\nname,id\nAnn,2'));
    await expect(loading).rejects.toMatchObject(failsWith('bad_file', 'another order'));
  });

  test.each([
    ['North,100\nSouth,250\n,350', 2],
    ['a,1\nb,2\nc,3\n,6', 3],
    ['North,100\nSouth,250\n,351', 3],
    ['a,10\nb,20\n,30', 3],
    ['North,100\n,250\n,350', 3],
    ['North,100\n,100', 2],
  ])('a last row without a label is a total only if that is proved: %j', async (rows, count) => {
    const loaded = await load(await fileOf(`region,amount\n${rows}`), SALES);
    expect([loaded.rows.length, loaded.warnings.length]).toEqual([count, rows.split('\n').length - count]);
  });

  test.each(['Region Total', 'All'])('a last row labelled %s is a total if it adds up', async (label) => {
    const loaded = await load(await fileOf(`region,amount\nNorth,100\nSouth,250\n${label},350`), SALES);
    expect(loaded).toMatchObject({ rows: { length: 2 }, warnings: saying('left out') });
  });

  test('a total that does not add up is loaded, with a warning', async () => {
    const loaded = await load(await fileOf('region,amount\nNorth,100\nSouth,250\nTotal,351'), SALES);
    expect(loaded).toMatchObject({ rows: { length: 3 }, warnings: saying('no sum proves it') });
  });

  test("a trailer is one of the footer's lines", async () => {
    const read = { skipFooter: 2, trailer: String.raw`^T,(?<rows>\d+)` };
    const loaded = await load(await fileOf('id,name\n1,Zoë\n2,Ann\nNote,x\nT,2'), { ...PEOPLE, read });
    expect(loaded.rows).toEqual(BOTH);
  });
});

test('a header with other quotes, and a total without a label, are found late in a large file', async () => {
  const rows = `${'x'.repeat(60)},2\n`.repeat(2500);
  const loaded = await load(`region,amount\n${rows}"region","amount"\n${rows},10000\n`, SALES);
  expect(loaded.counts).toEqual([5000, 5000, 0, 0]);
});

test.each([
  [
    '+----+------+\n| id | name |\n+----+------+\n|  1 | Zoë  |\n|  2 | Ann  |\n+----+------+\n2 rows in set\n',
    {},
    'below',
  ],
  ['id,name\n--,----\n1,Zoë\nid,name\n--,----\n2,Ann\n  2 record(s) selected.\n', {}, 'repeated once'],
  ['id,name\n--,----\n1,Zoë\n2,Ann\n\n(2 Zeilen betroffen)\n', {}, 'below'],
  ['id|name\n1|Zoë\n2|Ann\n(2 rows)\nTime: 0.5 ms\n', {}, 'below'],
  ['id\tname\n1\tZoë\n2\tAnn\n\\.\n', { quote: 'none', escape: '\\' }, 'below'],
  ['id,name\n--,----\n1,Zoë\n2,Ann\n\n(3 rows affected)\n', {}, 'it has 3 rows, but 2'],
])("a database client's last lines are left out: %j", async (content, read, warning) => {
  expect(await load(content, { ...PEOPLE, read })).toMatchObject({
    rows: BOTH,
    rejects: [],
    warnings: saying(warning),
  });
});

test.each([
  ['id,name\n1,Zoë\nEnd of report\n', 'read.skipFooter or read.skipLines'],
  ['id,name\n1,Zoë\nPrinted today,Page 1\n', 'read.skipFooter'],
  ['id,name\nNumber,Given name\n1,Zoë\n', 'read.skipAfterHeader'],
  ["id,name\n1,'Lind, Bo'\n", 'read.quote'],
  ['id,name\n1,Lind\\, Bo\n', 'read.escape'],
  ['1,Zoë\n2,Ann\n', 'read.header'],
  ['id:name\n1:Zoë\n', 'read.delimiter or read.widths'],
  ['id,2024,2024\n,name,city\n1,a,b\n', 'read.headerRows'],
  ['{"data":{"edges":[{"node":{"id":1,"name":"a"}}]}}', 'read.records'],
  ['id,name\n1,Zoë\nseven,Lee\n2,Ann\n', '\nFix the file'],
])('a run that fails on %j says %j', async (content, advice) => {
  const work = await workFor(content, PEOPLE);
  expect(refusal(work.pipeline, (await transform(work))[0])?.message).toContain(advice);
});

test('a field of months shows no decimal point', async () => {
  const loading = load('period;v\n03.2024;3.000\n04.2024;12\n', typed({ v: 'int' }));
  await expect(loading).rejects.toMatchObject(failsWith('ambiguous_number', 'read.decimal'));
});

describe('in JSON Lines', () => {
  const LINES = '{"id":1,"name":"Zoë"}\n{"id":2,"name":"Ann"}\n';
  const trailer = String.raw`^\{"count":(?<rows>\d+)\}$`;

  test.each([
    [`${LINES}{"count":2}\n\n`, { trailer }],
    [`${LINES}Done\n`, { skipFooter: 1 }],
    [`# one\n${LINES}# two\n`, { skipLines: '^#' }],
  ])('lines are dropped, and make no column: %j', async (content, read) => {
    expect(await load(content, { read }, 'a.jsonl')).toMatchObject({ rows: BOTH, rejects: [] });
  });

  test('a trailer may count no rows', async () => {
    expect((await load('{"count":0}\n', { ...PEOPLE, read: { trailer } }, 'a.jsonl')).counts).toEqual([0, 0, 0, 0]);
  });

  test.each([
    [LINES, 'bad_trailer', 'is not the trailer'],
    [`${LINES}{"count":3}\n`, 'bad_trailer', '3 rows'],
    ['[{"id":1},{"id":2}]\n{"count":2}', 'bad_file', 'one record on each line'],
  ])('a trailer is checked: %j', async (content, code, message) => {
    await expect(load(content, { read: { trailer } }, 'a.jsonl')).rejects.toMatchObject(failsWith(code, message));
  });
});

test('with no header and padding, most rows may be short', async () => {
  const loaded = await load('1\n3\n2,Ann\n', { ...PEOPLE, read: { header: false, shortRows: 'pad' } });
  expect(loaded.rows).toEqual([
    ['1', null],
    ['2', 'Ann'],
    ['3', null],
  ]);
});
