import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../shared/errors';
import type { Log } from '../../shared/log';
import type { FunctionApp } from './app';
import { Workers } from './workers';

const MESSAGES_AT_ONCE = 16;
const REDELIVERY_MS = 200;
const POISON = '-poison';

/** Delivers messages as the queue trigger does. They are held in memory: the sweep makes up for any that a stop loses. */
export class Queues {
  private readonly workers = new Workers(MESSAGES_AT_ONCE);

  constructor(
    private readonly app: FunctionApp,
    private readonly log: Log,
    private readonly stopping: AbortSignal,
  ) {}

  /** Resolves when the message has been handled, or after its last try has gone to the poison queue. */
  async deliverEvent(message: string): Promise<void> {
    const queue = this.app.triggers('queueTrigger').find(({ queueName }) => !String(queueName).endsWith(POISON));
    if (!queue) throw new Error('The local host has no blob polling. Unset LAKEDROP_TRIGGER, or use Core Tools.');
    const name = String(queue.queueName);
    if (!(await this.deliver(name, message))) await this.deliver(name + POISON, message);
  }

  private async deliver(queue: string, message: string): Promise<boolean> {
    const trigger = this.app.triggers('queueTrigger').find(({ queueName }) => queueName === queue);
    if (!trigger) return false;
    const metadata = { Id: { string: randomUUID() } };
    for (let count = 1; count <= this.app.config.extensions.queues.maxDequeueCount; count++) {
      try {
        await this.workers.run(
          async () => this.stopping.aborted || this.app.invoke(trigger.functionName, { string: message }, metadata),
        );
        return true;
      } catch (error) {
        this.log.warn('A queue message failed', { queue, count, error: messageOf(error) });
        await sleep(REDELIVERY_MS);
      }
    }
    return false;
  }
}
