import type { StartedDeliveries } from '../../shared/api/delivery-responses';
import { LIMITS } from '../../shared/api/limits';
import { LakedropError } from '../../shared/errors';
import { Catalog } from '../../shared/pipeline/catalog';
import type { Engine } from '../../shared/pipeline/pipeline';
import { type Connection, requireProject, withConnection } from '../connection';
import { dropFiles } from '../drop';
import { follow } from '../follow';
import { type CommonOptions, Exit, type ExitCode } from '../options';
import { say } from '../output';
import { type Source, readSources } from '../sources';

interface RunOptions extends CommonOptions {
  as?: string;
  engine?: Engine;
}

const LARGE_BYTES = 200e6;
/** What a request's body needs beside its paths. */
const BODY_OVERHEAD_BYTES = 100;

/** Sources go together, to share a batch. One for a path that is taken waits until the earlier one has loaded. */
function inRounds(sources: Source[]): Source[][] {
  const rounds: Source[][] = [];
  const taken = new Set<string>();
  for (const source of sources) {
    const paths = source.groups.flat().map(({ path }) => path);
    if (rounds.length === 0 || paths.some((path) => taken.has(path))) {
      rounds.push([]);
      taken.clear();
    }
    rounds.at(-1)?.push(source);
    for (const path of paths) taken.add(path);
  }
  return rounds;
}

/** As few requests as the API's limits allow. */
function inRequests(starts: { path: string; complete: boolean }[]): { paths: string[]; complete: boolean }[] {
  const requests: { paths: string[]; complete: boolean }[] = [];
  let room = 0;
  for (const { path, complete } of starts) {
    const [last, bytes] = [requests.at(-1), Buffer.byteLength(JSON.stringify(path)) + 1];
    if (last?.complete !== complete || bytes > room || last.paths.length === LIMITS.pathsPerCall) {
      requests.push({ paths: [], complete });
      room = LIMITS.bodyBytes - BODY_OVERHEAD_BYTES;
    }
    requests.at(-1)?.paths.push(path);
    room -= bytes;
  }
  return requests;
}

async function runTogether(connection: Connection, sources: Source[], options: RunOptions): Promise<ExitCode> {
  for (const { path, bytes } of sources) {
    if (bytes >= LARGE_BYTES) say(`${path}: copying ${Math.round(bytes / 1e6)} MB to landing/`);
  }
  const inPlace = await dropFiles(
    options.dir,
    sources.flatMap(({ groups }) => groups),
    () => connection.open(),
  );
  // Another program may still be writing what was in landing already.
  const starts = sources.flatMap(({ groups, starts }) => {
    const complete = !groups.flat().some(({ path }) => inPlace.has(path));
    return starts.map((path) => ({ path, complete }));
  });
  const answers: StartedDeliveries[] = [];
  for (const request of inRequests(starts)) {
    answers.push(await connection.request('POST', '/api/deliveries', { ...request, engine: options.engine }));
  }
  const runs = answers.flatMap((answer) => answer.runs);
  const started = new Set(runs.map(({ pipeline, path }) => `${pipeline}/${path}`));
  const waiting = answers
    .flatMap((answer) => answer.waiting)
    .filter(({ pipeline, path }) => !started.has(`${pipeline}/${path}`));
  if (runs.length + waiting.length === 0) {
    throw new LakedropError(
      'no_pipeline',
      `${sources[0]?.path} was copied, but no pipeline's "match" takes a file in that folder.`,
    );
  }
  for (const message of new Set(waiting.map(({ message }) => message))) say(message);
  const exit = await follow(connection, [...new Set(runs.map(({ id }) => id))], options);
  // A part dropped by itself is expected to wait for the rest of its folder.
  const isShort = waiting.some(
    ({ code, path }) =>
      code === 'file_busy' || sources.some((source) => source.isFolder && path.startsWith(source.path)),
  );
  return isShort ? Exit.failed : exit;
}

export async function run(names: string[], options: RunOptions): Promise<ExitCode> {
  requireProject(options.dir);
  const known = new Catalog(options.dir).read();
  // Everything is checked before anything is copied.
  const sources = readSources(known, names, options);
  for (const { message } of known.broken) say(`Skipping a broken pipeline. ${message}`);

  return withConnection(options, 'run', async (connection) => {
    let exit: ExitCode = Exit.done;
    for (const round of inRounds(sources)) {
      if ((await runTogether(connection, round, options)) !== Exit.done) exit = Exit.failed;
    }
    return exit;
  });
}
