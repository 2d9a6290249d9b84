// The shapes of the answers. Handlers take only the types; the schemas load when the OpenAPI document is asked for.
import { z } from 'zod';
import type { Reject } from '../engines/engine';
import { FINAL_STATUSES, type Run, STATUSES } from '../runs/run';
import { DELIVERY_RESPONSES } from './delivery-responses';

const id = z.string().describe("A run's id.");
const time = z.iso.datetime();
const count = z.int().min(0);
const next = z.string().nullable().describe('The `cursor` that goes on from here. Null at the end.');
const fault = z.object({ code: z.string(), message: z.string() });
const mode = z.enum(['append', 'overwrite', 'merge', 'history']);

const run = z.object({
  id,
  pipeline: z.string(),
  path: z.string(),
  status: z.enum(STATUSES),
  reason: z.enum(['duplicate', 'superseded', 'empty']).nullable().describe('Why a `skipped` run was skipped.'),
  engine: z.enum(['embedded', 'spark']).nullable(),
  table: z.string().nullable(),
  mode: mode.nullable(),
  rows: z.object({
    read: count,
    loaded: count,
    rejected: count,
    filtered: count,
    inserted: count.describe('Rows that the table gained.'),
    updated: count.describe('Rows of the table that were changed.'),
    removed: count.describe('Rows that the table lost.'),
  }),
  parts: count.nullable().describe('How many files a dataset has. Null for a single file.'),
  batch: z
    .object({ id: z.string(), size: count })
    .nullable()
    .describe('The deliveries that share its job and its commit. Null until it is in one.'),
  backfill: z.string().nullable().describe('The backfill that started it.'),
  requestedBy: z.string().nullable().describe('Who asked for it: a signed-in name, or `key`.'),
  cancelledBy: z.string().nullable(),
  dismissedBy: z.string().nullable(),
  afterLoad: z
    .object({ status: z.enum(['pending', 'succeeded', 'failed']), error: fault.nullable() })
    .nullable()
    .describe("The pipeline's SQL that runs after the commit."),
  warnings: z.array(z.string()),
  error: fault.nullable(),
  waiting: fault.nullable().describe('What an unfinished run is held up by, such as a paused pool.'),
  waitingSince: time.nullable(),
  file: z.object({ version: z.string(), size: count, arrivedAt: time }),
  trigger: z.enum(['event', 'sweep', 'manual', 'rerun']),
  rerunOf: id.nullable(),
  force: z.boolean(),
  cancelRequested: z.boolean(),
  databricks: z.object({ attempt: count, runId: z.string(), url: z.string().nullable() }).nullable(),
  times: z
    .object({ queued: time, transforming: time.nullable(), loading: time.nullable(), finished: time.nullable() })
    .describe('When each stage began.'),
  sequence: count.describe("The number of the run's latest status event."),
}) satisfies z.ZodType<Run>;

const fix = z
  .object({
    column: z.string().optional().describe('The column whose keys these are. Absent: they go under `read`.'),
    set: z.record(z.string(), z.unknown()),
  })
  .describe('The setting that would load the row.');

const reject = z.object({
  file: z.string().optional().describe('The part of a dataset, or the member or sheet of a file.'),
  row: count.nullable().describe('Where it stands in the file, counted from 1.'),
  column: z.string().nullable().describe('Null when the row as a whole is at fault.'),
  reason: z.string(),
  cause: z.string().optional().describe('The reason without its value.'),
  source: z.string(),
  fix: fix.optional(),
}) satisfies z.ZodType<Reject>;

const leftOut = z.object({
  of: id,
  reason: z
    .enum(['running', 'put_right', 'superseded', 'same_file'])
    .describe('The file is being run, has since been dealt with, was replaced by a newer one, or has a later attempt.'),
  by: id.describe('The run that is the reason.'),
});

const pipeline = z.object({
  name: z.string(),
  health: z.enum(['broken', 'failing', 'stuck', 'late', 'healthy', 'new']).describe('The first of these that applies.'),
  definition: z
    .object({
      match: z.array(z.string()),
      table: z.string(),
      mode,
      expectEveryMs: count.nullable(),
      expectBy: z
        .object({ time: z.string(), days: z.array(count).describe('0 is Sunday.'), timezone: z.string() })
        .nullable(),
    })
    .nullable()
    .describe('Null when the pipeline file is broken or gone.'),
  mistake: z.string().nullable().describe('What is wrong with the pipeline file.'),
  late: z.boolean(),
  dueAt: time.nullable().describe('When it turns late unless a delivery loads first.'),
  lastRun: z.object({ id, status: z.enum(FINAL_STATUSES), at: time }).nullable(),
  lastLoad: z.object({ id, path: z.string(), at: time, warnings: count }).nullable(),
  failures: z
    .object({ ids: z.array(id), latest: z.array(run) })
    .describe('Failed runs that no later run has fixed, newest first.'),
  stuck: z
    .object({ run, since: time, count: count.describe('That run, and those that wait with it or behind it.') })
    .nullable()
    .describe('A run that has waited, or not moved, for too long.'),
  afterLoadFailed: run.nullable().describe('A run whose `afterLoad` failed, if none has succeeded since.'),
  active: z.array(run).describe('The newest unfinished runs.'),
});

const calendarDay = z.object({
  date: z.iso.date(),
  state: z
    .enum(['delivered', 'late', 'missing', 'due', 'none'])
    .describe('`due`: the deadline is still to come. `none`: nothing was expected, and nothing came.'),
  deliveries: count.describe('Those that loaded on that day. Reruns of loaded deliveries are left out.'),
  firstAt: time.nullable(),
});

const column = z.object({
  name: z.string(),
  type: z.string(),
  from: z.string().nullable(),
  expr: z.string().nullable(),
  key: z.boolean(),
  orderBy: z.boolean(),
  partition: z.boolean(),
  required: z.boolean(),
  stored: z.boolean(),
});

const unmatchedFile = z.object({
  path: z.string(),
  size: count.nullable(),
  at: time,
  badName: z.boolean().describe('No `match` can take such a path. Rename the file.'),
  nearest: z
    .object({
      pipeline: z.string(),
      match: z.string(),
      excluded: z.boolean().describe("Whether it fits, but one of the pipeline's `!` patterns leaves it out."),
    })
    .nullable()
    .describe('The `match` that the path comes nearest to.'),
});

const figures = z.object({
  runs: z.object({ succeeded: count, skipped: count, failed: count, cancelled: count }),
  loaded: count,
  rejected: count,
  removed: count,
  latencyMs: z
    .object({ p50: count.nullable(), p95: count.nullable() })
    .describe("From a file's arrival to its load, within 5%. Reruns are left out."),
});

export const RESPONSES = {
  Run: run,
  RunPage: z.object({ runs: z.array(run), next }),
  Attempts: z.object({ runs: z.array(run) }),
  RejectPage: z.object({ rejects: z.array(reject), next }),
  RejectSummary: z.object({
    counted: count.describe('How many rejects the groups were made from.'),
    complete: z.boolean().describe('False if the run has more.'),
    groups: z
      .array(
        z.object({
          column: z.string().nullable(),
          cause: z.string(),
          count,
          examples: z.array(reject),
          fix: fix.nullable(),
        }),
      )
      .describe('The largest first.'),
    yaml: z.string().nullable().describe("The entries of today's pipeline file with every fix. Null if none changes."),
    fixable: count.describe('How many of the counted rejects have a fix.'),
  }),
  StartedRuns: z.object({
    id: id.describe('The first of `runs`.'),
    runs: z.array(z.object({ id, created: z.boolean().describe('False if the file version already had this run.') })),
  }),
  StartedRun: z.object({ id }),
  Reruns: z.object({
    dryRun: z.boolean(),
    reruns: z.array(
      z.object({
        of: id,
        pipeline: z.string(),
        path: z.string(),
        id: id.nullable().describe('The new run. Null in a dry run.'),
        created: z.boolean(),
      }),
    ),
    leftOut: z.array(leftOut),
    next,
  }),
  Pipelines: z.object({ pipelines: z.array(pipeline) }),
  Pipeline: z.object({
    name: z.string(),
    source: z.string().nullable().describe('The text of the pipeline file. Null when it is gone.'),
    columns: z.array(column).nullable().describe('Null when it takes every field, or is broken.'),
    timezone: z.string().describe("That of the calendar's days."),
    calendar: z.array(calendarDay).describe('Oldest first, up to today.'),
  }),
  Unmatched: z.object({ files: z.array(unmatchedFile).describe('Newest first.') }),
  Stats: z.object({
    range: z.string(),
    period: z.enum(['hour', 'day']),
    totals: figures,
    points: z.array(figures.extend({ start: time })).describe('One for each period in UTC, oldest first.'),
    pipelines: z
      .array(z.object({ name: z.string(), totals: figures, succeeded: z.array(count), failed: z.array(count) }))
      .describe('Those with runs in the range. `succeeded` and `failed` count runs at each point.'),
  }),
  ...DELIVERY_RESPONSES,
  Health: z.object({
    status: z.enum(['ok', 'degraded', 'down']),
    checks: z.array(
      z.object({
        name: z.enum(['settings', 'pipelines', 'lake', 'store', 'webhooks', 'sign-in']),
        ok: z.boolean(),
        error: fault.optional(),
      }),
    ),
    advice: z.string().optional(),
  }),
  OpenApi: z.looseObject({ openapi: z.string() }),
  Problem: z.object({
    title: z.string(),
    status: z.int(),
    code: z.string().describe('Stable, and in snake case.'),
    detail: z.string().describe('Names the cause and says what to do.'),
  }),
};

export type ResponseName = keyof typeof RESPONSES;
export type Answer<Name extends ResponseName> = z.output<(typeof RESPONSES)[Name]>;

export type RejectPage = Answer<'RejectPage'>;
export type StartedRuns = Answer<'StartedRuns'>;
export type Reruns = Answer<'Reruns'>;
export type Stats = Answer<'Stats'>;
export type HealthReport = Answer<'Health'>;
export type PipelineDetails = Answer<'Pipeline'>;
export type CalendarDay = z.output<typeof calendarDay>;
export type UnmatchedFile = z.output<typeof unmatchedFile>;
export type LeftOut = z.output<typeof leftOut>;
export type Figures = z.output<typeof figures>;
export type PipelineState = z.output<typeof pipeline>;
export type Health = PipelineState['health'];
