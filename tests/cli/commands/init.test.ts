import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { namingFor } from '../../../cli/init/naming';
import { pipelinesFor } from '../../../shared/intake/matching';
import { parsePipeline } from '../../../shared/pipeline/parse';
import { cleanEnv, lakedropIn } from '../../support/installed';
import { sources } from '../../support/repository';
import { scratchDir } from '../../support/scratch';

function emptyFolder() {
  const dir = scratchDir();
  const read = (path: string) => readFileSync(join(dir, path), 'utf8');
  return { dir, read, ...lakedropIn(dir) };
}

test('writes a project that runs as its output advises', async () => {
  const { dir, json } = emptyFolder();
  const { written, kept, next } = await json('init', '--dir', 'my project');
  expect(kept).toEqual([]);
  const templates = [...Object.keys(sources(['infra'], '.bicep')), ...Object.keys(sources(['infra'], '.json'))];
  expect(written).toEqual(
    expect.arrayContaining([...templates, 'azure.yaml', 'local.settings.example.json', '.gitignore', 'package.json']),
  );
  const pipeline = readFileSync(join(dir, 'my project/pipelines/radio.yaml'), 'utf8');
  const [, schema] = /^# yaml-language-server: \$schema=(.*)/.exec(pipeline)!;
  expect(existsSync(join(dir, 'my project/pipelines', schema))).toBe(true);

  expect(await json(...next[0])).toMatchObject({ status: 'succeeded', rows: { loaded: 12 } });
  expect(await json(...next[1])).toHaveLength(12);
});

test('never overwrites, and adds no example to pipelines of your own', async () => {
  const { dir, read, call } = emptyFolder();
  mkdirSync(join(dir, 'infra'));
  mkdirSync(join(dir, 'pipelines'));
  const own = ['azure.yaml', 'package.json', '.gitignore', 'infra/main.bicep', 'pipelines/own.yaml'];
  for (const path of own) writeFileSync(join(dir, path), 'mine');

  const first = await call('init', '--json');
  expect(JSON.parse(first.out).kept.sort()).toEqual(own.slice(0, 4).sort());
  expect(first.err).toMatch(/Add these to your .gitignore: .*local.settings.json/);
  expect(own.map(read)).toEqual(own.map(() => 'mine'));
  expect(existsSync(join(dir, 'pipelines/radio.yaml'))).toBe(false);
  expect(JSON.parse((await call('init', '--json')).out).written).toEqual([]);
});

describe('--from', () => {
  const CSV = 'zip,amount\n02134,1.50\n10001,2.25\n';

  test.each([
    ['sales_2026-01.csv', CSV],
    ["Bob's [final] $report (2).csv.gz", gzipSync(CSV)],
    ['_20260105.csv.tmp', CSV],
  ])('loads %s by the commands that it prints', async (name, content) => {
    const { dir, call } = emptyFolder();
    writeFileSync(join(dir, name), content);
    const { code, out } = await call('init', '--from', name);
    expect(code).toBe(0);
    const [run, query] = out.split('Next:\n')[1].trim().split('\n');
    const shell = process.platform === 'win32' ? 'powershell' : 'sh';
    const paste = (line: string) => promisify(execFile)(shell, ['-c', line], { cwd: dir, env: cleanEnv });
    await paste(run);
    expect(JSON.parse((await paste(`${query} --json`)).stdout).map(({ zip }) => zip)).toEqual(['02134', '10001']);
  });

  test.each([
    [{ _SUCCESS: '' }, 'marker: _SUCCESS'],
    [{}, "quiet: '10m'"],
  ])('takes a folder as a dataset, with its name=value fields (%#)', async (marker, dataset) => {
    const { dir, read, json } = emptyFolder();
    const files = {
      'day=2024-03-13/a.csv': 'id\n1\n',
      'day=2024-03-13/b.csv': 'id\n2.5\n',
      '.a.csv.crc': 'x',
      'notes.txt': 'x',
      ...marker,
    };
    mkdirSync(join(dir, 'orders_7/day=2024-03-13'), { recursive: true });
    for (const [path, content] of Object.entries(files)) writeFileSync(join(dir, 'orders_7', path), content);
    const { next } = await json('init', '--from', 'orders_7');
    expect(read('pipelines/orders.yaml')).toContain(dataset);
    expect(await json(...next[0])).toMatchObject({ status: 'succeeded', rows: { loaded: 2 } });
    expect(await json('query', 'SELECT id::text id, typeof(day) kind, day::text "day" FROM orders ORDER BY 1')).toEqual(
      [
        { id: '1.0', kind: 'DATE', day: '2024-03-13' },
        { id: '2.5', kind: 'DATE', day: '2024-03-13' },
      ],
    );
  });

  test('takes the later files of a series', () => {
    expect(namingFor('Sales 2026-01-05.csv')).toMatchObject({ name: 'sales', table: 'sales', match: '**/Sales*.csv' });
  });

  test('its match takes the file, whatever its name', () => {
    const names = fc.string({
      unit: fc.constantFrom(...'ab1._-~$ []{}()!|+@^*?,"\'#:é日', '.tmp', '.gz'),
      minLength: 1,
    });
    const takes = (fileName: string) => {
      const { name, table, match, landingName } = namingFor(fileName);
      const pipeline = parsePipeline(name, JSON.stringify({ match, table }));
      return pipelinesFor({ pipelines: [pipeline], broken: [] }, landingName).length === 1;
    };
    fc.assert(fc.property(names, takes), { seed: 7, numRuns: 3000 });
  });

  test('refuses to replace a pipeline, and warns of one that takes the file too', async () => {
    const { dir, read, call } = emptyFolder();
    writeFileSync(join(dir, 'sales.csv'), CSV);
    await call('init', '--from', 'sales.csv');
    const before = read('pipelines/sales.yaml');
    expect(await call('init', '--from', 'sales.csv')).toMatchObject({
      code: 2,
      err: expect.stringContaining('--name'),
    });
    expect(read('pipelines/sales.yaml')).toBe(before);

    const second = await call('init', '--from', 'sales.csv', '--name', 'copy', '--table', 'raw.Copy');
    expect(second).toMatchObject({ code: 0, err: expect.stringContaining('sales takes this file too') });
    expect(read('pipelines/copy.yaml')).toContain('table: raw.Copy');
  });

  test.each([
    [['--from', 'absent.csv'], 'absent.csv is no file'],
    [['--from', 'a.csv', '--name', '../up'], '--name takes'],
    [['--table', 't'], 'go with --from'],
    [['--dir', 'a.csv'], 'a folder that you can write to'],
  ])('%j is a wrong call, and writes nothing', async (args, message) => {
    const { dir, call } = emptyFolder();
    writeFileSync(join(dir, 'a.csv'), CSV);
    expect(await call('init', ...args)).toMatchObject({ code: 2, err: expect.stringContaining(message) });
    expect(existsSync(join(dir, 'pipelines'))).toBe(false);
  });
});
