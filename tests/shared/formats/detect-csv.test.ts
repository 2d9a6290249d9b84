import fc from 'fast-check';
import { detectCsv } from '../../../shared/formats/csv/detect';
import { NO_DELIMITER } from '../../../shared/formats/csv/layout';
import { suggestEncoding } from '../../../shared/formats/encoding';
import type { ReadOptions } from '../../../shared/pipeline/pipeline';

const detect = (head: string, read: ReadOptions = {}, wanted: string[] = []) =>
  detectCsv({ head, whole: true }, read, new Set(wanted));

const PEOPLE = 'id,name,city\n1,Zoë,Oslo\n2,Ann,Rome\n';
const CELLS = [
  ['1', 'Zoë', 'Oslo'],
  ['2', 'Ann', 'Rome'],
];

describe.each([[[]], [['id', 'name']]])('wanting %j', (wanted) => {
  test.each([',', ';', '\t', '|', '~|~', '||', '|~|', '::', '^^', '#|#', '~', '^', '¦', '\x01'])(
    'the delimiter %j is found',
    (delimiter) => {
      for (const text of [PEOPLE, PEOPLE.replace(/[^,\n]+/g, '"$&"'), `Customer export\n\n${PEOPLE}`]) {
        const found = detect(text.replaceAll(',', delimiter), {}, wanted);
        expect(found).toMatchObject({ layout: { delimiter, names: ['id', 'name', 'city'] }, rows: CELLS });
      }
    },
  );

  test.each([
    ['sqlcmd with commas', 'id,name,city\n--,----,----\n1,Zoë,Oslo\n2,Ann,Rome\n'],
    ['sqlcmd, padded', 'id  ,name  ,city  \n----,------,------\n   1,Zoë   ,Oslo  \n   2,Ann   ,Rome  \n'],
    ['sqlcmd with spaces', 'id   name   city  \n---- ------ ------\n   1 Zoë    Oslo  \n   2 Ann    Rome  \n'],
    ['sqlcmd with single spaces', 'id name city\n-- ---- ----\n1 Zoë Oslo\n2 Ann Rome\n'],
    ['psql', ' id | name | city \n----+------+------\n  1 | Zoë  | Oslo\n  2 | Ann  | Rome\n'],
  ])('the rule and padding of %s are no data', (_, text) => {
    const { layout, rows, firstLine, warnings } = detect(text, {}, wanted);
    expect([layout.names.map((name) => name.trim()), rows, firstLine]).toEqual([['id', 'name', 'city'], CELLS, 3]);
    expect(warnings).toEqual([expect.stringContaining('underlines the header')]);
  });
});

test.each([
  ['a,,b\n1,,2\n', ','],
  ['a||b\n1|x|2\n3||4\n', '|'],
  ['a||b\n1||x|y\n', '||'],
  ['id,a::b\n1,x::y\n', ','],
  ['id,area m^2\n1,x^2\n', ','],
  ['name\nAnn\na~b\nBo\n', NO_DELIMITER],
  ['url\nhttp://a\nhttp://b\n', NO_DELIMITER],
])('signs in %j do not make an unusual delimiter by themselves', (text, delimiter) => {
  expect(detect(text).layout.delimiter).toBe(delimiter);
});

test('a row of dashes that are shorter than the names is a row', () => {
  expect(detect('id,name\n-,-\n1,Ann\n')).toMatchObject({ firstLine: 2, warnings: [] });
});

test.each([
  ['id,name\n1,"say \\"hi\\", go"\n', '\\', 'say "hi", go'],
  ['id,name\n1,"C:\\"\n2,"D:\\"\n', '"', 'C:\\'],
  ['id,name\n1,"a ""b"""\n', '"', 'a "b"'],
])('the escape of %j is the one that fits', (text, escape, cell) => {
  const { layout, rows } = detect(text);
  expect([layout.escape, rows[0]![1]]).toEqual([escape, cell]);
});

test('single quotes are taken only if the names have them', () => {
  expect(detect("'id','name'\n'1','Lind, Bo'\n").rows).toEqual([['1', 'Lind, Bo']]);
  expect(detect("id,name\n1,'t Hooft'\n").rows).toEqual([['1', "'t Hooft'"]]);
});

test.each([
  ['"0","N,"x"\n"1","a"\n"2","b"\n', 2],
  ['0\n1,a,x\n2,b,y\n', 3],
  ['0,a,b,c,d\n1,a\n2,b\n', 2],
])('a file without a header has the width of most rows: %j', (text, width) => {
  const { layout, firstLine } = detect(text, { header: false });
  expect([layout.names.length, firstLine]).toEqual([width, 1]);
});

test.each([
  ['Shop,2024,2024\n,Units,Value\na,1,2\nb,3,4\n', 3],
  ['Sales report\nShop,2024,2024\nShop,Units,Value\na,1,2\nb,3,4\n', 4],
])('header rows are joined: %j', (text, firstLine) => {
  for (const wanted of [[], ['shop', '2024 units']]) {
    const found = detect(text, { headerRows: 2 }, wanted);
    expect(found).toMatchObject({ layout: { names: ['Shop', '2024 Units', '2024 Value'] }, firstLine });
  }
});

test('lines are counted as the file has them', () => {
  expect(detect('id,"na\nme"\nNumber,"Te\nxt"\n1,a\n', { skipAfterHeader: 1 })).toMatchObject({
    firstLine: 5,
    rows: [['1', 'a']],
  });
  expect(detect('# "open\nid,name\n1,a\n', { skipLines: '^#' })).toMatchObject({ firstLine: 3, warnings: [] });
});

test('the tail tells whether the last row may be a total', () => {
  const totals = (tail?: string) => detectCsv({ head: PEOPLE, tail, whole: false }, {}, new Set()).layout.totals;
  expect([totals('3,Bo,Oslo\n'), totals('3,Bo,Oslo\n,Grand Total:,6\n\n'), totals()]).toEqual([undefined, true, true]);
});

test('a value with thousands of commas does not stop a file with tabs', () => {
  expect(detect(`id\tshape\n1\t${'1,'.repeat(20_000)}\n`).layout.delimiter).toBe('\t');
});

test('no text or bytes make detection throw', async () => {
  const unit = fc.constantFrom(...'ab1 ,;|~\t"\'\\-+\n\r\x1a😀', '\n', '---', 'sep=', 'Total');
  const reads = fc.constantFrom<ReadOptions>(
    ...[{}, { header: false }, { headerRows: 2 }, { skipRows: 1, skipAfterHeader: 1, skipFooter: 1 }],
    ...[{ quote: 'none', escape: '\\' }, { delimiter: '||', quote: "'" }, { widths: [{ name: 'a', width: 2 }] }],
  );
  const startsInFile = (text: string, read: ReadOptions) => detect(text, read, ['a']).firstLine >= 1;
  fc.assert(fc.property(fc.string({ unit, maxLength: 60, size: 'max' }), reads, startsInFile), {
    seed: 15,
    numRuns: 1500,
  });
  for (const bytes of fc.sample(fc.uint8Array({ maxLength: 40 }), { seed: 15, numRuns: 100 })) {
    expect(['string', 'undefined']).toContain(typeof (await suggestEncoding(Buffer.from(bytes))));
  }
});
