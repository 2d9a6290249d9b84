import { randomUUID } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import type { ServerResponse } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Log } from '../../shared/log';
import { FileTable } from '../../shared/store/file-table';
import { secret } from '../../shared/secrets';
import { services } from '../../shared/services';
import { type Settings, readSettings } from '../../shared/settings';
import { serveLocal } from '../routes';
import { refuseForeign, requireKey, sameSecret } from './access';
import { FunctionApp } from './app';
import { serveDurable } from './durable-api';
import { prepareEnvironment } from './environment';
import { HistoryStore } from './history';
import { type Exchange, listen, noSuchRoute } from './http';
import { HttpFunctions } from './http-functions';
import { Orchestrations } from './orchestrations';
import { type Role, takeFolder } from './owner';
import { Queues } from './queues';

/** How long closing waits for orchestrations to end. Those that do not go on after the next start. */
const CLOSE_GRACE_MS = 2000;

export interface HostOptions {
  dir: string;
  /** Default `run`. Only `dev` watches the folder, keeps the timers' schedules and serves on `port`. */
  role?: Role;
  port?: number;
  key?: string;
  /** Gets each log line: one JSON object. */
  onLog?: (line: string) => void;
  /** Hears of slow work outside any run, such as installing Spark. */
  onProgress?: (message: string) => void;
  /** The folder of another build of the app to load. */
  appRoot?: string;
  /** Makes durable timers fire early, for tests. */
  longestWaitMs?: number;
}

export interface Host {
  /** Serves the app's routes without a key. */
  controlUrl: string;
  /** Where `dev` serves; else the control URL. */
  url: string;
  settings: Settings;
  app: FunctionApp;
  orchestrations: Orchestrations;
  /** Puts a message on the events queue, and waits until it has been handled. */
  deliver(message: string): Promise<void>;
  sweep(): Promise<void>;
  close(): Promise<void>;
}

type Defer = (undo: () => unknown) => void;
type Serve = (exchange: Exchange, key?: string) => Promise<void>;

/** The path after the secret, or undefined for a caller who does not have it. */
function behindSecret({ url }: Exchange, token: string): string | undefined {
  const [, given = '', ...rest] = url.pathname.split('/');
  return sameSecret(given, token) ? `/${rest.join('/')}` : undefined;
}

async function assemble(options: HostOptions, defer: Defer): Promise<Host> {
  const { dir, role = 'run', onLog = () => undefined, onProgress = () => undefined } = options;
  const log = new Log({ log: onLog, warn: onLog, error: onLog });

  // Requests that come while the app is loading wait for it.
  let open!: (handlers: { serve: Serve; orchestrations: Orchestrations }) => void;
  const loaded = new Promise<Parameters<typeof open>[0]>((resolve) => (open = resolve));
  let closing = false;
  const underWay = new Set<ServerResponse>();
  const token = secret(randomUUID());
  const control = await listen(0, async (exchange) => {
    const path = behindSecret(exchange, token);
    if (path === undefined) throw noSuchRoute(exchange);
    if (path === '/ping') return void exchange.response.end(String(process.pid));
    const { serve, orchestrations } = await loaded;
    if (path.startsWith('/durable/')) {
      if (closing) return void exchange.response.destroy();
      return serveDurable(orchestrations, exchange, path.slice('/durable/'.length));
    }
    // Unanswered, the caller is cut off when the folder is free, and looks for its owner again.
    if (closing) return;
    exchange.url.pathname = path;
    underWay.add(exchange.response);
    await serve(exchange).finally(() => underWay.delete(exchange.response));
  });
  defer(control.close);
  const controlUrl = `${control.url}/${token}`;

  defer(await prepareEnvironment(dir, onProgress));
  const settings = readSettings(process.env);
  mkdirSync(settings.stateDir, { recursive: true, mode: 0o700 });
  const table = new FileTable(join(settings.stateDir, 'host.mdb'));
  defer(() => table.close());
  defer(await takeFolder(table, { pid: process.pid, role, controlUrl }));

  const app = await FunctionApp.load(`${controlUrl}/durable/`, onLog, options.appRoot);
  const orchestrations = new Orchestrations(app, new HistoryStore(table), log, options.longestWaitMs);
  const stopping = new AbortController();
  defer(async () => {
    await Promise.race([orchestrations.idle(), sleep(CLOSE_GRACE_MS, undefined, { ref: false })]);
    closing = true;
    // Their callers ask again, instead of hearing that the stores closed.
    for (const response of underWay) response.destroy();
    orchestrations.stop();
    await app.terminate();
  });
  defer(() => stopping.abort());
  const functions = new HttpFunctions(app);
  const serve: Serve = async (exchange, key) => {
    if (!/^\/local(\/|$)/.test(exchange.url.pathname))
      return functions.serve(exchange, () => requireKey(exchange, key));
    requireKey(exchange, key);
    await serveLocal(exchange);
  };
  open({ serve, orchestrations });

  const queues = new Queues(app, log, stopping.signal);
  const deliver = (message: string): Promise<void> => queues.deliverEvent(message);
  const sweep = async (): Promise<void> => void (await app.invoke('sweep', { json: '{}' }));
  const host = {
    controlUrl,
    url: controlUrl,
    settings,
    app,
    orchestrations,
    deliver,
    sweep,
    close: async () => undefined,
  };
  if (role === 'dev') {
    const site = await listen(options.port ?? 0, async (exchange) => {
      refuseForeign(exchange);
      await serve(exchange, secret(options.key));
    });
    defer(site.close);
    host.url = site.url;
    (await services()).notifier.localUrl = site.url;
  }
  if (role !== 'read') await orchestrations.resume();
  if (role === 'dev') host.sweep = await keepWatch(host, log, defer);
  return host;
}

/** Starts what makes `dev` automatic. Returns how to sweep out of turn. */
async function keepWatch({ app, settings, deliver }: Host, log: Log, defer: Defer): Promise<() => Promise<void>> {
  const timers = new (await import('./timers')).Timers(app, log);
  const sweep = (): Promise<void> => timers.fireAll();
  defer(() => timers.stop());
  timers.start();
  if (settings.lake.kind === 'folder') {
    const { watchFolder } = await import('../watcher');
    defer(
      await watchFolder({
        dir: settings.dir,
        quietMs: settings.quietMs,
        log,
        onEvent: deliver,
        onPipelinesChanged: sweep,
      }),
    );
  }
  void sweep();
  return sweep;
}

/** Runs the function app on a project folder. Throws `FolderBusy` if another process does. */
export async function startHost(options: HostOptions): Promise<Host> {
  const undos: (() => unknown)[] = [];
  const close = async (): Promise<void> => {
    for (const undo of undos.splice(0).reverse()) await undo();
  };
  try {
    return { ...(await assemble(options, (undo) => undos.push(undo))), close };
  } catch (error) {
    await close();
    throw error;
  }
}
