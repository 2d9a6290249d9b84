import { join } from 'node:path';
import type { ClientContext } from '../../../shared/context';
import { enqueue } from '../../../shared/intake/queue';
import { FolderLake } from '../../../shared/lake/folder-lake';
import type { FileInfo, ListOptions } from '../../../shared/lake/lake';
import { Log } from '../../../shared/log';
import { Catalog } from '../../../shared/pipeline/catalog';
import { claimKey, encode } from '../../../shared/store/layout';
import { startMissedFiles } from '../../../shared/sweep/missed-files';
import { writePipelines } from '../../support/app';
import { DAY, skipAhead } from '../../support/intake';
import { scratchDir } from '../../support/scratch';
import { scratchStore } from '../../support/store';

jest.mock('../../../shared/intake/queue', () => ({ enqueue: jest.fn() }));
const mockFirstPass = { isShort: false };
jest.mock('../../../shared/intake/matching', () => {
  const actual = jest.requireActual('../../../shared/intake/matching');
  return {
    ...actual,
    isIgnored: (path: string) => mockFirstPass.isShort || actual.isIgnored(path),
    isData: (pipeline: object, path: string) => !mockFirstPass.isShort && actual.isData(pipeline, path),
  };
});
afterEach(() => jest.restoreAllMocks());

const LONG_AGO = '2020-01-01T00:00:00.000000Z';
const PAGE = { listing: 5000, table: 1000 };

function firstFrom<T>(sorted: T[], isAtOrAfter: (item: T) => boolean) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (isAtOrAfter(sorted[middle])) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** Landing and its claims, in memory and in Azure's page sizes. Every file has its claim, until `miss` adds one without. */
function largeLanding(count: number) {
  const dir = scratchDir();
  writePipelines(dir, { p: { match: '**/*.csv' } });
  const fileAt = (path: string, arrivedAt = LONG_AGO): FileInfo => ({ path, version: 'v', size: 1, arrivedAt });
  const files = Array.from({ length: count }, (_, n) => fileAt(`d${1000 + (n >> 10)}/${1e6 + n}.csv`));
  const claimed = [...files];
  const insert = (into: FileInfo[], file: FileInfo) =>
    into.splice(
      firstFrom(into, ({ path }) => path >= file.path),
      0,
      file,
    );
  const requests = { listing: 0, other: 0 };

  const lake = new FolderLake(join(dir, 'landing'), dir);
  lake.landing.list = async ({ cursor = '' }: ListOptions = {}) => {
    requests.listing += 1;
    const start = firstFrom(files, ({ path }) => path >= cursor);
    return { files: files.slice(start, start + PAGE.listing), next: files[start + PAGE.listing]?.path };
  };
  const { table, store } = scratchStore();
  const scan = table.scan.bind(table);
  table.scan = async (range) => {
    if (!range.from.startsWith('claim!')) return scan(range);
    requests.other += Math.ceil(range.limit / PAGE.table) - 1;
    const [start, end] = [range.from, range.to].map((key) => firstFrom(claimed, (file) => claimKey('p', file) >= key));
    return claimed.slice(start, Math.min(end, start + range.limit)).map((file) => ({
      key: claimKey('p', file),
      value: encode({ runId: 'r', at: LONG_AGO, path: file.path, version: file.version }),
      etag: '',
    }));
  };
  const counted = [
    [table, 'get', 'scan', 'commit'],
    [lake.system, 'read', 'write'],
    [lake.landing, 'stat'],
  ] as [object, ...string[]][];
  for (const [target, ...methods] of counted) {
    for (const method of methods) {
      const original = target[method].bind(target);
      target[method] = (...args: unknown[]) => ((requests.other += 1), original(...args));
    }
  }
  const settings = { quietMs: 0, retentionMs: 90 * DAY };
  const context = {
    lake,
    runs: store,
    catalog: new Catalog(dir),
    settings,
    log: new Log(console),
  } as unknown as ClientContext;

  return {
    miss: (path: string, arrivedAt?: string) => insert(files, fileAt(path, arrivedAt)),
    loseClaim: (index: number) => claimed.splice(index, 1)[0].path,
    /** With `pages`, it runs out of time after so many. */
    async sweep(pages = Infinity) {
      Object.assign(requests, { listing: 0, other: 0 });
      const started: string[] = [];
      jest.mocked(enqueue).mockImplementation(async (_, wanted) => {
        for (const { file } of wanted) {
          started.push(file.path);
          insert(claimed, file);
        }
        return [];
      });
      const signal = {
        get aborted() {
          return requests.listing >= pages;
        },
      } as AbortSignal;
      await startMissedFiles(context, signal);
      return { started, ...requests };
    },
  };
}

test('among a million old files, missed ones are found by the next sweep: 201 listing requests, and under 30 others', async () => {
  const landing = largeLanding(1_000_000);
  const now = Date.now();
  const clock = jest.spyOn(Date, 'now').mockReturnValue(now);
  // The first pass reads every claim. The tests below make that pass in full; here it is cut short, to save time.
  mockFirstPass.isShort = true;
  await landing.sweep();
  mockFirstPass.isShort = false;

  landing.miss('d1500/new.csv', new Date(now).toISOString());
  // A renamed file keeps its old time.
  landing.miss('a-renamed.csv');
  clock.mockReturnValue(now + 5 * 60_000);
  const { started, listing, other } = await landing.sweep();
  expect([started, listing]).toEqual([['a-renamed.csv', 'd1500/new.csv'], 201]);
  expect(other).toBeLessThan(30);
});

test('a listing that needs two sweeps goes on where it stopped, and stays cheap', async () => {
  const landing = largeLanding(20_000);
  await landing.sweep();
  await landing.sweep(3);
  landing.miss('d1000/behind.csv');
  landing.miss('d1019/ahead.csv');
  const sweeps = [await landing.sweep(3), await landing.sweep(3)];
  expect(sweeps.map(({ started }) => started)).toEqual([['d1019/ahead.csv'], ['d1000/behind.csv']]);
  expect(Math.max(...sweeps.map(({ other }) => other))).toBeLessThan(20);
});

test('a block that has not changed is still checked once a day, a few at each sweep', async () => {
  const landing = largeLanding(15_000);
  const { other: fullPass } = await landing.sweep();
  const lost = landing.loseClaim(12_345);
  const sweeps = [];
  for (let hour = 0; hour < 24; hour += 3) {
    skipAhead(DAY / 8);
    sweeps.push(await landing.sweep());
  }
  expect(sweeps.flatMap(({ started }) => started)).toEqual([lost]);
  expect(Math.max(...sweeps.map(({ other }) => other))).toBeLessThan(fullPass / 2);
});
