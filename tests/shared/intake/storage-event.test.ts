import { isIgnored } from '../../../shared/intake/matching';
import { readNotices } from '../../../shared/intake/storage-event';

const DFS = 'https://acct.dfs.core.windows.net';
const created = (api: string, url = `${DFS}/landing/radio/a.json`, more = {}) => ({
  eventType: 'Microsoft.Storage.BlobCreated',
  data: { api, url, eTag: '"0x8D1"' },
  ...more,
});
const written = (path: string) => [{ kind: 'written', path, version: '0x8D1' }];

test.each(['FlushWithClose', 'PutBlob', 'PutBlockList', 'SftpCommit', 'CopyBlob'])('%s finishes a file', (api) => {
  expect(readNotices(created(api), 'landing')).toEqual(written('radio/a.json'));
});

test.each([
  created('CreateFile'),
  created('SftpCreate'),
  created('PutBlob', `${DFS}/staging/a`),
  { eventType: 'Microsoft.Storage.BlobDeleted', data: {} },
])('passes over %j', (event) => expect(readNotices(event, 'landing')).toEqual([]));

test('reads plain, base64, batched and CloudEvents messages alike', () => {
  const event = created('PutBlob');
  const text = JSON.stringify(event);
  for (const message of [text, Buffer.from(text), btoa(text), [event], { type: event.eventType, data: event.data }]) {
    expect(readNotices(message, 'landing')).toEqual(written('radio/a.json'));
  }
});

test.each([
  ['https://acct.blob.core.windows.net/landing/a%20b%23%25.csv', undefined, 'a b#%.csv'],
  ['http://127.0.0.1:10000/devstoreaccount1/landing/a+b.csv', undefined, 'a+b.csv'],
  [`${DFS}/landing/100% #1?.csv`, undefined, '100% #1?.csv'],
  [`${DFS}/landing/a%20b.csv`, 'a%20b.csv', 'a%20b.csv'],
  [`${DFS}/landing/blobs/a%2520b.csv`, 'blobs/a%20b.csv', 'blobs/a%20b.csv'],
])('finds the path in %s', (url, name, path) => {
  const subject = name && `/blobServices/default/containers/landing/blobs/${name}`;
  expect(readNotices(created('PutBlob', url, { subject }), 'landing')).toEqual(written(path));
});

test.each([
  ['BlobRenamed', 'renamed'],
  ['DirectoryRenamed', 'folder-renamed'],
])('%s gives its destination and time', (type, kind) => {
  const data = { sourceUrl: `${DFS}/landing/_a`, destinationUrl: `${DFS}/landing/a` };
  const event = { eventType: `Microsoft.Storage.${type}`, eventTime: '2026-03-01T10:00:00.1234567Z', data };
  expect(readNotices(event, 'landing')).toEqual([{ kind, path: 'a', at: '2026-03-01T10:00:00.123000Z' }]);
});

test.each(['hello', 42, {}, created('PutBlob', 'nowhere')])('refuses %j', (message) => {
  expect(() => readNotices(message, 'landing')).toThrow('no storage event');
});

test('hidden and unfinished names are ignored, and only those', () => {
  const ignored = ['.a', 'x/_SUCCESS', '~$book.xlsx', 'a.TMP', 'a.csv.part', 'a.crdownload', 'x/_temporary/0/a.csv'];
  expect([...ignored, 'a_b.csv', '~a.csv', 'a.tmp/b.csv', 'a.part.csv'].filter(isIgnored)).toEqual(ignored);
});
