import { z } from 'zod';
import { MAX_PATH_LENGTH } from '../lake/paths';
import { FINAL_STATUSES, STATUSES } from '../runs/run';
import { RUN_ID } from '../runs/run-id';
import { LIMITS } from './limits';

const UNIT_MS: Record<string, number> = { m: 60_000, h: 3_600_000, d: 86_400_000 };
const AGE = /^(\d{1,5})([mhd])$/;

function timeOf(text: string): number {
  const [, count, unit = ''] = AGE.exec(text) ?? [];
  if (count) return Date.now() - Number(count) * (UNIT_MS[unit] ?? NaN);
  // JavaScript would read a time without a zone as the server's local time.
  return Date.parse(/T[\d:.]+$/.test(text) ? `${text}Z` : text);
}

function oneOf<const T extends readonly string[]>(values: T) {
  return z.enum(values, { error: `must be one of ${values.join(', ')}` });
}

function count(max: number) {
  const error = `must be a whole number from 1 to ${max}`;
  return z.int({ error }).min(1, error).max(max, error);
}

/** A query string holds only text. */
function pageSize(max: number, fallback: number) {
  return z.preprocess(Number, count(max)).default(fallback).describe('The most items that the page may hold.');
}

const TIME_ADVICE = 'must be an ISO 8601 date or time, such as 2026-01-31T08:00:00Z, or an age such as 24h';
const CURSOR_ADVICE = 'must be the "next" of an earlier answer';

const text = z.string({ error: ({ input }) => (input === undefined ? 'is missing' : 'must be text') });
const flag = z.boolean({ error: 'must be true or false' }).default(false);

const time = z
  .union([z.iso.datetime({ offset: true, local: true }), z.iso.date(), z.string().regex(AGE)], { error: TIME_ADVICE })
  .transform(timeOf);
const engine = oneOf(['embedded', 'spark']).optional().describe("Overrides the pipeline's engine.");
const complete = flag.describe('The caller has finished writing what it names, so the app need not wait to see that.');
const force = flag.describe("Let an older file overwrite a newer one's table.");

const filter = {
  pipeline: text.max(MAX_PATH_LENGTH).optional().describe("The pipeline's name."),
  path: text.max(MAX_PATH_LENGTH).optional().describe("Part of the file's path, in any letter case."),
  backfill: text.regex(RUN_ID, "must be a backfill's id").optional().describe('Only the runs of this backfill.'),
  since: time
    .optional()
    .describe('Only runs begun since then: an ISO 8601 date or time (UTC without a zone), or an age such as 24h.'),
  cursor: text.regex(RUN_ID, CURSOR_ADVICE).optional().describe('The `next` of the answer before.'),
};

const offsetCursor = text
  .regex(/^\d{1,15}$/, CURSOR_ADVICE)
  .transform(Number)
  .optional()
  .describe('The `next` of the page before.');

export const nothing = z.strictObject({});

export const runsQuery = z.strictObject({
  status: oneOf(STATUSES).optional().describe('Only runs with this status.'),
  ...filter,
  batch: text.regex(RUN_ID, "must be a batch's id").optional().describe('Only the runs of this batch.'),
  limit: pageSize(LIMITS.runsPerPage, 50),
});

export const rejectsQuery = z.strictObject({ cursor: offsetCursor, limit: pageSize(LIMITS.rejectsPerPage, 100) });

export const rejectsCsvQuery = z.strictObject({ cursor: offsetCursor });

export const statsQuery = z.strictObject({
  range: oneOf(['24h', '7d', '30d', '90d']).default('24h').describe('`24h` comes by the hour, the others by the day.'),
  pipeline: filter.pipeline,
});

export const partsQuery = z.strictObject({ cursor: offsetCursor, limit: pageSize(LIMITS.partsPerPage, 100) });

export const backfillsQuery = z.strictObject({ pipeline: filter.pipeline });

export const startBody = z.strictObject({
  path: text.describe(
    "A file in the landing container, such as `radio/a.json`, or a dataset's folder, such as `mon/`.",
  ),
  engine,
  complete,
});

export const deliveriesBody = z.strictObject({
  paths: z
    .array(text, { error: 'must be a list of paths' })
    .min(1, 'must name at least one path')
    .max(LIMITS.pathsPerCall, `must name at most ${LIMITS.pathsPerCall} paths`)
    .describe("Files in the landing container, and datasets' folders with a last `/`."),
  engine,
  complete,
});

export const rerunBody = z.strictObject({ force });

export const backfillBody = z
  .strictObject({
    pipeline: text.describe("The pipeline's name."),
    path: text
      .min(1, 'must not be empty')
      .max(MAX_PATH_LENGTH, `must have at most ${MAX_PATH_LENGTH} characters`)
      .regex(/^[^/!]/, 'must be a glob relative to the landing container, such as radio/2026-*/**')
      .optional()
      .describe(
        'Only paths that match this glob, or lie in a folder that does. A dataset counts if one of its files does.',
      ),
    since: time
      .optional()
      .describe('Only what arrived since then: an ISO 8601 date or time (UTC without a zone), or an age such as 7d.'),
    force,
    dryRun: flag.describe('Say what would be rerun, and start nothing.'),
    cursor: text.min(1, CURSOR_ADVICE).optional().describe('The `next` of the dry run before.'),
  })
  .refine(({ cursor, dryRun }) => dryRun || cursor === undefined, { path: ['cursor'], error: 'is only for a dry run' });

export const rerunsBody = z
  .strictObject({
    ids: z
      .array(text.regex(RUN_ID, 'must be a run id'), { error: 'must be a list of run ids' })
      .min(1, 'must name at least one run')
      .max(LIMITS.rerunsPerCall, `must name at most ${LIMITS.rerunsPerCall} runs`)
      .optional()
      .describe('The runs to repeat, in place of a filter.'),
    status: oneOf(FINAL_STATUSES).optional().describe('Only runs with this status. Default: `failed`.'),
    ...filter,
    limit: count(LIMITS.rerunsPerCall).optional().describe('The most runs to look at. Default: as many as allowed.'),
    dryRun: flag.describe('Say what would be rerun, and start nothing.'),
  })
  .refine((body) => !body.ids || Object.keys(body).every((key) => key === 'ids' || key === 'dryRun'), {
    path: ['ids'],
    error: 'cannot be combined with a filter',
  });

export type StatsQuery = z.output<typeof statsQuery>;
export type StartBody = z.output<typeof startBody>;
export type DeliveriesBody = z.output<typeof deliveriesBody>;
export type BackfillBody = z.output<typeof backfillBody>;
export type RerunsBody = z.output<typeof rerunsBody>;
