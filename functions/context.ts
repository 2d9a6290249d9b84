import type { InvocationContext } from '@azure/functions';
import * as df from 'durable-functions';
import { PROCESS_BATCH } from '../orchestrators/process-batch';
import type { ClientContext, Context, Scheduler } from '../shared/context';
import { messageOf } from '../shared/errors';
import { Log } from '../shared/log';
import { services } from '../shared/services';

/** Goes into the `extraInputs` of each function that calls `clientContextOf`. */
export const durableClient = df.input.durableClient();

const GOING = ['Pending', 'Running', 'ContinuedAsNew', 'Suspended'];

function schedulerOf(invocation: InvocationContext): Scheduler {
  let made: df.DurableClient | undefined;
  // Most invocations in a burst start nothing.
  const client = (): df.DurableClient => (made ??= df.getClient(invocation));
  const movedAt = async (id: string): Promise<number | undefined> => {
    try {
      const { runtimeStatus, lastUpdatedTime } = await client().getStatus(id);
      return GOING.includes(runtimeStatus) ? new Date(lastUpdatedTime).getTime() : undefined;
    } catch (error) {
      // The client has no other way to say that the id is unknown.
      if (messageOf(error).includes('HTTP 404')) return undefined;
      throw error;
    }
  };
  return {
    movedAt,
    async start(instanceId, input) {
      try {
        await client().startNew(PROCESS_BATCH, { instanceId, input });
      } catch (error) {
        if ((await movedAt(instanceId)) === undefined) throw error;
      }
    },
    purge: async (id) => void (await client().purgeInstanceHistory(id)),
  };
}

export async function contextOf(invocation: InvocationContext): Promise<Context> {
  return { ...(await services()), log: new Log(invocation) };
}

export async function clientContextOf(invocation: InvocationContext): Promise<ClientContext> {
  return { ...(await contextOf(invocation)), scheduler: schedulerOf(invocation) };
}
