import { gzipSync } from 'node:zlib';
import { avroOf } from '../../support/avro';
import { type Files, batchOf, loadBatch, parquetOf } from '../../support/files';
import { describeWithSpark, runSparkJob } from '../../support/spark';
import { workbookOf, zipOf } from '../../support/workbook';

/** Loads the files as one batch on each engine, expects the same of both, and returns it. */
async function onBoth(files: Files, keys: object) {
  const embedded = await loadBatch(await batchOf(files, keys));
  const onSpark = await loadBatch(await batchOf(files, keys), runSparkJob);
  for (const [at, path] of Object.keys(files).entries()) expect([path, onSpark[at]]).toEqual([path, embedded[at]]);
  return embedded.map(({ counts, failure }) => failure?.code ?? counts.slice(1, 3).join('/'));
}

describeWithSpark('Spark reads as the embedded engine does', () => {
  test('JSON of every shape, and what the app unpacks', async () => {
    const columns = [
      { name: 'id', type: 'bigint' },
      ...['name', 'tags', 'user.city', 'tags.0'].map((from, at) => ({ name: `c${at}`, from, optional: true })),
    ];
    const usual = '{"id":0,"name":1.50,"user":{"city":"b"},"tags":["c"],"other":"0123456789"}\n'.repeat(4000);
    const odd = [
      '{"id":1,"name":1.10,"user":{"city":1e2,"name":1.1},"tags":[ 0.10, "\\ud83d\\ude00 😀" ]}',
      '{"ID":"2"," Name ":"\\u00e9","User":{"CITY":12345678901234567890.123},"tags":{"0":true,},}',
      '{"id":3,"user":"{\\"city\\":1}","name":"NaN","tags":["😀"]}',
      '{"id":4,"name":NaN}',
      '{"id":5,"name":"\\ud83d"}',
      '{"id":6,"name":"\\\\ud83d\\ude00"}',
      '',
      '{"id":7,"name":',
      '[8]',
    ].join('\n');
    const files = {
      'small.json': odd,
      'large.json': usual + odd,
      'late.json': `{"id":1}\n${' '.repeat(200_000)}\n{\n  "id": "x"\n}{"id":2}{'id':3}\n`,
      'array.json.gz': gzipSync(JSON.stringify([{ id: 1 }, { id: 'x' }, 5], null, 1)),
      'wrapped.json': '{"n":1,"value":[{"id":1,"name":"Zoë"}]}\n{"error":"busy"}',
      'cut.json': '[{"id":1},{"id":',
      'twins.json': '{"id":1,"ID":2}',
      'a.zip': await zipOf({
        'a.xlsx': await workbookOf({
          a: [
            ['id', 'name'],
            [1, 'Zoë\n😀'],
            [2, { xml: 't="e"><v>#N/A</v>' }],
          ],
        }),
        'b.avro': await avroOf({ id: 'long' }, [{ id: 2n ** 62n + 1n }]),
      }),
    };
    const expected = ['3/5', '4003/5', '2/2', '1/2', '1/1', 'bad_json', 'twin_field', '2/1'];
    expect(await onBoth(files, { columns })).toEqual(expected);
  });

  test('Parquet of every type, and JSON whose fields show late', async () => {
    const parquet =
      await parquetOf(`SELECT 255::UTINYINT a, 4000000000::UINTEGER b, 18446744073709551615::UBIGINT c, 0.1::FLOAT d,
      TIME '10:00:01.5' e, TIMESTAMP_NS '1969-12-31 23:59:59.123456' f, UUID '550e8400-e29b-41d4-a716-446655440000' g,
      INTERVAL '13 months 2 days 3.5 seconds' h, '{"a": 1.50}'::JSON i, TIMESTAMP_MS '2024-03-04 10:00:00.123' j, TIMETZ '10:00:00+00' k,
      TIMESTAMPTZ '1500-01-01 00:00:00+00' l, DATE '1500-01-01' m, encode(repeat('x', 99)) n, -0.05::DECIMAL(30,2) o, x::DOUBLE p,
      {t: [TIMESTAMP '2024-01-01 10:00:00.5', NULL], z: TIMESTAMPTZ '2024-01-01 10:00:00+00', d: 1.50, m: MAP {1: 'é"😀'},
       "a b": NULL::INT, f: [1e7, 1e-7, 1e21, 1.5e20, 2e-6]::DOUBLE[], b: true, y: DATE '2024-01-01'} q FROM (VALUES ('1'), ('nan')) t(x)`);
    const late = `${'{"id":1.50}\n'.repeat(12_000)}{"id":2,"City":{"a":[1.0]}}\n{"city":"Oslo"}`;
    expect(await onBoth({ 'a.parquet': parquet, 'late.json': late }, {})).toEqual(['1/1', '12002/0']);
  });

  test('an exploded array', async () => {
    const columns = ['id', { name: 'n', from: 'lines.n', type: 'int' }];
    const files = {
      'a.json': '{"id":1,"lines":[{"n":1},{"N":"x"},{"n":3}]}\n{"id":2,"lines":[]}\n{"id":',
      'a.parquet': await parquetOf("SELECT 'Bodø'::VARCHAR id, [{n: 1}, {n: 2}] AS lines"),
    };
    expect(await onBoth(files, { columns, read: { explode: 'lines' } })).toEqual(['3/2', '2/0']);
  });
});
