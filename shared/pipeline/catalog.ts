import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import picomatch from 'picomatch';
import { parseDocument } from 'yaml';
import { LakedropError, codeOf, messageOf } from '../errors';
import { PIPELINE_NAME } from './names';
import { parsePipeline } from './parse';
import type { Pipeline } from './pipeline';

export interface BrokenPipeline {
  name: string;
  /** As far as the file shows it. */
  id: string;
  /** One line for each mistake. */
  message: string;
}

export interface Pipelines {
  pipelines: Pipeline[];
  broken: BrokenPipeline[];
}

const FILE_NAME = /^([^.].*)\.ya?ml$/i;

const matchers = new WeakMap<Pipeline, (path: string) => boolean>();

/** A glob that starts with `!` leaves paths out. Letter case is ignored, so that `*.csv` does not miss `A.CSV`. */
export function globMatcher(globs: string[]): (path: string) => boolean {
  const take = globs.filter((glob) => !glob.startsWith('!'));
  const ignore = globs.filter((glob) => glob.startsWith('!')).map((glob) => glob.slice(1));
  const matcher = picomatch(take, { ignore, dot: true, flags: 'is', windows: false });
  return (path) => matcher(path);
}

export function matches(pipeline: Pipeline, path: string): boolean {
  const matcher = matchers.get(pipeline) ?? globMatcher(pipeline.match);
  matchers.set(pipeline, matcher);
  return matcher(path);
}

/** False if the pipeline's globs rule out every path in the folder, which is '' or ends in `/`. */
export function mayMatchIn(pipeline: Pipeline, folder: string): boolean {
  return pipeline.match.some((glob) => {
    const [start, lower] = [(/^(?:\.\/)?([\w/ =.-]*\/)?/.exec(glob)?.[1] ?? '').toLowerCase(), folder.toLowerCase()];
    return !glob.startsWith('!') && (lower.startsWith(start) || start.startsWith(lower));
  });
}

/** Windows editors save UTF-16 with a byte-order mark. */
function decode(bytes: Buffer): string {
  return new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : bytes[0] === 0xfe ? 'utf-16be' : 'utf-8').decode(bytes);
}

/** Two pipelines with one id would take each other's files as done, and replace each other's rows. */
function refuseSharedIds({ pipelines, broken }: Pipelines): Pipelines {
  const found: Pipelines = { pipelines: [], broken: [...broken] };
  for (const pipeline of pipelines) {
    const { name, id } = pipeline;
    const other = [...pipelines, ...broken].find((candidate) => candidate !== pipeline && candidate.id === id);
    const message = `Pipelines ${name} and ${other?.name} both have the id "${id}". Give the newer one an id of its own.`;
    if (other) found.broken.push({ name, id, message });
    else found.pipelines.push(pipeline);
  }
  return found;
}

/** The pipeline files of a project folder, as they are now. A broken file does not affect the others. */
export class Catalog {
  private readonly parsed = new Map<string, { text: string; pipeline: Pipeline }>();

  constructor(private readonly projectDir: string) {}

  read(): Pipelines {
    const found: Pipelines = { pipelines: [], broken: [] };
    const files = this.files();
    for (const [name, file] of files) {
      try {
        if (files.some(([other, otherFile]) => other === name && otherFile !== file)) {
          throw new Error(`pipelines/${file}: another file has the name "${name}" too. Remove or rename one.`);
        }
        found.pipelines.push(this.parse(name, file));
      } catch (error) {
        found.broken.push({ name, id: this.statedId(file) ?? name, message: messageOf(error) });
      }
    }
    return refuseSharedIds(found);
  }

  /** By id, or else by name. Throws if the pipeline is gone or broken. */
  get(idOrName: string): Pipeline {
    const { pipelines, broken } = this.read();
    const all = [...pipelines, ...broken];
    const found = all.find(({ id }) => id === idOrName) ?? all.find(({ name }) => name === idOrName);
    if (found && !('message' in found)) return found;
    const gone = `pipelines/${idOrName}.yaml is gone. Restore it, or if it was renamed, add "id: ${idOrName}" to it. Then rerun.`;
    throw new LakedropError('bad_pipeline', found?.message ?? gone);
  }

  /** Every pipeline's id, broken ones too. */
  ids(): string[] {
    const { pipelines, broken } = this.read();
    return [...new Set([...pipelines, ...broken].map(({ id }) => id))];
  }

  /** Every pipeline's name, broken ones too. */
  names(): string[] {
    return this.files().map(([name]) => name);
  }

  /** The text of a pipeline's file, broken or not. */
  source(name: string): string | undefined {
    const file = this.files().find(([candidate]) => candidate === name)?.[1];
    return file && this.text(file);
  }

  private text(file: string): string {
    return decode(readFileSync(join(this.projectDir, 'pipelines', file)));
  }

  private files(): [name: string, file: string][] {
    let files: string[] = [];
    try {
      files = readdirSync(join(this.projectDir, 'pipelines')).sort();
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') throw error;
    }
    return files.flatMap((file) => {
      const name = FILE_NAME.exec(file)?.[1];
      return name ? [[name, file] as [string, string]] : [];
    });
  }

  /** A mistake elsewhere in a file must not make its pipeline look gone. */
  private statedId(file: string): string | undefined {
    try {
      const id = parseDocument(this.text(file)).get('id');
      return typeof id === 'string' || typeof id === 'number' ? String(id) : undefined;
    } catch {
      return undefined;
    }
  }

  private parse(name: string, file: string): Pipeline {
    if (!PIPELINE_NAME.test(name)) {
      throw new Error(`pipelines/${file}: rename the file, to at most 64 letters, digits, spaces, "_", "." and "-".`);
    }
    const text = this.text(file);
    const known = this.parsed.get(file);
    if (known?.text === text) return known.pipeline;
    const pipeline = parsePipeline(name, text, `pipelines/${file}`);
    this.parsed.set(file, { text, pipeline });
    return pipeline;
  }
}
