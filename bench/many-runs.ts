import { join } from 'node:path';
import { FileTable } from '../shared/store/file-table';
import { prefixes, scanAll } from '../shared/store/layout';
import { ALERTS_PREFIX } from '../shared/runs/alerts';
import { RunStore } from '../shared/runs/store';
import { newRun } from '../shared/runs/stored-run';
import { Dev, inProject } from './project';
import { median, report } from './report';

const NAMES = Array.from({ length: 10 }, (_unused, index) => `p${index}`);
const PIPELINES = Object.fromEntries(
  NAMES.map((name) => [name, { match: `${name}/**`, expectBy: { time: '07:00', timezone: 'Europe/Oslo' } }]),
);
const SPAN_MS = 30 * 86_400_000;
const VIEWS = {
  'First page of runs': ['/api/runs'],
  'First page of failed runs': ['/api/runs?status=failed'],
  Overview: ['/api/pipelines', '/api/stats', '/api/unmatched'],
  "A pipeline's page": ['/api/pipelines/p0', '/api/stats?range=30d&pipeline=p0'],
};
const SAMPLES = 200;

/** Stores runs of ten pipelines, spread evenly over thirty days, of which one in eleven failed. */
async function seed(dir: string, count: number): Promise<void> {
  const table = new FileTable(join(dir, '.lakedrop', 'runs.mdb'));
  const store = new RunStore(table, () => undefined);
  const realNow = Date.now;
  const start = realNow() - SPAN_MS;
  for (let first = 0; first < count; first += NAMES.length) {
    const now = start + Math.round((SPAN_MS * first) / count);
    // The store dates each run's end, and so its statistics, by the clock.
    Date.now = () => now;
    await Promise.all(
      NAMES.map((pipeline, offset) => {
        const index = first + offset;
        const arrivedAt = new Date(now - 500 - ((index * 7919) % 5000)).toISOString();
        const stored = newRun({
          pipeline,
          file: { path: `${pipeline}/${index}.csv`, version: '1', size: 1, arrivedAt },
          trigger: 'event',
        });
        Object.assign(
          stored.run,
          index % 11 === 0
            ? { status: 'failed', error: { code: 'missing_field', message: 'No field "id".' } }
            : { status: 'succeeded' },
        );
        return store.create(stored);
      }),
    );
  }
  Date.now = realNow;
  const unsent: string[] = [];
  for (const prefix of [prefixes.outbox, ALERTS_PREFIX]) {
    for await (const { key } of scanAll(table, prefix)) unsent.push(key);
  }
  await table.commit(unsent.map((key) => ({ key, value: null })));
  await table.close();
}

function withRuns<T>(count: number, work: (dev: Dev) => Promise<T>): Promise<T> {
  return inProject(PIPELINES, async (dir) => {
    await seed(dir, count);
    const dev = new Dev(dir);
    return work(dev).finally(() => dev.stop());
  });
}

async function time(dev: Dev, paths: string[]): Promise<number> {
  const began = performance.now();
  for (const path of paths) await dev.call(path);
  return performance.now() - began;
}

export function manyRuns({ scale = 1 }: { scale?: number } = {}): Promise<void> {
  const count = Math.max(1000, Math.round(100_000 * scale));
  return withRuns(1000, (few) =>
    withRuns(count, async (many) => {
      const rows: string[][] = [];
      for (const [view, paths] of Object.entries(VIEWS)) {
        const pairs: [number, number][] = [];
        for (let sample = 0; sample < SAMPLES; sample++) pairs.push([await time(few, paths), await time(many, paths)]);
        const [small, large] = [median(pairs.map(([ms]) => ms)), median(pairs.map(([, ms]) => ms))];
        rows.push([view, `${small.toFixed(1)} ms`, `${large.toFixed(1)} ms`, `${(large / small).toFixed(2)}x`]);
      }
      report('Stored runs', ['View', '1,000 runs', `${count.toLocaleString('en-US')} runs`, 'Ratio'], rows);
    }),
  );
}
