import { renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { blobCreatedEvent } from '../../local/watcher';
import { type App, startApp } from './app';

export const DAY = 86_400_000;
/** Longer than a step of a file's time, so that the next write is the newer one. */
export const tick = () => sleep(15);

export function skipAhead(milliseconds: number) {
  const then = Date.now() + milliseconds;
  const began = performance.now();
  jest.spyOn(Date, 'now').mockImplementation(() => then + Math.round(performance.now() - began));
}

export function renamedEvent(type: 'BlobRenamed' | 'DirectoryRenamed', path: string, eventTime: string) {
  const data = { destinationUrl: `https://a.dfs.core.windows.net/landing/${path}` };
  return JSON.stringify({ eventType: `Microsoft.Storage.${type}`, eventTime, data });
}

/** Gives each test of the file a way to start the app, with short ways to feed it and to see what came of that. */
export function intakePerTest() {
  let started: App | undefined;
  afterEach(async () => {
    jest.restoreAllMocks();
    await started?.close();
    started = undefined;
  });
  return async (pipelines: Record<string, object>, options: Parameters<typeof startApp>[0] = {}) => {
    const app = (started = await startApp({ pipelines, ...options }));
    const landing = (path: string) => join(app.dir, 'landing', path);
    /** Every run once it has ended, oldest first. */
    const settled = async () => Promise.all((await app.runs()).reverse().map(({ id }) => app.ended(id)));
    return {
      ...app,
      landing,
      settled,
      outcomes: async () =>
        (await settled()).map((run) => [run.path, run.error?.code ?? run.reason ?? run.status].join(' ')),
      /** The first column of table `t`, sorted. */
      values: async () => (await app.query('select * from t order by 1')).map(([value]) => value),
      async write(files: Record<string, string>) {
        for (const [path, content] of Object.entries(files)) await app.put(path, content);
        await tick();
      },
      async announce(...paths: string[]) {
        for (const path of paths)
          await app.host.deliver(blobCreatedEvent((await app.services.lake.landing.stat(path))!));
      },
      async sweep() {
        await app.host.sweep();
        await settled();
      },
      remove: (path: string) => rmSync(landing(path), { recursive: true }),
      renamePipeline: (from: string, to: string) =>
        renameSync(join(app.dir, `pipelines/${from}.yaml`), join(app.dir, `pipelines/${to}.yaml`)),
    };
  };
}
