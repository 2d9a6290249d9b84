import type { Context } from '../context';
import { formatTableName } from '../pipeline/names';
import type { Pipeline } from '../pipeline/pipeline';
import { listRuns } from '../runs/listing';
import { ACTIVE_STATUSES, type Run } from '../runs/run';
import { dueAt } from '../runs/due';
import { type Summary, readSummaries } from '../runs/summary';
import { LIMITS } from './limits';
import type { Health, PipelineState } from './responses';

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

function healthOf({ mistake, summary }: Known, late: boolean): Health {
  if (mistake !== undefined) return 'broken';
  if (summary?.failures.length) return 'failing';
  if (late) return 'late';
  return summary?.lastLoad ? 'healthy' : 'new';
}

async function stateOf({ runs }: Context, known: Known): Promise<PipelineState> {
  const { name, pipeline, mistake, summary, active } = known;
  const due = pipeline && dueAt(pipeline, summary);
  const late = due !== undefined && Date.now() > due;
  const ids = summary?.failures.map(({ id }) => id) ?? [];
  const latest = await Promise.all(ids.slice(0, LIMITS.failuresShown).map((id) => runs.find(id)));
  return {
    name,
    health: healthOf(known, late),
    definition: pipeline
      ? {
          match: pipeline.match,
          table: formatTableName(pipeline.table),
          mode: pipeline.mode,
          expectEveryMs: pipeline.expectEveryMs ?? null,
        }
      : null,
    mistake: mistake ?? null,
    late,
    dueAt: due === undefined ? null : new Date(due).toISOString(),
    lastRun: summary?.lastRun ?? null,
    lastLoad: summary?.lastLoad ?? null,
    failures: { ids, latest: latest.flatMap((stored) => (stored ? [stored.run] : [])) },
    active,
  };
}

/** How each pipeline is doing. Reads the summaries and a bounded number of runs, however many are stored. */
export async function pipelineStates(context: Context): Promise<PipelineState[]> {
  const { pipelines, broken } = context.catalog.read();
  const [summaries, active] = await Promise.all([readSummaries(context.runs.table), activeRuns(context)]);
  // A failure must stay in sight even when it belongs to no pipeline file, as that of an unreadable event does.
  const failing = [...summaries.values()].filter(({ failures }) => failures.length > 0);
  const names = new Set([...[...pipelines, ...broken].map(({ name }) => name), ...failing.map((one) => one.pipeline)]);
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
