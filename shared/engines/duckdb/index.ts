import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { confinedInstance, openSession, releaseMemory, warmUpSession } from '../../duckdb/session';
import { type Source, localPath } from '../../formats/source';
import { FolderContainer } from '../../lake/folder-lake';
import type { Container } from '../../lake/lake';
import { mapLimited } from '../../map-limited';
import { KeyedMutex } from '../../mutex';
import { tempDisk, tempFolder } from '../../temp-disk';
import { filesOf, hashFile, plainDigest } from '../digest';
import type { Transformed, Work } from '../engine';
import {
  Inspector,
  type OpenedDelivery,
  type Part,
  type PlannedDelivery,
  type PlannedFile,
  copyOf,
  failureOf,
  openDeliveries,
  unread,
} from '../inspect';
import { type Outcome, resultsOf } from '../results';
import { type Stage, stagesOf } from '../stages';
import { checkUserSql, hasUserSql } from '../user-sql';
import { type Workplace, runStage } from './stage';

/** Larger batches take turns: each can use every core and all of the memory limit. */
const LIGHT_BYTES = 4 << 20;
/** The parts of staged rows that are on their way to the lake. */
const IN_TRANSIT_BYTES = 64 << 20;
/** Under this size, a query gains nothing from a second core. */
const SERIAL_BYTES = 512 << 10;
const turns = new KeyedMutex();

const bytesOf = (deliveries: OpenedDelivery[]): number =>
  deliveries.flatMap(({ parts }) => parts).reduce((sum, { unpackedBytes }) => sum + unpackedBytes, 0);

/** The temporary disk that a batch needs when staging is not on this machine. Text streams through, and needs none. */
function diskNeeded({ pipeline }: Work, deliveries: OpenedDelivery[]): number {
  let [kept, streamed] = [0, 0];
  for (const { file, identified, unpackedBytes } of deliveries.flatMap(({ parts }) => parts)) {
    // Parquet is downloaded, checked and staged. A container is downloaded and unpacked.
    if (identified.binary) kept += identified.binary === 'parquet' ? file.size * 3 : file.size + unpackedBytes;
    // To keep one row for each key, all rows are kept, and then written again.
    if (pipeline.key.length > 0) kept += unpackedBytes;
    streamed += unpackedBytes;
  }
  return kept + Math.min(streamed, IN_TRANSIT_BYTES);
}

/** DuckDB reads Parquet from this machine's disk, and takes a backslash for a folder separator on every system. */
async function fetchParquet(
  deliveries: PlannedDelivery[],
  sources: Map<PlannedFile, Source>,
  container: Container,
  folder: string,
): Promise<Map<PlannedFile, string>> {
  const paths = new Map<PlannedFile, string>();
  const all = deliveries.flatMap((delivery) =>
    delivery.files.filter(({ input }) => input.kind === 'parquet').map((planned) => ({ delivery, planned })),
  );
  await mapLimited([...all.entries()], 4, async ([at, { delivery, planned }]) => {
    try {
      let source = sources.get(planned) as Source;
      if (!localPath(source.container, source.file.path) || source.file.path.includes('\\')) {
        source = await copyOf(source, container, `${folder}/source-${at}`);
        sources.set(planned, source);
      }
      paths.set(planned, localPath(source.container, source.file.path) ?? '');
    } catch (error) {
      delivery.failure ??= failureOf(error, planned.label);
    }
  });
  return paths;
}

/** Most files were hashed as they were read. */
async function addDigests(work: Work, deliveries: PlannedDelivery[], { hashes, sources }: Workplace): Promise<void> {
  const { lake, signal } = work;
  const given = new Map(work.deliveries.map(({ runId, delivery }) => [runId, delivery]));
  await mapLimited(deliveries, 4, async (planned) => {
    const delivery = given.get(planned.runId);
    if (!delivery || planned.failure) return;
    const read = new Map(
      planned.files.flatMap((file) => (file.place === 'landing' ? [[file.file.path, sources.get(file)]] : [])),
    );
    try {
      const found: string[] = [];
      for (const file of filesOf(delivery)) {
        found.push(
          hashes?.get(file.path) ?? (await hashFile(read.get(file.path) ?? { container: lake.landing, file, signal })),
        );
      }
      planned.contentHash = plainDigest(delivery, found);
    } catch (error) {
      planned.failure = failureOf(error);
    }
  });
}

/** Transforms a batch with `container`, which is on this machine, as its workplace. */
async function transformIn(work: Work, opened: OpenedDelivery[], container: Container): Promise<Transformed[]> {
  const { pipeline, signal } = work;
  const folder = `${work.id}/${randomUUID().slice(0, 13)}`;
  const root = localPath(container, folder) ?? '';
  const inspector = new Inspector(work, { container, folder, local: () => Promise.resolve(container) });
  const deliveries = await inspector.inspect(opened);
  const { sources } = inspector;
  const paths = await fetchParquet(deliveries, sources, container, folder);
  const stages = (await stagesOf(pipeline, 'duckdb', deliveries)).map((stage) => ({ ...stage, survey: !!work.survey }));

  const isLarge = bytesOf(opened) > SERIAL_BYTES;
  // Text is shared among the cores by its segments.
  const parallel = isLarge && paths.size > 0;
  const instance =
    hasUserSql(pipeline) && stages.length > 0 ? await confinedInstance([...paths.values()], root, parallel) : undefined;
  const zoned = paths.size > 0;
  let folders = 0;
  const place: Workplace = {
    ...{ container, sources, paths, isStaging: container === work.lake.staging },
    hashes: pipeline.mode === 'append' ? new Map() : undefined,
    newFolder: () => ({ folder: `${folder}/rows-${++folders}`, path: join(root, `rows-${folders}`) }),
    open: () => openSession(signal, { zoned, parallel, instance }),
    openForAll: () => openSession(signal, { zoned, parallel: isLarge }),
  };
  const outcomes: [Stage, Outcome][] = [];
  try {
    if (instance) {
      const { connection, close } = await place.open();
      await checkUserSql(connection, pipeline).finally(close);
    }
    for (const stage of stages) {
      for (const outcome of await runStage(work, place, stage)) outcomes.push([stage, outcome]);
    }
  } catch (error) {
    if ((error as { code?: string }).code !== 'bad_sql') throw error;
    for (const delivery of deliveries) delivery.failure ??= failureOf(error);
  } finally {
    instance?.closeSync();
  }
  if (place.hashes) await addDigests(work, deliveries, place);
  return resultsOf(work, deliveries, outcomes);
}

async function transformInTemp(work: Work, opened: OpenedDelivery[]): Promise<Transformed[]> {
  let release: () => void;
  try {
    release = await tempDisk.reserve(diskNeeded(work, opened), work.signal);
  } catch (error) {
    const failure = failureOf(error);
    if (opened.length === 1)
      return resultsOf(
        work,
        opened.map(({ runId }) => ({ ...unread(work, runId), failure })),
        [],
      );
    // What does not fit together may fit in turn.
    const half = opened.length >> 1;
    return [
      ...(await transformInTemp(work, opened.slice(0, half))),
      ...(await transformInTemp(work, opened.slice(half))),
    ];
  }
  try {
    const temp = await tempFolder();
    return await transformIn(work, opened, new FolderContainer(temp.path)).finally(temp.remove);
  } finally {
    release();
  }
}

/** The embedded engine: DuckDB, in this process. */
export async function transformOnDuckDb(
  work: Work,
  deliveries: { runId: string; parts: Part[] }[],
): Promise<Transformed[]> {
  const { staging } = work.lake;
  warmUpSession();
  const opened = await openDeliveries(work, deliveries);
  const run = (): Promise<Transformed[]> =>
    localPath(staging, work.id) ? transformIn(work, opened, staging) : transformInTemp(work, opened);
  if (bytesOf(opened) <= LIGHT_BYTES) return run();
  // Or the load's memory would come on top of what is kept here. A release that fails costs only that.
  return turns.run('heavy', () => run().finally(() => releaseMemory().catch(() => undefined)));
}
