import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type HostOptions, startHost } from '../../local/host';
import { findBatch } from '../../shared/runs/batch';
import { type Run, isFinal } from '../../shared/runs/run';
import { services } from '../../shared/services';
import type { StatusEvent } from '../../shared/status/status';
import { scratchDir } from './scratch';
import { waitFor } from './wait-for';

/** Writes pipeline files. Each takes every file into table `t` unless its keys say otherwise. */
export function writePipelines(dir: string, pipelines: Record<string, object>) {
  mkdirSync(join(dir, 'pipelines'), { recursive: true });
  for (const [name, keys] of Object.entries(pipelines)) {
    writeFileSync(join(dir, 'pipelines', `${name}.yaml`), JSON.stringify({ match: '**', table: 't', ...keys }));
  }
}

export function statusEvents(dir: string): StatusEvent[] {
  const file = join(dir, '.lakedrop', 'status.jsonl');
  const lines = existsSync(file) ? readFileSync(file, 'utf8').split('\n').slice(0, -1) : [];
  return lines.map((line) => JSON.parse(line));
}

interface AppOptions extends Partial<HostOptions> {
  pipelines?: Record<string, object>;
  /** Settings, in force until the app is closed. */
  env?: Record<string, string>;
}

/**
 * The real function app on the local host, in this process: one at a time in a test file.
 * With `role: 'dev'` it also watches the folder and serves at `url` with the key, Host and Origin checks.
 */
export async function startApp({ pipelines = { p: {} }, env = {}, dir = scratchDir(), ...options }: AppOptions = {}) {
  writePipelines(dir, pipelines);
  const outer = { ...process.env };
  const restore = () => {
    for (const name of Object.keys(process.env)) if (!(name in outer)) delete process.env[name];
    Object.assign(process.env, outer);
  };
  // A developer's own settings must not point a test at real services.
  for (const name of Object.keys(outer)) {
    if (/^(LAKEDROP_(?!CACHE_DIR|PYTHON|TEST_)|AzureWebJobs)/.test(name)) delete process.env[name];
  }
  Object.assign(process.env, { LAKEDROP_QUIET_MS: '0', ...env });
  const logs: string[] = [];
  const host = await startHost({ dir, longestWaitMs: 25, onLog: (line) => logs.push(line), ...options }).catch(
    (error) => {
      restore();
      throw error;
    },
  );
  const parts = await services();

  const request = (method: string, path: string, body?: unknown, headers: Record<string, string> = {}) =>
    fetch(host.controlUrl + path, {
      method,
      body: JSON.stringify(body),
      headers: { 'content-type': 'application/json', ...headers },
    });
  const call = async (method: string, path: string, body?: unknown) => {
    const response = await request(method, path, body);
    const text = await response.text();
    if (!response.ok) throw new Error(`${method} ${path} answered ${response.status}: ${text}`);
    return JSON.parse(text);
  };
  const run = async (id: string) => (await parts.runs.get(id)).run;
  /** The run once it has ended and been cleaned up. */
  const ended = async (id: string) => {
    const { batch } = await waitFor(async () => {
      const found = await run(id);
      return isFinal(found.status) && found.afterLoad?.status !== 'pending' && found;
    });
    if (batch) await waitFor(async () => !(await findBatch(parts.runs.table, batch.id)));
    return run(id);
  };
  const put = (path: string, content: string | Buffer) => parts.lake.landing.write(path, content);
  const start = async (path: string, engine?: string): Promise<string> =>
    (await call('POST', '/api/runs', { path, engine })).id;

  return {
    ...{ dir, host, url: host.url, logs, services: parts, request, call, run, ended, put, start },
    /** Writes a file, starts it, and waits for its (first) run. */
    async drop(path: string, content: string | Buffer, engine?: string) {
      await put(path, content);
      return ended(await start(path, engine));
    },
    rerun: async (id: string, force = false) => ended((await call('POST', `/api/runs/${id}/rerun`, { force })).id),
    /** Every run, newest first. */
    async runs() {
      const all: Run[] = [];
      for (let cursor = ''; ;) {
        const page = await call('GET', `/api/runs?limit=100${cursor}`);
        all.push(...page.runs);
        if (!page.next) return all;
        cursor = `&cursor=${page.next}`;
      }
    },
    query: async (sql: string): Promise<unknown[][]> => (await call('POST', '/local/query', { sql })).rows,
    configure: (changed: Record<string, object>) => writePipelines(dir, changed),
    events: () => statusEvents(dir),
    async close() {
      await host.close();
      restore();
    },
  };
}

export type App = Awaited<ReturnType<typeof startApp>>;
