import { type LedgerEntry, keyOf } from './ledger';
import { Refusal } from './refusal';

/** How writers name the parts of one export, and what is left of such a name once the part's own number is gone. */
const PART_NAMES: [pattern: RegExp, shared: string][] = [
  // Databricks: part-00001-tid-7-UUID-12-1-c000.csv
  [/^part-\d+-tid-(\d+)\b.*/i, 'tid-$1'],
  // Spark and Hadoop: part-00001-UUID-c000.snappy.parquet, part-r-00001
  [/^(.*-|)part-(?:[mr]-)?\d{5}(?!\d)(.*?)(?:[-.]c\d{3})?(\..*)?$/i, '$1part$2$3'],
  // Snowflake: data_0_1_0.csv.gz
  [/^(?:(data)_\d+|(.*\D)_0)_\d_\d{1,3}(\..*)?$/, '$1$2$3'],
  // Redshift: orders0001_part_00
  [/^(.*)\d{4}_part_\d\d(\..*)?$/i, '$1part$2'],
  // Hive: 000001_0
  [/^0\d{5}_\d(\..*)?$/, 'hive$1'],
  // BigQuery: orders-000000000001.csv
  [/^(.*\D|)0{7}\d{5}(\..*)?$/, '$1shard$2'],
  // orders-00001-of-00004.csv, orders_2of3.csv
  [/^(.*\D|)\d{1,5}([-_ ]?of[-_ ]?\d{1,5}(?!\d).*)$/i, '$1$2'],
  // orders_part2.csv, part_0_0001.csv, orders.chunk-3.json. A longer number is more likely a date.
  [/^(.*[^a-z]|)(part|chunk|shard)[-_. ]?(?:0\d{3,4}|\d{1,3})(?:_\d{1,5})?(?!\d)(.*)$/i, '$1$2$3'],
];

/** What the parts of one export have in common, if this path is named like a part. */
export function exportKey(path: string): bigint | undefined {
  const start = path.lastIndexOf('/') + 1;
  const name = path.slice(start);
  const rule = PART_NAMES.find(([pattern]) => pattern.test(name));
  return rule && keyOf(path.slice(0, start) + name.replace(...rule));
}

/** Parts of one export would overwrite each other, and leave the rows of only one. */
export function refuseSecondPart(path: string, entries: LedgerEntry[]): void {
  const key = exportKey(path);
  if (key === undefined) return;
  const folder = path.slice(0, path.lastIndexOf('/') + 1);
  const other = entries.find(
    (entry) =>
      entry.outcome === 'loaded' &&
      entry.state !== 'dropped' &&
      entry.path !== path &&
      entry.path.startsWith(folder) &&
      exportKey(entry.path) === key,
  );
  if (!other) return;
  throw new Refusal(
    'needs_dataset',
    `${path} and ${other.path} are parts of one export, and one would overwrite the other. Load their folder as one ` +
      `delivery: set "dataset: { marker: _SUCCESS }" or "dataset: { quiet: 10m }" in the pipeline, then backfill it.`,
  );
}
