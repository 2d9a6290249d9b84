import type { InvocationContext } from '@azure/functions';
import * as df from 'durable-functions';
import { PROCESS_BATCH, processBatch } from '../orchestrators/process-batch';
import { PROCESS_FILE, processFile } from '../orchestrators/process-file';
import { STEPS, callStep } from '../shared/steps';
import type { RunInput, StepInput, StepName } from '../shared/steps/protocol';
import { clientContextOf, durableClient } from './context';

df.app.orchestration(PROCESS_BATCH, processBatch);
df.app.orchestration(PROCESS_FILE, processFile);
for (const name of Object.keys(STEPS) as StepName[]) {
  df.app.activity(name, {
    // A step starts the orchestration of the batch that comes next.
    extraInputs: [durableClient],
    handler: async (input: StepInput<StepName> | RunInput, invocation: InvocationContext) =>
      callStep(await clientContextOf(invocation), name, input),
  });
}
