import { app } from '@azure/functions';
import { takeNotices, takePolled } from '../shared/intake/arrivals';
import { recordPoisoned } from '../shared/intake/poison';
import { readNotices } from '../shared/intake/storage-event';
import { Log } from '../shared/log';
import { SettingsReader } from '../shared/settings/reader';
import { readLakeSettings } from '../shared/settings/storage';
import { readTriggerSettings } from '../shared/settings/trigger';
import { sweep } from '../shared/sweep';
import { clientContextOf, contextOf, durableClient } from './context';

// A wrong setting must not keep the app from loading: each invocation reports it, the health route included.
const read = new SettingsReader(process.env);
const { kind, queue, sweepSchedule } = readTriggerSettings(read);
const lake = readLakeSettings(read);
const landing = lake.kind === 'azure' ? lake.landing : 'landing';

if (kind === 'events') {
  app.storageQueue('blobCreated', {
    queueName: queue,
    connection: 'AzureWebJobsStorage',
    extraInputs: [durableClient],
    async handler(message, invocation) {
      await takeNotices(await clientContextOf(invocation), readNotices(message, landing));
    },
  });
} else {
  // The host reads each whole file into memory for this trigger, though the handler never looks at it.
  app.storageBlob('blobCreated', {
    path: `${landing}/{name}`,
    connection: 'LAKEDROP_LAKE_CONNECTION',
    extraInputs: [durableClient],
    async handler(_body, invocation) {
      // `name` is parsed as JSON, which turns 20261220 into a number. `blobTrigger` starts with the container.
      const path = String(invocation.triggerMetadata?.blobTrigger).slice(landing.length + 1);
      await takePolled(await clientContextOf(invocation), path);
    },
  });
}

app.storageQueue('blobPoisoned', {
  ...(kind === 'events'
    ? { queueName: `${queue}-poison`, connection: 'AzureWebJobsStorage' }
    : { queueName: 'webjobs-blobtrigger-poison', connection: 'LAKEDROP_LAKE_CONNECTION' }),
  handler: (message, invocation) =>
    recordPoisoned(() => contextOf(invocation), new Log(invocation), {
      message,
      id: String(invocation.triggerMetadata?.id),
      landing,
    }),
});

app.timer('sweep', {
  schedule: sweepSchedule,
  extraInputs: [durableClient],
  handler: async (_timer, invocation) => sweep(await clientContextOf(invocation)),
});
