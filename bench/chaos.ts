// Kills `lakedrop dev` at random moments while files arrive, then audits the tables, the runs and the events.
import { mkdirSync, readFileSync, readdirSync, renameSync, rmSync, statfsSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { codeOf } from '../shared/errors';
import { mapLimited } from '../shared/map-limited';
import { type Run, isFinal } from '../shared/runs/run';
import type { StatusEvent } from '../shared/status/status';
import { Dev, inProject, within } from './project';
import { report } from './report';

const { values: options } = parseArgs({
  options: {
    // Default: ten for each kill.
    files: { type: 'string' },
    kills: { type: 'string', default: '100' },
    seed: { type: 'string', default: '1' },
    // How many projects are at work at once.
    parallel: { type: 'string', default: String(availableParallelism()) },
    // A folder on a small file system, which is also filled to the brim during every other life.
    'small-disk': { type: 'string' },
  },
});
/** A start lists all of landing, so the kills are shared out among small projects. A small disk takes only one. */
const PROJECTS = options['small-disk'] ? 1 : Math.ceil(Number(options.kills) / 50);
/** This and the next are for each project. */
const KILLS = Math.ceil(Number(options.kills) / PROJECTS);
const FILES = options.files ? Math.ceil(Number(options.files) / PROJECTS) : KILLS * 10;
const ROWS_PER_FILE = 5;
const MAX_FILL_BYTES = 256 * 2 ** 20;
const MERGE_KEYS = 37;
const ENV = { LAKEDROP_QUIET_MS: '50', LAKEDROP_SWEEP_SCHEDULE: '*/2 * * * * *' };
const MODES = ['append', 'append', 'append', 'merge', 'overwrite'] as const;
const columns = ['id', 'file'].map((name) => ({ name, type: 'int' }));
const PIPELINES = Object.fromEntries(
  MODES.map((mode) => [
    mode,
    { match: `${mode}/**`, table: `${mode}d`, mode, columns, ...(mode === 'merge' && { key: ['id'] }) },
  ]),
);

type Random = () => number;

function randomOf(seed: number): Random {
  let state = Math.imul(seed, 0x9e3779b1);
  return () => (state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0) / 2 ** 32;
}

function modeOf(file: number): string {
  return MODES[file % MODES.length] ?? 'append';
}

function rowsOf(file: number): string[] {
  const ids = Array.from({ length: ROWS_PER_FILE }, (_unused, row) => file * ROWS_PER_FILE + row);
  return ids.map((id) => `${modeOf(file) === 'merge' ? id % MERGE_KEYS : id},${file}`);
}

function expectedRows(mode: string): string[] {
  const files = Array.from({ length: FILES }, (_unused, file) => file).filter((file) => modeOf(file) === mode);
  const rows = (mode === 'overwrite' ? files.slice(-1) : files).flatMap(rowsOf);
  return [...new Map(rows.map((row) => [row.split(',')[0], row])).values()];
}

/** Names rise with time, so files that arrive in the same clock tick keep their order. */
function drop(dir: string, file: number): void {
  renameSync(
    join(dir, 'outside', String(file)),
    join(dir, 'landing', modeOf(file), `${String(file).padStart(6, '0')}.csv`),
  );
}

/** Fills the disk for a moment, then gives the process time to recover. */
async function whileFull(dir: string, random: Random): Promise<void> {
  const { bavail, bsize } = statfsSync(dir);
  if (bavail * bsize > MAX_FILL_BYTES)
    throw new Error('--small-disk needs a file system of its own, of at most 256 MB.');
  try {
    writeFileSync(join(dir, 'filler'), Buffer.alloc(Math.max(0, bavail - Math.floor(random() * 16)) * bsize));
  } catch (error) {
    if (codeOf(error) !== 'ENOSPC') throw error;
  }
  await sleep(random() * 700);
  rmSync(join(dir, 'filler'), { force: true });
  await sleep(random() * 2000);
}

/** Returns how often a run that had begun was cut short, and how many runs the killed processes ended. */
async function killOften(dir: string, random: Random): Promise<Record<string, number>> {
  const queued = new Set<string | undefined>();
  const done = new Set<string | undefined>();
  let [dropped, midRun] = [0, 0];
  // How long this machine took, the last time, to be ready and from there to a commit.
  let [startMs, commitMs] = [500, 500];
  for (let kill = 1; kill <= KILLS; kill++) {
    const [born, doneBefore] = [performance.now(), done.size];
    const dev = new Dev(dir, ENV, ({ message = '', runId }) => {
      if (message === 'Run queued') queued.add(runId);
      else if (/^Run (succeeded|skipped|failed)$/.test(message)) done.add(runId);
    });
    const dropDue = async (pauseMs: number): Promise<void> => {
      while (dropped < Math.round((FILES * kill) / KILLS)) {
        drop(dir, dropped++);
        if (pauseMs > 0) await sleep(random() * pauseMs);
      }
    };
    // One kill in five comes during start-up, two on the way to the first commit, and two among the later batches.
    const moment = random();
    if (moment < 0.2) {
      await dropDue(0);
      await sleep(random() * startMs);
    } else {
      await dev.ready;
      const ready = performance.now();
      startMs = ready - born;
      void dropDue(commitMs / 8);
      if (moment < 0.6) await sleep(random() * commitMs);
      else {
        if (await within(5, () => done.size > doneBefore, 2)) commitMs = performance.now() - ready;
        if (options['small-disk'] && kill % 2 === 0) await whileFull(dir, random);
        await sleep((random() * commitMs) / 2);
      }
    }
    if (!dev.alive) throw new Error('lakedrop dev ended by itself.');
    await dev.stop('SIGKILL');
    await dropDue(0);
    if ([...queued].some((runId) => !done.has(runId))) midRun++;
    queued.clear();
  }
  return { 'Kills with runs under way': midRun, 'Runs ended between kills': done.size };
}

function eventsIn(dir: string): StatusEvent[] {
  return readFileSync(join(dir, '.lakedrop', 'status.jsonl'), 'utf8')
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line) as StatusEvent);
}

function withoutLastEvent(dir: string, runs: Run[]): number {
  const sent = new Set(eventsIn(dir).map(({ id, type }) => `${id} ${type}`));
  return runs.filter(({ id, sequence, status }) => !sent.has(`${id}-${sequence} lakedrop.run.${status}`)).length;
}

async function audit(dir: string, dev: Dev): Promise<Record<string, number>> {
  let runs: Run[] = [];
  const staged = (): number => readdirSync(join(dir, '.lakedrop', 'staging')).length;
  await within(
    300,
    async () => {
      runs = await dev.runs();
      return (
        runs.length >= FILES &&
        runs.every(({ status }) => isFinal(status)) &&
        withoutLastEvent(dir, runs) + staged() === 0
      );
    },
    200,
  );
  let [lost, surplus] = [0, 0];
  for (const mode of Object.keys(PIPELINES)) {
    const missing = new Set(expectedRows(mode));
    surplus += (await dev.query(`select id, file from ${mode}d`)).filter((row) => !missing.delete(row.join())).length;
    lost += missing.size;
  }
  const paths = new Set(runs.map(({ path }) => path));
  const endedWell = ({ status, reason, mode }: Run): boolean =>
    status === 'succeeded' || (reason === 'superseded' && mode === 'overwrite');
  return {
    'Rows lost': lost,
    'Rows doubled or stale': surplus,
    'Files without a run': FILES - paths.size,
    'Second runs of a file': runs.length - paths.size,
    'Runs stuck': runs.filter(({ status }) => !isFinal(status)).length,
    'Runs that ended wrongly': runs.filter((run) => isFinal(run.status) && !endedWell(run)).length,
    'Runs without their last event': withoutLastEvent(dir, runs),
    'Staging folders left': staged(),
  };
}

type Counts = Record<string, number>;

async function playProject(dir: string, random: Random): Promise<{ seen: Counts; faults: Counts }> {
  mkdirSync(join(dir, 'outside'));
  for (let file = 0; file < FILES; file++)
    writeFileSync(join(dir, 'outside', String(file)), `id,file\n${rowsOf(file).join('\n')}\n`);
  for (const mode of Object.keys(PIPELINES)) mkdirSync(join(dir, 'landing', mode));
  const kills = await killOften(dir, random);
  const dev = new Dev(dir, ENV);
  const faults = await audit(dir, dev).finally(() => dev.stop());
  const events = eventsIn(dir);
  const repeats = events.length - new Set(events.map(({ id }) => id)).size;
  return { seen: { ...kills, 'Events sent': events.length, 'Events sent a second time': repeats }, faults };
}

function addUp(all: Counts[]): [string, number][] {
  return Object.keys(all[0] ?? {}).map((name) => [name, all.reduce((sum, counts) => sum + (counts[name] ?? 0), 0)]);
}

async function main(): Promise<void> {
  const seeds = Array.from({ length: PROJECTS }, (_unused, project) => Number(options.seed) * 1000 + project);
  const results = await mapLimited(seeds, Number(options.parallel), (seed) =>
    inProject(PIPELINES, (dir) => playProject(dir, randomOf(seed)), options['small-disk']),
  );
  const faults = addUp(results.map((result) => result.faults));
  report(
    `${FILES * PROJECTS} files, ${KILLS * PROJECTS} kills, seed ${options.seed}`,
    ['Count', ''],
    [...addUp(results.map(({ seen }) => seen)), ...faults],
  );
  process.exitCode = faults.some(([, count]) => count > 0) ? 1 : 0;
}

void main();
