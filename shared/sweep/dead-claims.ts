import type { Context } from '../context';
import type { HeldClaim } from '../intake/claims';
import { folderOfDataset, isDataset } from '../intake/datasets';
import { LOOKS_AT_ONCE } from '../intake/find';
import type { FileInfo } from '../lake/lake';
import { folderOf } from '../lake/paths';
import { mapLimited } from '../map-limited';
import type { Claim } from '../runs/store';
import { after, decode, endOf, removeRows } from '../store/layout';

const PREFIX = 'claim!';
const CLAIMS_PER_SWEEP = 2000;

/**
 * Drops the claims of deliveries that have left landing, once they are as old as an expired run. Each sweep takes the
 * next few claims, and its listing shows which of them are still needed. The ledger stays, so nothing loads twice.
 */
export class DeadClaims {
  private readonly unseen = new Map<string, HeldClaim[]>();
  private listed?: { first: string; last: string };
  private folder?: string;

  private constructor(
    private readonly context: Context,
    private readonly next: string | undefined,
  ) {}

  static async read(context: Context, cursor = PREFIX): Promise<DeadClaims> {
    const rows = await context.runs.table.scan({ from: cursor, to: endOf(PREFIX), limit: CLAIMS_PER_SWEEP });
    const last = rows[CLAIMS_PER_SWEEP - 1];
    const made = new DeadClaims(context, last && after(last.key));
    for (const row of rows) {
      const claim = { ...decode<Claim>(row), key: row.key };
      if (Date.now() - Date.parse(claim.at) < context.settings.retentionMs) continue;
      made.unseen.set(claim.path, [...(made.unseen.get(claim.path) ?? []), claim]);
    }
    return made;
  }

  /** Keeps the claims of these files, and those of the folders that hold them. */
  see(files: FileInfo[]): void {
    if (this.unseen.size === 0) return;
    for (const { path, version } of files) {
      this.listed = { first: this.listed?.first ?? path, last: path };
      const others = this.unseen.get(path)?.filter((claim) => claim.version !== version);
      if (others) this.unseen.set(path, others);
      if (folderOf(path) === this.folder) continue;
      this.folder = folderOf(path);
      for (let folder = this.folder; folder !== ''; folder = folderOf(folder)) this.unseen.delete(folder);
      this.unseen.delete('/');
    }
  }

  /** Returns the cursor for the next sweep. Unless the listing `sawAll` of landing, the lake is asked about each claim. */
  async drop(sawAll: boolean): Promise<string | undefined> {
    const suspects = [...this.unseen.values()].flat();
    const gone = await mapLimited(suspects, LOOKS_AT_ONCE, async (claim) => sawAll || this.isGone(claim));
    await removeRows(
      this.context.runs.table,
      suspects.filter((_, index) => gone[index]).map(({ key }) => key),
    );
    return this.next;
  }

  private async isGone(claim: Claim): Promise<boolean> {
    const { landing } = this.context.lake;
    if (!this.listed || claim.path < this.listed.first || claim.path > this.listed.last) return false;
    if (!isDataset(claim)) return (await landing.stat(claim.path))?.version !== claim.version;
    const { files, next } = await landing.list({ folder: folderOfDataset(claim.path).slice(0, -1), limit: 1 });
    return files.length === 0 && !next;
  }
}
