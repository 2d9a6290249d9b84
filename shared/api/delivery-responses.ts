// The shapes of the answers in delivery-routes.ts.
import { z } from 'zod';

const time = z.iso.datetime();
const count = z.int().min(0);
const next = z.string().nullable().describe('The `cursor` that goes on from here. Null at the end.');
const file = z.object({ path: z.string(), size: count, arrivedAt: time });

const backfill = z.object({
  id: z.string(),
  pipeline: z.string(),
  path: z.string().nullable().describe('The glob that chose the deliveries.'),
  since: time.nullable(),
  requestedBy: z.string().nullable(),
  startedAt: time,
  status: z
    .enum(['listing', 'running', 'finished'])
    .describe('While `listing`, more runs may be added. `finished`: all its runs have ended.'),
  cancelled: z.boolean(),
  busy: count.describe('Deliveries left out because they were still being written. They get their own runs.'),
  runs: z
    .object({ total: count, active: count, succeeded: count, skipped: count, failed: count, cancelled: count })
    .describe('`GET /api/runs?backfill=ID` lists them.'),
});

const preview = z.object({
  deliveries: count,
  bytes: count,
  busy: backfill.shape.busy,
  first: z.array(file.extend({ parts: count.nullable() })).describe('The first 100 of them, in path order.'),
  next: next.describe('Set if time ran out. Send it as `cursor`, and add the counts up.'),
});

export const DELIVERY_RESPONSES = {
  StartedDeliveries: z.object({
    runs: z.array(z.object({ id: z.string(), created: z.boolean(), pipeline: z.string(), path: z.string() })),
    waiting: z
      .array(
        z.object({
          pipeline: z.string(),
          path: z.string(),
          code: z.enum(['file_busy', 'dataset_open']),
          message: z.string(),
        }),
      )
      .describe('Deliveries that are not whole yet. Each gets its run once it is.'),
  }),
  PartPage: z.object({
    parts: z.array(file).describe('In path order. Empty for a single file, and until the run has opened its folder.'),
    next,
  }),
  StartedBackfill: z.object({
    dryRun: z.boolean(),
    preview: preview.nullable().describe('What a dry run found. Otherwise null.'),
    backfill: backfill.nullable().describe('Null in a dry run.'),
  }),
  Backfill: backfill,
  Backfills: z.object({ backfills: z.array(backfill) }),
};

type Shape<Name extends keyof typeof DELIVERY_RESPONSES> = z.output<(typeof DELIVERY_RESPONSES)[Name]>;

export type StartedDeliveries = Shape<'StartedDeliveries'>;
export type StartedBackfill = Shape<'StartedBackfill'>;
export type PartPage = Shape<'PartPage'>;
export type BackfillPreview = z.output<typeof preview>;
export type BackfillProgress = Shape<'Backfill'>;
