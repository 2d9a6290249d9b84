import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { digestLike, planBatch, refusal, restage } from '../../../shared/engines';
import {
  batchOf,
  failsWith,
  load,
  loadBatch,
  loadOne,
  parquetOf,
  resultOf,
  transform,
  typed,
  workFor,
} from '../../support/files';

const PEOPLE = typed({ id: 'int', name: 'string' });
const CLEAN = 'id,name\n1,Zoë\n2,Ann\n';

describe('a batch', () => {
  test('gives each file what it would get alone, and a bad one fails alone', async () => {
    const keys = {
      ...typed({ id: 'int', day: 'date', price: 'double' }),
      where: '10 // id > 0 AND CAST(1e9 * id AS INT) > 0',
    };
    const files = {
      'us.csv': 'id,day,price\n1,03/04/2024,1.5\n2,03/14/2024,x\n',
      'de.csv': 'id,day,price\n1,03/04/2024,"1,5"\n2,14/03/2024,1.000\n',
      'unclear.csv': 'id,day,price\n1,03/04/2024,1\n',
      'overflow.csv': 'id,day,price\n3,2024-01-01,1\n',
      'lacking.csv': 'id,day\n1,2024-01-01\n',
      'empty.csv': '',
      'a.pdf': '%PDF-1.7',
      'a.json': '{"id":1,"day":"2024-01-01","price":2}\n{"id":\n',
      'a.parquet': await parquetOf("SELECT 1 id, DATE '2024-01-01' AS day, 2.5::FLOAT AS price"),
      'cut.csv.gz': gzipSync(`id,day,price\n${'1,2024-01-01,1\n'.repeat(100_000)}`).subarray(0, -9),
    };
    const together = await loadBatch(await batchOf(files, keys));
    expect(together.map(({ failure, rows }) => failure?.code ?? rows.join(';'))).toEqual([
      '1,2024-03-04,1.5',
      '1,2024-04-03,1.5;2,2024-03-14,1000.0',
      ...['ambiguous_date', 'bad_sql', 'missing_field', '', 'unsupported_format'],
      ...['1,2024-01-01,2.0', '1,2024-01-01,2.5', 'bad_file'],
    ]);
    for (const [at, [path, content]] of Object.entries(files).entries()) {
      expect(await loadBatch(await batchOf({ [path]: content }, keys))).toEqual([together[at]]);
    }
  });

  test('of small files is one staged file, with each file fetched once', async () => {
    const files = Object.fromEntries(Array.from({ length: 200 }, (_, id) => [`${id}.csv`, `id,name\n${id},a\n`]));
    const work = await batchOf(files, PEOPLE);
    const read = jest.spyOn(work.lake.landing, 'read');
    const results = await transform(work);
    expect([read.mock.calls.length, new Set(results.flatMap(({ rows }) => rows.files)).size]).toEqual([200, 1]);
    expect(results[7]).toMatchObject({
      read: 1,
      contentHash: createHash('sha256').update(files['7.csv']!).digest('hex'),
    });
  });

  test('keeps a key once in each delivery', async () => {
    const work = await batchOf(
      { 'a.csv': 'id,name\n1,a\n1,b\n', 'b.csv': 'id,name\n1,c\n' },
      { ...PEOPLE, mode: 'merge', key: 'id' },
    );
    expect((await loadBatch(work)).map(({ rows }) => rows)).toEqual([[['1', 'b']], [['1', 'c']]]);
  });

  test('auto goes by the unpacked size', async () => {
    const content = gzipSync(`id,name\n${'1,Ann\n'.repeat(400_000)}`);
    const engineFor = async (autoMaxBytes: number) => {
      const work = await workFor(content, PEOPLE);
      return (await planBatch({ ...work, pipeline: { ...work.pipeline, autoMaxBytes } }, 'auto')).engine;
    };
    expect([content.length < 100_000, await engineFor(1_000_000), await engineFor(5_000_000)]).toEqual([
      true,
      'spark',
      'embedded',
    ]);
  });

  test('needs no job for files that have no rows, or that their samples refuse', async () => {
    const work = await batchOf({ 'a.csv': '', 'b.csv': 'id,name\n', 'c.csv': 'x,y\n1,2\n' }, PEOPLE);
    expect(await planBatch(work, 'spark')).toMatchObject({ engine: 'spark', needsJob: false });
  });
});

test('small files that follow each other share a plan, and nothing else', async () => {
  for (const [id, name] of [
    [1, 'a'],
    [2, 'Zoë'],
    ['x', 'b'],
    [2_000_000_000, 'x'.repeat(300)],
    ['y', 'c'],
    [5, 'd'],
  ]) {
    const { rows, rejects } = await load(`id,name\n${id},${name}\n`, PEOPLE);
    expect([...rows.map((row) => row.join()), ...rejects.map(({ source }) => source)]).toEqual([`${id},${name}`]);
  }
});

test('a stray byte in the only line beyond ASCII spoils that line', async () => {
  const content = Buffer.from('id,name\n1,Ann\n2,Re\xeb M\xc3\xb4t\xc3\xa9\n', 'latin1');
  expect(await load(content, PEOPLE)).toMatchObject({ rows: [['1', 'Ann']], rejects: [{ row: 3 }], warnings: [] });
});

test('a window function sees all the good rows of its own file, and no others', async () => {
  const computed = { total: 'sum(n) OVER ()', place: 'row_number() OVER ()' };
  const columns = [
    ...typed({ n: 'int', m: 'int' }).columns,
    ...Object.entries(computed).map(([name, expr]) => ({ name, type: 'int', expr })),
  ];
  const note = 'x'.repeat(5 << 20);
  const files = {
    'a.csv': 'n,m\n1,1\n\n5,x\n2,1\n',
    'b.csv': 'n,m\n10,1\n',
    'c.csv': `n,m,note\n${`1,1,${note}\n`.repeat(5)}`,
  };
  const results = await loadBatch(await batchOf(files, { columns }));
  expect(results.map(({ rows }) => rows.map((row) => row.slice(2).join()))).toEqual([
    ['3,1', '3,2'],
    ['10,1'],
    ['5,1', '5,2', '5,3', '5,4', '5,5'],
  ]);
  expect(results[0]!.rejects).toMatchObject([{ row: 4 }]);
});

describe('a dataset', () => {
  const one = async (parts: Record<string, string>, keys: object = PEOPLE) =>
    loadOne(await batchOf({ 'd/': parts }, keys));

  test('has the fields of all its parts, and of its folders', async () => {
    const parts = {
      'c=Z%C3%BCrich%2FHB/0.csv': 'id\n1\n',
      'c=__HIVE_DEFAULT_PARTITION__/1.json': '{"name":"Ann","ID":2}\n',
      'c=x/2.csv': '',
    };
    expect(await one(parts, {})).toMatchObject({
      names: ['id', 'name', 'c'],
      rows: [
        ['1', null, 'Zürich/HB'],
        ['2', 'Ann', null],
      ],
    });
  });

  test('names the part that is at fault', async () => {
    await expect(one({ '0.csv': CLEAN, '1.csv': 'id,x\n1,2\n' })).rejects.toMatchObject(
      failsWith('missing_field', /"1.csv".*"name"/),
    );
    const work = await batchOf({ 'd/': { '0.csv': CLEAN, '1.csv': 'id,name\nx,y\n' } }, PEOPLE);
    expect(refusal(work.pipeline, (await transform(work))[0]!)?.message).toContain('(1.csv, row 2, column id)');
  });

  test('has one date order, which any part may show', async () => {
    const parts = { '0.csv': 'n,day\na,03/04/2024\n', '1.csv': 'day,n\n03/14/2024,b\n' };
    expect((await one(parts, typed({ day: 'date' }))).rows).toEqual([['2024-03-04'], ['2024-03-14']]);
  });

  test('may have a JSON part that never shows a field, and may have no parts', async () => {
    expect((await one({ '0.json': '{"id":1}\n', '1.json': '{"id":2,"name":"Ann"}\n' })).counts).toEqual([2, 2, 0, 0]);
    expect((await one({})).counts).toEqual([0, 0, 0, 0]);
  });

  test('has a digest that tells its parts apart', async () => {
    const work = await batchOf(
      { 'a/': { '0.csv': CLEAN, '1.csv': 'id,name\n' }, 'b/': { '0.csv': 'id,name\n', '1.csv': CLEAN } },
      PEOPLE,
    );
    const [a, b] = await transform(work);
    expect([a!.contentHash === b!.contentHash, await digestLike(work, a!.runId, b!.contentHash!)]).toEqual([
      false,
      a!.contentHash,
    ]);
  });
});

describe('the path', () => {
  const columns = [
    'id',
    { name: 'day', type: 'date' },
    'shop',
    ...['$path', '$name', '$sheet'].map((from) => ({ name: from.slice(1), from })),
  ];
  const keys = { columns, capture: String.raw`_(?<day>\d{8})` };
  const path = "shop=it's/a_20240313.csv";

  test('gives fields', async () => {
    expect((await load('id,x\n1,2\n', keys, path)).rows).toEqual([
      ['1', '2024-03-13', "it's", path, 'a_20240313.csv', null],
    ]);
  });

  test("gives way to the file's own field", async () => {
    expect((await load('id,SHOP\n1,own\n2,\n', keys, path)).rows.map((row) => row[2])).toEqual(['own', null]);
    expect((await load('{"id":1,"shop":"own"}\n{"id":2}\n', keys, path)).rows.map((row) => row[2])).toEqual([
      'own',
      "it's",
    ]);
  });

  test('takes no position in a file without a header', async () => {
    const { rows } = await load('1,Ann\n', { columns: ['shop', 'id', 'name'], read: { header: false } }, path);
    expect(rows).toEqual([["it's", '1', 'Ann']]);
  });

  test('must match capture', async () => {
    await expect(load('id\n1\n', keys, 'a.csv')).rejects.toMatchObject(failsWith('no_capture', 'capture'));
  });

  test('gives the time of arrival', async () => {
    const arrival = ['timestamp', 'date'].map((type) => ({ name: `a_${type}`, from: '$arrivedAt', type }));
    const work = await workFor(CLEAN, { columns: ['id', ...arrival] });
    work.deliveries[0]!.delivery.arrivedAt = '2024-03-13T10:00:00.000001Z';
    expect((await loadOne(work)).rows[0]).toEqual(['1', '2024-03-13 10:00:00.000001', '2024-03-13']);
  });
});

describe('changes', () => {
  const columns = [
    { name: 'id', type: 'int' },
    { name: 'name', type: 'string(3)', required: true },
    { name: 'seq', type: 'int', store: false },
    { name: 'op', store: false },
  ];
  const feed = { columns, mode: 'merge', key: 'id', orderBy: 'seq', deleteWhen: "op = 'D'" };
  const changes = (...rows: string[]) => `id,name,seq,op\n${rows.join('\n')}`;

  test('the greatest order wins a key, then the later row, and a null order is rejected', async () => {
    const work = await workFor(changes('1,a,10,U', '1,b,9,U', '2,c,1,U', '2,d,1,U', '3,e,,U'), feed);
    const [transformed] = await transform(work);
    expect(transformed!.rows).toMatchObject({
      deletes: true,
      columns: [{ name: 'id' }, { name: 'name' }, { name: 'seq', store: false }],
    });
    expect(await resultOf(work, transformed!)).toMatchObject({
      rows: [
        ['1', 'a', '10', 'false'],
        ['2', 'd', '1', 'false'],
      ],
      counts: [5, 2, 1, 2],
      rejects: [{ row: 6, column: 'seq' }],
    });
  });

  test('a delete needs only its key and order', async () => {
    const keys = { ...feed, where: "name <> 'out'", checks: [{ name: 'c', expr: "name = 'a'" }] };
    expect(await load(changes('1,,1,D', '2,too long,1,D', ',a,1,D', '4,,1,U', '5,out,1,D'), keys)).toMatchObject({
      rows: [
        ['1', null, '1', 'true'],
        ['2', null, '1', 'true'],
      ],
      counts: [5, 2, 2, 1],
    });
  });

  test('history keeps each order value of a key', async () => {
    const { rows } = await load(changes('1,a,1,U', '1,b,2,U', '1,c,1,U'), { ...feed, mode: 'history' });
    expect(rows.map((row) => row.slice(0, 3).join())).toEqual(['1,b,2', '1,c,1']);
  });

  test.each([
    [['1,a,1,U', '1,b,1,U'], 'key "1" more than once'],
    [['1,a,1,U', '2,b,2,U'], 'several'],
  ])('a snapshot of %j fails', async (rows, says) => {
    const keys = { columns, mode: 'history', key: 'id', orderBy: 'seq', snapshot: true };
    await expect(load(changes(...rows), keys)).rejects.toMatchObject(failsWith('bad_snapshot', says));
    expect((await load(changes('1,a,1,U', '2,b,1,U'), keys)).counts).toEqual([2, 2, 0, 0]);
  });
});

test('minRows counts the rows to load', async () => {
  const work = await batchOf({ 'a.csv': CLEAN, 'b.csv': 'id,name\n1,a\n', 'c.csv': '' }, { ...PEOPLE, minRows: 2 });
  const codes = (await transform(work)).map((transformed) => refusal(work.pipeline, transformed)?.code);
  expect(codes).toEqual([undefined, 'too_few_rows', 'too_few_rows']);
});

test('the fields that no column takes are listed', async () => {
  expect((await load('id,Name,city\n1,a,b\n', PEOPLE)).unusedFields).toEqual(['city']);
});

test("the first release's staged rows are put into today's layout", async () => {
  const work = await workFor('');
  await work.lake.staging.write(
    'run/rows/part-0.parquet',
    await parquetOf('SELECT 1 AS "a b", DATE \'1500-03-01\' AS day'),
  );
  const columns = [
    { name: 'a b', type: { kind: 'int' } },
    { name: 'day', type: { kind: 'date' } },
  ] as const;
  const released = {
    read: 1,
    rejected: 0,
    filtered: 0,
    warnings: [],
    rows: { folder: 'run/rows', columns: [...columns], count: 1 },
  };
  const { rows, stored } = await resultOf(work, await restage({ ...work, format: { timestamps: 'text' } }, released));
  expect([rows, stored]).toEqual([
    [['1', '1500-03-01']],
    [
      ['a b', 'INTEGER'],
      ['day', 'VARCHAR'],
    ],
  ]);
});
