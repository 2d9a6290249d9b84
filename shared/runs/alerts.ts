import { clip } from '../errors';
import { digest } from '../store/layout';
import type { Transaction } from '../store/transaction';
import { newRunId } from './run-id';

/** What can go wrong with a pipeline. Each has a message when it begins, and one when it is over. */
export type Trouble = 'failed' | 'late' | 'stuck' | 'afterLoad';

/** Something that a person should be told. `notify/` words it and sends it. */
export interface Alert {
  kind: Trouble | 'recovered';
  /** For `recovered`: what is over. */
  from?: Trouble;
  /** An error's code, or that of what a stuck run waits for. */
  code?: string;
  /** The error's own text. It may quote a row, so `notify/` decides whether it leaves the app. */
  detail?: string;
  run?: { id: string; path: string; read: number; rejected: number };
  /** When a late delivery was due, or since when a run has been stuck. */
  since?: string;
  /** How many alike it stands for. */
  count: number;
}

/** A row of the outbox: one pipeline's alerts from one transaction. */
export interface PostedAlerts {
  pipeline: string;
  at: string;
  alerts: Alert[];
}

export const ALERTS_PREFIX = 'message!';
/** With the lengths below, keeps a row within the store's limit. */
const MAX_DETAILED = 12;

/** Followed by an id that sorts by time. */
export function alertsPrefix(pipeline: string): string {
  return `${ALERTS_PREFIX}${digest(pipeline)}!`;
}

/** Adds an alert to a list, in which those alike are one. The list ends with what happened last. */
export function addAlert(alerts: Alert[], alert: Alert): void {
  const index = alerts.findIndex(
    ({ kind, from, code }) => kind === alert.kind && from === alert.from && code === alert.code,
  );
  const [earlier] = index < 0 ? [] : alerts.splice(index, 1);
  alerts.push({ ...alert, count: alert.count + (earlier?.count ?? 0) });
}

/** Stores alerts with the change that they report, so that neither exists without the other. Writes one row. */
export function postAlerts(transaction: Transaction, pipeline: string, given: Alert[], now: number): void {
  const merged: Alert[] = [];
  for (const alert of given) addAlert(merged, alert);
  if (merged.length === 0) return;
  const alerts = merged.map(({ detail, run, ...alert }, index): Alert => {
    if (index >= MAX_DETAILED) return alert;
    return { ...alert, detail: detail && clip(detail, 500), run: run && { ...run, path: clip(run.path, 300) } };
  });
  const posted: PostedAlerts = { pipeline, at: new Date(now).toISOString(), alerts };
  transaction.set(alertsPrefix(pipeline) + newRunId(now), posted);
}
