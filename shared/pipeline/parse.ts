import { type Document, LineCounter, type Node, isMap, isScalar, isSeq, parseDocument } from 'yaml';
import { LakedropError, messageOf } from '../errors';
import { type Mistake, explain } from './explain';
import { foldName } from './names';
import type { Pipeline } from './pipeline';
import { crossCheck } from './rules';
import { type PipelineFile, pipelineFile } from './schema';

const QUOTE_GLOBS = ' A value that starts with * or ! needs quotes.';

/** Where the deepest part of `path` that the file has begins. */
function offsetOf(document: Document, path: PropertyKey[]): number {
  let node: unknown = document.contents;
  let offset = 0;
  for (const step of path) {
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && String(key.value) === step) : undefined;
    node = pair ? pair.value : isSeq(node) ? node.items[Number(step)] : undefined;
    offset = ((pair?.key ?? node) as Node | undefined)?.range?.[0] ?? offset;
  }
  return offset;
}

function spellPath(path: PropertyKey[]): string {
  const steps = path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${String(step)}`));
  return steps.join('').slice(1) || 'the file';
}

function toPipeline(name: string, file: PipelineFile, document: Document): Pipeline {
  const { id = name, columns, key, partition, orderBy, dataset, batch, read, job, expectEvery, ...rest } = file;
  const spelled = (wanted: string): string =>
    columns?.find((column) => foldName(column.name) === foldName(wanted))?.name ?? wanted;
  // An object puts keys such as 2024 first, so the order comes from the text.
  const place = (field: string): number => offsetOf(document, ['read', 'widths', field]);
  const widths = read.widths && Object.entries(read.widths).sort(([a], [b]) => place(a) - place(b));
  return {
    name,
    id,
    idDeclared: file.id ? true : undefined,
    ...rest,
    key: key.map(spelled),
    partition: partition?.map(spelled),
    orderBy: orderBy && spelled(orderBy),
    dataset: dataset && (dataset.marker ? { marker: dataset.marker } : { quietMs: dataset.quiet ?? 0 }),
    batch: batch && { maxFiles: batch.maxFiles, maxBytes: batch.maxBytes, waitMs: batch.wait },
    read: { ...read, widths: widths?.map(([name, width]) => ({ name, width })) },
    columns: columns?.map((column) => ({ ...column, from: column.from ?? (column.expr ? undefined : column.name) })),
    job: job && { ...(job.id ? { id: job.id } : { notebook: job.notebook ?? '' }), parameters: job.parameters },
    expectEveryMs: expectEvery,
  };
}

/** Reads a pipeline file. Throws `bad_pipeline` with one line for each mistake: file, line, key and advice. */
export function parsePipeline(name: string, text: string, file = `pipelines/${name}.yaml`): Pipeline {
  const lineCounter = new LineCounter();
  const document = parseDocument(text, { lineCounter, prettyErrors: false, merge: true });
  const refuse = (found: [offset: number, message: string][]): LakedropError => {
    const lines = found
      .sort(([a], [b]) => a - b)
      .map(([at, message]) => `${file}:${lineCounter.linePos(at).line}: ${message}`);
    return new LakedropError('bad_pipeline', lines.join('\n'));
  };
  const refuseAll = (mistakes: Mistake[]): LakedropError =>
    refuse(mistakes.map(({ path, message }) => [offsetOf(document, path), `${spellPath(path)}: ${message}`]));

  const [syntax] = [...document.errors, ...document.warnings];
  if (syntax) {
    const advice = /[*!]/.test(text.slice(...syntax.pos)) ? QUOTE_GLOBS : '';
    throw refuse([[syntax.pos[0], `not valid YAML: ${syntax.message}.${advice}`]]);
  }
  let value: unknown;
  try {
    value = document.toJS();
  } catch (error) {
    throw refuse([[Math.max(0, text.search(/(?<=[\s[,])\*/)), `not valid YAML: ${messageOf(error)}.${QUOTE_GLOBS}`]]);
  }

  const checked = pipelineFile.safeParse(value ?? {}, { reportInput: true });
  if (!checked.success) throw refuseAll(explain(checked.error.issues));
  const mistakes = crossCheck(checked.data);
  if (mistakes.length > 0) throw refuseAll(mistakes);
  return toPipeline(name, checked.data, document);
}
