import { format } from '../../../shared/formats/parquet';
import { failsWith, load, parquetOf, typed } from '../../support/files';

test('without columns, types are kept', async () => {
  const content = await parquetOf(`SELECT 1::SMALLINT a, 2::BIGINT b, 1.50::DECIMAL(5,2) c, 'x' d, DATE '2024-03-04' e,
    TIMESTAMPTZ '2024-03-04 10:00:00+02' f, true g, 0.5::DOUBLE h`);
  const { stored, rows } = await load(content, {}, 'a[1].data');
  expect(
    stored
      .slice(0, 8)
      .map(([, type]) => type)
      .join(' '),
  ).toBe('INTEGER BIGINT DECIMAL(5,2) VARCHAR DATE TIMESTAMP BOOLEAN DOUBLE');
  expect(rows).toEqual([['1', '2', '1.50', 'x', '2024-03-04', '2024-03-04 08:00:00', 'true', '0.5']]);
});

test('other types take the nearest that holds them', async () => {
  const content = await parquetOf(`SELECT 0.1::FLOAT a, 18446744073709551615::UBIGINT b, {x: [1, 2]} c, TIME '10:00' d,
    TIMESTAMP_NS '2024-03-04 10:00:00.123456' e, 'hi'::BLOB f, NULL::INT g`);
  const row = ['0.1', '18446744073709551615', '{"x":[1,2]}', '10:00:00', '2024-03-04 10:00:00.123456', 'aGk=', null];
  expect((await load(content)).rows).toEqual([row]);
});

test('the value rules hold where a column has another type than its field', async () => {
  const content = await parquetOf(
    `FROM (VALUES (1.0, '13/04/2024', {City: 'Oslo'}), (1.5, '03/04/2024', NULL)) t(N, d, u)`,
  );
  const columns = [...typed({ n: 'int', d: 'date' }).columns, { name: 'city', from: 'u.city' }];
  expect(await load(content, { columns })).toMatchObject({
    rows: [['1', '2024-04-13', 'Oslo']],
    rejects: [{ row: 2, column: 'n', source: expect.stringContaining('03/04/2024') }],
  });
});

test('what no warehouse stores is rejected', async () => {
  const content = await parquetOf(`FROM (VALUES ('ab', 1::DOUBLE, DATE '2024-01-01'), ('a😀', 1, '2024-01-01'),
    (NULL, 1, '2024-01-01'), ('a', 'inf', '2024-01-01'), ('a', 1, 'infinity'), ('a', 1, '10000-01-01')) t(s, x, d)`);
  const columns = [{ name: 's', type: 'string(2)', required: true }, ...typed({ x: 'double', d: 'date' }).columns];
  const { rejects } = await load(content, { columns });
  expect(rejects.map(({ row, column }) => `${row}${column}`)).toEqual(['2s', '3s', '4x', '5d', '6d']);
});

test('no rows still give columns; a missing field and a damaged file fail', async () => {
  const content = await parquetOf('SELECT i AS a FROM range(5000) t(i)');
  expect(await load(await parquetOf('SELECT 1 a LIMIT 0'))).toMatchObject({ counts: [0, 0, 0, 0], names: ['a'] });
  await expect(load(content, typed({ b: 'int' }))).rejects.toMatchObject(failsWith('missing_field', '"b"'));
  await expect(load(content.subarray(0, -20))).rejects.toMatchObject(failsWith('bad_file', 'Parquet'));
  await expect(load(Buffer.from(content).fill(0xff, 6, 200))).rejects.toMatchObject(failsWith('bad_file', 'Parquet'));
});

test('nanoseconds are not cut in silence', async () => {
  const content = await parquetOf("SELECT TIMESTAMP_NS '2024-03-04 10:00:00.123456789' AS t");
  expect((await load(content)).counts).toEqual([1, 0, 1, 0]);
  // DuckDB cannot write them with a zone, so the flag is set in the footer: TIMESTAMP, isAdjustedToUTC, NANOS.
  content[content.lastIndexOf(Buffer.from('8c121c3c', 'hex')) + 1] = 0x11;
  expect(await load(content)).toMatchObject({ warnings: [expect.stringContaining('nanoseconds')] });
});

test('NaN is rejected, unless read.nulls lists it', async () => {
  const content = await parquetOf("FROM (VALUES (1::DOUBLE, 1::FLOAT), ('nan', 2), (3, '-inf')) t(a, b)");
  const reason = expect.stringContaining('read.nulls');
  expect((await load(content)).rejects).toMatchObject([
    { column: 'a', reason },
    { column: 'b', reason },
  ]);
  const { rows } = await load(content, { read: { nulls: ['NaN', '-Infinity'] } });
  expect(rows).toEqual([
    ['1.0', '1.0'],
    ['3.0', null],
    [null, '2.0'],
  ]);
});

test('read.nulls applies to numbers and dates too', async () => {
  const content = await parquetOf("SELECT -999 n, DATE '1900-01-01' d, 'NA' s, 5 k");
  expect((await load(content, { read: { nulls: ['-999', '1900-01-01', 'NA'] } })).rows).toEqual([
    [null, null, null, '5'],
  ]);
});

describe('bytes without the mark of text', () => {
  const unmarked = (query: string) =>
    parquetOf(query).then((content) => Buffer.from(content.toString('latin1').replace('DuckDB', 'Impala'), 'latin1'));

  test('are text where they read as text, and base64 where they do not', async () => {
    const content = await unmarked(
      String.raw`FROM (VALUES (encode('Bodø'), '\xFF\x00'::BLOB), ('Oslo', '\x01'), ('Oslo', 'hi')) t(a, b)`,
    );
    for (const keys of [{}, typed({ a: 'string', b: 'string' })]) {
      expect((await load(content, keys)).rows).toEqual([
        ['Bodø', '/wA='],
        ['Oslo', 'AQ=='],
        ['Oslo', 'aGk='],
      ]);
    }
  });

  test('cost one row for a stray byte, and follow the value rules', async () => {
    const content = await unmarked(
      String.raw`SELECT IF(i = 9999, '\xE9'::BLOB, encode('2024-03-13')) d FROM range(10000) t(i)`,
    );
    const { rows, rejects } = await load(content, typed({ d: 'date' }));
    expect([rows.length, rows[0], rejects]).toMatchObject([9999, ['2024-03-13'], [{ row: 10_000, column: 'd' }]]);
  });
});

test('read.timezone moves only timestamps that have no zone', async () => {
  const content = await parquetOf("SELECT TIMESTAMP '2024-07-15 12:00' a, TIMESTAMPTZ '2024-07-15 12:00:00+00' b");
  const { rows } = await load(content, { read: { timezone: 'Europe/Oslo' } });
  expect(rows).toEqual([['2024-07-15 10:00:00', '2024-07-15 12:00:00']]);
});

test('a path leads into lists, maps and JSON, and a list can be exploded', async () => {
  const content = await parquetOf(
    `SELECT 1 id, [{sku: 'a', n: 1}, {sku: 'b', n: 2}] AS lines, MAP {'Colour': 'red'} m, '{"x":1.50}'::JSON j`,
  );
  const columns = ['lines.1.sku', 'm.colour', 'j.x'].map((from, at) => ({ name: `c${at}`, from }));
  expect((await load(content, { columns })).rows).toEqual([['b', 'red', '1.50']]);
  const { names, rows } = await load(content, { read: { explode: 'lines' } });
  expect([names, rows.map((row) => row.slice(0, 3))]).toEqual([
    ['id', 'lines.sku', 'lines.n', 'm', 'j'],
    [
      ['1', 'a', '1'],
      ['1', 'b', '2'],
    ],
  ]);
});

test('a codec that the engine lacks is named, with the engine that has it', async () => {
  const content = await parquetOf('SELECT 1 AS only_one', ', COMPRESSION uncompressed');
  // In a column's metadata the codec follows its path. Thrift writes 5, Hadoop's LZ4, as 10.
  content[content.lastIndexOf('only_one\x15\x00') + 'only_one\x15'.length] = 10;
  await expect(load(content)).rejects.toMatchObject(failsWith('unsupported_format', /LZ4.*engine: spark/));
});

test.each([
  ['IO Error: MAP_KEY_VALUE requires two children', 'keys but no values'],
  [
    'org.apache.parquet.hadoop.BadConfigurationException: Class org.apache.hadoop.io.compress.BrotliCodec was not found',
    'Brotli',
  ],
  ['Not implemented Error: Unsupported page encoding', 'Unsupported page encoding'],
])('%s gives its cause', (message, cause) => {
  expect(format.explainError!(message)).toMatchObject(failsWith('unsupported_format', cause));
});

test('a lack of memory or disk is not blamed on the file', () => {
  expect(format.explainError!('Out of Memory Error: failed to allocate')).toBeUndefined();
  expect(format.explainError!('IO Error: Could not write file "x": No space left on device')).toBeUndefined();
});

test("a fault in the pipeline's SQL is not blamed on the file", async () => {
  const columns = [{ name: 's', type: 'date', expr: "strptime('x' || random(), '%Y')" }, 'a'];
  await expect(load(await parquetOf('SELECT 1 a'), { columns })).rejects.toMatchObject({ code: 'bad_sql' });
});
