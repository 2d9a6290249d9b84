import type { FunctionApp } from './app';
import { EventType, type HistoryEvent, type Instance } from './history';

/** Durable's own numbers for actions. */
const ActionType = { CallActivity: 0, ContinueAsNew: 4, CreateTimer: 5 } as const;
/** The replay schema in which an orchestrator returns its actions as one list. */
const SCHEMA_V2 = 1;

interface Action {
  actionType: number;
  functionName?: string;
  input?: unknown;
  fireAt?: string;
}

/** What an orchestrator wants next. A task's `id` is its position among the orchestrator's actions. */
export type Decision =
  | { kind: 'activity'; id: number; name: string; input: unknown }
  | { kind: 'timer'; id: number; fireAt: string }
  | { kind: 'continue'; input: unknown }
  | { kind: 'done' };

export function event(type: number, time: number, properties: object = {}): HistoryEvent {
  return { EventType: type, EventId: -1, Timestamp: new Date(time).toISOString(), ...properties };
}

export function newInstance(name: string, instanceId: string, input: unknown, version: string, time: number): Instance {
  const started = event(EventType.ExecutionStarted, time, {
    Name: name,
    Version: version,
    Input: JSON.stringify(input),
  });
  const episodes = [[event(EventType.OrchestratorStarted, time), started]];
  return { instanceId, name, input, runtimeStatus: 'Running', output: null, createdTime: started.Timestamp, episodes };
}

export function versionOf({ episodes }: Instance): string {
  return String(episodes[0]?.find(({ EventType: type }) => type === EventType.ExecutionStarted)?.Version);
}

/** The history that a finished task adds: a timer that fired, or an activity's result or error. */
export function episodeFor(
  task: Extract<Decision, { id: number }>,
  time: number,
  outcome: { result?: string; error?: string } = {},
): HistoryEvent[] {
  const woken = event(EventType.OrchestratorStarted, time);
  if (task.kind === 'timer') {
    const created = event(EventType.TimerCreated, time, { EventId: task.id, FireAt: task.fireAt });
    return [created, woken, event(EventType.TimerFired, time, { TimerId: task.id, FireAt: task.fireAt })];
  }
  const scheduled = event(EventType.TaskScheduled, time, {
    EventId: task.id,
    Name: task.name,
    Input: JSON.stringify(task.input),
  });
  const ended =
    outcome.error === undefined
      ? event(EventType.TaskCompleted, time, { TaskScheduledId: task.id, Result: outcome.result ?? 'null' })
      : event(EventType.TaskFailed, time, { TaskScheduledId: task.id, Reason: outcome.error, Details: '' });
  return [scheduled, woken, ended];
}

/** Replays the history through the real orchestrator. Throws if it fails, or no longer does what the history says. */
export async function decide(
  app: Pick<FunctionApp, 'invoke'>,
  { name, instanceId, input, episodes }: Instance,
): Promise<Decision> {
  const history = episodes.flat();
  const trigger = { history, input, instanceId, isReplaying: episodes.length > 1, upperSchemaVersion: SCHEMA_V2 };
  const { json = '' } = await app.invoke(name, { json: JSON.stringify(trigger) });
  const state = JSON.parse(json) as { isDone: boolean; actions: Action[][] };
  const actions = state.actions.flat();

  const past = history.filter(
    ({ EventType: type }) => type === EventType.TaskScheduled || type === EventType.TimerCreated,
  );
  const differing = past.find(({ Name }, id) => !actions[id] || actions[id].functionName !== Name);
  if (differing)
    throw new Error(
      `${name} no longer replays its history: action ${differing.EventId} was ${String(differing.Name ?? 'a timer')}.`,
    );

  const id = past.length;
  const [action, ...more] = actions.slice(id);
  if (!action && state.isDone) return { kind: 'done' };
  if (action && more.length === 0) {
    if (action.actionType === ActionType.CallActivity)
      return { kind: 'activity', id, name: action.functionName ?? '', input: action.input };
    if (action.actionType === ActionType.CreateTimer) return { kind: 'timer', id, fireAt: action.fireAt ?? '' };
    if (action.actionType === ActionType.ContinueAsNew) return { kind: 'continue', input: action.input };
  }
  throw new Error(
    `The local host runs one activity or timer at a time, and nothing else: ${JSON.stringify(actions.slice(id))}`,
  );
}
