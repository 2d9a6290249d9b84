import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { confinedInstance, openSession } from '../../../shared/duckdb/session';
import type { Transformed, Work } from '../../../shared/engines';
import { rejectsPath } from '../../../shared/engines/rejects';
import { FolderLake } from '../../../shared/lake/folder-lake';
import {
  batchOf,
  failsWith,
  load,
  loadOne,
  parquetOf,
  pathOf,
  rejectsOf,
  transform as transformAll,
  typed,
  workFor,
} from '../../support/files';
import { scratchDir } from '../../support/scratch';

const PEOPLE = typed({ id: 'int', name: 'string' });
const transform = async (work: Work) => (await transformAll(work))[0] as Transformed;

describe('merge', () => {
  test('the last good row of a key wins, a null key is rejected, and keys compare exactly', async () => {
    const content = 'k,n\na,1\nA,2\n,3\na ,4\na,5\na,x\n';
    const { rows, counts } = await load(content, { ...typed({ k: 'string', n: 'int' }), mode: 'merge', key: 'K' });
    expect([rows, counts]).toEqual([
      [
        ['A', '2'],
        ['a', '5'],
        ['a ', '4'],
      ],
      [6, 3, 2, 1],
    ]);
  });

  test('order holds in a file that DuckDB reads in many pieces', async () => {
    const content = 'id,name\n' + Array.from({ length: 900_000 }, (_, n) => `${n % 3},row number ${n}\n`).join('');
    const { rows } = await load(content, { ...PEOPLE, mode: 'merge', key: 'id' });
    expect(rows.map(([, name]) => name)).toEqual(['row number 899997', 'row number 899998', 'row number 899999']);
  });
});

describe('a file of many segments', () => {
  const ROWS = 24_000;
  const note = 'x'.repeat(3000);
  const workOf = (dayAt: (n: number) => string) => {
    const rows = Array.from({ length: ROWS }, (_, n) => `${n},${note},${dayAt(n)}\n`);
    return workFor(`n,note,day\n${rows.join('')}`, typed({ n: 'int', day: 'date' }));
  };

  test('has its few odd rows found, wherever they are', async () => {
    const odd: Record<number, string> = { 14_000: '03/14/2024', 19_000: '"14 March\n2024"\n\nn,note,day', 23_999: 'x' };
    const work = await workOf((n) => odd[n] ?? '14/03/2024');
    const { runId, ...transformed } = await transform(work);
    expect(transformed).toMatchObject({
      read: ROWS,
      rows: { count: ROWS - 2 },
      warnings: [expect.stringContaining('row 19005')],
    });
    expect((await rejectsOf(work.lake, runId)).map(({ row }) => row)).toEqual([14_002, 24_004]);
  });

  test('has all its votes counted, where the outcome hangs on them', async () => {
    // Without those of the plain segments, the last rows would not be outvoted by nine to one.
    const work = await workOf((n) => (n === 0 ? '03/04/2024' : n < ROWS - 2300 ? '14/03/2024' : '03/14/2024'));
    const { failure, rejected } = await transform(work);
    expect([failure, rejected]).toEqual([undefined, 2300]);
  });
});

describe('user SQL', () => {
  const content = 'id,name,note\n1,Ann,first\nx,Bo,second\n-3,Cy,third\n4,,fourth\n5,Eve,fifth\n';

  test('where filters, checks reject or warn, and rejects keep their order and whole source', async () => {
    const checks = [
      { name: 'positive', expr: 'id > 0' },
      { name: 'short', expr: 'length(name) < 3', onFail: 'warn' },
    ];
    expect(await load(content, { ...PEOPLE, where: 'id <> 5', checks })).toMatchObject({
      counts: [5, 2, 2, 1],
      firstReject: { row: 3 },
      rejects: [{ row: 3 }, { row: 4, column: null, reason: 'fails the check "positive"', source: '-3,Cy,third' }],
      warnings: ['1 row fails the check "short".'],
    });
  });

  test('a check can fail the run, and its row is kept', async () => {
    const checks = [
      { name: 'other', expr: 'id > 0' },
      { name: 'positive', expr: 'id > 0', onFail: 'fail' },
    ];
    const { failure, rejects } = await load(content, { ...PEOPLE, checks });
    expect([failure, rejects.length]).toEqual([
      { code: 'check_failed', retryable: false, message: expect.stringMatching(/Row 4.*positive/) },
      2,
    ]);
  });

  test.each([
    ['int', 'id / 2', '2'],
    ['decimal(5,1)', 'id * 0.25', '1.0'],
    ['decimal(38,0)', "CASE id WHEN 1 THEN '10000000000000000000000.5' ELSE '7' END", '7'],
    ['string(1)', 'repeat(name, 5 - id)', 'B'],
    ['date', "TIMESTAMP '2024-01-01 20:00' + to_hours(id)", '2024-01-02'],
    ['boolean', '5 - id', 'true'],
    ['double', '1 / (id - 1) * 3', '1.0'],
  ])('a computed %s is never rounded or cut: %s', async (type, expr, kept) => {
    const columns = [...PEOPLE.columns, { name: 'v', type, expr }];
    expect(await load('id,name\n1,A\n4,B\n', { columns })).toMatchObject({
      rows: [['4', 'B', kept]],
      rejects: [{ row: 2, column: 'v' }],
    });
  });

  test('an expression sees its own field and earlier results, and can be the merge key', async () => {
    const columns = [
      { name: 'name', expr: 'lower(name)' },
      { name: 'year', expr: "name || year(DATE '2024-01-01')" },
    ];
    const { rows, counts } = await load('id,name\n1,Ann\n2,ANN\n3,\n', { columns, mode: 'merge', key: 'name' });
    expect([rows, counts]).toEqual([[['ann', 'ann2024']], [3, 1, 1, 1]]);
  });

  test.each([
    ['nope > 1', 'nope'],
    ['id >', 'not one SQL expression'],
    ['true) OR (true', 'not one SQL expression'],
    ['true; SELECT 1', 'not one SQL expression'],
    ['name::INT > 0', 'Ann'],
  ])('where: %s fails with its reason', async (where, reason) => {
    await expect(load('id,name\n1,Ann\n', { ...PEOPLE, where })).rejects.toMatchObject(failsWith('bad_sql', reason));
  });

  test('it cannot read a file', async () => {
    const other = join(scratchDir(), 'other.csv');
    writeFileSync(other, 'a\n1\n');
    for (const from of [`read_text('${other}')`, `'${other}'`]) {
      const where = `(SELECT count(*) FROM ${from}) > 0`;
      await expect(load(content, { ...PEOPLE, where })).rejects.toMatchObject(
        failsWith('bad_sql', 'reads a table or a file'),
      );
    }
    const instance = await confinedInstance([], scratchDir());
    const { connection, close } = await openSession(new AbortController().signal, { instance });
    await expect(connection.run(`FROM '${other}'`)).rejects.toThrow('Permission');
    await expect(connection.run('SET enable_external_access = true')).rejects.toThrow('locked');
    close();
    instance.closeSync();
  });

  test('an abort interrupts it', async () => {
    const where = 'list_sum(list_transform(range(20000), x -> length(md5(name || x)))) > 0';
    const work = await workFor(`id,name\n${'1,a\n'.repeat(100_000)}`, { ...PEOPLE, where });
    await expect(transform({ ...work, signal: AbortSignal.timeout(500) })).rejects.toMatchObject({
      name: 'TimeoutError',
    });
  });
});

test.each([{}, { where: 'id > 0' }])('no path is a glob or a partition, with %j', async (keys) => {
  const root = join(scratchDir(), "it's [a]");
  const lake = new FolderLake(join(root, 'landing'), join(root, 'state'));
  for (const name of ['id=9/a[1].csv', 'a*.csv', 'a?.csv.gz', 'a{1,2}.csv', 'b\\a1.csv']) {
    for (const decoy of ['id=9/a1.csv', 'a1.csv', 'a1.csv.gz', 'b/a1.csv'])
      await lake.landing.write(decoy, 'id,name\n9,Decoy\n');
    for (const content of ['id,name\n1,Ann\n', await parquetOf("SELECT 1 id, 'Ann' AS name")]) {
      const work = await batchOf({ [name]: content }, { ...PEOPLE, ...keys }, lake);
      expect((await loadOne(work)).rows).toEqual([['1', 'Ann']]);
    }
  }
});

test('timestamps, dates and decimals are staged as text for a warehouse that asks', async () => {
  const keys = typed({ at: 'timestamp', day: 'date', a: 'decimal(9,2)', b: 'decimal(2,2)' });
  const work = await workFor('at,day,a,b\n0001-01-01 10:00:00.5,1500-03-01,5,-.5\n', keys);
  const { rows, stored } = await loadOne({ ...work, format: { timestamps: 'text' } });
  expect(rows).toEqual([['0001-01-01 10:00:00.500000', '1500-03-01', '5.00', '-0.50']]);
  expect(stored.map(([, type]) => type)).toEqual(Array(4).fill('VARCHAR'));
});

test('a file that has changed is not read', async () => {
  const work = await workFor('id,name\n1,Ann\n', PEOPLE);
  await work.lake.landing.write('a.csv', 'id,name\n1.5,Annie\n');
  await expect(loadOne(work)).rejects.toMatchObject({ code: 'file_changed' });
});

describe('rejects', () => {
  test('doubled calls keep them once, and they can be paged', async () => {
    const work = await workFor('id,name\na,1\nb,\u2028\nc,3\n', PEOPLE);
    const [first, second] = await Promise.all([transform(work), transform(work)]);
    expect(first.rows.folder).not.toBe(second.rows.folder);
    expect(await rejectsOf(work.lake, first.runId)).toHaveLength(3);
    expect(await rejectsOf(work.lake, first.runId, { offset: 1, limit: 1 })).toMatchObject([{ source: 'b,\u2028' }]);
  });

  test('a run without any leaves nothing behind but its rows', async () => {
    const work = await workFor('id,name\n1,Ann\n', PEOPLE);
    const { rows } = await transform(work);
    expect((await work.lake.system.list()).files).toEqual([]);
    expect(readdirSync(pathOf(work.lake.staging.locate(rows.folder)))).toEqual(['part-0.parquet']);
  });

  test('a newer format is a clear error', async () => {
    const { lake } = await workFor('');
    await lake.system.write(rejectsPath('r'), '{"version":2}\n{}\n');
    await expect(rejectsOf(lake, 'r')).rejects.toMatchObject({ code: 'newer_format' });
  });
});
