import { readFileSync } from 'node:fs';
import { writePipelines } from '../support/app';
import { NUMBERS } from '../support/api';
import { describeInBrowser, dragOnto, startDashboard } from '../support/browser';

const orders = (type: string) => ({
  orders: { match: 'orders/**', table: 'Orders', columns: [{ name: 'total', type }] },
});

describeInBrowser('fixing things from the dashboard', () => {
  test('drop a bad file, find its reason, fix the pipeline, rerun, and see its rows', async () => {
    const { page, dir, button, link, sees } = await startDashboard(orders('int'));
    await page.goto('/');
    await sees('Waiting for the first file');
    await dragOnto(page, 'monday.csv', 'total\n12\n7.25\n');
    const path = page.getByLabel('Path for monday.csv');
    expect(await path.inputValue()).toBe('orders/monday.csv');
    await path.fill('elsewhere/monday.csv');
    await button('Drop and run').click();
    await sees('No pipeline takes elsewhere/monday.csv');
    await path.fill('orders/monday.csv');
    await button('Drop and run').click();

    await sees('Nothing was loaded');
    const reject = page.getByRole('table', { name: 'Rejected rows' }).locator('tbody tr');
    expect(await reject.innerText()).toMatch(/total\s+"7.25".*\s+7.25/);
    const failedRun = page.url();
    await link(/^Overview/).click();
    await sees('orders needs attention');
    expect(await page.getByRole('list', { name: 'Needs attention' }).innerText()).toContain('"7.25"');

    writePipelines(dir, orders('decimal(8,2)'));
    await button('Rerun orders/monday.csv').click();
    await sees('Nothing is failing or late');
    await sees('1 load landed 2 rows');
    await page.goto(failedRun);
    await sees('A later run loaded this path');
    expect(await page.getByRole('list', { name: 'Attempts' }).innerText()).toMatch(/Succeeded.*Failed\s+this run/s);
    await link('Orders').click();
    await page.getByRole('cell', { name: '7.25' }).waitFor();
  });

  test('a file named, and filled, with HTML stays text, and its rejects download without formulas', async () => {
    const { page, button, link, sees, drop } = await startDashboard({
      p: { ...NUMBERS, maxRejected: 0 },
      q: { table: 'u' },
    });
    const html = '<img src=x onerror=alert(1)>';
    // Windows allows no angle brackets in a name.
    const name = process.platform === 'win32' ? '&lt;b&gt; #1 100%.csv' : `${html} #1? 100%.csv`;
    const filler = Array.from({ length: 10 }, (_, index) => `row ${index}\n`).join('');
    await drop(name, `n\n${html}\n<script>alert(2)</script>\n=1+1\n${filler}`);
    const showsOnlyText = async (text: string) => {
      await sees(text);
      expect(await page.locator('main :is(img, script)').count()).toBe(0);
    };

    await page.goto('/#/runs');
    await showsOnlyText(name);
    await page.goto('/#/tables?name=u');
    await showsOnlyText('<script>alert(2)</script>');
    await page.goto('/#/');
    await showsOnlyText(html);
    await link(name).click();
    await showsOnlyText('<script>alert(2)</script>');
    await button('Next').click();
    await sees('11 to 13 of 13');
    await sees('row 9');

    const [download] = await Promise.all([page.waitForEvent('download'), button('Download CSV').click()]);
    const lines = readFileSync(await download.path(), 'utf8').split('\r\n');
    expect(lines).toHaveLength(15);
    expect(lines[3]).toMatch(/,"'=1\+1"$/);
  });

  test('runs are filtered and paged in the URL, update by themselves, and rerun several at once', async () => {
    const { page, dir, api, button, link, sees, drop } = await startDashboard({ p: NUMBERS });
    for (const name of ['a', 'b', 'c']) await drop(`north-${name}.csv`, 'n\nx\n');
    const newest = await drop('south.csv', 'n\n1\n');
    const files = async (...names: string[]) => {
      await page.waitForFunction(
        (wanted) => [...document.querySelectorAll('.runs a')].map((one) => one.textContent).join() === wanted,
        names.map((one) => `${one}.csv`).join(),
      );
    };

    await page.route('**/api/runs', (route) => route.continue({ url: `${route.request().url()}?limit=1` }));
    await page.goto('/#/runs');
    await link('Older').click();
    await files('north-c', 'north-b', 'north-a');
    expect(page.url()).toContain(`cursor=${newest.id}`);
    await page.keyboard.press('/');
    await page.keyboard.type('SOUTH');
    await files('south');
    await page.getByLabel('Status').selectOption('failed');
    await sees('No run matches');
    await page.getByLabel('Search by path').fill('north');
    await page.waitForURL(/#\/runs\?path=north&status=failed$/);
    await page.reload();
    await files('north-c', 'north-b', 'north-a');
    await drop('north-d.csv', 'n\nx\n');
    await files('north-d', 'north-c', 'north-b', 'north-a');

    writePipelines(dir, { p: { ...NUMBERS, maxRejected: 1, onEmpty: 'load' } });
    for (const name of ['a', 'b']) await page.getByLabel(`Select north-${name}.csv`).check();
    await button('Rerun selected').dblclick();
    await sees('Rerunning 2 files.');
    await button('Rerun all matching…').click();
    await sees('Rerun 2 files?');
    expect(await page.getByRole('dialog').innerText()).toMatch(/north-c.*north-d.*Left out: \d runs? /s);
    await button('Rerun').click();
    await page.getByRole('dialog').waitFor({ state: 'detached' });
    const { runs } = await api('GET', '/api/runs');
    const rerun = runs.filter(({ rerunOf }) => rerunOf).map(({ path }) => path);
    expect(rerun.sort()).toEqual(['north-a.csv', 'north-b.csv', 'north-c.csv', 'north-d.csv']);
  });

  test('an older file overwrites a newer one only when forced, and a stray failure can be dismissed', async () => {
    const { page, api, button, sees, drop } = await startDashboard({ p: { ...NUMBERS, mode: 'overwrite' } });
    const older = await drop('older.csv', 'n\n1\n');
    await drop('newer.csv', 'n\n2\n');
    await page.goto(`/#/runs/${older.id}`);
    await button('Rerun').click();
    await sees('A newer file took its place.');
    await button('Force rerun…').click();
    await button('Overwrite').click();
    await sees('A forced rerun of');
    await page.getByRole('status').getByText('Succeeded').waitFor();
    expect((await api('POST', '/local/query', '{"sql": "select n from t"}')).rows).toEqual([[1]]);

    await drop('stray.csv', 'n\nx\n');
    await page.goto('/#/');
    await button('Dismiss stray.csv').click();
    await sees('Nothing is failing or late');
  });

  test('a run that is held up says by what, links to Databricks, and can be cancelled', async () => {
    const { page, button, link, sees, drop } = await startDashboard({ p: NUMBERS });
    const ended = await drop('a.csv', 'n\n1\n');
    // No local run stays unfinished for long enough, so the page is told of one.
    let run = {
      ...ended,
      status: 'loading',
      times: { ...ended.times, finished: null },
      waiting: { code: 'pool_paused', message: 'The pool is paused.' },
      databricks: { attempt: 1, runId: '42', url: 'https://workspace.invalid/run/42' },
    };
    await page.route(`**/api/runs/${ended.id}`, (route) => route.fulfill({ json: run }));
    await page.route(`**/api/runs/${ended.id}/cancel`, (route) => {
      run = { ...ended, status: 'cancelled', databricks: { ...run.databricks, url: 'javascript:alert(1)' } };
      return route.fulfill({ json: run });
    });
    await page.goto(`/#/runs/${ended.id}`);
    await sees('The pool is paused.');
    expect(await link('Run 42').getAttribute('href')).toBe('https://workspace.invalid/run/42');
    await button('Cancel').click();
    await page.getByRole('img', { name: 'cancelled here' }).waitFor();
    expect(await link('Run 42').count()).toBe(0);
  });
});
