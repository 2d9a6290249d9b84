import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { FileTree } from '../../local/file-tree';
import { scratchDir } from '../support/scratch';
import { waitFor } from '../support/wait-for';

let tree: FileTree;
afterEach(() => tree.close());

function write(root: string, path: string) {
  mkdirSync(dirname(join(root, path)), { recursive: true });
  writeFileSync(join(root, path), 'x');
}

async function watching(root: string, since = Infinity) {
  const seen = new Set<string>();
  const onError = (error: unknown) => void seen.add(`error: ${error}`);
  tree = new FileTree({ root, since, wants: (path) => !/(^|\/)_/.test(path), onChange: seen.add.bind(seen), onError });
  await tree.start();
  /** Waits for these paths, and returns all that were reported since the last call. */
  return async (...paths: string[]) => {
    await waitFor(() => paths.every((path) => seen.has(path)), 30_000);
    const all = [...seen].sort();
    seen.clear();
    return all;
  };
}

test('files that are there at the start are reported only if they are recent', async () => {
  const root = scratchDir();
  for (const path of ['a.csv', 'in/b.csv', '_temporary/c.csv']) write(root, path);
  expect(await (await watching(root))()).toEqual([]);
  tree.close();
  expect(await (await watching(root, Date.now() - 60_000))()).toEqual(['a.csv', 'in/b.csv']);
});

test('new, changed and removed files are reported, also in folders that are new', async () => {
  const root = scratchDir();
  for (const path of ['changed.csv', 'removed.csv', 'left.csv']) write(root, path);
  const reported = await watching(root);
  for (const path of ['_hidden/a.csv', 'changed.csv', 'a/b/new.csv']) write(root, path);
  rmSync(join(root, 'removed.csv'));
  const expected = ['a/b/new.csv', 'changed.csv', 'removed.csv'];
  expect(await reported(...expected)).toEqual(expected);
});

test('a folder that is moved in, renamed or made again is watched under its name', async () => {
  const root = scratchDir();
  write(root, '_draft/deep/1.csv');
  const reported = await watching(root);
  renameSync(join(root, '_draft'), join(root, 'day'));
  expect(await reported('day/deep/1.csv')).toEqual(['day/deep/1.csv']);

  renameSync(join(root, 'day'), join(root, 'old'));
  write(root, 'day/deep/2.csv');
  await reported('old/deep/1.csv', 'day/deep/2.csv');
  write(root, 'old/deep/3.csv');
  expect(await reported('old/deep/3.csv')).not.toContain('day/deep/3.csv');

  rmSync(join(root, 'day'), { recursive: true });
  write(root, 'day/deep/4.csv');
  await reported('day/deep/4.csv');
  write(root, 'day/deep/5.csv');
  expect(await reported('day/deep/5.csv')).toContain('day/deep/5.csv');
});

test('a link to a folder is followed, but not in a circle', async () => {
  const [root, other] = [scratchDir(), scratchDir()];
  write(other, 'a.csv');
  symlinkSync(other, join(root, 'linked'), 'junction');
  symlinkSync(root, join(other, 'back'), 'junction');
  const reported = await watching(root, 0);
  write(other, 'b.csv');
  expect(await reported('linked/b.csv')).toEqual(['linked/a.csv', 'linked/b.csv']);
});

test('no file is missed when more events come at once than the system keeps', async () => {
  const root = scratchDir();
  const reported = await watching(root);
  const paths = [...Array.from({ length: 9000 }, (_, at) => `${at}.csv`), 'late/last.csv'];
  for (const path of paths) write(root, path);
  expect(await reported('late/last.csv', ...paths)).toEqual(paths.sort());
});
