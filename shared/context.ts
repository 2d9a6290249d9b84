import type { Log } from './log';
import type { Services } from './services';

/** What the app asks of Durable Functions. An orchestration has the id of its run. */
export interface Scheduler {
  /** Does nothing if the orchestration is already going. */
  start(runId: string): Promise<void>;
  isGoing(runId: string): Promise<boolean>;
  /** Removes the history of an orchestration that has ended. */
  purge(runId: string): Promise<void>;
}

/** What one function invocation works with. */
export interface Context extends Services {
  log: Log;
  /** Who made the request that is being served, where that is known. */
  caller?: string;
}

/** The context of a function that has a Durable client. */
export interface ClientContext extends Context {
  scheduler: Scheduler;
}
