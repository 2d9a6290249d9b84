import type { ReadOptions } from '../../pipeline/pipeline';
import { quoted, textOf } from '../fields';
import { checkTrailer, footerLines } from '../footer';
import { SAMPLE_ROWS, isBlankRow, repeatFinder } from '../header';
import { UNPROVED_TOTAL, hasTotalLabel, isUnlabelledTotal } from '../totals';
import type { Cell } from './cells';
import { type SheetRow, readSheet } from './sheet';
import type { Table } from './table';
import type { Workbook } from './workbook';

const numberIn = (cell: Cell | undefined): number => (cell ? Number(textOf(cell)) : NaN);

/** A totals row looks like one, and has in some column the sum of two or more rows above. `first`: the first of those. */
function addsUp({ cells }: SheetRow, sums: number[], first: string[][]): boolean {
  const isSum = (cell: Cell, at: number): boolean =>
    numberIn(cell) !== 0 && Math.abs(numberIn(cell) - (sums[at] ?? 0)) <= Math.abs(numberIn(cell)) * 1e-9;
  const texts = Array.from(cells, textOf);
  return first.length > 1 && (hasTotalLabel(texts) || isUnlabelledTotal(texts, first)) && cells.some(isSum);
}

/** The rows under a table's header, without those that are no data. What is left out is added to its warnings. */
export async function* dataRows(workbook: Workbook, table: Table, read: ReadOptions): AsyncGenerator<SheetRow[]> {
  const { sheet, header, outline, area, warnings } = table;
  const skipped = read.skipLines === undefined ? undefined : new RegExp(read.skipLines);
  const footerRows = footerLines(read);
  const isRespelled = repeatFinder(header.names);
  const leftOut = new Set<string>();
  const leaveOut = (row: SheetRow, what: string, advice = ''): false => {
    if (!leftOut.has(what)) warnings.push(`Row ${row.row} (${quoted(row.source)}) ${what}, and was left out.${advice}`);
    leftOut.add(what);
    return false;
  };
  const isData = (row: SheetRow): boolean => {
    if (row.row <= header.row || isBlankRow(row) || skipped?.test(row.source)) return false;
    const repeats =
      read.header !== false &&
      row.cells.filter(Boolean).length > 1 &&
      (row.source === header.source || isRespelled(row));
    return !repeats || leaveOut(row, 'repeats the header');
  };
  const sums: number[] = [];
  const first: string[][] = [];
  let count = 0;
  const counted = (rows: SheetRow[]): SheetRow[] => {
    const kept = rows.filter((row) => !outline.totals.has(row.row) || leaveOut(row, "is a table's totals row"));
    for (const { cells } of kept) cells.forEach((cell, at) => (sums[at] = (sums[at] ?? 0) + (numberIn(cell) || 0)));
    for (const { cells } of kept.slice(0, SAMPLE_ROWS - first.length)) first.push(Array.from(cells, textOf));
    count += kept.length;
    return kept;
  };

  // The footer and the row above it are held back until the sheet ends.
  const held: SheetRow[] = [];
  for await (const rows of readSheet(workbook, sheet, outline, area)) {
    held.push(...rows.filter(isData));
    yield counted(held.splice(0, held.length - footerRows - 1));
  }
  const footer = held.splice(Math.max(0, held.length - footerRows));
  const [last] = held;
  if (last && !outline.totals.has(last.row) && addsUp(last, sums, first)) {
    leaveOut(last, 'is the total of the rows above it', ' Set read.skipFooter to settle it.');
  } else {
    const kept = counted(held);
    if (kept.some(({ cells }) => hasTotalLabel(Array.from(cells, textOf)))) warnings.push(UNPROVED_TOTAL);
    yield kept;
  }
  checkTrailer(read, footer.at(-1)?.source, count);
}
