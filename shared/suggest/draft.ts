import { stringify } from 'yaml';

/** A key of a pipeline file, and the evidence for it. */
export interface Setting {
  value: unknown;
  why?: string;
}

/** The keys under `read`. */
export type ReadSettings = Record<string, Setting>;

export interface DraftColumn {
  name: string;
  from?: string;
  type: string;
  format?: string;
  strip?: string[];
  round?: boolean;
  /** Its comment. */
  why?: string;
}

/** A pipeline file in the making. */
export interface Draft {
  /** The name of the file or folder that it is made from, in quotes. */
  source: string;
  rows: number;
  match: string;
  table: string;
  dataset?: Setting;
  capture?: Setting;
  columns: DraftColumn[];
  read: ReadSettings;
  /** What the user must still decide or know. */
  notes: string[];
}

const LINE_WIDTH = 118;

export const valuesOf = (read: ReadSettings): Record<string, unknown> =>
  Object.fromEntries(Object.entries(read).map(([key, { value }]) => [key, value]));

/** Such as `3 rows`. */
export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

/** Characters that would end a comment or a line, or that YAML does not allow in a file. */
function escapeControls(text: string): string {
  const escape = (char: string): string => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return text.replace(/[\p{Cc}\p{Cs}\u2028\u2029\ufeff\ufffe\uffff]/gu, escape);
}

/** On one line, and quoted wherever YAML could take it for something else, also inside { }. */
function yaml(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(yaml).join(', ')}]`;
  if (typeof value === 'object' && value !== null) {
    const given = Object.entries(value).filter(([, inner]) => inner !== undefined);
    return `{ ${given.map(([key, inner]) => `${key}: ${yaml(inner)}`).join(', ')} }`;
  }
  if (typeof value !== 'string' || /^[a-z_][\w.]*$/i.test(value)) return stringify(value).trim();
  const isPlain = escapeControls(value) === value && !value.includes("'");
  return isPlain ? `'${value}'` : escapeControls(JSON.stringify(value));
}

function comment(text: string, indent = ''): string[] {
  const lines =
    escapeControls(text).match(new RegExp(`\\S.{0,${LINE_WIDTH - indent.length - 1}}(?= |$)|\\S+`, 'g')) ?? [];
  return lines.map((line) => `${indent}# ${line}`);
}

function line(text: string, why: string | undefined, indent = ''): string[] {
  if (!why) return [indent + text];
  const together = `${indent}${text} # ${escapeControls(why)}`;
  return together.length <= LINE_WIDTH ? [together] : [...comment(why, indent), indent + text];
}

function setting(key: string, given: Setting | undefined, indent = ''): string[] {
  return given ? line(`${key}: ${yaml(given.value)}`, given.why, indent) : [];
}

export function renderDraft({ source, rows, match, table, dataset, capture, columns, read, notes }: Draft): string {
  const options = Object.entries(read).flatMap(([key, given]) => setting(key, given, '  '));
  return [
    ...comment(
      `Made from ${source}. The types come from all of its ${counted(rows, 'row')}; widen any that later files may outgrow.`,
    ),
    '# Preview a file without loading it: lakedrop validate FILE',
    ...notes.flatMap((note) => comment(`Note: ${note}`)),
    `match: ${yaml(match)}`,
    ...setting('dataset', dataset),
    ...setting('capture', capture),
    `table: ${yaml(table)}`,
    '',
    "# append adds each file's rows, overwrite replaces the table, and merge (with key: [...]) updates rows.",
    'mode: append',
    '# When a loaded path gets new content, its run fails until you choose one of these:',
    '# onChange: replace # removes the rows that the path loaded before',
    '# onChange: append # keeps them, as for a daily file that always has the same name',
    "# How many bad rows a file may have before its run fails: a count, or a share such as '5%'.",
    'maxRejected: 0',
    '',
    'columns:',
    ...columns.flatMap(({ why, ...keys }) => line(`- ${yaml(keys)}`, why, '  ')),
    ...(options.length > 0 ? ['', 'read:', ...options] : []),
    '',
  ].join('\n');
}
