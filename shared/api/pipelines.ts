import type { Context } from '../context';
import { LakedropError, clip } from '../errors';
import { formatColumnType } from '../pipeline/column-type';
import { formatTableName } from '../pipeline/names';
import type { Pipeline } from '../pipeline/pipeline';
import { dueAt } from '../runs/due';
import { listRuns } from '../runs/listing';
import { ACTIVE_STATUSES, type Run, isFinal } from '../runs/run';
import { PERIOD_MS, readBuckets } from '../runs/stats';
import { isStuck, movedAt } from '../runs/stuck';
import { type Summary, readSummaries, readSummary } from '../runs/summary';
import { redact } from '../secrets';
import { calendarOf } from './calendar';
import type { Health, PipelineDetails, PipelineState } from './responses';
import { LIMITS } from './limits';

const CALENDAR_DAYS = 84;

interface Known {
  name: string;
  pipeline?: Pipeline;
  /** What is wrong with its file. */
  mistake?: string;
  summary?: Summary;
  active: Run[];
}

async function activeRuns({ runs }: Context): Promise<Run[]> {
  const pages = await Promise.all(
    ACTIVE_STATUSES.map((status) => listRuns(runs.table, { status, limit: LIMITS.activeRunsShown })),
  );
  // A run that moves on between two reads is in both.
  return [...new Map(pages.flatMap((page) => page.runs).map((run) => [run.id, run])).values()];
}

async function findRun({ runs }: Context, id: string | null | undefined): Promise<Run | null> {
  return (id && (await runs.find(id))?.run) || null;
}

/** The run that the sweep found, unless it has moved since; or one in sight whose own record shows that it is stuck. */
async function stuckOf(context: Context, { summary, active }: Known): Promise<PipelineState['stuck']> {
  const { id, since = '', count = 0 } = summary?.stuck ?? {};
  const marked = await findRun(context, id);
  if (marked && !isFinal(marked.status) && movedAt(marked) === Date.parse(since)) return { run: marked, since, count };
  const seen = active.filter((run) => isStuck(run, context.settings, Date.now()));
  const run = seen.at(-1);
  return run ? { run, since: new Date(movedAt(run)).toISOString(), count: seen.length } : null;
}

function healthOf(state: Omit<PipelineState, 'health'>): Health {
  if (state.mistake !== null) return 'broken';
  if (state.failures.ids.length > 0 || state.afterLoadFailed) return 'failing';
  if (state.stuck) return 'stuck';
  if (state.late) return 'late';
  return state.lastLoad ? 'healthy' : 'new';
}

async function stateOf(context: Context, known: Known): Promise<PipelineState> {
  const { name, pipeline, mistake, summary, active } = known;
  const due = pipeline && dueAt(pipeline, summary);
  const ids = summary?.failures.map(({ id }) => id) ?? [];
  const [stuck, afterLoadFailed, ...latest] = await Promise.all([
    stuckOf(context, known),
    // Statements that were taken out of the file can never succeed.
    findRun(context, pipeline?.afterLoad?.length ? summary?.afterLoadFailed : null),
    ...ids.slice(0, LIMITS.failuresShown).map((id) => findRun(context, id)),
  ]);
  const state = {
    definition: pipeline
      ? {
          match: pipeline.match,
          table: formatTableName(pipeline.table),
          mode: pipeline.mode,
          expectEveryMs: pipeline.expectEveryMs ?? null,
          expectBy: pipeline.expectBy ?? null,
        }
      : null,
    mistake: mistake ?? null,
    late: due !== undefined && Date.now() > due,
    dueAt: due === undefined ? null : new Date(due).toISOString(),
    lastRun: summary?.lastRun ?? null,
    lastLoad: summary?.lastLoad ? { warnings: 0, ...summary.lastLoad } : null,
    failures: { ids, latest: latest.filter((run) => run !== null) },
    stuck,
    afterLoadFailed,
    active,
  };
  return { name, health: healthOf({ name, ...state }), ...state };
}

/** How each pipeline is doing. Reads the summaries and a bounded number of runs, however many are stored. */
export async function pipelineStates(context: Context): Promise<PipelineState[]> {
  const { pipelines, broken } = context.catalog.read();
  const [summaries, active] = await Promise.all([readSummaries(context.runs.table), activeRuns(context)]);
  // Trouble must stay in sight even when it belongs to no pipeline file, as the failure of an unreadable event does.
  const troubled = [...summaries.values()].filter(({ failures, stuck }) => failures.length > 0 || stuck);
  const names = new Set([...[...pipelines, ...broken].map(({ name }) => name), ...troubled.map((one) => one.pipeline)]);
  return Promise.all(
    [...names].sort().map((name) =>
      stateOf(context, {
        name,
        pipeline: pipelines.find((pipeline) => pipeline.name === name),
        mistake: broken.find((pipeline) => pipeline.name === name)?.message,
        summary: summaries.get(name),
        active: active.filter((run) => run.pipeline === name),
      }),
    ),
  );
}

function columnsOf({ columns, key, orderBy, partition = [] }: Pipeline): PipelineDetails['columns'] {
  return (
    columns?.map(({ name, from, expr, type, required, store }) => ({
      name,
      type: formatColumnType(type),
      from: from ?? null,
      expr: expr ?? null,
      key: key.includes(name),
      orderBy: name === orderBy,
      partition: partition.includes(name),
      required,
      stored: store !== false,
    })) ?? null
  );
}

/** What a pipeline's page shows beside its state: its file, its columns, and the days on which it delivered. */
export async function pipelineDetails(context: Context, name: string): Promise<PipelineDetails> {
  const { catalog, runs, settings } = context;
  const now = Date.now();
  const source = catalog.source(name);
  const summary = await readSummary(runs.table, name);
  if (source === undefined && !summary) {
    throw new LakedropError('no_pipeline', `There is no pipeline "${clip(name, 64)}". GET /api/pipelines lists them.`);
  }
  const pipeline = catalog.read().pipelines.find((one) => one.name === name);
  // A week more than is shown, for the delivery before the first day.
  const from = now - Math.min((CALENDAR_DAYS + 7) * PERIOD_MS.day, settings.retentionMs);
  const buckets = (await readBuckets(runs.table, 'day', from)).filter((bucket) => bucket.pipeline === name);
  const since = Math.max(from, summary ? Date.parse(summary.since) : now);
  return {
    name,
    source: source === undefined ? null : redact(source),
    columns: pipeline ? columnsOf(pipeline) : null,
    timezone: pipeline?.expectBy?.timezone ?? 'UTC',
    calendar: calendarOf(pipeline ?? {}, buckets, { days: CALENDAR_DAYS, since, now }),
  };
}
