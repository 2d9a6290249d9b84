import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { checkConfig, spanMs } from '../../../local/host/config';
import { registry } from '../../../local/host/functions-core';
import { ORCHESTRATION_VERSION } from '../../../shared/runs/batch';
import { loadApp } from '../../support/orchestration';

const read = () => JSON.parse(readFileSync(join(__dirname, '../../../host.json'), 'utf8'));

test("host.json starts the host, has the code's version, and gives a dead instance's work back in a minute", () => {
  const { defaultVersion, storageProvider, tracing } = read().extensions.durableTask;
  expect(checkConfig(read())).toEqual(read());
  expect(defaultVersion).toBe(String(ORCHESTRATION_VERSION));
  expect(spanMs(storageProvider.controlQueueVisibilityTimeout)).toBe(60_000);
  expect(spanMs(storageProvider.workItemQueueVisibilityTimeout)).toBe(60_000);
  expect(tracing).toEqual({ distributedTracingEnabled: true, version: 'V2' });
});

test.each([
  ['durableTask.storageProvider', 'controlQueueVisibilityTimeout', '00:00:30'],
  ['durableTask.storageProvider', 'controlQueueVisibilityTimeout', '01:00:01'],
  ['durableTask.storageProvider', 'workItemQueueVisibilityTimeout', '60'],
  ['durableTask', 'hubName', 'lake-drop'],
  ['durableTask', 'maxConcurrentActivityFunctions', 0],
  ['queues', 'batchSize', 64],
  ['queues', 'maxDequeueCount', 0],
])('%s.%s = %s is refused', (path, key, value) => {
  const config = read();
  path.split('.').reduce((parent, name) => parent[name], config.extensions)[key] = value;
  expect(() => checkConfig(config)).toThrow(new RegExp(`host.json: .*${key} must be`));
});

test("the host's own lines for each call are off, and every function's are kept", async () => {
  const app = await loadApp();
  const orchestrators = app.triggers('orchestrationTrigger').map(({ functionName }) => functionName);
  const names = [...registry.functions.keys()].filter((name) => !orchestrators.includes(name));
  const { logLevel } = read().logging;
  expect(logLevel.Function).toBe('Warning');
  expect(names).toContain('load');
  expect(names.filter((name) => logLevel[`Function.${name}.User`] !== 'Information')).toEqual([]);
});
