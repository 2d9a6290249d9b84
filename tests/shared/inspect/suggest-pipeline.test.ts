import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import iconv from 'iconv-lite';
import { parse } from 'yaml';
import { suggestPipeline } from '../../../shared/inspect/suggest-pipeline';
import { load, parquetOf } from '../../support/files';
import { scratchDir } from '../../support/scratch';

/** The suggested pipeline, which must load every row of its file. */
async function suggest(content: string | Buffer) {
  const file = join(scratchDir(), 'sample');
  writeFileSync(file, content);
  const text = await suggestPipeline(file, { name: 'p', match: '*.csv', table: 'null' });
  const keys = parse(text);
  expect(await load(content, keys)).toMatchObject({ rejects: [], warnings: [] });
  return { ...keys, text };
}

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
  [[...Array(50_000).fill('1'), 'n/a'], 'string'],
  [['x'.repeat(5000)], 'text'],
])('values get a type that holds them all (%#)', async (values, type) => {
  const { columns } = await suggest(`n;v\n${values.map((value) => `x;${value}\n`).join('')}`);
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
