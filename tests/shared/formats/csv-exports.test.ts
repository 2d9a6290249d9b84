import iconv from 'iconv-lite';
import { batchOf, failsWith, load, loadBatch, typed } from '../../support/files';
import { describeWithSpark, runSparkJob } from '../../support/spark';

type Content = string | Buffer;

/** An oddity at the end of a file that has any number of ordinary rows before it. */
interface Export {
  name: string;
  keys?: object;
  /** Default: a header and rows of `id,v`. `count` is how many ordinary rows there are. */
  start?: string;
  row?: (id: number) => string;
  end: Content | ((count: number) => Content);
  /** The rows that the end gives, whose ids are below those of the ordinary rows. */
  rows?: (string | null)[][];
  /** A part of each reject's reason. */
  rejects?: string[];
  warns?: string;
  fails?: [code: string, message: string];
}

const FIRST_ID = 1_000_000;
/** More than the head and the tail that the app looks at. */
const LARGE = 3500;
const FILLER = 'x'.repeat(60);
const TEXT = typed({ id: 'int', v: 'string' });
const reading = (read: object, keys: object = TEXT) => ({ ...keys, read });
const valued = (type: string, keys = {}) => ({
  columns: [
    { name: 'id', type: 'int' },
    { name: 'v', type, ...keys },
  ],
});
const split = (delimiter: string) => ({
  start: `id${delimiter}v\n`,
  row: (id: number) => `${id}${delimiter}${FILLER}\n`,
});
/** With a third field, which no column takes. */
const each = (value: string, delimiter = ';') => ({
  start: ['id', 'v', 'note\n'].join(delimiter),
  row: (id: number) => [id, value, `${FILLER}\n`].join(delimiter),
});
const TRAILER = reading({ trailer: String.raw`^TRL,(?<rows>\d+)$` });
const latin1 = (text: string) => iconv.encode(text, 'cp1252');

// prettier-ignore
const EXPORTS: Export[] = [
  { name: 'backslash quotes', end: '1,"say \\"hi\\", C:\\\\x"\n2,"a\\"\nb"\n3,"\\"x"\n', rows: [['1', 'say "hi", C:\\x'], ['2', 'a"\nb'], ['3', '"x']] },
  { name: 'a backslash before a closing quote', end: '1,"C:\\"\n2,"a ""b"""\n', rows: [['1', 'C:\\'], ['2', 'a "b"']] },
  { name: 'a stated escape', keys: reading({ escape: '\\' }), end: '1,"a\\\\b \\""\n', rows: [['1', 'a\\b "']] },
  { name: 'bare quotes that would swallow rows', ...split('\t'), end: '1\t"Night\n2\tDay\n3\tSingle 12"\n', fails: ['ambiguous_quote', 'read.quote'] },
  { name: 'bare quotes in rows that start in any way', ...split('\t'), end: '1\t"Night\n\tDay\nA3\t12"\n', fails: ['ambiguous_quote', 'read.quote'] },
  { name: 'lines like rows, in a file that is known to quote', ...split('\t'), end: '0\t"a\nb"\n1\t"c\n2\td"\n', rows: [['0', 'a\nb'], ['1', 'c\n2\td']], warns: 'read.quote' },
  { name: 'quote: none', keys: reading({ quote: 'none' }), end: '1,"Night\n2,12"\n', rows: [['1', '"Night'], ['2', '12"']] },
  { name: 'an address of two lines', end: '1,"Main St\n0150 Oslo, Norway"\n', rows: [['1', 'Main St\n0150 Oslo, Norway']] },
  { name: 'a text dump', keys: reading({ quote: 'none', escape: '\\' }), ...split('\t'), end: '1\ta\\nb\\tC:\\\\n\n2\t\\N\n3\t\\\\N\n4\ta\\\nb\n',
    rows: [['1', 'a\nb\tC:\\n'], ['2', null], ['3', '\\N'], ['4', 'a\nb']] },
  { name: 'a long delimiter', ...split('~|~'), end: '1~|~a|b~\n2~|~"c~|~d"\n', rows: [['1', 'a|b~'], ['2', 'c~|~d']] },
  { name: 'single quotes', keys: reading({ quote: "'" }), end: `1,'O''Neil, "Bo"'\n`, rows: [['1', `O'Neil, "Bo"`]] },
  { name: 'a short row', end: '1\n', rejects: ['read.shortRows'] },
  { name: 'a padded short row', keys: reading({ shortRows: 'pad' }), end: '1\n2,a,b\n', rows: [['1', null]], rejects: ['3 fields'] },
  { name: 'fixed widths', keys: reading({ widths: { id: 8, v: 62 } }), start: '', row: (id) => `0${id}${FILLER}\n`,
    end: `00000001Zoë, "x"  \n       2\n00000003${FILLER}abc\n`, rows: [['1', 'Zoë, "x"'], ['2', null]], rejects: ['read.widths'] },
  { name: 'no header, and a broken first row', keys: reading({ header: false }), start: '"0","N,"x"\n', end: '', rejects: ['quote'] },
  { name: 'no header, and a field too many', keys: reading({ header: false }), ...each('a'), start: '', end: '', warns: 'no column takes' },

  { name: 'a repeated header', end: 'id,v\n1,a\n\ufeffid,v\n', rows: [['1', 'a']], warns: 'header is repeated' },
  { name: 'a total', keys: valued('decimal(12,2)'), ...each('1,50'), end: (count) => `Total;${(count * 1.5).toFixed(2).replace('.', ',')};\n`, warns: 'read.skipFooter' },
  { name: 'a total of three decimals', keys: valued('decimal(12,3)'), ...each('0.5', ','), end: (count) => `1,0.125,\nSum:,${count / 2 + 0.125},\n`, rows: [['1', '0.125']], warns: 'total' },
  { name: 'a total that does not add up', keys: valued('int'), ...each('2'), end: 'Total;5;\n', rejects: ['not a number'] },
  { name: "sqlcmd's lines", start: 'id,v\n--,-\n', end: (count) => `\n(${count} rows affected)\n`, warns: 'rows affected' },
  { name: "psql's table", start: `   id    | v \n---------+---\n`, row: (id) => ` ${id} | ${FILLER}\n`, end: '       1 | "a" b\n       2 | \n(9 rows)\n\n',
    rows: [['1', '"a" b'], ['2', null]], warns: '(9 rows)' },
  { name: "sqlcmd's aligned table", start: `id       v${' '.repeat(59)}\n-------- ${'-'.repeat(60)}\n`, row: (id) => ` ${id} ${FILLER}\n`,
    end: '       1 Lind, Bo  \n\n(9 rows affected)\n', rows: [['1', 'Lind, Bo']], warns: 'rows affected' },
  { name: 'a footer', keys: reading({ skipFooter: 2 }), end: '1,a\n\nConfidential\n\nMade by "Reports, Inc\n', rows: [['1', 'a']] },
  { name: 'page lines', keys: reading({ skipLines: String.raw`^Page \d` }), end: 'Page 1 "of\n1,"a\nPage 2"\nPage 3\n', rows: [['1', 'a\nPage 2']] },
  { name: 'labels', keys: reading({ skipAfterHeader: 1 }), start: 'id,v\nNumber,Text\n', end: '' },
  { name: 'a trailer', keys: TRAILER, end: (count) => `TRL,${count}\n` },
  { name: 'a wrong trailer', keys: TRAILER, end: 'TRL,1\n', fails: ['bad_trailer', 'says that there are 1'] },
  { name: 'a missing trailer', keys: TRAILER, end: '', fails: ['bad_trailer', 'not the trailer'] },

  { name: 'a stray byte', end: Buffer.concat([Buffer.from('1,Zoë Müller\n'), latin1('2,José\n')]), rows: [['1', 'Zoë Müller']], rejects: ['read.encoding'] },
  { name: 'Windows-1252', end: latin1('1,Zoë €\n'), rows: [['1', 'Zoë €']], warns: 'read.encoding' },
  { name: 'Cyrillic', end: iconv.encode('1,Иван Петров\n', 'cp1251'), fails: ['bad_encoding', 'windows-1251'] },
  { name: 'Japanese', end: iconv.encode('1,山田太郎\n2,東京都\n', 'shift_jis'), fails: ['bad_encoding', 'shift_jis'] },
  { name: 'a text guard', end: '1,="02134"\n2,"=""00501"""\n', rows: [['1', '02134'], ['2', '00501']] },

  { name: 'the one decimal comma', keys: valued('int'), ...each('7'), end: '1;1.234;\n2;5,0;\n', rows: [['1', '1234'], ['2', '5']] },
  { name: 'points between semicolons', keys: valued('int'), ...each('7'), end: '1;-3.000;\n', fails: ['ambiguous_number', 'read.decimal'] },
  { name: 'a rounded id', keys: valued('bigint'), ...each('7'), end: '1;9,40011E+15;\n', rejects: ['spreadsheet'] },
  { name: 'a null word and a currency sign', keys: valued('int'), ...each('7'), end: '1;NULL;\n2;$5;\n', rejects: ['read.nulls', 'strip'] },
  { name: 'strip and round', keys: valued('decimal(9,2)', { strip: ['$'], round: true }), ...each('7'), end: '1;($1,234.565);\n', rows: [['1', '-1234.57']] },
  { name: 'dates that never decide', keys: valued('date'), ...each('03/04/2024'), end: '', fails: ['ambiguous_date', '"03/04/2024" (row 2)'] },
  { name: 'a local time that never was', keys: reading({ timezone: 'America/New_York' }, valued('timestamp')), ...each('2024-01-15 12:00'),
    end: '1;2024-03-10 02:30;\n2;2024-11-03 01:30;\n', rows: [['2', '2024-11-03 05:30:00']], rejects: ['read.timezone'] },
];

function fileOf({ start = 'id,v\n', row = split(',').row, end }: Export, count: number) {
  const rows = Array.from({ length: count }, (_, at) => row(FIRST_ID + at)).join('');
  return Buffer.concat([Buffer.from(start + rows), Buffer.from(typeof end === 'function' ? end(count) : end)]);
}

describe.each([2, LARGE])('after %i ordinary rows', (count) => {
  test.each(EXPORTS)('$name', async (one) => {
    const { keys = TEXT, rows = [], rejects = [], warns, fails } = one;
    const loading = load(fileOf(one, count), keys);
    if (fails) return expect(loading).rejects.toMatchObject(failsWith(...fails));
    const found = await loading;
    expect(found.rejects.map(({ reason }) => reason)).toEqual(rejects.map((part) => expect.stringContaining(part)));
    expect(found.rows.filter(([id]) => Number(id) < FIRST_ID)).toEqual(rows);
    expect(found.rows).toHaveLength(count + rows.length);
    expect(found.warnings.join('\n')).toEqual(warns ? expect.stringContaining(warns) : '');
  });
});

const doubtful = `1.234;03/04/2024;${FILLER}\n`.repeat(LARGE);
/** The deciding row is in neither the head nor the tail. */
const OVERTURNED = `v;d;note\n${doubtful}0,5;04/13/2024;\n${doubtful}`;
const SPELLINGS = typed({ v: 'double', d: 'date' });

test('one row in the middle decides the decimal mark and the date order for all', async () => {
  const { rows } = await load(OVERTURNED, SPELLINGS);
  expect(new Set(rows.map(String))).toEqual(new Set(['0.5,2024-04-13', '1234.0,2024-03-04']));
});

test('the decimal mark is the whole file’s, and the date order each column’s', async () => {
  const types = typed({ a: 'int', b: 'double', c: 'date', d: 'date' });
  const { rows } = await load('a;b;c;d\n1.234;0,5;13/01/2024;01/13/2024\n1;1;01/02/2024;01/02/2024\n', types);
  expect(rows).toEqual([
    ['1', '1.0', '2024-02-01', '2024-01-02'],
    ['1234', '0.5', '2024-01-13', '2024-01-13'],
  ]);
  const unloaded = await load('a;b\n1.234;0,5\n', typed({ a: 'double' }));
  expect(unloaded).toMatchObject({ rows: [['1234.0']], warnings: [expect.stringContaining('read.decimal')] });
});

test.each([
  ['date', ['13/04/2024', '14/04/2024', '04/13/2024', '03/04/2024'], failsWith('ambiguous_date', '"04/13/2024"')],
  ['int', ['1,234', '5'], failsWith('ambiguous_number', 'read.decimal')],
  ['double', ['1.234', '1,234'], failsWith('ambiguous_number', '"1,234"')],
  ['double', ['1.5', '1,5'], failsWith('ambiguous_number', 'read.decimal')],
])('%s values %j do not decide how to read them', async (type, values, fault) => {
  const content = `id\tv\n${values.map((value) => `1\t${value}\n`).join('')}`;
  await expect(load(content, valued(type))).rejects.toMatchObject(fault);
});

describeWithSpark('on Spark', () => {
  const batches = new Map<string, Record<string, Content>>([[JSON.stringify(SPELLINGS), { 'a.csv': OVERTURNED }]]);
  // Each pipeline costs a job, so of those with settings only the ones with SQL of their own for splitting are run.
  const splitsItsOwnWay = ({ name }: Export) => /text dump|fixed widths/.test(name);
  for (const [at, one] of EXPORTS.filter((one) => !one.keys || splitsItsOwnWay(one)).entries()) {
    const keys = JSON.stringify(one.keys ?? TEXT);
    batches.set(keys, { ...batches.get(keys), [`${at}.csv`]: fileOf(one, LARGE) });
  }

  test.each([...batches])('the files for %s give what they give on DuckDB', async (keys, files) => {
    const outcome = async (runJob?: typeof runSparkJob) =>
      (await loadBatch(await batchOf(files, JSON.parse(keys)), runJob)).map(({ failure, rows, rejects, warnings }) =>
        failure ? { failure } : { rows: rows.join('\n'), rejects, warnings },
      );
    expect(await outcome(runSparkJob)).toEqual(await outcome());
  });
});
