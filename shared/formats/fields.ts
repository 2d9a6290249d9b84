import { LakedropError } from '../errors';
import { ORIGIN_FIELDS, foldName } from '../pipeline/names';
import type { Column, Pipeline } from '../pipeline/pipeline';
import type { Value } from './format';

/** Quotes text from a file in a message: short, and on one line. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
}

export function textOf(value: Value | undefined): string {
  return typeof value === 'string' ? value : (value?.text ?? '');
}

export function twinFields(first: string, second: string): LakedropError {
  return new LakedropError(
    'twin_field',
    `The file has both ${quoted(first)} and ${quoted(second)}, and either could be the field. ` +
      'Letter case and spaces do not tell names apart: rename one in the file.',
  );
}

/** The field that feeds a column. `{ name: email, expr: lower(email) }` reads the field of its own name. */
export function fieldOf({ name, from, expr }: Column): string | undefined {
  if (from !== undefined || expr === undefined) return from;
  const words = expr.replace(/'[^']*'|\bas\s+\w+|\w+\s*\(|\w+\s+from\b/gi, ' ').match(/"[^"]*"|`[^`]*`|[\p{L}\d_]+/gu);
  return words?.some((word) => foldName(word.replace(/^["`]|["`]$/g, '')) === foldName(name)) ? name : undefined;
}

/** The folded names and paths that a pipeline looks for in a file, in the order of its columns. */
export function wantedNames({ columns = [] }: Pipeline): Set<string> {
  const fields = columns.flatMap((column) => fieldOf(column) ?? []);
  return new Set(fields.filter((from) => !(ORIGIN_FIELDS as readonly string[]).includes(from)).map(foldName));
}

/**
 * The names that a table's fields go by. One without a name is `column_N`. With `open` (no `columns`), a repeated name
 * becomes `name_2`.
 */
export function labelFields(names: string[], open: boolean): string[] {
  const taken = new Set(names.map(foldName));
  const seen = new Set<string>();
  return names.map((name, position) => {
    let label = name;
    if (name.trim() === '') {
      for (label = `column_${position + 1}`; taken.has(label);) label += '_';
    } else if (open && seen.has(foldName(name))) {
      for (let count = 2; taken.has(foldName(label)); count++) label = `${name.trim()}_${count}`;
    }
    taken.add(foldName(label));
    seen.add(foldName(label));
    return label;
  });
}

/** Returns a function that gives a field's position among `labels`, or -1. It fails where two could be the field. */
export function fieldFinder(labels: string[]): (from: string) => number {
  const positions = new Map<string, number[]>();
  labels.forEach((label, at) => positions.set(foldName(label), [...(positions.get(foldName(label)) ?? []), at]));
  return (from) => {
    const [first = -1, second] = positions.get(foldName(from)) ?? [];
    if (second !== undefined) throw twinFields(labels[first] ?? '', labels[second] ?? '');
    return first;
  };
}
