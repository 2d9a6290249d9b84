import { clip } from '../errors';
import { digest } from '../store/layout';

/** What a pipeline's deliveries have looked like. */
export interface Usual {
  /** The rows read of the latest deliveries, oldest first. */
  rows: number[];
  /** Short digests of the fields that no column took. Null before the first load. */
  unusedFields: string[] | null;
}

const DELIVERIES_KEPT = 20;
const DELIVERIES_NEEDED = 5;
/** Among a handful of rows, every count is several times another. */
const LEAST_DIFFERENCE = 10;
const FIELDS_KEPT = 600;
const FIELDS_NAMED = 5;

/**
 * Learns a delivery's size, and returns a warning if it is unusual: three times off the median, and twice beyond the
 * range. The range leaves out its two extremes, so a quiet weekend is usual but one cut file does not excuse the next.
 */
export function checkRowCount(usual: Usual, read: number): string | undefined {
  const sorted = [...usual.rows].sort((a, b) => a - b);
  usual.rows = [...usual.rows, read].slice(-DELIVERIES_KEPT);
  if (sorted.length < DELIVERIES_NEEDED) return undefined;
  const [low = 0, median = 0, high = 0] = [sorted[1], sorted[sorted.length >> 1], sorted.at(-2)];
  const fewer = read < median / 3 && read < low / 2;
  const more = read > median * 3 && read > high * 2;
  if (!(fewer || more) || Math.abs(read - median) < LEAST_DIFFERENCE) return undefined;
  const [count, typical] = [read, median].map((rows) => rows.toLocaleString('en-US'));
  const advice = fewer
    ? 'Check that it is complete. To fail such a delivery, set minRows.'
    : 'Check that it repeats no rows.';
  return `This delivery has far ${fewer ? 'fewer' : 'more'} rows than usual: ${count}, where about ${typical} is usual. ${advice}`;
}

/** Learns the fields that no column takes, and returns a warning for those that are new. The first load sets the start. */
export function checkFields(usual: Usual, unused: string[]): string | undefined {
  const known = usual.unusedFields && new Set(usual.unusedFields);
  const keyOf = (name: string): string => digest(name.trim().normalize().toLowerCase()).slice(0, 8);
  const added = unused.filter((name) => !known?.has(keyOf(name)));
  const keys = [...new Set([...(known ?? []), ...added.map(keyOf)])];
  // With more fields than are kept, a new one cannot be told from a forgotten one.
  if (known && known.size >= FIELDS_KEPT) return undefined;
  usual.unusedFields = keys.slice(0, FIELDS_KEPT);
  if (!known || added.length === 0) return undefined;
  const names = added.slice(0, FIELDS_NAMED).map((name) => JSON.stringify(clip(name, 60)));
  const rest = added.length > FIELDS_NAMED ? ` and ${added.length - FIELDS_NAMED} more` : '';
  const [what, it] = added.length === 1 ? ['a new field', 'it'] : ['new fields', 'them'];
  return `This delivery has ${what} that no column takes: ${names.join(', ')}${rest}. To load ${it}, add ${it} to columns and rerun.`;
}
