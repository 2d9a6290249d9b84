import { createHash } from 'node:crypto';
import { type Source, readBytes } from '../formats/source';
import type { Delivery } from '../lake/lake';
import type { Work } from './engine';

/*
 * `append` knows a duplicate by a digest of its bytes. The app takes SHA-256, which cannot be split over a cluster. So
 * the job cuts a file at each of some byte, hashes the pieces, and adds up the hashes, plain and times their places.
 * The app can work that out too, for the rare day when two deliveries of one size have digests of different kinds.
 */

/** What the job reports of a file, as decimal digits. */
export interface PieceSums {
  plain: string;
  weighted: string;
}

const KIND = /^s([\da-f]{2}):/;
const HASH_DIGITS = 14;
const BOM = Buffer.from('\ufeff');

const sha256 = (text: string): string => createHash('sha256').update(text).digest('hex');

export const filesOf = (delivery: Delivery): Delivery[] => delivery.parts ?? [delivery];

/** From the SHA-256 of each of a delivery's files. */
export function plainDigest(delivery: Delivery, hashes: string[]): string {
  return delivery.parts ? sha256(hashes.join()) : (hashes[0] ?? '');
}

/** As long as a bare SHA-256, so it fits wherever that does. */
export function summedDigest(delivery: Delivery, separator: number, sums: PieceSums[]): string {
  const parts = filesOf(delivery).map(({ size }, at) => [size, sums[at]?.plain ?? '0', sums[at]?.weighted ?? '0']);
  return `s${separator.toString(16).padStart(2, '0')}:${sha256(parts.join())}`.slice(0, 64);
}

export async function hashFile(source: Source): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of readBytes(source, false)) hash.update(chunk);
  return hash.digest('hex');
}

/** Reads as Hadoop does: it unpacks by the suffix, and drops a byte-order mark and an empty last piece. */
export async function sumPieces(source: Source, separator: number): Promise<PieceSums> {
  let [plain, weighted, place] = [0n, 0n, 0n];
  let [hash, length, first] = [createHash('md5'), 0, true];
  const endPiece = (): void => {
    const number = BigInt(`0x${hash.digest('hex').slice(0, HASH_DIGITS)}`);
    plain += number;
    weighted += number * ++place;
    [hash, length] = [createHash('md5'), 0];
  };
  for await (const chunk of readBytes(source, source.file.path.endsWith('.gz'))) {
    let at = first && chunk.subarray(0, BOM.length).equals(BOM) ? BOM.length : 0;
    first = false;
    for (let end; (end = chunk.indexOf(separator, at)) >= 0; at = end + 1) {
      hash.update(chunk.subarray(at, end));
      endPiece();
    }
    hash.update(chunk.subarray(at));
    length += chunk.length - at;
  }
  if (length > 0) endPiece();
  return { plain: String(plain), weighted: String(weighted) };
}

/** A delivery's digest of the same kind as `like`, read by the app. */
export async function digestLike({ lake, signal, deliveries }: Work, runId: string, like: string): Promise<string> {
  const delivery = deliveries.find((one) => one.runId === runId)?.delivery;
  if (!delivery) throw new Error(`Run ${runId} is not in this batch.`);
  const sources = filesOf(delivery).map((file): Source => ({ container: lake.landing, file, signal }));
  const kind = KIND.exec(like)?.[1];
  const [hashes, sums]: [string[], PieceSums[]] = [[], []];
  for (const source of sources) {
    if (kind) sums.push(await sumPieces(source, parseInt(kind, 16)));
    else hashes.push(await hashFile(source));
  }
  return kind ? summedDigest(delivery, parseInt(kind, 16), sums) : plainDigest(delivery, hashes);
}
