import { LakedropError } from '../../errors';
import { foldName } from '../../pipeline/names';
import type { Pipeline } from '../../pipeline/pipeline';
import { fieldOf, quoted, wantedNames } from '../fields';
import type { Detected, FieldInfo, Value } from '../format';
import type { JsonLayout } from './records';
import { type JsonNode, compact, isList, isObject, parseJson, unquote } from './scan';
import { learnShape } from './shape';
import { JsonSplitter, fromBytes, pathAfter } from './split';

export const SAMPLE_RECORDS = 2000;
/** Under this size, a query of the file's own would cost more than its shape saves. */
const SHAPE_BYTES = 256 << 10;
const MAX_SEARCH_DEPTH = 8;

/** The value at a folded, dotted path. A key that itself has dots comes first. */
function follow(node: JsonNode, path: string): JsonNode | undefined {
  const steps = (node.members ?? []).map(({ key, value }) => ({ rest: pathAfter(path, key), value }));
  const direct = steps.find(({ rest }) => rest === '');
  if (direct) return direct.value;
  return steps.map(({ rest, value }) => (rest ? follow(value, rest) : undefined)).find(Boolean);
}

function valueOf(node: JsonNode | undefined): Value {
  if (!node || node.cut || node.text === 'null') return null;
  return node.members ? compact(node.text) : node.text.startsWith('"') ? unquote(node.text) : { text: node.text };
}

const elementsOf = (node: JsonNode | undefined): JsonNode[] =>
  node && isList(node) ? (node.members ?? []).map(({ value }) => value) : node ? [node] : [];

/** The values of a field in one record: several if it is in an exploded array. */
function nodesOf(record: JsonNode, from: string, explode: string | undefined): (JsonNode | undefined)[] {
  const rest = explode === undefined ? undefined : pathAfter(foldName(from), explode);
  if (rest === undefined) return [follow(record, foldName(from))];
  return elementsOf(follow(record, foldName(explode ?? ''))).map((element) => (rest ? follow(element, rest) : element));
}

export interface Head {
  /** The objects among the records. The last may be cut. */
  records: JsonNode[];
  /** Each line is a record, or is broken. */
  lines: boolean;
  count: number;
}

export function readHead(text: string, whole: boolean, path?: string): Head {
  const splitter = new JsonSplitter(path);
  const found = splitter.push(Buffer.from(text).toString('latin1'), whole);
  const texts = found.slice(0, SAMPLE_RECORDS).map((record) => fromBytes(record.text));
  const records = texts.map((one) => parseJson(one)).filter((node) => isObject(node) && !node.cut);
  const last = found.length < SAMPLE_RECORDS ? parseJson(fromBytes(splitter.held)) : undefined;
  if (last && isObject(last) && records.length === 0) records.push(last);
  const lines =
    !/^\W*?\[/.test(text.slice(0, 100).split('{')[0] ?? '') &&
    found.length > 0 &&
    found.every(({ row, text: own }, at) => row !== found[at - 1]?.row && !/[\r\n]/.test(own));
  return { records, lines, count: found.length };
}

/** The arrays of objects in some documents, by dotted path. */
export function findArrays(documents: JsonNode[]): Map<string, JsonNode[]> {
  const arrays = new Map<string, JsonNode[]>();
  const visit = (node: JsonNode, prefix: string, depth: number): void => {
    for (const { key, value } of node.members ?? []) {
      if (isObject(value) && depth < MAX_SEARCH_DEPTH) visit(value, `${prefix}${key}.`, depth + 1);
      const elements = isList(value) ? elementsOf(value).filter(({ text }) => text) : undefined;
      if (!elements || (elements.length > 0 && !elements.some(isObject))) continue;
      const known = arrays.get(prefix + key) ?? [];
      arrays.set(prefix + key, known);
      known.push(...elements.filter(isObject).slice(0, Math.max(0, SAMPLE_RECORDS - known.length)));
    }
  };
  documents.forEach((document) => visit(document, '', 0));
  return arrays;
}

/** The path of the one array that has the pipeline's fields, if the documents themselves lack some. */
export function findRecords(documents: JsonNode[], pipeline: Pipeline): string | undefined {
  const { explode } = pipeline.read;
  const wanted = [...wantedNames(pipeline)];
  const needed = (pipeline.columns ?? [])
    .filter(({ optional }) => !optional)
    .map((one) => foldName(fieldOf(one) ?? ''));
  const shownIn = (records: JsonNode[]): string[] =>
    wanted.filter((from) => records.some((record) => nodesOf(record, from, explode).some(Boolean)));
  const own = shownIn(documents);
  const lacking = wanted.filter((from) => needed.includes(from) && !own.includes(from));
  if (own.length > 0 && lacking.length === 0) return undefined;

  const arrays = [...findArrays(documents)].map(([path, records]) => ({ path, records, shown: shownIn(records) }));
  // An array that lacks one of the documents' own fields is a detail of each, and no list of records.
  const better = arrays.filter(({ shown }) => shown.length > own.length && own.every((from) => shown.includes(from)));
  const full = better.filter(({ shown }) => lacking.every((from) => shown.includes(from)));
  const most = Math.max(...better.map(({ shown }) => shown.length));
  const [first, second] = full.length > 0 ? full : better.filter(({ shown }) => shown.length === most);
  if (first && second) {
    throw new LakedropError(
      'ambiguous_records',
      `Both ${quoted(first.path)} and ${quoted(second.path)} hold records with the pipeline's fields. ` +
        'Set read.records to the one to load.',
    );
  }
  // A page with no records cannot show its fields.
  const [only, other] = wanted.length > 0 && own.length === 0 ? arrays : [];
  const isEmptyPage = only?.records.length === 0 && !other && !/error|warning/i.test(only.path);
  return first?.path ?? (isEmptyPage ? only.path : undefined);
}

function fieldsOf(records: JsonNode[], explode: string | undefined): FieldInfo[] {
  const names = new Map<string, string>();
  const add = (name: string): unknown => names.has(foldName(name)) || names.set(foldName(name), name);
  for (const record of records) {
    for (const { key } of record.members ?? []) if (foldName(key) !== foldName(explode ?? '\0')) add(key);
    for (const element of explode ? elementsOf(follow(record, foldName(explode))) : []) {
      if (isObject(element)) element.members?.forEach(({ key }) => add(`${explode}.${key}`));
      else if (valueOf(element) !== null) add(explode ?? '');
    }
  }
  return [...names.values()].map((name) => ({ name }));
}

/** What some of the records say of a file of about this many bytes. `declared`: its fields, if it has a schema. */
export function describeRecords(
  records: JsonNode[],
  pipeline: Pipeline,
  bytes: number,
  declared?: FieldInfo[],
): Pick<Detected<JsonLayout>, 'layout' | 'fields' | 'sample'> {
  const { columns, read } = pipeline;
  const fields = declared ?? fieldsOf(records, read.explode);
  const wanted = columns ? [...wantedNames(pipeline)] : fields.map(({ name }) => name);
  const whole = records.filter(({ cut }) => !cut);
  const shape = bytes >= SHAPE_BYTES && !read.explode ? learnShape(whole, wanted) : undefined;
  return {
    layout: { shape },
    fields,
    sample: (from) => records.flatMap((record) => nodesOf(record, from, read.explode)).map(valueOf),
  };
}
