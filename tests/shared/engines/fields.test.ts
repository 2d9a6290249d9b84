import { preview } from '../../../shared/engines';
import { batchOf, failsWith, load, loadOne, parquetOf, typed } from '../../support/files';

const COLUMNS = [{ name: 'id', type: 'int' }, { name: 'name', required: true }, { name: 'seq', type: 'int' }, 'op'];
const FEED = { mode: 'merge', key: ['id'], orderBy: 'seq', deleteWhen: "op = 'D'", columns: COLUMNS };

describe('a file that only deletes', () => {
  test.each(['id,seq,op\n1,2,D\n', '{"id":1,"seq":2,"op":"D"}\n'])('needs no other field: %j', async (content) => {
    expect((await load(content, FEED)).rows).toEqual([['1', null, '2', null, 'true']]);
  });

  test.each<[string, object, string]>([
    ['id,seq,op\n1,2,D\n2,2,U\n', {}, '"name"'],
    ['{"id":1,"seq":2,"op":"D"}\n{"id":2,"seq":2,"op":"U"}\n', {}, '"name"'],
    ['id,seq,op\n', {}, '"name"'],
    ['id,op\n1,D\n', {}, '"seq"'],
    ['id,seq,op\n1,2,U\n', { deleteWhen: 'name IS NULL' }, '"name"'],
    [
      '{"id":1,"seq":2,"op":"U"}\n',
      { deleteWhen: 'gone', columns: [...COLUMNS, { name: 'gone', type: 'boolean', expr: 'name IS NULL' }] },
      '"name"',
    ],
  ])('is the only one that may lack one: %j', async (content, keys, field) => {
    await expect(load(content, { ...FEED, ...keys })).rejects.toMatchObject(failsWith('missing_field', field));
  });
});

describe('a field in an array', () => {
  const columns = ['id', { name: 'sku', from: 'lines.sku' }];
  const read = { explode: 'lines' };

  test('is not missing where every array is empty', async () => {
    for (const content of ['{"id":1,"lines":[]}\n', await parquetOf('SELECT 1 id, []::STRUCT(sku TEXT)[] lines')]) {
      expect((await load(content, { columns, read })).rows).toEqual([['1', null]]);
    }
  });

  test.each([
    ['{"id":1,"lines":[]}\n{"id":2,"lines":[{"code":"a"}]}\n', read, 'lines.sku'],
    ['{"id":1,"items":[]}\n', read, 'lines.sku'],
    ['{"id":1,"lines":[{"sku":"a"}]}\n', {}, 'read.explode'],
  ])('is missing from %j', async (content, own, message) => {
    await expect(load(content, { columns, read: own })).rejects.toMatchObject(failsWith('missing_field', message));
  });
});

test('a document with the same fields as its array says that it was taken as one row', async () => {
  const loaded = await load('{"id":7,"items":[{"id":1},{"id":2}]}', typed({ id: 'int' }));
  expect(loaded).toMatchObject({ rows: [['7']], warnings: [expect.stringContaining('read.records')] });
});

test('without columns, a part that lacks the header fails', async () => {
  const work = await batchOf({ 'mon/': { 'xaa.csv': 'id,name\n1,Zoë\n', 'xab.csv': '2,Ann\n3,Bo\n' } });
  await expect(loadOne(work)).rejects.toMatchObject(failsWith('missing_field', 'xab.csv'));
});

test.each([
  ['9', 1],
  ['31/01/2024', 1],
  ['009', 0],
  ['20240131', 0],
  ['2024-01-31', 0],
])('orderBy on the text %s gives %d warnings', async (order, count) => {
  const { warnings } = await load(`id,seq\n1,${order}\n`, { mode: 'merge', key: ['id'], orderBy: 'seq' });
  expect(warnings).toEqual(Array(count).fill(expect.stringContaining('as text')));
});

test("a snapshot warns that it closes a rejected row's key", async () => {
  const keys = { ...FEED, mode: 'history', snapshot: true, deleteWhen: undefined };
  const { warnings } = await load('id,name,seq,op\n1,a,1,I\n2,,1,I\n', keys);
  expect(warnings).toEqual([expect.stringContaining('closes the key')]);
});

test('a preview has the rows of parts that differ in layout', async () => {
  const work = await batchOf({ 'mon/': { 'a.csv': 'id,name\n1,Zoë\n', 'b.csv': 'name;id\nAnn;2\nBo;3\n' } });
  expect((await preview(work, 2)).rows).toEqual([
    ['1', 'Zoë'],
    ['2', 'Ann'],
  ]);
});
