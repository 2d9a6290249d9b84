import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../shared/errors';
import type { Log } from '../../shared/log';
import type { FunctionApp } from './app';
import type { HistoryEvent, HistoryStore, Instance } from './history';
import { type Decision, decide, episodeFor, newInstance, versionOf } from './replay';
import { Workers } from './workers';

const SAVE_RETRY_MS = 1000;

/** Drives orchestrations as Durable Functions does: replay, do what is asked, store the outcome, replay again. */
export class Orchestrations {
  private readonly going = new Map<string, Promise<void>>();
  private readonly starting = new Map<string, Promise<void>>();
  /** Instances of a newer version than the app's. As on Azure, they stay `Running` and do nothing. */
  private readonly tooNew = new Set<string>();
  private readonly stopping = new AbortController();
  private readonly workers: Workers;

  /** `longestWaitMs` makes timers fire early, for tests. */
  constructor(
    private readonly app: FunctionApp,
    readonly store: HistoryStore,
    private readonly log: Log,
    private readonly longestWaitMs = Infinity,
  ) {
    this.workers = new Workers(app.config.extensions.durableTask.maxConcurrentActivityFunctions);
    setMaxListeners(0, this.stopping.signal);
  }

  /**
   * False if the id is still running. A finished instance with the id is replaced.
   * As on Azure, starts that race all succeed, and only one of their inputs is used.
   */
  async start(name: string, id: string, input: unknown): Promise<boolean> {
    let stored = this.starting.get(id);
    if (!stored) {
      if (this.going.has(id) || this.tooNew.has(id)) return false;
      const instance = newInstance(name, id, input, this.version, Date.now());
      stored = this.store.replace(instance).finally(() => this.starting.delete(id));
      this.starting.set(id, stored);
      this.track(
        id,
        stored.then(() => this.drive(instance)),
      );
    }
    await stored;
    return true;
  }

  /** Goes on with whatever an earlier process left unfinished. */
  async resume(): Promise<void> {
    for (const instance of await this.store.unfinished()) {
      const id = instance.instanceId;
      if (Number(versionOf(instance)) > Number(this.version)) this.tooNew.add(id);
      else if (!this.going.has(id)) this.track(id, this.drive(instance));
    }
  }

  /** Resolves once none is running. */
  async idle(): Promise<void> {
    while (this.going.size > 0) await Promise.all(this.going.values());
  }

  /** Starts and stores nothing more. An activity that is under way runs again after the next start. */
  stop(): void {
    this.stopping.abort();
  }

  private get version(): string {
    return this.app.config.extensions.durableTask.defaultVersion;
  }

  private track(id: string, driving: Promise<void>): void {
    const ended = driving.catch((error: unknown) => {
      if (!this.stopping.signal.aborted)
        this.log.error('The orchestration stopped', { orchestration: id, error: messageOf(error) });
    });
    this.going.set(
      id,
      ended.finally(() => this.going.delete(id)),
    );
  }

  private async drive(first: Instance): Promise<void> {
    for (let instance = first, unsaved = false; ;) {
      const current = instance;
      const decision = await decide(this.app, current).catch((error: unknown) => ({ kind: 'failed', error }) as const);
      if (decision.kind === 'done' || decision.kind === 'failed') {
        current.runtimeStatus = decision.kind === 'done' ? 'Completed' : 'Failed';
        if (decision.kind === 'failed') current.output = messageOf(decision.error).slice(0, 2000);
        await this.save(() => this.store.finish(current));
        if (decision.kind === 'failed') throw decision.error;
        return;
      }
      if (decision.kind === 'continue') {
        // It keeps its version, whatever the app's is by now.
        const next = newInstance(current.name, current.instanceId, decision.input, versionOf(current), Date.now());
        await this.save(() => this.store.replace(next));
        [instance, unsaved] = [next, false];
      } else {
        // Saved only now, so that the last episode can share a commit with the end.
        if (unsaved) await this.save(() => this.store.appendEpisode(current));
        current.episodes.push(await this.perform(decision));
        unsaved = true;
      }
    }
  }

  private async perform(task: Extract<Decision, { id: number }>): Promise<HistoryEvent[]> {
    const { signal } = this.stopping;
    if (task.kind === 'timer') {
      await sleep(Math.max(0, Math.min(Date.parse(task.fireAt) - Date.now(), this.longestWaitMs)), undefined, {
        signal,
      });
      return episodeFor(task, Date.now());
    }
    const outcome = await this.workers.run(async () => {
      signal.throwIfAborted();
      return this.app.invoke(task.name, { json: JSON.stringify(task.input) }).then(
        ({ json }) => ({ result: json }),
        (error: unknown) => ({ error: messageOf(error) }),
      );
    });
    signal.throwIfAborted();
    return episodeFor(task, Date.now(), outcome);
  }

  /** Waits out a full disk: an orchestration may not get ahead of its history. */
  private async save(write: () => Promise<void>): Promise<void> {
    const { signal } = this.stopping;
    for (let warned = false; ; warned = true) {
      signal.throwIfAborted();
      try {
        return await write();
      } catch (error) {
        if (!warned) this.log.warn('Orchestration history could not be saved; trying on', { error: messageOf(error) });
        await sleep(SAVE_RETRY_MS, undefined, { signal });
      }
    }
  }
}
