import { LakedropError } from '../errors';
import { checkPath, folderOf, isValidPath, nameOf } from '../lake/paths';
import { type Pipelines, globMatcher, matches, mayMatchIn } from '../pipeline/catalog';
import type { Pipeline } from '../pipeline/pipeline';

const markerMatchers = new WeakMap<Pipeline, (name: string) => boolean>();

/** Hidden and unfinished files, and all in a hidden folder, such as Spark's `_temporary`. */
export function isIgnored(path: string): boolean {
  return /(^|\/)([._]|~\$)|\.(tmp|part|crdownload)$/i.test(path);
}

export function markerOf({ dataset }: Pipeline): string | undefined {
  return dataset && 'marker' in dataset ? dataset.marker : undefined;
}

/** Such a marker is looked up with one request and no listing, so its letter case counts. */
export function isPlainName(marker: string): boolean {
  return /^[\p{L}\p{N}_. =-]+$/u.test(marker);
}

/** Whether the file closes its folder for this pipeline. */
export function isMarker(pipeline: Pipeline, path: string): boolean {
  const marker = markerOf(pipeline);
  if (marker === undefined) return false;
  const matcher =
    markerMatchers.get(pipeline) ?? (isPlainName(marker) ? (name) => name === marker : globMatcher([marker]));
  markerMatchers.set(pipeline, matcher);
  return (
    matcher(nameOf(path)) && isValidPath(path) && !isIgnored(folderOf(path)) && mayMatchIn(pipeline, folderOf(path))
  );
}

/** Whether the pipeline reads the file's rows: by itself, or as a part of a dataset. */
export function isData(pipeline: Pipeline, path: string): boolean {
  return !isIgnored(path) && matches(pipeline, path) && isValidPath(path) && !isMarker(pipeline, path);
}

/** The pipelines that have a use for a file, as data or as a marker. */
export function pipelinesFor({ pipelines }: Pipelines, path: string): Pipeline[] {
  return pipelines.filter((pipeline) => isData(pipeline, path) || isMarker(pipeline, path));
}

/** `pipelinesFor`, but it throws `no_pipeline`, saying why, if there are none. */
export function requirePipelines(known: Pipelines, path: string): Pipeline[] {
  const takers = pipelinesFor(known, checkPath(path));
  if (takers.length === 0) throw noPipeline(known, path);
  return takers;
}

export function noPipeline(known: Pipelines, path: string): LakedropError {
  const globs = known.pipelines.map(({ name, match }) => `${name} takes ${match.join(', ')}`).join('; ');
  const advice = isIgnored(path)
    ? 'Names that start with ".", "_" or "~$", or end in .tmp, .part or .crdownload, are ignored. Give it another name.'
    : `${globs || 'pipelines/ has no working pipeline'}. Give the file a path that matches, or add a pipeline.`;
  const broken = known.broken.map(({ message }) => `\n${message}`).join('');
  return new LakedropError('no_pipeline', `No pipeline takes ${path}: ${advice}${broken}`);
}
