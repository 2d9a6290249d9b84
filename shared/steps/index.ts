import type { ClientContext } from '../context';
import { runReleasedStep } from './adoption';
import { afterLoadStep } from './after-load';
import { cleanUpDisowned, cleanUpStep } from './clean-up';
import { inspectStep } from './inspect';
import { collectJobStep, pollJobStep, submitJobStep } from './job';
import { loadStep } from './load';
import type { RunInput, StepInput, StepName } from './protocol';
import { type Step, runStep } from './step';
import { transformStep } from './transform';

export const STEPS: { [Name in StepName]: Step<Name> } = {
  inspect: inspectStep,
  transform: transformStep,
  submitJob: submitJobStep,
  pollJob: pollJobStep,
  collectJob: collectJobStep,
  load: loadStep,
  afterLoad: afterLoadStep,
  cleanUp: cleanUpStep,
};

/** One call of an activity. */
export function callStep<Name extends StepName>(
  context: ClientContext,
  name: Name,
  input: StepInput<Name> | RunInput,
): Promise<object> {
  if (!('batchId' in input)) return runReleasedStep(context, name, input);
  if (name !== 'cleanUp') return runStep(context, name, STEPS[name], input);
  return runStep(context, 'cleanUp', cleanUpStep, input, (batch) => cleanUpDisowned(context, input.batchId, batch));
}
