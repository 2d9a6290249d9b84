// Storage lists by name only, and a renamed file can look old, so each sweep lists all of landing: one request for
// 5,000 files. Claims are read only for blocks of the listing that have changed since they were last found in order.
import { createHash } from 'node:crypto';
import { text } from 'node:stream/consumers';
import type { ClientContext, Context } from '../context';
import { codeOf } from '../errors';
import { decodeVersioned, encodeVersioned } from '../format-version';
import { historyOf, nextClaimKey, readClaims, standingClaim } from '../intake/claims';
import { LOOKS_AT_ONCE, findDatasets, findFiles, onlyWhole } from '../intake/find';
import { type Block, Folders, hashOf, listBlocks } from '../intake/folders';
import { isIgnored } from '../intake/matching';
import { enqueue } from '../intake/queue';
import { type IdsOf, followRenames } from '../intake/renames';
import { type Wanted, byArrival, requestFor } from '../intake/start';
import { type UnmatchedFile, isUnmatched, newestUnmatched, noteUnmatched, readUnmatched } from '../intake/unmatched';
import { isValidPath, notReadable } from '../lake/paths';
import { mapLimited } from '../map-limited';
import type { Pipelines } from '../pipeline/catalog';
import { DeadClaims } from './dead-claims';

const FORMAT = 1;
const STATE_FILE = 'sweep/landing.json';
/** Each block is checked this often even if it has not changed. */
const FULL_PASS_MS = 86_400_000;

/** Losing it costs one full pass, and nothing else. */
interface State {
  /** Where the listing goes on, if the last sweep ran out of time. */
  cursor?: string;
  claimCursor?: string;
  /** The digests of the blocks that needed nothing more: in the last whole listing, and so far in this one. */
  settled: string[];
  settling: string[];
}

/** One sweep's work on the blocks that have changed. */
class Examination {
  unmatched: UnmatchedFile[] = [];
  readonly errors: unknown[] = [];
  private readonly datasetsSeen = new Set<string>();

  constructor(
    private readonly context: ClientContext,
    private readonly known: Pipelines,
    private readonly idsOf: IdsOf,
  ) {}

  /** The runs that a block lacks, and whether it needs nothing more once it has them. */
  async examine(block: Block): Promise<{ missed: Wanted[]; settled: boolean }> {
    const { context, known } = this;
    const unmatched = block.files.filter(({ path }) => isUnmatched(known, path));
    this.unmatched = newestUnmatched([
      ...this.unmatched,
      ...unmatched.map(({ path, size, arrivedAt }) => ({ path, size, at: arrivedAt })),
    ]);

    const paths = block.files.map(({ path }) => path);
    const datasets = await findDatasets(
      new Folders(context.lake.landing, block),
      known.pipelines,
      paths,
      this.datasetsSeen,
    );
    this.errors.push(...datasets.errors);
    const arrivals = [...findFiles(known.pipelines, block.files), ...datasets.arrivals];
    const claims = await readClaims(
      context.runs.table,
      arrivals.map(({ delivery }) => delivery.path),
    );
    const unclaimed = arrivals
      .map((arrival) => ({
        ...arrival,
        history: historyOf(claims, this.idsOf(arrival.pipeline), arrival.delivery.path),
      }))
      .filter(({ delivery, history }) => !standingClaim(delivery, history));
    const missed = (await onlyWhole(context, unclaimed)).map((arrival) => ({
      ...requestFor(arrival, 'sweep'),
      claim: nextClaimKey(arrival.pipeline.id, arrival.delivery, arrival.history),
    }));
    return { missed, settled: missed.length === unclaimed.length && datasets.errors.length === 0 };
  }
}

/** It changes with the block's files, with the pipelines, and once a day: at another time of day for each block. */
function digestOf({ files }: Block, pipelines: string): string {
  const day = Math.floor((Date.now() + hashOf(files[0]?.path ?? '')) / FULL_PASS_MS);
  const listed = files.map(({ path, version, arrivedAt }) => `${path}\0${version}\0${arrivedAt}`).join('\0');
  return createHash('sha256').update(`${day}\0${pipelines}\0`).update(listed).digest('base64').slice(0, 12);
}

async function readState({ lake }: Context): Promise<State> {
  try {
    return decodeVersioned<State>(FORMAT, await text(await lake.system.read(STATE_FILE)), "the sweep's state");
  } catch (error) {
    if (!(error instanceof SyntaxError) && !['file_missing', 'newer_format'].includes(codeOf(error) ?? '')) throw error;
    return { settled: [], settling: [] };
  }
}

/** Starts every whole delivery that has no run. On the way it notes files that no pipeline takes, and drops dead claims. */
export async function startMissedFiles(context: ClientContext, signal: AbortSignal): Promise<void> {
  const { lake, runs } = context;
  const known = context.catalog.read();
  const before = await readState(context);
  const save = async (state: State): Promise<void> => {
    if (JSON.stringify(state) !== JSON.stringify(before))
      await lake.system.write(STATE_FILE, encodeVersioned(FORMAT, state));
  };
  const examination = new Examination(context, known, await followRenames(runs.table, known));
  const deadClaims = await DeadClaims.read(context, before.claimCursor);
  const unlisted = new Set((await readUnmatched(runs.table)).map(({ path }) => path));
  const pipelines = JSON.stringify(known.pipelines.map(({ id, match, dataset, mode }) => [id, match, dataset, mode]));
  const [settled, settling] = [new Set(before.settled), new Set(before.settling)];

  let cursor: string | undefined;
  let [pages, everyFolderRead] = [0, true];
  try {
    for await (const { blocks, refused, stoppedAt } of listBlocks(
      lake.landing,
      { cursor: before.cursor },
      () => signal.aborted,
    )) {
      const missed: Wanted[] = [];
      const done: string[] = [];
      for (const block of blocks) {
        deadClaims.see(block.files);
        if (unlisted.size > 0) for (const { path } of block.files) unlisted.delete(path);
        const digest = digestOf(block, pipelines);
        const outcome = settled.has(digest) ? { missed: [], settled: true } : await examination.examine(block);
        missed.push(...outcome.missed);
        if (outcome.settled) done.push(digest);
      }
      if (missed.length > 0) await enqueue(context, missed.sort(byArrival));
      for (const digest of done) settling.add(digest);
      for (const path of refused) {
        everyFolderRead = false;
        if (!isIgnored(path))
          context.log.warn('The sweep passed over a path', { path, error: notReadable(path).message });
      }
      [cursor, pages] = [stoppedAt, pages + 1];
    }
  } catch (error) {
    // The cursor itself may be what no longer works.
    if (pages === 0 && before.cursor) await save({ ...before, cursor: undefined });
    throw error;
  }

  const sawAll = !before.cursor && !cursor && everyFolderRead;
  const stillThere = await mapLimited(
    [...unlisted],
    LOOKS_AT_ONCE,
    async (path) => !sawAll && isValidPath(path) && lake.landing.stat(path),
  );
  await noteUnmatched(
    runs.table,
    known,
    examination.unmatched,
    [...unlisted].filter((_, index) => !stillThere[index]),
  );
  const claimCursor = everyFolderRead ? await deadClaims.drop(sawAll) : before.claimCursor;
  await save(
    cursor
      ? { cursor, claimCursor, settled: before.settled, settling: [...settling] }
      : { claimCursor, settled: [...settling], settling: [] },
  );
  if (examination.errors.length > 0) throw examination.errors[0];
}
