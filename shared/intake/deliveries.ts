import { LakedropError } from '../errors';
import type { Container, Delivery, FileInfo, Lake } from '../lake/lake';
import { fileChanged, fileMissing } from '../lake/paths';
import { mayMatchIn } from '../pipeline/catalog';
import type { Pipeline } from '../pipeline/pipeline';
import type { Run } from '../runs/run';
import { folderOfDataset, isDataset, readDataset } from './datasets';
import { refuseDeltaFiles } from './delta';
import { Folders } from './folders';
import { isData } from './matching';
import { keepParts } from './parts';

type RunOfDelivery = Pick<Run, 'id' | 'path' | 'file'>;

function notMatched({ name }: Pipeline, path: string, why: string): LakedropError {
  return new LakedropError('not_matched', `Pipeline ${name} does not take ${path} any more: ${why}`);
}

function noLongerMatches(pipeline: Pipeline, path: string): LakedropError {
  return notMatched(pipeline, path, `its "match" is ${pipeline.match.join(', ')}. Change "match" to load it.`);
}

async function openFile(landing: Container, { path, file }: RunOfDelivery, pipeline: Pipeline): Promise<void> {
  if (pipeline.dataset) throw notMatched(pipeline, path, 'with "dataset" it loads whole folders. Start the folder.');
  if (!isData(pipeline, path)) throw noLongerMatches(pipeline, path);
  const [now] = await Promise.all([landing.stat(path), refuseDeltaFiles(landing, [{ path }])]);
  if (!now) throw fileMissing(path);
  if (now.version !== file.version) throw fileChanged(path);
}

async function openParts(landing: Container, { path, file }: RunOfDelivery, pipeline: Pipeline): Promise<FileInfo[]> {
  if (!pipeline.dataset) throw notMatched(pipeline, path, 'without "dataset" it loads single files. Start those.');
  const folder = folderOfDataset(path);
  if (!mayMatchIn(pipeline, folder)) throw noLongerMatches(pipeline, path);
  const dataset = await readDataset(new Folders(landing), pipeline, folder);
  if (!dataset) {
    throw new LakedropError(
      'file_missing',
      `${path} has lost its marker, or has no file that "match" takes. Drop the folder again.`,
    );
  }
  await refuseDeltaFiles(landing, dataset.parts);
  if (dataset.version !== file.version) {
    throw new LakedropError(
      'file_changed',
      `The parts of ${path} have changed. A folder with new parts gets a run of its own; "lakedrop backfill" loads it as it is.`,
    );
  }
  if (dataset.defect) throw new LakedropError('dataset_incomplete', `${path} is not whole. ${dataset.defect}`);
  return dataset.parts;
}

/**
 * What a run is to read. Throws `file_changed` or `file_missing` unless landing still holds exactly the run's version,
 * and `not_matched`, `delta_table` or `dataset_incomplete` if the pipeline may not load it.
 */
export async function openDelivery(
  { lake }: { lake: Lake },
  run: RunOfDelivery,
  pipeline: Pipeline,
): Promise<Delivery> {
  const delivery = { path: run.path, ...run.file };
  if (!isDataset(run)) return openFile(lake.landing, run, pipeline).then(() => delivery);
  const parts = await openParts(lake.landing, run, pipeline);
  await keepParts(lake, run.id, parts);
  return { ...delivery, parts };
}
