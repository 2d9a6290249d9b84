import { overLimit } from '../limits';
import type { Sheet, Workbook } from './workbook';

/** Rows count from 1 and columns from 0. The ends are included. */
export interface Area {
  top: number;
  left: number;
  bottom: number;
  right: number;
}

/** What must be known of a sheet before its rows are read, though the file has it after them. */
export interface Outline {
  /** From the top down. */
  merges: Area[];
  /** The rows that its tables declare as totals. */
  totals: Set<number>;
  /** In a stale workbook, the columns in which some formula has a result other than 0. */
  calculated: Set<number>;
}

const MAX_MERGES = 1_000_000;
/** Longer than any tag or formula cell, so that one which a chunk cuts is seen whole in the next. */
const OVERLAP = 1 << 14;
const MERGE = /<(?:\w+:)?mergeCell\s[^<>]*?ref=["']([^"'<>]*)["']/g;
const RESULT =
  /<(?:\w+:)?c\s[^<>]*?\br=["'](\w+)["'][^<>]*>\s*<(?:\w+:)?f\b[^<]*(?:<\/[^<]*)?<(?:\w+:)?v>(?!0?<)[^<]*</g;

/** The column of a reference such as `AB12`, counted from 0. */
export function columnOf(reference: string): number {
  let column = 0;
  for (let at = 0; reference.charCodeAt(at) >= 65; at++) column = column * 26 + (reference.charCodeAt(at) & 31);
  return column - 1;
}

/** `A5:F15`, or `A5:F` and `A:F`, which are open where a row is left out. */
export function areaOf(reference: string): Area {
  const [from = '', to = from] = reference.replaceAll('$', '').split(':');
  const rowOf = (cell: string): number => Number(/\d+/.exec(cell)?.[0]);
  return {
    top: rowOf(from) || 1,
    left: Math.max(0, columnOf(from)),
    bottom: rowOf(to) || Infinity,
    right: columnOf(to),
  };
}

async function totalsOf({ parts }: Workbook, sheet: Sheet): Promise<Set<number>> {
  const totals = new Set<number>();
  for (const { type, part } of await parts.relationsOf(sheet.part)) {
    await parts.read(type === 'table' ? part : undefined, {
      open(name, { ref = '', totalsRowCount }) {
        if (name === 'table' && Number(totalsRowCount) > 0) totals.add(areaOf(ref).bottom);
      },
    });
  }
  return totals;
}

/** Searches the sheet's text, which is several times as fast as parsing it. */
export async function readOutline(workbook: Workbook, sheet: Sheet): Promise<Outline> {
  const totals = await totalsOf(workbook, sheet);
  const merges = new Set<string>();
  const calculated = new Set<number>();
  let text = '';
  for await (const chunk of workbook.parts.text(sheet.part)) {
    text = text.slice(-OVERLAP) + chunk;
    for (const [, reference = ''] of text.includes('mergeCell') ? text.matchAll(MERGE) : []) merges.add(reference);
    if (merges.size > MAX_MERGES)
      throw overLimit('The sheet is over the limit of a million merged ranges. Save it as CSV.');
    for (const [, reference = ''] of workbook.stale && /[<:]f[ >]/.test(text) ? text.matchAll(RESULT) : []) {
      const { top, left } = areaOf(reference);
      if (!totals.has(top)) calculated.add(left);
    }
  }
  return { merges: [...merges].map(areaOf).sort((a, b) => a.top - b.top), totals, calculated };
}
