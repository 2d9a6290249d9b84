// The kinds of value that several keys of a pipeline file take.
import { z } from 'zod';
import { messageOf } from '../errors';
import { MAX_NAME_LENGTH } from './names';

const BYTES: Record<string, number> = { kb: 2 ** 10, mb: 2 ** 20, gb: 2 ** 30 };
const MILLISECONDS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const NOT_A_DURATION = 'must be a time such as 30m, 24h or 7d';

/** Reads "128 MB" or "24h". */
function quantity(text: string, units: Record<string, number>): number {
  return Math.round(parseFloat(text) * (units[text.replace(/^[\d. ]+/, '').toLowerCase()] ?? 1));
}

export function succeeds(attempt: () => unknown): boolean {
  try {
    return Boolean(attempt());
  } catch {
    return false;
  }
}

export const text = z.string().min(1, 'must not be empty');

export const name = text
  .max(MAX_NAME_LENGTH, `must have at most ${MAX_NAME_LENGTH} characters`)
  .refine((value) => value === value.trim(), 'must not start or end with a space');

export const oneOrMore = (item: z.ZodString): z.ZodType<string[], string | string[]> =>
  z.union([item, z.array(item).min(1, 'must not be empty')]).transform((value) => [value].flat());

export const atLeast = (least: number): z.ZodInt => z.int().min(least, `must be ${least} or more`);

export const bytes = z
  .union([atLeast(0), z.string().regex(/^\d+(\.\d+)? ?[kKMG]B$/, 'must be bytes, or a size such as "128 MB"')])
  .transform((value) => (typeof value === 'number' ? value : quantity(value, BYTES)));

export const milliseconds = z
  .string({ error: NOT_A_DURATION })
  .regex(/^[1-9]\d* ?[smhd]$/, NOT_A_DURATION)
  .transform((value) => quantity(value, MILLISECONDS));

export const regularExpression = text.superRefine((pattern, context) => {
  try {
    new RegExp(pattern);
  } catch (error) {
    const advice = pattern.includes('(?P<') ? ' Write a named group as (?<name>...).' : '';
    context.addIssue(`${messageOf(error)}.${advice}`);
  }
});

/** Gives the zone's own spelling, since an engine minds letter case where Intl does not. */
export const timeZone = text.transform((zone, context) => {
  const known = /^[a-z]/i.test(zone) && succeeds(() => new Intl.DateTimeFormat('en', { timeZone: zone }));
  if (known) return new Intl.DateTimeFormat('en', { timeZone: zone }).resolvedOptions().timeZone;
  context.addIssue(`"${zone}" is not an IANA time zone. Examples: Europe/Oslo, America/New_York, UTC.`);
  return z.NEVER;
});
