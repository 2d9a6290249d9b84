import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { radioSample } from '../../cli/radio-sample';
import { parsePipeline } from '../../shared/pipeline/parse';
import { readSettings } from '../../shared/settings';
import { SettingsReader } from '../../shared/settings/reader';
import { readTriggerSettings } from '../../shared/settings/trigger';
import { cliProject } from '../support/cli';
import { ROOT, captures, sources, textOf } from '../support/repository';
import { describeWith } from '../support/tools';
import { expectToPrintAsShown } from '../support/transcript';

const code = Object.values(sources(['cli', 'functions', 'local', 'orchestrators', 'shared'])).join('\n');
const pages: Record<string, string> = {
  'README.md': textOf('README.md'),
  'CONTRIBUTING.md': textOf('CONTRIBUTING.md'),
  ...sources(['docs', 'examples'], '.md'),
};
const rowsOf = (page: string) => captures(page, /^\| `(\w+)` +\|/gm);

describe('docs/settings.md', () => {
  const page = textOf('docs/settings.md');

  test('lists the settings that the code names, and no others', () => {
    expect(rowsOf(page)).toEqual(
      captures(code, /\b((?:LAKEDROP|AZURE|WEBSITE)_[A-Z_]*[A-Z]|AzureWebJobsStorage\w*)\b/g),
    );
  });

  const azure = {
    LAKEDROP_LAKE_ACCOUNT: 'lake',
    LAKEDROP_STORE_ACCOUNT: 'store',
    LAKEDROP_EVENTHUB_NAMESPACE: 'hubs',
    LAKEDROP_DATABRICKS_HOST: 'workspace.invalid',
  };
  const synapse = { ...azure, LAKEDROP_WAREHOUSE: 'synapse', LAKEDROP_SQL_SERVER: 's', LAKEDROP_SQL_DATABASE: 'd' };
  const serverless = { ...azure, LAKEDROP_DATABRICKS_COMPUTE: 'serverless' };
  const all = (env: Record<string, string>) => [readSettings(env), readTriggerSettings(new SettingsReader(env))];
  const defaults = [...page.split('## Command line')[0].matchAll(/^\| `(\w+)` +\| `([^`]+)` +\|/gm)].map(
    ([, name, value]) => [name, value],
  );

  test.each(defaults)('%s is %s unless it is set', (name, value) => {
    for (const env of [azure, synapse, serverless].filter((one) => !(name in one))) {
      expect(all({ ...env, [name]: value })).toEqual(all(env));
    }
  });
});

test('docs/operations.md lists the error codes of the source, and no others', () => {
  const codes = captures(code, /(?:new (?:LakedropError|Refusal)\(\s*|\bcode: |\bsuper\(\s*)'([a-z_]+)'/g);
  expect(rowsOf(textOf('docs/operations.md'))).toEqual(codes);
});

test('docs/deploy.md lists the choices that the templates take', () => {
  const parameters = textOf('infra/main.parameters.json');
  const choices = [
    ...captures(parameters, /\$\{(?!AZURE_)(\w+)/g),
    ...captures(parameters, /"(\w+)": \{ "value": [^"]/g),
  ];
  const page = textOf('docs/deploy.md');
  const tables = page.match(/^\| (Name|Parameter) \|[^]*?\n\n/gm) ?? [];
  expect(rowsOf(tables.join(''))).toEqual(choices.sort());
});

test.each([
  ['docs/migrating.md', 'overwrite'],
  ['docs/databricks.md', 'overwrite'],
  ['docs/pipelines.md', 'merge'],
])('the first pipeline of %s is valid', (path, mode) => {
  const [, example] = /```yaml\n([^]*?)```/.exec(pages[path]) ?? [];
  expect(parsePipeline('example', example).mode).toBe(mode);
});

test('the source files that the pages name exist', () => {
  const paths = captures(Object.values(pages).join('\n'), /`((?:cli|local|orchestrators|shared|tests)\/[\w./-]*)`/g);
  expect(paths.length).toBeGreaterThan(5);
  expect(paths.filter((path) => !existsSync(join(ROOT, path)))).toEqual([]);
});

test('docs/architecture.md maps every folder of shared/', () => {
  const folders = readdirSync(join(ROOT, 'shared'), { withFileTypes: true }).filter((entry) => entry.isDirectory());
  expect(captures(pages['docs/architecture.md'], /^\| `shared\/(\w+)\/` \|/gm)).toEqual(
    folders.map(({ name }) => name).sort(),
  );
});

describe('links', () => {
  const withoutBlocks = (page: string) => page.replace(/^```[^]*?^```/gm, '');
  const linksOf = (page: string) => captures(withoutBlocks(page).replace(/`[^`\n]*`/g, ''), /\]\(([^)\s]+)\)/g);
  /** As GitHub makes them from headings. */
  const anchorsOf = (page: string) =>
    captures(withoutBlocks(page), /^#+ (.*)/gm).map((heading) =>
      heading
        .replace(/\]\(.*?\)/g, '')
        .toLowerCase()
        .replace(/[^\p{L}\p{N} _-]/gu, '')
        .replaceAll(' ', '-'),
    );

  test.each(Object.keys(pages))('of %s lead to files and headings that exist', (path) => {
    const links = linksOf(pages[path]).filter((link) => !/^\w+:/.test(link));
    const broken = links.filter((link) => {
      const [file, anchor] = link.split('#');
      const target = file ? posix.join(posix.dirname(path), file) : path;
      return !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(textOf(target)).includes(anchor));
    });
    expect(links.length).toBeGreaterThan(0);
    expect(broken).toEqual([]);
  });

  test('of the README reach every page', () => {
    const linked = linksOf(pages['README.md']);
    expect(Object.keys(pages).filter((path) => !linked.includes(path))).toEqual(['README.md']);
  });
});

test('docs, messages and the dashboard use plain words', () => {
  const unusual = /\b(mend(s|ed|ing)?|clean\s+twins?|patience|entrants?|binds\s+first|has\s+no\s+past)\b/gi;
  const texts = {
    ...pages,
    ...sources(['cli', 'functions', 'local', 'orchestrators', 'shared', 'dashboard']),
    ...sources(['dashboard'], '.tsx'),
    ...sources(['dashboard'], '.html'),
    ...sources(['databricks'], '.py'),
    ...sources(['infra'], '.bicep'),
    ...sources(['examples', 'pipelines'], '.yaml'),
  };
  const found = Object.entries(texts).flatMap(([path, text]) =>
    captures(text, unusual).map((word) => `${path}: ${word}`),
  );
  expect(found).toEqual([]);
});

describeWith(process.platform === 'win32' ? 'The commands need a POSIX shell' : undefined, 'the README', () => {
  test('shows the shipped pipeline, and what its commands print after npm start', async () => {
    const radio = textOf('pipelines/radio.yaml');
    expect(pages['README.md']).toContain(radio.replace(/^#.*\n/gm, ''));

    const { dir, call } = cliProject({});
    for (const folder of ['pipelines', '.lakedrop']) mkdirSync(join(dir, folder), { recursive: true });
    writeFileSync(join(dir, 'pipelines/radio.yaml'), radio);
    writeFileSync(join(dir, '.lakedrop/radio-sample.json'), radioSample());
    await call('run', '.lakedrop/radio-sample.json', '--as', 'radio/sample.json');
    await expectToPrintAsShown(pages['README.md'], dir);
  });
});
