/** The parts of host.json that the local host obeys or checks. */
export interface HostConfig {
  functionTimeout: string;
  extensions: {
    queues: { maxDequeueCount: number; batchSize?: number };
    durableTask: {
      hubName: string;
      defaultVersion: string;
      maxConcurrentActivityFunctions: number;
      storageProvider?: { controlQueueVisibilityTimeout?: string; workItemQueueVisibilityTimeout?: string };
    };
  };
}

/** A .NET time span, `hh:mm:ss`, in milliseconds. NaN for any other text. */
export function spanMs(span: string): number {
  const [, hours, minutes, seconds] = /^(\d\d):([0-5]\d):([0-5]\d)$/.exec(span) ?? [];
  return ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds)) * 1000;
}

/** Refuses the values that would keep the Functions host from starting, so that they show before a deployment. */
export function checkConfig(config: HostConfig): HostConfig {
  const { queues, durableTask } = config.extensions;
  const refuse = (key: string, rule: string): never => {
    throw new Error(`host.json: ${key} must be ${rule}, or the app does not start on Azure.`);
  };
  const { batchSize = 16, maxDequeueCount } = queues;
  if (!(batchSize >= 1 && batchSize <= 32)) refuse('queues.batchSize', 'from 1 to 32');
  if (!(maxDequeueCount >= 1)) refuse('queues.maxDequeueCount', 'at least 1');
  if (!/^[a-z][a-z0-9]{2,44}$/i.test(durableTask.hubName))
    refuse('durableTask.hubName', '3 to 45 letters and digits, with a letter first');
  if (!(durableTask.maxConcurrentActivityFunctions >= 1))
    refuse('durableTask.maxConcurrentActivityFunctions', 'at least 1');
  for (const key of ['controlQueueVisibilityTimeout', 'workItemQueueVisibilityTimeout'] as const) {
    const minutes = spanMs(durableTask.storageProvider?.[key] ?? '00:05:00') / 60_000;
    if (!(minutes >= 1 && minutes <= 60)) refuse(key, 'from 00:01:00 to 01:00:00');
  }
  return config;
}
