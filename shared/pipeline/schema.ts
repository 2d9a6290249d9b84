import { z } from 'zod';
import { MAX_DECIMAL_PRECISION, MAX_STRING_LENGTH, PLAIN_TYPES, parseColumnType } from './column-type';
import { MAX_COLUMNS, MAX_NAME_LENGTH, PIPELINE_NAME, PIPELINE_NAME_RULE } from './names';
import type { TableName } from './pipeline';
import { readOptions } from './read-schema';
import { atLeast, bytes, milliseconds, name, oneOrMore, regularExpression, text, timeZone } from './schema-values';
import { didYouMean } from './suggest';

const columnType = z
  .string()
  .transform((spelled, context) => {
    const type = parseColumnType(spelled);
    if (type) return type;
    const advice = /^decimal\(\d+$/i.test(spelled)
      ? ` Inside { }, YAML ends a value at the comma: put the type in quotes.`
      : didYouMean(spelled, ['string', ...PLAIN_TYPES]);
    context.addIssue(
      `"${spelled}" is not a type.${advice} The types are string, string(1 to ${MAX_STRING_LENGTH}), ` +
        `decimal(p,s) with s <= p <= ${MAX_DECIMAL_PRECISION}, ${PLAIN_TYPES.join(', ')}.`,
    );
    return z.NEVER;
  })
  .meta({ examples: ['string', 'string(50)', 'decimal(18,2)', ...PLAIN_TYPES] });

const column = z.strictObject({
  name: name.describe("The column's name in the table."),
  from: text
    .optional()
    .describe("A field's name, a dotted path, or $path, $name, $arrivedAt or $sheet. Default: the name."),
  type: columnType.prefault('string').describe("The column's type. Default: string."),
  format: text
    .optional()
    .describe('How dates are spelled: a pattern such as dd/MM/yyyy, epoch_ms, epoch_s or excel_serial.'),
  strip: oneOrMore(text).optional().describe('Texts to drop from a value, such as a currency sign.'),
  round: z.boolean().optional().describe('Allow rounding half away from zero, or cutting a timestamp to microseconds.'),
  store: z.boolean().optional().describe('false: for SQL, keys and order to use, but not in the table.'),
  required: z.boolean().default(false).describe('Reject a row where this column is null.'),
  optional: z.boolean().default(false).describe('Accept a file that lacks the field altogether.'),
  expr: text.optional().describe('SQL over the typed columns that computes this one.'),
});

const check = z.strictObject({
  name: text.describe('Shown with each row that fails the check.'),
  expr: text.describe('SQL that should hold for every row.'),
  onFail: z.enum(['reject', 'warn', 'fail']).default('reject').describe('Reject the row, warn, or fail the run.'),
});

const dataset = z.strictObject({
  marker: text.optional().describe('A glob for the name of the file that closes a folder, such as _SUCCESS.'),
  quiet: milliseconds.optional().describe('A folder is closed once no file in it has changed for this long.'),
});

const batch = z.strictObject({
  maxFiles: atLeast(1)
    .optional()
    .describe('The most files in one batch, parts of datasets included. At most 1,000 go together.'),
  maxBytes: bytes.optional().describe('The most bytes in one batch. A larger delivery goes alone.'),
  wait: milliseconds.optional().describe('How long a delivery waits for others to join it, such as 5m.'),
});

const DAYS = ['sun', 'mon', 'tue', 'wed', 'thu', 'fri', 'sat'] as const;
const NOT_A_TIME = 'must be a time of day, such as "07:00"';
const calendar = z.strictObject({
  time: z
    .string({ error: NOT_A_TIME })
    .regex(/^([01]?\d|2[0-3]):[0-5]\d$/, NOT_A_TIME)
    .transform((time) => time.padStart(5, '0'))
    .describe('When the delivery is due, such as "07:00".'),
  days: z
    .union([z.enum(['daily', 'weekdays']), z.array(z.enum(DAYS)).min(1, 'must not be empty')])
    .transform((days) => {
      const named: readonly string[] = days === 'daily' ? DAYS : days === 'weekdays' ? DAYS.slice(1, 6) : days;
      return DAYS.flatMap((day, number) => (named.includes(day) ? number : []));
    })
    .prefault('daily')
    .describe('daily, weekdays, or a list such as [mon, thu].'),
  timezone: timeZone.prefault('UTC').describe('An IANA zone, such as Europe/Oslo. Default: UTC.'),
});

const job = z.strictObject({
  id: z
    .union([z.int().min(1), z.string().regex(/^[1-9]\d*$/, 'must be a job id, in digits')])
    .transform(String)
    .optional()
    .describe('A Databricks job id.'),
  notebook: text.optional().describe("A notebook's workspace path."),
  parameters: z.record(z.string(), z.string()).default({}).describe('Passed along with input and output.'),
});

const synapse = z.strictObject({
  distribution: z
    .union([z.enum(['round_robin', 'replicate']), z.strictObject({ hash: name })])
    .optional()
    .describe('round_robin, replicate, or { hash: COLUMN }.'),
  index: z
    .union([z.enum(['heap', 'columnstore']), z.strictObject({ clustered: oneOrMore(name) })])
    .optional()
    .describe('heap, columnstore, or { clustered: [COLUMN] }.'),
});

const NAME_PART = `[^.\\s](?:[^.]{0,${MAX_NAME_LENGTH - 2}}[^.\\s])?`;
const table = z
  .string()
  .regex(
    new RegExp(`^${NAME_PART}(?:\\.${NAME_PART})?$`),
    `must be name or schema.name, of up to ${MAX_NAME_LENGTH} characters each`,
  )
  .transform((value): TableName => {
    const dot = value.indexOf('.');
    return dot < 0 ? { name: value } : { schema: value.slice(0, dot), name: value.slice(dot + 1) };
  });

/** The shape of a pipeline file. The editor schema is generated from it. Rules that span keys are in `rules.ts`. */
export const pipelineFile = z.strictObject({
  id: text
    .refine((id) => PIPELINE_NAME.test(id), `must have ${PIPELINE_NAME_RULE}`)
    .optional()
    .describe(
      "The pipeline's lasting identity. Default: its file's name. Set it to the old name when you rename the file.",
    ),
  match: oneOrMore(text).describe('Globs over the path in the landing container. One that starts with ! excludes.'),
  table: table.describe('name or schema.name. Created when missing.'),
  dataset: dataset.optional().describe('Makes a folder one delivery, closed by a marker or by quiet.'),
  batch: batch.optional().describe('Limits for the deliveries that share a job and a commit.'),
  capture: regularExpression.optional().describe('A regular expression over the path. Its named groups are fields.'),
  mode: z
    .enum(['append', 'overwrite', 'merge', 'history'])
    .default('append')
    .describe('What a delivery does to the table.'),
  key: oneOrMore(name).default([]).describe('For merge and history: the columns that identify a row.'),
  partition: oneOrMore(name)
    .optional()
    .describe('For overwrite: a delivery replaces only the rows that share its values of these columns.'),
  orderBy: name.optional().describe('For merge and history: the column whose greatest value wins a key.'),
  deleteWhen: text.optional().describe('For merge and history: SQL. A row for which it holds deletes its key.'),
  snapshot: z.boolean().optional().describe('For history: each delivery is the whole set, with one order value.'),
  columns: z
    .array(z.union([name.transform((value) => column.parse({ name: value })), column]))
    .min(1, 'must not be empty; leave it out to load every field')
    .max(MAX_COLUMNS - 1, `must have at most ${MAX_COLUMNS - 1} entries`)
    .optional()
    .describe("The table's columns. Default: every top-level field, as text."),
  where: text.optional().describe('SQL over the typed columns. Other rows are counted as filtered.'),
  checks: z.array(check).default([]).describe('Conditions on each row.'),
  read: readOptions.default({}).describe('Overrides what is detected about a file.'),
  maxRejected: z
    .union([z.int().min(0), z.string().regex(/^(100|\d?\d(\.\d+)?) ?%$/, 'must be a count, or a share such as "5%"')])
    .transform((value) => (typeof value === 'number' ? { rows: value } : { percent: parseFloat(value) }))
    .prefault(0)
    .describe('How many rows may be rejected before the run fails: a count, or a share such as "5%".'),
  onChange: z
    .enum(['replace', 'append'])
    .optional()
    .describe("For append, when a loaded path gets new content: replace that path's rows, or append."),
  onCopy: z
    .enum(['warn', 'skip'])
    .optional()
    .describe('For append, when the table holds the same bytes from another path. Default: warn.'),
  minRows: atLeast(1).optional().describe('Fewer rows fail the run.'),
  afterLoad: oneOrMore(text).optional().describe('SQL statements that run in the warehouse after each commit.'),
  onEmpty: z.enum(['skip', 'load']).default('skip').describe('What to do with a file that has no rows.'),
  engine: z.enum(['embedded', 'spark', 'auto']).optional().describe('Default: spark where Databricks is set up.'),
  autoMaxBytes: bytes.prefault('128 MB').describe('With engine auto: the largest file for the embedded engine.'),
  job: job.optional().describe('Your own Databricks job or notebook. It gets input and output, and writes Parquet.'),
  synapse: synapse.default({}).describe('How a missing table is created on a dedicated SQL pool.'),
  expectEvery: milliseconds
    .optional()
    .describe('The pipeline is late when no file has loaded for this long, such as 24h.'),
  expectBy: calendar.optional().describe('The pipeline is late when no delivery has loaded by this time of day.'),
  notify: z
    .string()
    .regex(/^[A-Za-z_]\w*$/, 'must be the name of a setting, such as SALES_WEBHOOK, since the URL is a secret')
    .optional()
    .describe("The name of the setting that holds this pipeline's own webhook."),
});

export type PipelineFile = z.output<typeof pipelineFile>;

export function pipelineJsonSchema(): Record<string, unknown> {
  return z.toJSONSchema(pipelineFile.meta({ title: 'Lakedrop pipeline' }), { io: 'input', target: 'draft-7' });
}
