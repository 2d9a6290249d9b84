import { nearestMatch } from '../../../shared/api/unmatched';
import { parsePipeline } from '../../../shared/pipeline/parse';
import { answerOf, appPerTest } from '../../support/api';

const open = appPerTest();

const pipelines = Object.entries({
  any: '*.csv',
  orders: ['orders/**/*.{csv,tsv}', '!orders/old/**'],
  returns: 'returns/**',
  stock: 'warehouse/stock-[0-9]*.xlsx',
}).map(([name, match]) => parsePipeline(name, JSON.stringify({ match, table: 't' })));

test.each([
  ['ordres/a.csv', 'orders'],
  ['order/2026/03/a.TSV', 'orders'],
  ['orders/a.json', 'orders'],
  ['inbox/returns/a.csv', 'any'],
  ['return/a.csv', 'returns'],
  ['warehouse/stock_12.xlsx', 'stock'],
  ['a.cvs', 'any'],
])('%s is nearest to %s', (path, pipeline) => {
  expect(nearestMatch(pipelines, path)).toMatchObject({ pipeline, excluded: false });
});

test('a path that only a ! pattern keeps out is marked', () => {
  expect(nearestMatch(pipelines, 'orders/old/a.csv')).toMatchObject({ pipeline: 'orders', excluded: true });
  expect(nearestMatch([], 'a.csv')).toBeNull();
});

test('a file that no pipeline takes is listed until one does', async () => {
  const app = await open({ p: { match: 'orders/**' } });
  for (const path of ['ordrs/a.csv', 'ordrs/.hidden']) await app.put(path, 'n\n1\n');
  await app.host.sweep();
  const files = async () => (await answerOf(app.request('GET', '/api/unmatched'), 'Unmatched')).files;
  expect(await files()).toMatchObject([{ path: 'ordrs/a.csv', size: 4, nearest: { match: 'orders/**' } }]);
  app.configure({ p: { match: 'ord*/**' } });
  expect(await files()).toEqual([]);
});
