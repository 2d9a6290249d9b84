import { randomUUID } from 'node:crypto';
import { type Source, localPath } from '../../formats/source';
import { FolderContainer } from '../../lake/folder-lake';
import type { Container, FileInfo } from '../../lake/lake';
import { mapLimited } from '../../map-limited';
import { Lazy } from '../../lazy';
import { tempDisk, tempFolder } from '../../temp-disk';
import { filesOf, hashFile, plainDigest } from '../digest';
import type { Work } from '../engine';
import { Inspector, type OpenedDelivery, type PlannedDelivery, copyOf, failureOf } from '../inspect';
import { stagesOf } from '../stages';

/** The app hashes a delivery up to this size. The job takes the digest of a larger one. */
export const APP_DIGEST_BYTES = 1 << 20;
/** Hadoop refuses or hides such names, or unpacks by their suffix. */
const UNREADABLE_PATH = /[:\\\p{Cc}]|(^|\/)[_.][^/]*$|\.(bz2|deflate|lz4|snappy|zst|zstd|gzip)$|\._COPYING_$/u;

const isReadable = ({ path }: FileInfo, gzip: boolean): boolean =>
  !UNREADABLE_PATH.test(path) && (gzip || !path.endsWith('.gz'));

/** Containers are downloaded to be unpacked. What comes out of them streams to staging. */
async function inspectAll(
  work: Work,
  opened: OpenedDelivery[],
  folder: string,
): Promise<[PlannedDelivery[], Inspector]> {
  const remote = opened
    .flatMap(({ parts }) => parts)
    .filter(
      ({ source, identified: { binary } }) =>
        binary && binary !== 'parquet' && !localPath(source.container, source.file.path),
    );
  const largest = remote.map(({ file }) => file.size).sort((a, b) => b - a);
  const temp = new Lazy(tempFolder);
  const local = async (): Promise<Container> => new FolderContainer((await temp.get()).path);
  // Two are unpacked at a time.
  const release = await tempDisk.reserve((largest[0] ?? 0) + (largest[1] ?? 0), work.signal);
  try {
    const inspector = new Inspector(work, { container: work.lake.staging, folder, local });
    return [await inspector.inspect(opened), inspector];
  } finally {
    await temp.dispose((made) => made.remove());
    release();
  }
}

/** Inspects a batch for Spark. A delivery that the samples already refuse gets its `failure`, and is not sent. */
export async function planJob(work: Work, opened: OpenedDelivery[]): Promise<PlannedDelivery[]> {
  const { lake, pipeline, signal } = work;
  const folder = `${work.id}/${randomUUID().slice(0, 13)}`;
  const [deliveries, { sources }] = await inspectAll(work, opened, folder);
  const sent = new Set((await stagesOf(pipeline, 'spark', deliveries)).flatMap((stage) => stage.deliveries));
  let copies = 0;
  await mapLimited([...deliveries.entries()], 8, async ([at, planned]) => {
    const delivery = work.deliveries[at]?.delivery;
    if (planned.failure || !delivery) return;
    const read = new Map(opened[at]?.parts.map((part) => [part.file.path, part]));
    try {
      for (const file of planned.files) {
        const gzip = file.input.kind === 'text' && file.input.gzip;
        if (isReadable(file.file, gzip)) continue;
        const copy = await copyOf(
          sources.get(file) as Source,
          lake.staging,
          `${folder}/source-${copies++}${gzip ? '.gz' : ''}`,
        );
        Object.assign(file, { place: 'scratch', file: copy.file });
      }
      const inPlace = filesOf(delivery).every((file) => isReadable(file, read.get(file.path)?.identified.gzip ?? true));
      if (pipeline.mode !== 'append' || (delivery.size > APP_DIGEST_BYTES && inPlace && sent.has(planned))) return;
      const hashes: string[] = [];
      for (const file of filesOf(delivery))
        hashes.push(await hashFile(read.get(file.path)?.source ?? { container: lake.landing, file, signal }));
      planned.contentHash = plainDigest(delivery, hashes);
    } catch (error) {
      planned.failure = failureOf(error);
    }
  });
  return deliveries;
}
