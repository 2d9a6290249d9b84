import { existsSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { type Browser, type BrowserContextOptions, type Page, chromium } from 'playwright-core';
import { cliProject } from './cli';
import { describeWith } from './tools';
import { waitFor } from './wait-for';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'chrome.exe'];
const executablePath = [
  process.env.LAKEDROP_TEST_CHROMIUM ?? '',
  ...(process.env.PATH ?? '').split(delimiter).flatMap((folder) => NAMES.map((name) => join(folder, name))),
].find(existsSync);

/** These keep it from calling home. */
const FLAGS = ['gpu', 'quic', 'background-networking', 'component-update', 'sync'].map((name) => `--disable-${name}`);

let browser: Browser;
/** Script errors, breaches of the content security policy, alerts, and requests to anywhere but the app. */
const mishaps: string[] = [];

export function describeInBrowser(name: string, tests: () => void) {
  const missing = executablePath ? undefined : 'Chromium is not on PATH. Install it, or set LAKEDROP_TEST_CHROMIUM.';
  describeWith(missing, name, () => {
    beforeAll(async () => {
      browser = await chromium.launch({ executablePath, args: ['--no-first-run', ...FLAGS] });
    });
    afterEach(async () => {
      for (const context of browser.contexts()) await context.close();
      expect(mishaps.splice(0)).toEqual([]);
    });
    afterAll(() => browser?.close());
    tests();
  });
}

interface DashboardOptions extends BrowserContextOptions {
  key?: string;
  settings?: Record<string, string>;
  /** Prepares the project's folder before the app starts. */
  before?(dir: string): Promise<void>;
}

/** The built `lakedrop dev` on a new project, and a blank page to open its dashboard in. */
export async function startDashboard(
  pipelines: Record<string, object>,
  { key, settings, before, ...options }: DashboardOptions = {},
) {
  const project = cliProject(pipelines, settings);
  await before?.(project.dir);
  const dev = await project.dev(...(key ? ['--key', key] : []));
  const page = await (await browser.newContext({ baseURL: dev.url, ...options })).newPage();
  page.setDefaultTimeout(60_000);
  const requested: string[] = [];
  page.on('pageerror', (error) => mishaps.push(String(error)));
  page.on('dialog', (dialog) => (mishaps.push(`alert: ${dialog.message()}`), dialog.dismiss()));
  page.on('console', (line) => {
    if (line.type() === 'error' && !line.text().startsWith('Failed to load resource')) mishaps.push(line.text());
  });
  page.on('request', (request) => {
    requested.push(request.url());
    if (new URL(request.url()).origin !== dev.url) mishaps.push(`request: ${request.url()}`);
  });

  const api = async (method: string, path: string, body?: string) =>
    (await fetch(dev.url + path, { method, body, headers: { 'x-functions-key': key ?? '' } })).json();
  return {
    ...{ page, dev, api, requested, dir: project.dir },
    button: (name: string | RegExp) => page.getByRole('button', { name, exact: true }),
    link: (name: string | RegExp) => page.getByRole('link', { name, exact: true }),
    sees: (text: string | RegExp) => page.getByText(text).first().waitFor(),
    /** Drops a file without the page, and waits for its run. */
    async drop(path: string, content: string) {
      await api('PUT', `/local/files?${new URLSearchParams({ path })}`, content);
      const { id } = await api('POST', '/api/runs', JSON.stringify({ path, complete: true }));
      return waitFor(async () => {
        const run = await api('GET', `/api/runs/${id}`);
        return run.times.finished && run;
      });
    },
  };
}

/** Checks the view in light and dark, wide and narrow. With LAKEDROP_TEST_SCREENSHOTS, saves each into that folder. */
export async function expectAccessible(page: Page, name: string) {
  const folder = process.env.LAKEDROP_TEST_SCREENSHOTS;
  for (const [colorScheme, width] of [
    ['dark', 1280],
    ['dark', 360],
    ['light', 1280],
  ] as const) {
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize({ width, height: 800 });
    expect({ name, colorScheme, width, flaws: await flawsOf(page) }).toEqual({ name, colorScheme, width, flaws: [] });
    if (folder) await page.screenshot({ path: join(folder, `${name}-${colorScheme}-${width}.png`), fullPage: true });
  }
}

export async function dragOnto(page: Page, name: string, content: string) {
  const dataTransfer = await page.evaluateHandle(
    ([fileName, text]) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([text], fileName));
      return transfer;
    },
    [name, content],
  );
  for (const type of ['dragover', 'drop']) await page.dispatchEvent('main', type, { dataTransfer });
}

/** What axe finds against WCAG 2.1 AA, and whether the page is wider than its window. */
export async function flawsOf(page: Page): Promise<string[]> {
  await page.evaluate(readFileSync(require.resolve('axe-core/axe.min.js'), 'utf8'));
  return page.evaluate(`(async () => {
    const { violations } = await axe.run({ runOnly: ['wcag2a', 'wcag2aa', 'wcag21a', 'wcag21aa'], preload: false });
    const flaws = violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => id + ': ' + html));
    const cutOff = [document.documentElement, ...document.querySelectorAll('.card:not(.grid, .chart)')];
    return [...flaws, ...cutOff.filter((box) => box.scrollWidth > box.clientWidth).map((box) => 'too wide: ' + box.className)];
  })()`);
}
