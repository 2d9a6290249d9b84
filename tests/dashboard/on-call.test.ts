import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { RunStore } from '../../shared/runs/store';
import { newRun } from '../../shared/runs/stored-run';
import { FileTable } from '../../shared/store/file-table';
import { NUMBERS } from '../support/api';
import { writePipelines } from '../support/app';
import { describeInBrowser, expectAccessible, startDashboard } from '../support/browser';
import { SIGN_IN, principal } from '../support/sign-in';
import { waitFor } from '../support/wait-for';

const DAY = 86_400_000;
const HEADER = 'id,Total amount,day\n';

const orders = (total: object = {}) => ({
  match: 'orders/**/*.csv',
  table: 'Orders',
  mode: 'merge',
  key: ['id'],
  expectBy: { time: '07:00', timezone: 'UTC' },
  columns: [
    { name: 'id', type: 'int' },
    { name: 'total', from: 'Total amount', type: 'decimal(8,2)', ...total },
    { name: 'day', type: 'date' },
  ],
});

/** Five weeks of a delivery each morning, up to two days ago, of which one was missed and one was late. */
async function storeHistory(dir: string) {
  const table = new FileTable(join(dir, '.lakedrop', 'runs.mdb'));
  const store = new RunStore(table, () => undefined);
  const today = Date.now() - (Date.now() % DAY);
  for (let age = 35; age >= 2; age--) {
    if (age === 9) continue;
    const now = today - age * DAY + (age === 5 ? 9 : 6) * 3_600_000;
    const clock = jest.spyOn(Date, 'now').mockReturnValue(now);
    const file = { path: `orders/${age}.csv`, version: '1', size: 1, arrivedAt: new Date(now).toISOString() };
    const stored = newRun({ pipeline: 'orders', file, trigger: 'event' }, now);
    const read = 900 + ((age * 97) % 400);
    Object.assign(stored.run, { status: 'succeeded', rows: { ...stored.run.rows, read, loaded: read } });
    await store.create(stored);
    clock.mockRestore();
  }
  await table.close();
}

describeInBrowser('being on call', () => {
  test('a failed run groups its rejects and offers the YAML, and the table then shows 2.50', async () => {
    const { page, dir, button, link, sees, drop } = await startDashboard(
      { orders: orders() },
      { permissions: ['clipboard-read', 'clipboard-write'] },
    );
    const rows = '1,$2.50,2026-03-01\n2,$7,2026-03-01\n3,€9.10,2026-03-01\n4,1,N/A\n5,3,2026-03-02\n';
    const { id } = await drop('orders/monday.csv', HEADER + rows);
    await page.goto(`/#/runs/${id}`);
    const groups = page.getByRole('list', { name: 'Rejects by column and reason' });
    expect(await groups.innerText()).toMatch(/^3\s+total is not a number.*"\$2.50".*"€9.10"\s+1\s+day .*"N\/A"/s);
    await expectAccessible(page, 'rejects');
    await button('Copy the fix').click();
    await sees('Copied.');
    expect(await page.evaluate(() => navigator.clipboard.readText())).toMatch(
      /name: total, from: Total amount, type: "decimal\(8,2\)", strip: \[ \$, € \].*nulls: \[ N\/A \]/s,
    );

    writePipelines(dir, { orders: { ...orders({ strip: ['$', '€'] }), read: { nulls: ['N/A'] } } });
    await button('Rerun').click();
    expect(await page.getByLabel('Changes to the table').innerText()).toMatch(
      /Inserted\D+5\s+Updated\s+0\s+Removed\s+0/,
    );
    await link('Orders').click();
    await page.getByRole('cell', { name: '2.50', exact: true }).waitFor();
  });

  test("a pipeline's page shows its gaps, columns and file, and backfills after a dry run", async () => {
    const { page, api, button, link, sees, drop } = await startDashboard(
      { orders: orders() },
      { before: storeHistory },
    );
    for (const name of ['north', 'south'])
      await drop(`orders/${name}.csv`, `${HEADER}${name === 'north' ? 1 : 2},5,2026-03-01\n`);
    await page.goto('/');
    await link('orders').click();
    await sees('Each day by 07:00, UTC');
    const days = page.getByRole('table', { name: 'Deliveries by day' });
    const labels = await days.getByRole('img').evaluateAll((marks) => marks.map((mark) => mark.ariaLabel));
    const labelOf = (age: number) => {
      const date = new Date(Date.now() - age * DAY).toLocaleDateString('en-GB', {
        day: 'numeric',
        month: 'short',
        timeZone: 'UTC',
      });
      return labels.find((label) => label?.includes(` ${date}:`))?.split(': ')[1];
    };
    expect([40, 10, 9, 5].map(labelOf)).toEqual(['nothing due', 'delivered, at 06:00', 'missing', 'late, at 09:00']);
    expect(await page.getByRole('table', { name: 'Columns' }).innerText()).toMatch(
      /id\s+key\s+int.*decimal\(8,2\)\s+Total amount/s,
    );
    expect(await page.getByRole('region', { name: 'the pipeline file' }).innerText()).toContain('orders/**/*.csv');

    await button('Backfill…').click();
    await button('Dry run').click();
    await sees('2 deliveries would run');
    await expectAccessible(page, 'backfill');
    await page.getByLabel('Only paths that match').fill('**/north*');
    expect(await button('Start').count()).toBe(0);
    await button('Dry run').click();
    await sees('1 delivery would run');
    expect((await api('GET', '/api/backfills')).backfills).toEqual([]);
    await button('Start').click();
    await link('1 delivery').waitFor();
    await button('Close').click();
    await expectAccessible(page, 'pipeline');
    await link('1 delivery').click();
    await sees('Runs of a backfill');
    await link('orders/north.csv').waitFor();
    expect(await page.locator('.runs tbody tr').count()).toBe(1);
    await page.goto('/#/pipelines/100%25');
    await sees('No such pipeline');
  });

  test('the overview shows stray files, a stuck run and a failed afterLoad, which can be run again', async () => {
    const sales = { ...NUMBERS, match: 'sales/**', table: 'Sales', dataset: { marker: '_SUCCESS' } };
    const { page, dir, api, button, link, sees } = await startDashboard({
      sales: { ...sales, afterLoad: ['delete from no_such_table'] },
      stock: { match: 'stock/*.csv' },
    });
    for (const name of ['part-0.csv', 'part-1.csv', '_SUCCESS']) {
      await api('PUT', `/local/files?path=sales/march/${name}`, name === '_SUCCESS' ? '' : 'n\n1\n');
    }
    mkdirSync(join(dir, 'landing', 'stok'));
    writeFileSync(join(dir, 'landing', 'stok', 'monday.csv'), 'n\n1\n');
    const { afterLoadFailed: run } = await waitFor(async () =>
      (await api('GET', '/api/pipelines')).pipelines.find(({ afterLoadFailed }) => afterLoadFailed),
    );
    // No local run stays stuck, so the page is told of one.
    await page.route('**/api/pipelines', async (route) => {
      const [first, stock] = (await api('GET', '/api/pipelines')).pipelines;
      const waiting = { code: 'pool_paused', message: 'The pool is paused. Resume it.' };
      const held = { ...run, pipeline: 'stock', path: 'stock/friday.csv', status: 'loading', waiting };
      const stuck = { run: held, since: new Date(Date.now() - 7_200_000).toISOString(), count: 3 };
      await route.fulfill({ json: { pipelines: [first, { ...stock, health: 'stuck', stuck }] } });
    });
    await page.goto('/');
    await sees('Resume it. Also stuck: 2 other runs.');
    await sees('loaded, but afterLoad failed');
    const strays = page.getByRole('list', { name: 'Files that no pipeline takes' });
    expect(await strays.innerText()).toMatch(/stok\/monday.csv\s+Nearest: stock\/\*.csv of stock/);
    await expectAccessible(page, 'overview');
    await page.unrouteAll({ behavior: 'wait' });

    await link('sales/march/').click();
    expect(await page.getByRole('list', { name: 'Parts' }).innerText()).toMatch(/part-0.csv.*part-1.csv/s);
    await sees('By itself');
    await expectAccessible(page, 'dataset');
    writePipelines(dir, { sales: { ...sales, afterLoad: ['create table totals as select sum(n) n from Sales'] } });
    await button('Run afterLoad again').click();
    await page.getByText('but afterLoad failed').waitFor({ state: 'detached' });
    await waitFor(async () => (await api('GET', '/api/pipelines')).pipelines[0].health === 'healthy');
    expect((await api('POST', '/local/query', '{"sql": "select n::int from totals"}')).rows).toEqual([[2]]);
  });

  test('someone who signs in comes back to the run, and acts under their own name if their role allows', async () => {
    const { page, button, link, sees, drop } = await startDashboard(
      { p: NUMBERS },
      { key: 'a-key', settings: SIGN_IN },
    );
    const { id } = await drop('a.csv', 'n\nx\n');
    // The platform adds this header once it has signed someone in.
    const signInAs = async (role: string) => {
      await page.setExtraHTTPHeaders(principal('kim@example.invalid', role));
      await page.reload();
    };
    await page.goto(`/#/runs/${id}`);
    expect(await link('Sign in with Microsoft Entra').getAttribute('href')).toBe(
      `/.auth/login/aad?post_login_redirect_uri=%2F%23%2Fruns%2F${id}`,
    );
    await expectAccessible(page, 'sign-in');
    await signInAs('Some.Other');
    await sees('who has no role here');

    await signInAs('Lakedrop.Viewer');
    await sees('kim@example.invalid (viewer)');
    await Promise.all([page.waitForEvent('download'), button('Download CSV').click()]);
    await button('Rerun').click();
    await sees('does not have the role Lakedrop.Operator');

    await signInAs('Lakedrop.Operator');
    await button('Rerun').click();
    await page.getByRole('definition').getByText('kim@example.invalid').waitFor();
    await expectAccessible(page, 'signed-in');
    await page.setExtraHTTPHeaders({});
    await link('Sign in with Microsoft Entra').waitFor();
  });
});
