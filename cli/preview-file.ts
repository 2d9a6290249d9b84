import { statSync } from 'node:fs';
import { cp, realpath } from 'node:fs/promises';
import { basename, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { type Preview, closeEmbedded, preview, readRejects } from '../shared/engines';
import { LakedropError } from '../shared/errors';
import { readDataset } from '../shared/intake/datasets';
import { Folders } from '../shared/intake/folders';
import { FolderLake } from '../shared/lake/folder-lake';
import type { Delivery, Lake } from '../shared/lake/lake';
import { checkPath } from '../shared/lake/paths';
import { matches, mayMatchIn } from '../shared/pipeline/catalog';
import { formatColumnType } from '../shared/pipeline/column-type';
import { formatTableName } from '../shared/pipeline/names';
import type { Pipeline } from '../shared/pipeline/pipeline';
import { type RejectSummary, summariseRejects } from '../shared/suggest/rejects';
import { tempFolder } from '../shared/temp-disk';
import { type CommonOptions, Exit, type ExitCode } from './options';
import { count, paint, plain, print, printJson, printTable, say } from './output';
import { printRejectGroups, printRejectRows } from './print-rejects';

export interface PreviewOptions extends CommonOptions {
  as?: string;
  pipeline?: string;
  limit: number;
}

/** A file that cannot be read at all has only its error. */
type Outcome = (Preview & { rejectSummary: RejectSummary }) | Pick<Preview, 'error'>;

const RUN_ID = 'preview';

/** Where it would lie in landing. A folder's path ends in `/`. */
function landingPath(file: string, { dir, as }: PreviewOptions): string {
  const stats = statSync(file, { throwIfNoEntry: false });
  if (!stats) throw new LakedropError('file_missing', `There is no file ${file}.`);
  const inside = relative(join(dir, 'landing'), resolve(file));
  const own = inside.startsWith('..') || isAbsolute(inside) ? basename(resolve(file)) : inside.replaceAll(sep, '/');
  if (stats.isDirectory()) return `${checkPath((as ?? own).replace(/\/$/, ''))}/`;
  return checkPath(as?.endsWith('/') ? as + basename(file) : (as ?? own));
}

function takes(pipeline: Pipeline, path: string): boolean {
  return path.endsWith('/') ? pipeline.dataset !== undefined && mayMatchIn(pipeline, path) : matches(pipeline, path);
}

function choose(path: string, pipelines: Pipeline[], options: PreviewOptions): Pipeline[] {
  const chosen = pipelines.filter((one) => (options.pipeline ? one.name === options.pipeline : takes(one, path)));
  if (chosen.length > 0) return chosen;
  if (pipelines.length === 1 && !options.pipeline && !options.as) return pipelines;
  const problem = options.pipeline ? `There is no pipeline ${options.pipeline}` : `No pipeline takes ${path}`;
  const names = pipelines.map(({ name }) => name).join(', ');
  throw new LakedropError('no_pipeline', `${problem}. Give --as PATH, or --pipeline with one of: ${names}.`);
}

/** A lake that has the file at `path`, since a column may come from the path. It is copied only if it must be. */
async function lakeWith(file: string, path: string, scratch: string): Promise<Lake> {
  const real = await realpath(file);
  const tail = sep + join(path.replace(/\/$/, ''));
  if (real.endsWith(tail)) return new FolderLake(real.slice(0, -tail.length) + sep, scratch);
  const landing = join(scratch, 'landing');
  await cp(real, join(landing, path), { recursive: true, preserveTimestamps: true });
  return new FolderLake(landing, scratch);
}

async function deliveryAt({ landing }: Lake, path: string, pipeline: Pipeline): Promise<Delivery> {
  if (!path.endsWith('/')) {
    const file = await landing.stat(path);
    if (file) return file;
    throw new LakedropError('file_missing', `${path} is not a plain file.`);
  }
  if (!pipeline.dataset) {
    throw new LakedropError('bad_call', `${pipeline.name} has no dataset, so it takes files one by one. Name a file.`);
  }
  const taking = takes(pipeline, path) ? pipeline : { ...pipeline, match: ['**'] };
  const dataset = await readDataset(new Folders(landing), taking, path);
  if (dataset && !dataset.defect) return dataset;
  const lack = `${path} holds no file that ${pipeline.name} takes, or lacks its marker.`;
  throw new LakedropError('dataset_incomplete', dataset?.defect ?? lack);
}

async function attempt(file: string, path: string, pipeline: Pipeline, limit: number): Promise<Outcome> {
  if (pipeline.job) {
    throw new LakedropError('bad_pipeline', `${pipeline.name} has a job of its own, which only Databricks can run.`);
  }
  const scratch = await tempFolder();
  try {
    const lake = await lakeWith(file, path, scratch.path);
    const deliveries = [{ runId: RUN_ID, delivery: await deliveryAt(lake, path, pipeline) }];
    const { signal } = new AbortController();
    const seen = await preview(
      { id: RUN_ID, lake, pipeline, format: { timestamps: 'native' }, signal, deliveries },
      limit,
    );
    return { ...seen, rejectSummary: await summariseRejects(readRejects(lake, RUN_ID, {}), pipeline) };
  } catch (error) {
    if (!(error instanceof LakedropError) || error.code === 'bad_call') throw error;
    return { error: { code: error.code, message: error.message } };
  } finally {
    await closeEmbedded();
    await scratch.remove();
  }
}

async function show({ name, table }: Pipeline, outcome: Outcome): Promise<void> {
  const verdict = outcome.error ? paint('red', 'would fail') : paint('green', 'ok');
  print(`${verdict} ${plain(`${name} → ${formatTableName(table)}`)}`);
  if ('counts' in outcome) {
    const { counts, columns, rows, rejects, rejectSummary, warnings } = outcome;
    print(
      `${count(counts.read, 'row')} read: ${counts.loaded} to load, ${counts.rejected} rejected, ${counts.filtered} filtered`,
    );
    const head = columns.map((column) => `${column.name}\n${formatColumnType(column.type)}`);
    if (rows.length > 0) await printTable(head, rows);
    if (rejects.length > 0) {
      print('Rejected:');
      await printRejectRows(rejects);
    }
    if (rejectSummary.counted > 0) printRejectGroups(rejectSummary);
    for (const warning of warnings) say(`Warning: ${warning}`);
  }
  if (outcome.error) say(outcome.error.message);
}

/** Shows what each pipeline that takes a file, or a folder of parts, would make of it. Nothing in the project changes. */
export async function previewFile(file: string, pipelines: Pipeline[], options: PreviewOptions): Promise<ExitCode> {
  const path = landingPath(file, options);
  let failed = false;
  for (const pipeline of choose(path, pipelines, options)) {
    const outcome = await attempt(file, path, pipeline, options.limit);
    if (options.json) printJson({ pipeline: pipeline.name, ...outcome });
    else await show(pipeline, outcome);
    failed ||= outcome.error !== null;
  }
  return failed ? Exit.failed : Exit.done;
}
