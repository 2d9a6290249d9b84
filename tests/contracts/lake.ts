import { randomBytes } from 'node:crypto';
import { PassThrough, Readable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { listAll } from '../../shared/lake/documents';
import type { Container, Lake } from '../../shared/lake/lake';

const AWKWARD = [
  'a b.csv',
  'a#1.csv',
  '100%.csv',
  'a%20b%2Fc.csv',
  "o'neil+co&x=1;.csv",
  'a[1]{{x}}.csv',
  'München/東京 😀.csv',
  ...(process.platform === 'win32' ? [] : ['what?.csv', '<b>"x"*.csv']),
];

type Lakes = { lake: Lake; other: Lake };

/** What every lake does. `open` gives an empty one, and a second handle on it as another worker would have. */
export function lakeContract(open: () => Lakes | Promise<Lakes>) {
  let lake: Lake, other: Lake, files: Container;
  beforeEach(async () => {
    ({ lake, other } = await open());
    files = lake.staging;
  });
  const read = async (path: string, range = {}) => text(await files.read(path, range));
  const paths = async (folder = '') => (await listAll(files, folder)).map((file) => file.path).sort();
  const writeAll = (names: string[]) => Promise.all(names.map((name) => files.write(name, name)));

  test('an unused container is empty', async () => {
    expect(await lake.landing.stat('a')).toBeUndefined();
    expect(await lake.system.folders('')).toEqual([]);
    expect(await files.list()).toEqual({ files: [] });
    await expect(files.read('a')).rejects.toMatchObject({ code: 'file_missing', retryable: false });
    await files.removeFolder('a');
  });

  test('a file reads back, and stat and list describe it alike', async () => {
    await files.write('a/b.txt', 'héllo');
    const info = await files.stat('a/b.txt');
    expect(info).toEqual({
      path: 'a/b.txt',
      size: 6,
      version: expect.stringMatching(/^[^"]+$/),
      arrivedAt: expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}Z$/),
    });
    expect(await listAll(files, '')).toEqual([info]);
    expect(await read('a/b.txt')).toBe('héllo');
    expect(await lake.landing.stat('a/b.txt')).toBeUndefined();
  });

  test('reads ranges, also empty ones and past the end', async () => {
    await files.write('a', '0123456789');
    await files.write('empty', Readable.from([]));
    expect(await read('a', { start: 2, end: 5 })).toBe('234');
    expect(await read('a', { start: 7 })).toBe('789');
    expect(await read('a', { end: 1000 })).toBe('0123456789');
    for (const range of [{ end: 0 }, { start: 3, end: 3 }, { start: 10 }, { start: 50, end: 60 }]) {
      expect(await read('a', range)).toBe('');
    }
    expect(await read('empty')).toBe('');
    expect(await read('empty', { end: 100 })).toBe('');
  });

  test('a read of a version fails once the file is replaced or gone', async () => {
    await files.write('d/a', 'one');
    const { version } = (await files.stat('d/a'))!;
    expect(await read('d/a', { version })).toBe('one');
    await files.write('d/a', 'three');
    await expect(read('d/a', { version })).rejects.toMatchObject({ code: 'file_changed' });
    await expect(read('d/a', { version, end: 0 })).rejects.toMatchObject({ code: 'file_changed' });
    await files.removeFolder('d');
    await expect(read('d/a', { version })).rejects.toMatchObject({ code: 'file_missing' });
  });

  test('streams a body of several blocks', async () => {
    const chunks = Array.from({ length: 18 }, () => randomBytes(1 << 20));
    await files.write('big', Readable.from(chunks));
    expect((await buffer(await files.read('big'))).equals(Buffer.concat(chunks))).toBe(true);
  });

  test('a body that fails part way leaves the old file, and its error is passed on', async () => {
    await files.write('a', 'old');
    const failure = new Error('the source broke');
    async function* broken() {
      yield* [Buffer.alloc(9 << 20), Buffer.alloc(1)];
      throw failure;
    }
    await expect(files.write('a', Readable.from(broken()))).rejects.toBe(failure);
    expect(await read('a')).toBe('old');
    expect(await paths()).toEqual(['a']);
  });

  test('a write stops when its signal aborts or its body is closed early', async () => {
    const abort = new AbortController();
    const aborted = files.write('a', new PassThrough(), abort.signal);
    abort.abort();
    await expect(aborted).rejects.toMatchObject({ name: 'AbortError' });
    const body = new PassThrough();
    const cut = files.write('a', body);
    body.write('part');
    body.destroy();
    await expect(cut).rejects.toMatchObject({ code: 'ERR_STREAM_PREMATURE_CLOSE' });
    expect(await paths()).toEqual([]);
  });

  test('a read stops when its signal aborts', async () => {
    await files.write('a', Buffer.alloc(4 << 20));
    const abort = new AbortController();
    const stream = await files.read('a', { signal: abort.signal });
    stream.once('data', () => abort.abort());
    await expect(buffer(stream)).rejects.toMatchObject({ name: 'AbortError' });
  });

  test('a folder is never a file', async () => {
    await writeAll(['a/b/c']);
    expect(await files.stat('a/b')).toBeUndefined();
    await expect(files.read('a/b')).rejects.toMatchObject({ code: 'file_missing' });
    expect(await paths()).toEqual(['a/b/c']);
  });

  test('pages give each file once', async () => {
    const names = ['a-b', 'a.b', 'a/b', 'a/c/d', 'a0', 'b/a', 'c'];
    await writeAll(names);
    const seen: string[] = [];
    let cursor: string | undefined;
    do {
      const page = await files.list({ cursor, limit: 2 });
      expect(page.files.length).toBeLessThanOrEqual(2);
      seen.push(...page.files.map((file) => file.path));
      cursor = page.next;
    } while (cursor);
    expect(seen.sort()).toEqual(names);
  });

  test('a folder is listed and removed without the ones whose names it begins', async () => {
    await writeAll(['run/a', 'run/x/b', 'run/y/z/c', 'run2/a', 'top']);
    expect(await paths('run')).toEqual(['run/a', 'run/x/b', 'run/y/z/c']);
    expect((await files.folders('')).sort()).toEqual(['run', 'run2']);
    expect((await files.folders('run')).sort()).toEqual(['x', 'y']);
    expect(await files.folders('nowhere')).toEqual([]);
    await Promise.all([files.removeFolder('run'), other.staging.removeFolder('run')]);
    expect(await paths()).toEqual(['run2/a', 'top']);
    expect(await files.folders('')).toEqual(['run2']);
  });

  test("a shallow listing has only the folder's own files", async () => {
    await writeAll(['run/a', 'run/x/b', 'run/z', 'run2/a', 'top']);
    const own = async (folder: string) => (await listAll(files, folder, true)).map((file) => file.path);
    expect([await own('run'), await own(''), await own('nowhere')]).toEqual([['run/a', 'run/z'], ['top'], []]);
  });

  test('awkward names stay as they are', async () => {
    const folder = 'é #%41+';
    const names = AWKWARD.map((name) => `${folder}/${name}`);
    await writeAll(names);
    for (const name of names) {
      expect(await read(name)).toBe(name);
      expect(await files.stat(name)).toMatchObject({ path: name });
    }
    expect(await paths(folder)).toEqual(names.sort());
    expect(await files.folders(folder)).toEqual(['München']);
    await files.removeFolder(folder);
    expect(await paths()).toEqual([]);
  });

  test.each(['../a', '/a', 'a//b', 'a/./b', 'a\\..\\..\\b', ''])('refuses the path %j', async (path) => {
    const calls = [files.stat, files.read, files.removeFolder, files.locate, (to: string) => files.write(to, '')];
    for (const call of calls) {
      await expect((async () => call.call(files, path))()).rejects.toMatchObject({ code: 'bad_path' });
    }
  });

  test('a lock has one holder at a time, and is freed by a failure', async () => {
    let holders = 0;
    const hold = async (n: number) => {
      expect(++holders).toBe(1);
      await files.write('turn', String(n));
      holders--;
      if (n === 0) throw new Error('failed');
      return n;
    };
    const turns = [lake, other, lake, other].map((each, n) => each.withLock('dbo.Ü/#t', () => hold(n)).catch(String));
    expect(await Promise.all(turns)).toEqual(['Error: failed', 1, 2, 3]);
  });

  test('other locks stay free, and a waiter that gives up never runs', async () => {
    const work = jest.fn();
    let waiter: Promise<unknown> | undefined;
    await lake.withLock('a', async (lost) => {
      const abort = new AbortController();
      waiter = other.withLock('a', work, abort.signal).catch((error) => error.name);
      expect(await other.withLock('b', async () => 'free')).toBe('free');
      for (const each of [lake, other]) {
        await expect(each.withLock('a', work, undefined, () => new Error('held'))).rejects.toThrow('held');
      }
      abort.abort();
      expect(lost.aborted).toBe(false);
    });
    expect(await waiter).toBe('AbortError');
    expect(work).not.toHaveBeenCalled();
  });
}
