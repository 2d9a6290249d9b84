import { execFileSync } from 'node:child_process';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { findPython } from '../../../local/python';
import { assetPath } from '../../../shared/assets';
import type { LakedropError } from '../../../shared/errors';
import { compact, isObject, parseJson, skipValue, unquote } from '../../../shared/formats/json/scan';
import { JsonSplitter, fromBytes } from '../../../shared/formats/json/split';
import { avroOf, captureOf } from '../../support/avro';
import { batchOf, load, parquetOf, transform, typed } from '../../support/files';
import { mutated, samples } from '../../support/mutations';
import { describeWith } from '../../support/tools';
import { workbookParts, zipOf } from '../../support/workbook';

jest.setTimeout(process.env.RUNS ? 3_600_000 : 120_000);

const PEOPLE = typed({ id: 'int', name: 'string' });
const CSV = 'id,name,day\n1,"Zoë ""Z""",13/03/2024\n2,"two\nlines",\n3,"a\\"b",2024-03-14\nTotal,6,\n';
const RECORDS = [
  { id: 1, name: 'Zoë "Z"', tags: [1.5, { a: null }] },
  { id: 2, name: '😀', tags: [] },
];
const LINES = RECORDS.map((record) => `${JSON.stringify(record)}\n`).join('');
const DOCUMENT = JSON.stringify({ count: 2, page: { value: RECORDS } }, null, 1);
const SHEET = workbookParts(
  { a: [['id', 'name'], [1, 'Zoë'], [{ value: 45_355, style: 'date' }, { xml: '><f>A1</f><v>0</v>' }], [3]] },
  { merges: ['B3:B4'], table: 'ref="A1:B4" totalsRowCount="1"', calculation: 'fullCalcOnLoad="1"' },
);

type Files = fc.Arbitrary<Buffer | Promise<Buffer>>;
const inWorkbook = (part: string): Files => mutated(SHEET[part]!).map((bytes) => zipOf({ ...SHEET, [part]: bytes }));
const AVRO_TYPES = {
  id: 'int',
  name: ['null', 'string'],
  tags: { type: 'array', items: { type: 'map', values: 'double' } },
};
const avro = (codec: 'null' | 'snappy') => avroOf(AVRO_TYPES, [{ id: 1, name: 'Zoë', tags: [{ a: 1 }] }], codec);
const parquet = () =>
  parquetOf("SELECT i id, 'n' || i AS name, [i] tags FROM range(9) t(i)", ', COMPRESSION uncompressed');

describe.each<[string, () => Files | Promise<Files>, object]>([
  [
    'CSV',
    () => fc.oneof(mutated(CSV), mutated(gzipSync(CSV), true), mutated(Buffer.from(`\ufeff${CSV}`, 'utf16le'))),
    {},
  ],
  ['a text dump', () => mutated('id\tname\n1\ta\\nb\\\n2\t\\N\n'), { quote: 'none', escape: '\\', shortRows: 'pad' }],
  ['fixed widths', () => mutated('0001Zoë     \n0002Ann\nEND\n'), { widths: { id: 4, name: 8 }, skipFooter: 1 }],
  ['JSON', () => fc.oneof(mutated(LINES), mutated(JSON.stringify(RECORDS)), mutated(DOCUMENT)), {}],
  ['exploded JSON', () => mutated(DOCUMENT), { records: 'page.value', explode: 'tags' }],
  ['a workbook', () => fc.oneof(inWorkbook('xl/worksheets/0.xml'), ...Object.keys(SHEET).map(inWorkbook)), {}],
  ['zip', async () => mutated(await zipOf({ 'a.csv': CSV, 'b.json': LINES }), true), {}],
  ['Avro', async () => fc.oneof(mutated(await avro('null'), true), mutated(await avro('snappy'), true)), {}],
  ['Capture', async () => mutated(await captureOf([LINES, DOCUMENT]), true), { records: 'Body' }],
  ['Parquet', async () => mutated(await parquet(), true), {}],
])('damaged files of %s', (_, arbitrary, read) => {
  test('are each loaded with all rows counted, or fail alone with a cause', async () => {
    const files = await Promise.all(samples(await arbitrary(), 12));
    for (let start = 0; start < files.length; start += 6) {
      const batch = Object.fromEntries(
        files.slice(start, start + 6).map((content, at) => [`${start + at}.dat`, content]),
      );
      const results = await transform(await batchOf(batch, { ...(start % 12 === 0 && PEOPLE), read }));
      for (const [at, { failure, read: count, rows, rejected, filtered }] of results.entries()) {
        const file = files[start + at]!.toString('latin1');
        const isKnown = failure && !failure.retryable && !['unexpected', 'bad_sql'].includes(failure.code);
        const isSound = failure ? isKnown : count === rows.count + rejected + filtered;
        expect(isSound || { file, failure, count }).toBe(true);
      }
    }
  });
});

test('a damaged JSON line gives what a plain parser reads in it, wherever in a large file it is', async () => {
  const usual = '{"id":0,"name":"a b","v":1.50,"tags":[1.5,{"a":"\\u00e9"}],"u":{"v":2e3}}';
  const names = ['name', 'v', 'tags'];
  const expected = new Map<string, (string | null)[] | undefined>();
  for (const bytes of samples(mutated(usual), 1500)) {
    const line = bytes.toString();
    const node = parseJson(line);
    const keys = node.members?.map(({ key }) => key.trim().toLowerCase()) ?? [];
    // What is left out here has tests of its own: lines that are not one record, twins, NaN and half characters.
    if (
      !/^\{[^\r\n\ufeff\ufffd]*[^\s,\ufeff]$/.test(line) ||
      new Set(keys).size < keys.length ||
      /NaN|\\ud|\\u00[01]/.test(line)
    )
      continue;
    const isValid = skipValue(`${line}\n`, 0) === line.length && isObject(node);
    const textOf = (name: string) => {
      const text = node.members![keys.indexOf(name)]?.value.text ?? 'null';
      return text === 'null' ? null : text.startsWith('"') ? unquote(text) : compact(text);
    };
    if (isValid || !/\}[\s,\ufeff]*\{/.test(line)) expected.set(line, isValid ? names.map(textOf) : undefined);
  }
  const content = `${`${usual.replace('a b', 'usual')}\n`.repeat(4000)}${[...expected.keys()].join('\n')}`;
  const { rows, rejects } = await load(content, { columns: names.map((name) => ({ name, type: 'text' })) }, 'a.json');
  const sorted = (list: unknown[]) => list.map((row) => JSON.stringify(row)).sort();
  expect(expected.size).toBeGreaterThan(100);
  expect(rejects.map(({ source }) => source)).toEqual([...expected].filter(([, row]) => !row).map(([line]) => line));
  expect(sorted(rows.filter(([name]) => name !== 'usual'))).toEqual(sorted([...expected.values()].filter(Boolean)));
});

describeWith(findPython() ? undefined : 'Python is missing', "the Spark job's JSON splitter", () => {
  const SCRIPT = `
import json, sys
sys.path.insert(0, sys.argv[1])
from split_json import JsonSplitter
def split(text, records, at):
    splitter = JsonSplitter(records)
    try:
        return splitter.push(text[:at], False) + splitter.push(text[at:], True)
    except ValueError as error:
        return error.args[0]
print(json.dumps([split(*case) for case in json.load(sys.stdin.buffer)]))`;

  test("finds the same records as the app's, wherever a chunk ends", () => {
    const texts = fc.oneof(
      ...[LINES, DOCUMENT, DOCUMENT + LINES, JSON.stringify(RECORDS, null, 1)].map((text) => mutated(text)),
    );
    const text = texts.map((bytes) => bytes.toString()).filter((one) => !one.includes('\ufffd'));
    const cases = samples(fc.tuple(text, fc.constantFrom('', 'page.value'), fc.nat(300)), 1000);
    const expected = cases.map(([own, records]) => {
      try {
        return new JsonSplitter(records)
          .push(Buffer.from(own).toString('latin1'), true)
          .map(({ row, text: bytes }) => [row, fromBytes(bytes)]);
      } catch (error) {
        return (error as LakedropError).code;
      }
    });
    const options = { input: JSON.stringify(cases), maxBuffer: 1 << 30 };
    const found = JSON.parse(
      String(execFileSync(findPython()!, ['-B', '-c', SCRIPT, assetPath('databricks')], options)),
    );
    for (const [at, own] of cases.entries()) expect([own, found[at]]).toEqual([own, expected[at]]);
  });
});
