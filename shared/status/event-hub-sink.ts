import { setMaxListeners } from 'node:events';
import type { EventDataBatch, EventHubProducerClient } from '@azure/event-hubs';
import type { CredentialSource } from '../credential';
import { LakedropError, codeOf, messageOf } from '../errors';
import { identityError } from '../lake/azure-errors';
import { Lazy } from '../lazy';
import type { StatusSettings } from '../settings/status';
import { closeProducer, hangUp, until } from './event-hub-connection';
import type { StatusEvent, StatusSink } from './status';

/** The structured mode of the CloudEvents AMQP binding: the body is the whole event. */
const CONTENT_TYPE = 'application/cloudevents+json; charset=utf-8';
const PARALLEL_SUBJECTS = 16;
/** The default retries take minutes. The one kept here restores a connection that was dropped while idle. */
const OPTIONS = { retryOptions: { maxRetries: 1, retryDelayInMs: 100, timeoutInMs: 10_000 } };

function translate(error: unknown, hub: string): LakedropError {
  if (error instanceof LakedropError) return error;
  // When its retry fails too, the SDK reports both.
  const cause: unknown = (error as Partial<AggregateError> | undefined)?.errors?.at(-1) ?? error;
  const detail = `(${messageOf(cause)})`;
  switch (codeOf(cause)) {
    case 'UnauthorizedError': {
      const advice = "Give the app the role Azure Event Hubs Data Sender, and check the namespace's firewall.";
      return new LakedropError('hub_forbidden', `Event hub ${hub} refused the app. ${advice} ${detail}`, { cause });
    }
    case 'MessagingEntityNotFoundError':
    case 'ServiceCommunicationError':
    case 'ENOTFOUND': {
      const message = `Event hub ${hub} was not found. Check its name and its namespace. ${detail}`;
      return new LakedropError('hub_unknown', message, { cause, retryable: true });
    }
    default: {
      const message = `Event hub ${hub} did not answer. The events are kept, and sent when it does. ${detail}`;
      return identityError(cause) ?? new LakedropError('hub_unavailable', message, { cause, retryable: true });
    }
  }
}

/** Order holds only within a partition, so a subject's events share a key and go one batch after another. */
async function sendSubject(
  producer: EventHubProducerClient,
  [partitionKey, events]: [string, StatusEvent[]],
  abortSignal: AbortSignal,
): Promise<void> {
  const newBatch = (): Promise<EventDataBatch> => producer.createBatch({ partitionKey, abortSignal });
  let batch = await newBatch();
  for (const event of events) {
    const message = { body: event, contentType: CONTENT_TYPE, messageId: event.id };
    if (batch.tryAdd(message)) continue;
    if (batch.count > 0) await producer.sendBatch(batch, { abortSignal });
    batch = await newBatch();
    if (!batch.tryAdd(message)) {
      const limit = `the hub's limit of ${batch.maxSizeInBytes} bytes`;
      throw new LakedropError('hub_event_too_large', `Status event ${event.id} is over ${limit}. Use a higher tier.`);
    }
  }
  await producer.sendBatch(batch, { abortSignal });
}

/** Sends status events to an event hub. It connects on first use, and afresh after a failure. */
export class EventHubSink implements StatusSink {
  private readonly producer: Lazy<EventHubProducerClient>;
  private latest: Promise<EventHubProducerClient> | undefined;

  constructor(
    private readonly settings: Extract<StatusSettings, { kind: 'eventhubs' }>,
    credential: CredentialSource,
  ) {
    this.producer = new Lazy(async () => {
      const { EventHubProducerClient } = await import('@azure/event-hubs');
      return 'namespace' in settings
        ? new EventHubProducerClient(settings.namespace, settings.hub, await credential(), OPTIONS)
        : new EventHubProducerClient(settings.connectionString, settings.hub, OPTIONS);
    });
  }

  async send(events: StatusEvent[], signal: AbortSignal): Promise<void> {
    signal.throwIfAborted();
    const bySubject = new Map<string, StatusEvent[]>();
    for (const event of events) bySubject.set(event.subject, [...(bySubject.get(event.subject) ?? []), event]);
    const subjects = [...bySubject];
    if (subjects.length === 0) return;

    await this.use(signal, async (producer, stop) => {
      while (subjects.length > 0) {
        await Promise.all(subjects.splice(0, PARALLEL_SUBJECTS).map((subject) => sendSubject(producer, subject, stop)));
      }
    });
  }

  /** Opens the link that events go on, which takes the right to send, and sends nothing. */
  probe(signal: AbortSignal): Promise<void> {
    return this.use(signal, (producer, abortSignal) => producer.createBatch({ abortSignal }));
  }

  close(): Promise<void> {
    return this.producer.dispose(closeProducer);
  }

  private async use(
    signal: AbortSignal,
    work: (producer: EventHubProducerClient, stop: AbortSignal) => Promise<unknown>,
  ): Promise<void> {
    const connection = (this.latest = this.producer.get());
    const failed = new AbortController();
    const stop = AbortSignal.any([signal, failed.signal]);
    // The SDK adds listeners for every batch.
    setMaxListeners(0, stop);
    try {
      await until(signal, work(await until(signal, connection), stop));
    } catch (error) {
      failed.abort();
      if (!(error instanceof LakedropError)) this.giveUp(connection);
      throw translate(error, this.settings.hub);
    }
  }

  /** A connection that has gone silent would hold up every later send too. */
  private giveUp(connection: Promise<EventHubProducerClient>): void {
    // Another send may have replaced it already.
    if (this.latest === connection) void this.producer.dispose(() => undefined);
    connection.then(hangUp, () => undefined);
  }
}
