import type { Fault } from '../errors';

/**
 * The activities, with what each takes besides its batch and what it answers.
 * Orchestrations in flight hold these names and shapes: add to them, but change none.
 */
export interface Steps {
  inspect: { input: object; output: Next };
  transform: { input: object; output: Next };
  submitJob: { input: { attempt: number }; output: { job: SubmittedJob | null } };
  pollJob: { input: { attempt: number }; output: { ended: boolean; fault?: Fault } };
  collectJob: { input: { attempt: number }; output: Next };
  load: { input: object; output: { parked?: boolean } };
  afterLoad: { input: object; output: object };
  /** Answers `afterLoad` while those statements are still to run. It is then called again, with their fault if any. */
  cleanUp: { input: { fault?: Fault; afterLoadFault?: Fault }; output: { afterLoad?: boolean } };
}

/** What a batch needs next. The batch's record decides, so an orchestration can start over at any point. */
export type Next =
  { next: 'wait'; waitMs: number } | { next: 'job'; attempt: number } | { next: 'transform' | 'load' | 'cleanUp' };

export interface SubmittedJob {
  attempt: number;
  submittedAt: string;
  timeoutMs: number;
}

/** An orchestration's input, which it passes to each step. */
export interface BatchInput {
  batchId: string;
  generation: number;
}

/** What the steps of release 0.1 were called with. */
export interface RunInput {
  runId: string;
  fault?: Fault;
}

export type StepName = keyof Steps;
export type StepInput<Name extends StepName> = Steps[Name]['input'] & BatchInput;
export type StepOutput<Name extends StepName> = Steps[Name]['output'];

/** Failures travel as values, since Durable loses an error's class and would retry every throw alike. */
export type StepAnswer<Name extends StepName> = { output: StepOutput<Name> } | { fault: Fault };
