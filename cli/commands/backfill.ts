import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { BackfillPreview, BackfillProgress, StartedBackfill } from '../../shared/api/delivery-responses';
import { LIMITS } from '../../shared/api/limits';
import type { RunPage } from '../../shared/runs/listing';
import { type Connection, withConnection } from '../connection';
import { awaitRun, pollDelayMs, printRun } from '../follow';
import { Exit, type ExitCode, type RemoteOptions } from '../options';
import { count, plain, print, printJson, printTable, say } from '../output';

interface BackfillOptions extends RemoteOptions {
  path?: string;
  since?: string;
  force?: boolean;
  dryRun?: boolean;
}

const PROGRESS_EVERY_MS = 2000;

function describeSize(bytes: number): string {
  const [unit, step] = bytes >= 1e9 ? ['GB', 1e9] : bytes >= 1e6 ? ['MB', 1e6] : ['kB', 1e3];
  return bytes < 1e3 ? count(bytes, 'byte') : `${(bytes / step).toFixed(1)} ${unit}`;
}

function deliveries(number: number): string {
  return number === 1 ? '1 delivery' : `${number.toLocaleString('en-US')} deliveries`;
}

function sayBusy(busy: number): void {
  if (busy > 0) say(`Left out, since still being written: ${deliveries(busy)}. Each gets its run once it is whole.`);
}

async function dryRun(connection: Connection, body: object, { json }: BackfillOptions): Promise<ExitCode> {
  const total: Omit<BackfillPreview, 'next'> = { deliveries: 0, bytes: 0, busy: 0, first: [] };
  let cursor: string | undefined;
  do {
    const { preview } = await connection.request<{ preview: BackfillPreview }>('POST', '/api/backfills', {
      ...body,
      dryRun: true,
      cursor,
    });
    for (const name of ['deliveries', 'bytes', 'busy'] as const) total[name] += preview[name];
    total.first = [...total.first, ...preview.first].slice(0, LIMITS.deliveriesShown);
    cursor = preview.next ?? undefined;
  } while (cursor);
  sayBusy(total.busy);
  if (json) printJson(total);
  else {
    const rows = total.first.map(({ path, size, arrivedAt }) => [path, size, arrivedAt.slice(0, 19).replace('T', ' ')]);
    if (rows.length > 0) await printTable(['path', 'bytes', 'arrived (UTC)'], rows, Infinity);
    const shown = rows.length < total.deliveries ? `; the first ${rows.length} are shown` : '';
    print(`Would rerun ${deliveries(total.deliveries)} (${describeSize(total.bytes)})${shown}. Nothing was started.`);
  }
  return Exit.done;
}

function describeCounts({ runs }: BackfillProgress): string {
  const { total, active, ...ended } = runs;
  const outcomes = Object.entries(ended).flatMap(([status, number]) =>
    number > 0 ? [`${number.toLocaleString('en-US')} ${status}`] : [],
  );
  const headline =
    active > 0 ? `${(total - active).toLocaleString('en-US')} of ${count(total, 'run')} ended` : count(total, 'run');
  return [headline, outcomes.join(', ')].filter(Boolean).join(': ');
}

async function startAndWait(connection: Connection, body: object): Promise<BackfillProgress> {
  const headers = { 'idempotency-key': randomUUID() };
  // The same request again goes on with the listing, which would otherwise wait for the sweep.
  const list = async (): Promise<BackfillProgress> =>
    (
      await connection.request<StartedBackfill & { backfill: BackfillProgress }>(
        'POST',
        '/api/backfills',
        body,
        headers,
      )
    ).backfill;
  const began = Date.now();
  let toldAt = began;
  let progress = await list();
  while (progress.status !== 'finished') {
    if (Date.now() - toldAt >= PROGRESS_EVERY_MS * (connection.isLocal ? 1 : 5)) {
      say(
        `Backfill ${progress.id}: ${describeCounts(progress)}${progress.status === 'listing' ? ', still listing' : ''}`,
      );
      toldAt = Date.now();
    }
    if (progress.status === 'listing') progress = await list();
    else {
      // Each look reads the status of every run.
      await sleep(Math.max(pollDelayMs(connection, Date.now() - began), progress.runs.total / 10));
      progress = await connection.request('GET', `/api/backfills/${progress.id}`);
    }
  }
  return progress;
}

/** With `--json` every run, newest first; for people, only those that need a look. */
async function printRuns(connection: Connection, { id }: BackfillProgress, options: BackfillOptions): Promise<void> {
  for (let cursor: string | null = ''; cursor !== null;) {
    const page: RunPage = await connection.request(
      'GET',
      `/api/runs?backfill=${id}&limit=${LIMITS.runsPerPage}&cursor=${cursor}`,
    );
    for (const listed of page.runs) {
      const run = listed.afterLoad?.status === 'pending' ? await awaitRun(connection, listed.id) : listed;
      if (options.json || run.status === 'failed' || run.afterLoad?.error) printRun(run, options);
    }
    cursor = page.next;
  }
}

export function backfill(pipeline: string, options: BackfillOptions): Promise<ExitCode> {
  const body = { pipeline, path: options.path, since: options.since, force: options.force };
  return withConnection(options, options.dryRun ? 'read' : 'run', async (connection) => {
    if (options.dryRun) return dryRun(connection, body, options);
    const progress = await startAndWait(connection, body);
    await printRuns(connection, progress, options);
    sayBusy(progress.busy);
    const summary =
      progress.runs.total > 0
        ? `Backfill of ${progress.pipeline}: ${describeCounts(progress)}`
        : `Pipeline ${progress.pipeline} takes nothing in landing that fits. Nothing was started.`;
    if (options.json) say(summary);
    else print(plain(summary));
    return progress.runs.failed > 0 || progress.cancelled ? Exit.failed : Exit.done;
  });
}
