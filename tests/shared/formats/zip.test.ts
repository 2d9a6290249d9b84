import { gzipSync } from 'node:zlib';
import { failsWith, load, parquetOf, typed } from '../../support/files';
import { workbookOf, zipOf } from '../../support/workbook';

const IDS = typed({ id: 'int' });
const CENTRAL_HEADER = 'PK\x01\x02';

/** yazl refuses to write what these tests need, so the bytes are changed afterwards. */
async function changed(members: Record<string, string>, change: (content: Buffer, header: number) => unknown) {
  const content = await zipOf(members);
  for (let at = content.indexOf(CENTRAL_HEADER); at >= 0; at = content.indexOf(CENTRAL_HEADER, at + 1))
    change(content, at);
  return content;
}

test('members of any format are one delivery', async () => {
  const content = await zipOf({
    'a.csv': 'id\n1\n',
    'in/b.json': '[{"ID":2}]',
    'c.gz': gzipSync('x;id\ny;3\n'),
    'd.xlsx': await workbookOf({ a: [['id'], [4]] }),
    'e.parquet': await parquetOf('SELECT 5 id'),
    'empty.csv': '',
  });
  expect((await load(content, IDS, 'a.zip')).rows.flat()).toEqual(['1', '2', '3', '4', '5']);
});

test('what file managers and writers add is no data', async () => {
  const litter = ['__MACOSX/._a.csv', '.DS_Store', 'x/Thumbs.db', 'x/_SUCCESS', '~$a.xlsx', '.git/HEAD', 'b.csv.tmp'];
  const content = await zipOf({ 'a.csv': 'id\n1\n', ...Object.fromEntries(litter.map((name) => [name, '\0\x05'])) });
  expect((await load(content, IDS, 'a.zip')).rows).toEqual([['1']]);
  expect((await load(await zipOf({}), IDS, 'a.zip')).counts).toEqual([0, 0, 0, 0]);
});

test('members count in name order, and a reject or a failure names its member', async () => {
  const content = await zipOf({ 'b.csv': 'id,v\n1,new\nx,y\n', 'a.csv': 'id,v\n1,old\n' });
  expect(await load(content, { ...typed({ id: 'int', v: 'string' }), mode: 'merge', key: 'id' })).toMatchObject({
    rows: [['1', 'new']],
    rejects: [{ file: 'b.csv', row: 3 }],
  });
  const lacking = await zipOf({ 'a.csv': 'id\n1\n', 'read me.txt': 'Hello\nthere\n' });
  await expect(load(lacking, IDS)).rejects.toMatchObject(failsWith('missing_field', 'read me.txt'));
});

test("a member's name is only text", async () => {
  const made = await zipOf({ 'AA/AA/a.csv': 'id\nx\n', 'Btmp/b.csv': 'id\ny\n' });
  const content = Buffer.from(
    made.toString('latin1').replaceAll('AA/AA/', '../../').replaceAll('Btmp', '/tmp'),
    'latin1',
  );
  expect((await load(content, IDS)).rejects).toMatchObject([{ file: '../../a.csv' }, { file: '/tmp/b.csv' }]);
});

test('the unpacked size is limited for all members together, and a false size does not help', async () => {
  const members = { 'a.csv': 'id\n1\n', 'b.csv': 'id\n2\n' };
  const sized = (size: number) => changed(members, (content, at) => content.writeUInt32LE(size, at + 24));
  await expect(load(await sized(600 << 20))).rejects.toMatchObject(failsWith('limit_exceeded', 'unpacked size'));
  await expect(load(await sized(2))).rejects.toMatchObject({ code: 'bad_file' });
});

test.each<[string, string, number, number]>([
  ['bad_file', 'checksum', 16, 0],
  ['unsupported_format', 'password', 8, 1],
  ['unsupported_format', 'Deflate', 10, 9],
])('%s names the %s', async (code, cause, offset, byte) => {
  const content = await changed({ 'a.csv': 'id\n1\n' }, (bytes, at) => bytes.writeUInt8(byte, at + offset));
  await expect(load(content)).rejects.toMatchObject(failsWith(code, cause));
});

test('an archive inside an archive is refused', async () => {
  const content = await zipOf({ 'inner.zip': await zipOf({ 'a.csv': 'id\n1\n' }) });
  await expect(load(content)).rejects.toMatchObject(failsWith('unsupported_format', 'inside an archive'));
});
