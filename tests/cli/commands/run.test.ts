import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { writePipelines } from '../../support/app';
import { cliProject } from '../../support/cli';

const SNAPSHOT = { mode: 'overwrite', dataset: { marker: '_SUCCESS' } };
const records = (out: string) =>
  out
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

function project(pipelines: Record<string, object>, files: Record<string, string>) {
  const made = cliProject(pipelines);
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(made.dir, path)), { recursive: true });
    writeFileSync(join(made.dir, path), content);
  }
  return { ...made, values: async () => (await made.json('query', 'select v from t order by 1')).map(({ v }) => v) };
}

test('a folder is one record, its marker goes last, and what a load removed is shown', async () => {
  const files = {
    'out/_SUCCESS': '',
    'out/a.csv': 'v\na\n',
    'out/sub/z.csv': 'v\nz\n',
    'next/b.csv': 'v\nb\n',
    'next/_SUCCESS': '',
  };
  const { call, json, values, dir } = project({ p: SNAPSHOT }, files);
  expect(await json('run', 'out', '--as', 'in/mon/')).toMatchObject({
    path: 'in/mon/',
    status: 'succeeded',
    parts: 2,
    warnings: [],
  });
  expect(readdirSync(join(dir, 'landing/in/mon')).sort()).toEqual(['_SUCCESS', 'a.csv', 'sub']);
  expect((await call('run', 'next')).out).toContain('succeeded next/ (p, 1 part): 1 row into t, 2 removed');
  expect(await values()).toEqual(['b']);
});

test('a folder without its marker says what it waits for; a marker dropped later closes it', async () => {
  const { call, json } = project({ p: SNAPSHOT }, { 'out/a.csv': 'v\na\n', 'b.csv': 'v\nb\n', _SUCCESS: '' });
  expect(await call('run', 'out', '--json')).toEqual({
    code: 1,
    out: '',
    err: expect.stringContaining('Add _SUCCESS'),
  });
  expect(await call('run', 'b.csv', '--as', 'out/')).toMatchObject({
    code: 0,
    err: expect.stringContaining('Add _SUCCESS'),
  });
  expect(await json('run', '_SUCCESS', '--as', 'out/')).toMatchObject({ path: 'out/', rows: { loaded: 2 } });
});

test('quiet folders load at once, and several are not mixed', async () => {
  const { call } = project(
    { p: { dataset: { quiet: '1h' } } },
    { 'x/a.csv': 'v\n1\n', 'x/b.csv': 'v\n2\n', 'y/a.csv': 'v\n3\n' },
  );
  const { out } = await call('run', 'x', 'y/', '--as', 'in/', '--json');
  expect(records(out)).toMatchObject([
    { path: 'in/x/', parts: 2, status: 'succeeded' },
    { path: 'in/y/', parts: 1, status: 'succeeded' },
  ]);
});

test('several files share a batch, and the last one named is the newest', async () => {
  const files = { 'c.csv': 'v,k\nc,1\n', 'b.csv': 'v,k\nb,1\n', 'a.csv': 'v,k\na,1\n' };
  const { call, values } = project({ p: { mode: 'merge', key: 'k' } }, files);
  const runs = records((await call('run', 'b.csv', 'c.csv', 'a.csv', '--json')).out);
  expect(runs.map(({ path, batch }) => [path, batch])).toEqual(
    ['b.csv', 'c.csv', 'a.csv'].map((path) => [path, { id: runs[0].batch.id, size: 3 }]),
  );
  expect(await values()).toEqual(['a']);
  // Two files for one path load one after the other.
  const { out } = await call('run', 'b.csv', 'c.csv', '--as', 'same.csv');
  expect(out.match(/succeeded same.csv \(p\): 1 row into t, 1 updated/g)).toHaveLength(2);
  expect(await values()).toEqual(['c']);
});

test('more files than one request can name each get their run', async () => {
  const names = Array.from({ length: 100 }, (_, n) => `in/${String(n).padStart(200, '0')}.csv`);
  const { call } = project({ p: {} }, Object.fromEntries(names.map((name, n) => [name, `v\n${n}\n`])));
  const { code, out, err } = await call('run', 'in', '--json');
  expect([code, records(out).map(({ path }) => path)]).toEqual([0, names]);
  expect(err).not.toContain('Warning');
});

test('a folder that cannot be loaded copies nothing', async () => {
  const { call, dir } = project({ p: { match: '**/*.csv' } }, { 'docs/a.txt': '' });
  mkdirSync(join(dir, 'empty'));
  for (const [name, advice] of [
    ['docs', 'No pipeline takes docs/a.txt'],
    ['empty', 'has no files'],
    ['.', 'the project itself'],
  ]) {
    expect(await call('run', name)).toMatchObject({ code: 2, err: expect.stringContaining(advice) });
  }
  expect(existsSync(join(dir, 'landing'))).toBe(false);
});

test('backfill has a dry run, waits for its runs, and exits 1 if one fails', async () => {
  const files = { 'in/a.csv': 'v\n1\n', 'in/b.csv': 'v\nx\n' };
  const { call, json, values, dir } = project({ p: {} }, files);
  expect(records((await call('run', 'in', '--json')).out)).toHaveLength(2);
  expect((await call('backfill', 'p', '--dry-run')).out).toMatch(/in\/b.csv[^]*Would rerun 2 deliveries \(8 bytes\)/);
  expect(await json('backfill', 'p', '--path', '**/a.csv', '--since', '1h')).toMatchObject({
    path: 'in/a.csv',
    status: 'succeeded',
  });
  writePipelines(dir, { p: { checks: [{ name: 'one', expr: "v = '1'" }] } });
  expect(await call('backfill', 'p')).toMatchObject({
    code: 1,
    out: expect.stringMatching(/failed in\/b.csv[^]*2 runs: 1 succeeded, 1 failed/),
  });
  expect(await values()).toEqual(['1', 'x']);
  expect(await call('backfill', 'q')).toMatchObject({ code: 2, err: expect.stringContaining('no pipeline "q"') });
});

test('a failed afterLoad is shown, and can be tried again without loading again', async () => {
  const { call, json, dir, values } = project({ p: { afterLoad: ['select * from missing'] } }, { 'a.csv': 'v\na\n' });
  const { code, out } = await call('run', 'a.csv');
  const [, id] = /lakedrop rerun (\w+) --after-load/.exec(out)!;
  expect(code).toBe(0);
  expect((await call('rerun', id, '--after-load')).code).toBe(1);
  writePipelines(dir, { p: { afterLoad: ['create table summary as select count(*)::int as n from t'] } });
  expect(await json('rerun', id, '--after-load')).toMatchObject({ id, afterLoad: { status: 'succeeded' } });
  expect([await json('query', 'select n from summary'), await values()]).toEqual([[{ n: 1 }], ['a']]);
});
