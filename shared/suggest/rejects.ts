import { Document, isMap, isSeq } from 'yaml';
import type { Reject } from '../engines/engine';
import { formatColumnType, parseColumnType } from '../pipeline/column-type';
import type { Column, Pipeline } from '../pipeline/pipeline';

type Keys = Record<string, unknown>;

/** The rejects that share a column and a reason. */
export interface RejectGroup {
  column: string | null;
  /** The reason, without the value. */
  cause: string;
  count: number;
  /** The first few whose values differ. */
  examples: Reject[];
  /** The setting that would load them. */
  fix: NonNullable<Reject['fix']> | null;
}

export interface RejectSummary {
  /** How many rejects the groups were made from. */
  counted: number;
  /** False if there are more rejects than were counted. */
  complete: boolean;
  /** The largest first. */
  groups: RejectGroup[];
  /** The entries of the pipeline file, changed by every group's fix. Null if that changes nothing. */
  yaml: string | null;
  /** How many of the counted rejects have a fix. */
  fixable: number;
}

const MAX_COUNTED = 100_000;
const MAX_GROUPS = 50;
const EXAMPLES = 3;
/** More different texts than this are no convention of the file, and a list of them would only hide bad data. */
const MAX_LISTED = 10;
const OTHERS = 'has another reason';

/** The rejects that an earlier release stored have only the whole reason, which starts with the value. */
function causeOf({ cause, reason }: Reject): string {
  return cause ?? reason.replace(/^"(?:[^"\\]|\\.)*" /s, '');
}

/** Orders the types that a fix may ask for, so that the later holds the earlier's values. */
function widthOf(name: unknown): number {
  const type = parseColumnType(String(name));
  if (type?.kind === 'decimal') return 10 + type.precision;
  return type?.kind === 'text' ? Infinity : type?.kind === 'string' ? 100 + type.length : Number(type?.kind !== 'int');
}

/** Lists are joined, and the wider type wins. Otherwise the first value stands. */
function joinKeys(first: Keys, second: Keys): Keys {
  const joined = { ...first };
  for (const [key, value] of Object.entries(second)) {
    const had = first[key];
    if (Array.isArray(had) && Array.isArray(value)) joined[key] = [...new Set([...had, ...value])].slice(0, MAX_LISTED);
    else if (had === undefined || (key === 'type' && widthOf(value) > widthOf(had))) joined[key] = value;
  }
  return joined;
}

/** False if the joined keys left something of `wanted` out: a text beyond the list's limit, or a second format. */
function covers(joined: Keys, wanted: Keys): boolean {
  return Object.entries(wanted).every(
    ([key, value]) => key === 'type' || [value].flat().every((one) => [joined[key]].flat().includes(one)),
  );
}

/** A column as a pipeline file would spell it, without defaults. */
function entryOf({ name, from, type, required, optional, ...rest }: Column): Keys {
  return {
    name,
    from: from === name ? undefined : from,
    type: formatColumnType(type),
    ...rest,
    required: required || undefined,
    optional: optional || undefined,
  };
}

/** `existing` with the fix applied, or undefined if it has that already. A list keeps what it had, and no type narrows. */
function applied(existing: Keys, fix: Keys): Keys | undefined {
  const changed = { ...existing };
  for (const [key, value] of Object.entries(fix)) {
    const had = existing[key];
    if (key === 'type' && widthOf(had) > widthOf(value)) continue;
    changed[key] = Array.isArray(had) && Array.isArray(value) ? [...new Set([...had, ...value])] : value;
  }
  return JSON.stringify(changed) === JSON.stringify(existing) ? undefined : changed;
}

/** Each entry is whole, so that it can replace the one in the file. */
function yamlOf(groups: RejectGroup[], pipeline: Pipeline | undefined): string | null {
  const fixes = new Map<string | undefined, Keys>();
  for (const { fix } of groups) if (fix) fixes.set(fix.column, joinKeys(fixes.get(fix.column) ?? {}, fix.set));
  const columns = [...fixes].flatMap(([name, keys]) => {
    const column = pipeline?.columns?.find((one) => one.name === name);
    return (name !== undefined && applied(column ? entryOf(column) : { name }, keys)) || [];
  });
  const readFix = fixes.get(undefined) ?? {};
  const options: Keys = { ...pipeline?.read };
  const read = applied(Object.fromEntries(Object.keys(readFix).map((key) => [key, options[key]])), readFix);
  if (columns.length === 0 && !read) return null;

  const document = new Document({ ...(columns.length > 0 && { columns }), ...(read && { read }) });
  const [entries, readKeys] = [document.get('columns'), document.get('read')];
  if (isSeq(entries)) {
    for (const entry of entries.items) if (isMap(entry)) entry.flow = true;
    entries.commentBefore = pipeline?.columns
      ? ' In place of the entries with these names. Keep the others.'
      : ' Once there is a list of columns, only those load: add every other field that you want.';
  }
  if (isMap(readKeys)) {
    for (const { value } of readKeys.items) if (isSeq(value)) value.flow = true;
    if (Object.keys(options).some((key) => !(key in readFix))) readKeys.commentBefore = ' Keep the other keys of read.';
  }
  return document.toString({ lineWidth: 0 });
}

/** Groups rejects by column and reason, and words the change to `pipeline` that would load them. */
export async function summariseRejects(
  rejects: AsyncIterable<Reject> | Iterable<Reject>,
  pipeline: Pipeline | undefined,
): Promise<RejectSummary> {
  const found = new Map<string, RejectGroup>();
  let [counted, fixable, complete] = [0, 0, true];
  for await (const reject of rejects) {
    if (!(complete = counted < MAX_COUNTED)) break;
    counted += 1;
    let [column, cause, fix] = [reject.column, causeOf(reject), reject.fix];
    if (found.size >= MAX_GROUPS && !found.has(JSON.stringify([column, cause]))) {
      [column, cause, fix] = [null, OTHERS, undefined];
    }
    const key = JSON.stringify([column, cause]);
    const group = found.get(key) ?? { column, cause, count: 0, examples: [], fix: null };
    found.set(key, group);
    group.count += 1;
    const { examples } = group;
    const isNew = !examples.some(({ reason }) => reason === reject.reason) || reject.reason === cause;
    if (examples.length < EXAMPLES && isNew) examples.push(reject);
    if (!fix || (group.fix && group.fix.column !== fix.column)) continue;
    group.fix = { ...fix, set: joinKeys(group.fix?.set ?? {}, fix.set) };
    if (covers(group.fix.set, fix.set)) fixable += 1;
  }
  const groups = [...found.values()].sort((a, b) => b.count - a.count);
  return { counted, complete, groups, yaml: yamlOf(groups, pipeline), fixable };
}
