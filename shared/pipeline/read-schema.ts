import { z } from 'zod';
import { atLeast, regularExpression, succeeds, text, timeZone } from './schema-values';

const ONE_CHARACTER = /^[^\r\n]$/u;
const sheet = z.union([text, atLeast(1)]);

/** DuckDB's regular expressions cannot look around or refer back. */
const linePattern = regularExpression.refine(
  (pattern) => !/\(\?<?[=!]|\\[1-9k]/.test(pattern.replace(/\\[^1-9k]/g, '')),
  'must not use lookahead, lookbehind or a backreference',
);

/** The `read` key of a pipeline file. */
export const readOptions = z.strictObject({
  format: z
    .enum(['csv', 'tsv', 'json', 'jsonl', 'parquet', 'xlsx', 'avro', 'zip'])
    .optional()
    .describe("The file's format."),
  encoding: text.optional().describe('The text encoding, such as utf-8, utf-16le, windows-1250 or shift_jis.'),
  delimiter: text
    .transform((value) => (['\\t', 'tab'].includes(value) ? '\t' : value))
    .refine((value) => /^[^\r\n]{1,8}$/.test(value), 'must be one to eight characters, and no line end')
    .optional()
    .describe('The text between fields, or "tab".'),
  quote: text
    .refine((value) => value === 'none' || ONE_CHARACTER.test(value), 'must be one character, or none')
    .optional()
    .describe('The character around a field, or "none".'),
  escape: text
    .refine((value) => ONE_CHARACTER.test(value), 'must be one character')
    .optional()
    .describe('The character before a quote inside a field. With quote: none, that of a database text dump.'),
  widths: z
    .record(text, atLeast(1))
    .refine((widths) => Object.keys(widths).length > 0, 'must name a field')
    .optional()
    .describe('Fixed-width text with no header: each field and its width, in order.'),
  shortRows: z.enum(['reject', 'pad']).optional().describe('Reject a row with too few fields, or pad it with nulls.'),
  header: z.boolean().optional().describe('Whether the first row names the fields.'),
  headerRows: atLeast(1)
    .optional()
    .describe('How many rows the header has. Their distinct parts are joined by a space.'),
  skipRows: atLeast(0).optional().describe('How many rows stand above the header.'),
  skipAfterHeader: atLeast(0).optional().describe('How many non-empty lines under the header are no data.'),
  skipFooter: atLeast(0).optional().describe('How many non-empty lines at the end are no data.'),
  skipLines: linePattern.optional().describe('A regular expression for lines that are no data.'),
  trailer: regularExpression
    .optional()
    .describe('A regular expression that the last line must match. Its group "rows" must equal the rows read.'),
  records: text.optional().describe('The dotted path to the records in each document.'),
  explode: text.optional().describe('An array that gives a row for each element.'),
  decimal: z.enum(['.', ',']).optional().describe('The decimal mark.'),
  nulls: z.array(z.string()).optional().describe('Texts that mean null, such as NA.'),
  timezone: timeZone.optional().describe('The IANA zone of times that have none, such as Europe/Oslo.'),
  locale: text
    .refine(
      (tag) => succeeds(() => Intl.DateTimeFormat.supportedLocalesOf(tag).length),
      'must be a language tag, such as fr-FR or de',
    )
    .optional()
    .describe('Gives month names, date order and the decimal mark, such as fr-FR.'),
  sheet: z
    .union([...sheet.options, z.array(sheet).min(1, 'must not be empty')])
    .optional()
    .describe("A workbook's sheets: a name, a glob, a position counted from 1, or a list."),
  range: text
    .regex(/^[A-Za-z]{1,3}[1-9]\d*:[A-Za-z]{1,3}([1-9]\d*)?$/, 'must be cells such as A5:F15, or A5:F for all rows')
    .transform((range) => range.toUpperCase())
    .optional()
    .describe("A sheet's cells, header included, such as A5:F15 or A5:F."),
});
