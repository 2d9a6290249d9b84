// A claim says that a delivery has its run in a pipeline. It is a conditional insert, so racing requests make one run.
import type { FileInfo } from '../lake/lake';
import type { Claim } from '../runs/store';
import { after, claimKey, claimPrefix, decode, endOf } from '../store/layout';
import type { Table } from '../store/table';
import { isDataset } from './datasets';

const SCAN_PAGE = 1000;
const ROWS_PER_PATH = 20;

export type HeldClaim = Claim & { key: string };

/** The claims on some paths, of every pipeline and version. */
export type Claims = Map<string, HeldClaim[]>;

/** Claims sort by path, so one request serves many neighbours. Ranges between the paths are jumped over. */
export async function readClaims(table: Table, paths: string[]): Promise<Claims> {
  const claims: Claims = new Map(paths.map((path) => [path, []]));
  let ahead = [...new Set(paths.map(claimPrefix))].sort();
  const to = endOf(ahead.at(-1) ?? '');
  for (let from = ''; ahead[0] !== undefined;) {
    const limit = from > ahead[0] ? SCAN_PAGE : Math.min(SCAN_PAGE, ahead.length * ROWS_PER_PATH);
    const rows = await table.scan({ from: from > ahead[0] ? from : ahead[0], to, limit });
    for (const row of rows) {
      const claim = decode<Claim>(row);
      claims.get(claim.path)?.push({ ...claim, key: row.key });
    }
    const last = rows[limit - 1];
    if (!last) break;
    from = after(last.key);
    ahead = ahead.filter((prefix) => endOf(prefix) > last.key);
  }
  return claims;
}

/** Claims of the first release know only when they were made. */
export function arrivalOf(claim: Claim): string {
  return claim.arrivedAt ?? claim.at;
}

/** The claims that a pipeline made on a path under any of its ids, in order of arrival. */
export function historyOf(claims: Claims, ids: string[], path: string): HeldClaim[] {
  const order = (claim: Claim): string => `${arrivalOf(claim)} ${claim.runId}`;
  return (claims.get(path) ?? [])
    .filter((claim) => ids.some((id) => claim.key.startsWith(claimKey(id, claim))))
    .sort((a, b) => (order(a) < order(b) ? -1 : 1));
}

/** The key for the next run of a delivery. All who have read the same history get the same key, and so one run. */
export function nextClaimKey(pipelineId: string, file: FileInfo, history: HeldClaim[]): string {
  const key = claimKey(pipelineId, file);
  const isTaken = history.some(({ version }) => version === file.version);
  return isTaken
    ? `${key}!${history
        .map(({ runId }) => runId)
        .sort()
        .at(-1)}`
    : key;
}

/**
 * The claim that stands for a delivery. Undefined if it needs a run.
 *
 * | The path's latest claim is for | The delivery                              | Needs a run |
 * |--------------------------------|-------------------------------------------|-------------|
 * | this version                   |                                           | no          |
 * | another version                | arrived after that one                    | yes         |
 * | another version                | is older, and was claimed before          | no          |
 * | another version                | is a folder that has only lost parts      | no          |
 * | another version, or nothing    | is anything else                          | yes         |
 *
 * The second row holds for a version that was claimed before too: `cp -p` or a rename has put it back.
 * The fourth keeps a folder that is being archived or deleted from replacing the table with what is left of it.
 */
export function standingClaim(file: FileInfo, history: HeldClaim[]): HeldClaim | undefined {
  const latest = history.at(-1);
  if (!latest || latest.version === file.version) return latest;
  if (file.arrivedAt > arrivalOf(latest)) return undefined;
  const earlier = history.findLast(({ version }) => version === file.version);
  return earlier ?? (isDataset(file) && file.size < (latest.size ?? 0) ? latest : undefined);
}
