import { FunctionApp } from '../../local/host/app';
import { decide, episodeFor, newInstance } from '../../local/host/replay';

export const START = Date.UTC(2026, 0, 1);
export const RUN_ID = '01kdvdna00aaaaaaaaaaaaaaaa';

export const loadApp = () => FunctionApp.load('http://127.0.0.1:9/', () => undefined);

/** Gets an activity's input, the time since the start, and how often it has been called. May throw, as a dying worker does. */
export type Script = Record<string, (input: Record<string, number>, at: number, call: number) => unknown>;

export const ok = (output: object = {}) => ({ output });
export const fault = (code: string, retryable: boolean) => ({
  fault: { code, message: `${code} happened`, retryable },
});
export const submitted = (attempt: number, at: number, timeoutMs = 7_200_000) =>
  ok({ job: { attempt, submittedAt: new Date(START + at).toISOString(), timeoutMs } });

const DEFAULTS: Script = {
  inspect: () => ok({ next: 'transform' }),
  transform: () => ok({ next: 'load' }),
  submitJob: ({ attempt }, at) => submitted(attempt, at),
  pollJob: () => ok({ ended: true }),
  collectJob: () => ok({ next: 'load' }),
  load: () => ok(),
  afterLoad: () => ok(),
  cleanUp: () => ok(),
};

/** Replays the real orchestrator to its end, on a made-up clock, with scripted activities. */
export async function play(script: Script, batchId = RUN_ID) {
  const app = await loadApp();
  const fresh = (input: unknown, time: number) =>
    newInstance('processBatch', batchId, input, app.config.extensions.durableTask.defaultVersion, time);
  const instances = [fresh({ batchId, generation: 1 }, START)];
  const calls: { name: string; input: Record<string, unknown>; at: number }[] = [];
  for (let time = START; ;) {
    const instance = instances.at(-1)!;
    const decision = await decide(app, instance);
    if (decision.kind === 'done')
      return { calls, instances, names: calls.map(({ name }) => name), last: calls.at(-1)! };
    if (decision.kind === 'continue') instances.push(fresh(decision.input, time));
    else if (decision.kind === 'timer')
      instance.episodes.push(episodeFor(decision, (time = Date.parse(decision.fireAt))));
    else {
      const { name } = decision;
      const input = decision.input as Record<string, number>;
      calls.push({ name, input, at: time - START });
      let outcome;
      try {
        outcome = {
          result: JSON.stringify(
            (script[name] ?? DEFAULTS[name])(input, time - START, calls.filter((call) => call.name === name).length),
          ),
        };
      } catch (error) {
        outcome = { error: String(error) };
      }
      instance.episodes.push(episodeFor(decision, time, outcome));
    }
  }
}
