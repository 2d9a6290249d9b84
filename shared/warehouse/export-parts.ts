import { type LedgerEntry, keyOf } from './ledger';
import { Refusal } from './refusal';

/** In a part's name, this stands for the job that wrote it. */
const JOB_ID = /[\da-f]{8}(?:-?[\da-f]{4}){3}-?[\da-f]{12}/i;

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
  // Data Factory: data_UUID_00001.csv. PyArrow: UUID-1.parquet
  [new RegExp(String.raw`^(.*${JOB_ID.source})(?:_0\d{4}|-\d{1,3})(\..*)?$`, 'i'), '$1$2'],
  // Athena: 20240313_101500_00012_abcde_UUID
  [new RegExp(String.raw`^(\d{8}_\d{6}_\d{5}_[a-z\d]{5})_(?:${JOB_ID.source}|bucket-\d+)(\..*)?$`, 'i'), '$1$2'],
  // Dask: 1.part.csv
  [/^\d{1,5}(\.part\..*)$/, '$1'],
  // orders-00001-of-00004.csv, orders_2of3.csv
  [/^(.*\D|)\d{1,5}([-_ ]?of[-_ ]?\d{1,5}(?!\d).*)$/i, '$1$2'],
  // orders_part2.csv, part_0_0001.csv, orders.chunk-3.json. A longer number is more likely a date.
  [/^(.*[^a-z]|)(part|chunk|shard)[-_. ]?(?:0\d{3,4}|\d{1,3})(?:_\d{1,5})?(?!\d)(.*)$/i, '$1$2$3'],
];

export const folderOf = (path: string): string => path.slice(0, path.lastIndexOf('/') + 1);

/** What the parts of one export have in common, if this path is named like a part. */
export function exportKey(path: string): bigint | undefined {
  const folder = folderOf(path);
  const name = path.slice(folder.length);
  const rule = PART_NAMES.find(([pattern]) => pattern.test(name));
  // One job may spread its parts over name=value folders.
  const root = JOB_ID.test(name) ? folder.replace(/(?<=^|\/)[^/=]+=[^/]*\//g, '') : folder;
  return rule && keyOf(root + name.replace(...rule));
}

/** Parts of one export would overwrite each other, and leave the rows of only one. */
export function refuseSecondPart(path: string, entries: LedgerEntry[]): void {
  const key = exportKey(path);
  if (key === undefined) return;
  const other = entries.find(
    (entry) =>
      entry.outcome === 'loaded' && entry.state !== 'dropped' && entry.path !== path && exportKey(entry.path) === key,
  );
  if (!other) return;
  const orPartition =
    folderOf(path) === folderOf(other.path) ? '' : ' Or, to keep each folder\'s rows, set "partition".';
  throw new Refusal(
    'needs_dataset',
    `${path} and ${other.path} are parts of one export, and one would overwrite the other. Load their folder as one ` +
      `delivery: set "dataset: { marker: _SUCCESS }" or "dataset: { quiet: 10m }" in the pipeline, then backfill it.${orPartition}`,
  );
}
