import type { Log } from './log';
import type { Services } from './services';

/** What the app asks of Durable Functions. */
export interface Scheduler {
  /** Starts a batch's orchestration. Does nothing if one with this id is already going. */
  start(id: string, input: { batchId: string; generation: number }): Promise<void>;
  /** When the orchestration last did something, in epoch milliseconds. Undefined unless it is going. */
  movedAt(id: string): Promise<number | undefined>;
  /** Removes the history of an orchestration that has ended. */
  purge(id: string): Promise<void>;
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
