import { decodeVersioned, encodeVersioned } from '../../shared/format-version';
import { scanAll } from '../../shared/store/layout';
import type { Table, Write } from '../../shared/store/table';

/** The version of the stored instances and histories. */
const FORMAT = 1;

/** Durable's own numbers for history events. */
export const EventType = {
  ExecutionStarted: 0,
  TaskScheduled: 4,
  TaskCompleted: 5,
  TaskFailed: 6,
  TimerCreated: 10,
  TimerFired: 11,
  OrchestratorStarted: 12,
} as const;

export interface HistoryEvent {
  EventType: number;
  EventId: number;
  Timestamp: string;
  [property: string]: unknown;
}

export interface Instance {
  instanceId: string;
  name: string;
  input: unknown;
  runtimeStatus: 'Running' | 'Completed' | 'Failed';
  output: string | null;
  createdTime: string;
  /** The history, in the pieces that it was stored in. */
  episodes: HistoryEvent[][];
}

const liveKey = (id: string): string => `live!${id}`;
const doneKey = (id: string): string => `done!${id}`;
const episodeKey = (id: string, index: number): string => `episode!${id}!${String(index).padStart(6, '0')}`;

function decode<T>(value: string): T {
  return decodeVersioned<T>(FORMAT, value, 'the orchestration history');
}

/** Orchestrations on disk. Unfinished ones are kept apart, so that starting up does not read the others. */
export class HistoryStore {
  constructor(private readonly table: Table) {}

  async get(id: string): Promise<Instance | undefined> {
    const row = (await this.table.get(liveKey(id))) ?? (await this.table.get(doneKey(id)));
    if (!row) return undefined;
    const episodes: HistoryEvent[][] = [];
    for await (const { value } of scanAll(this.table, `episode!${id}!`))
      episodes.push(decode<{ events: HistoryEvent[] }>(value).events);
    return { ...decode<Instance>(row.value), episodes };
  }

  async unfinished(): Promise<Instance[]> {
    const instances: Instance[] = [];
    for await (const { key } of scanAll(this.table, liveKey(''))) {
      const instance = await this.get(key.slice(liveKey('').length));
      if (instance) instances.push(instance);
    }
    return instances;
  }

  /** Stores an instance in place of any with its id. */
  async replace(instance: Instance): Promise<void> {
    const writes = [...(await this.removals(instance.instanceId)), this.head(instance), this.lastEpisode(instance)];
    await this.table.commit([...new Map(writes.map((write) => [write.key, write])).values()]);
  }

  async appendEpisode(instance: Instance): Promise<void> {
    await this.table.commit([this.lastEpisode(instance)]);
  }

  async finish(instance: Instance): Promise<void> {
    await this.table.commit([
      { key: liveKey(instance.instanceId), value: null },
      this.head(instance),
      this.lastEpisode(instance),
    ]);
  }

  async remove(id: string): Promise<void> {
    await this.table.commit(await this.removals(id));
  }

  private async removals(id: string): Promise<Write[]> {
    const episodes = (await this.get(id))?.episodes ?? [];
    return [liveKey(id), doneKey(id), ...episodes.map((_events, index) => episodeKey(id, index))].map((key) => ({
      key,
      value: null,
    }));
  }

  private head(instance: Instance): Write {
    const key = (instance.runtimeStatus === 'Running' ? liveKey : doneKey)(instance.instanceId);
    return { key, value: encodeVersioned(FORMAT, { ...instance, episodes: undefined }) };
  }

  private lastEpisode({ instanceId, episodes }: Instance): Write {
    return {
      key: episodeKey(instanceId, episodes.length - 1),
      value: encodeVersioned(FORMAT, { events: episodes.at(-1) }),
    };
  }
}
