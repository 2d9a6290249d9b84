// What the ledger knows of a delivery.
import { codeOf, toFault } from '../errors';
import type { LedgerEntry } from './ledger';
import { readEntries, readLaterArrivals } from './ledger-sql';
import type { Commit, Past } from './modes/mode';
import { Refusal } from './refusal';
import type { LoadOptions, StagedDelivery } from './warehouse';

const kindOf = (digest: string): string => digest.slice(0, digest.indexOf(':') + 1);

/** The delivery's digest in each kind that its path has in the ledger. The app and a cluster make different kinds. */
export async function digestsOf(
  options: Pick<LoadOptions, 'digestLike'>,
  delivery: StagedDelivery,
  atPath: LedgerEntry[],
): Promise<string[]> {
  const { runId, file, contentHash } = delivery;
  if (contentHash === undefined) return [];
  const digests = new Map([[kindOf(contentHash), contentHash]]);
  for (const { contentHash: like, version } of atPath) {
    if (like === undefined || version === file.version || digests.has(kindOf(like))) continue;
    const digest = await options.digestLike(runId, like).catch((error: unknown) => {
      // Rows that were staged are loaded, whatever has happened to the file since.
      if (codeOf(error) === 'file_changed' || codeOf(error) === 'file_missing') return '';
      const { code, message, retryable } = toFault(error);
      throw retryable ? error : new Refusal(code, message);
    });
    digests.set(kindOf(like), digest);
  }
  return [...digests.values()];
}

/** Run records expire, after which a file is offered again. But a version that is put back over another is new. */
export function isKnown({ file }: StagedDelivery, { atPath, thisVersion }: Past): boolean {
  return thisVersion.some(
    (seen) =>
      seen.arrivedAt >= file.arrivedAt ||
      !atPath.some((other) => other.version !== file.version && other.arrivedAt > seen.arrivedAt),
  );
}

/** The entries that bear on a load's deliveries. */
export async function readPast(commit: Commit): Promise<LedgerEntry[]> {
  const entries = await readEntries(commit, commit.load);
  const offered = new Map(commit.load.deliveries.map(({ file }) => [`${file.version} ${file.path}`, file.arrivedAt]));
  const returned = entries.filter((entry) => (offered.get(`${entry.version} ${entry.path}`) ?? '') > entry.arrivedAt);
  const later = returned.length > 0 ? await readLaterArrivals(commit, returned) : [];
  return [...new Map([...entries, ...later].map((entry) => [entry.runId, entry])).values()];
}

/** One pipeline's entries, found by path and by content, since a batch may have thousands. */
export class OwnEntries {
  private readonly all: LedgerEntry[] = [];
  private readonly byPath = new Map<string, LedgerEntry[]>();
  private readonly byContent = new Map<string | undefined, LedgerEntry[]>();

  constructor(entries: LedgerEntry[]) {
    for (const entry of entries) this.add(entry);
  }

  add(entry: LedgerEntry): void {
    const { path, contentHash } = entry;
    this.all.push(entry);
    this.byPath.set(path, [...(this.byPath.get(path) ?? []), entry]);
    if (contentHash) this.byContent.set(contentHash, [...(this.byContent.get(contentHash) ?? []), entry]);
  }

  of({ file, contentHash }: StagedDelivery): Omit<Past, 'all' | 'digests'> {
    const atPath = this.byPath.get(file.path) ?? [];
    const thisVersion = atPath.filter((entry) => entry.version === file.version);
    const parts = (file.parts ?? []).flatMap(
      ({ path, version }) => this.byPath.get(path)?.filter((entry) => entry.version === version) ?? [],
    );
    return { own: this.all, atPath, thisVersion, parts, sameContent: this.byContent.get(contentHash) ?? [] };
  }
}
