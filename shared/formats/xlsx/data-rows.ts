import { LakedropError } from '../../errors';
import type { ReadOptions } from '../../pipeline/pipeline';
import { quoted, textOf } from '../fields';
import { isBlankRow } from '../header';
import { hasTotalLabel } from '../totals';
import type { Cell } from './cells';
import { type SheetRow, readSheet } from './sheet';
import type { Table } from './table';
import type { Workbook } from './workbook';

const numberIn = (cell: Cell | undefined): number => (cell && typeof cell === 'object' ? Number(cell.text) : NaN);

/** A totals row has its label, and in some column the sum of two or more rows above. */
function addsUp({ cells }: SheetRow, sums: number[], count: number): boolean {
  const isSum = (cell: Cell, at: number): boolean =>
    numberIn(cell) !== 0 && Math.abs(numberIn(cell) - (sums[at] ?? 0)) <= Math.abs(numberIn(cell)) * 1e-9;
  return count > 1 && hasTotalLabel(cells.map(textOf)) && cells.some(isSum);
}

function checkTrailer(trailer: string, last: SheetRow | undefined, count: number): void {
  const match = new RegExp(trailer).exec(last?.source ?? '');
  const stated = match?.groups?.rows;
  if (match && (stated === undefined || Number(stated) === count)) return;
  const problem = match
    ? `The trailer says ${quoted(stated ?? '')} rows, but the sheet has ${count}`
    : `The sheet's last row, ${quoted(last?.source ?? '')}, does not match read.trailer`;
  throw new LakedropError('bad_trailer', `${problem}. The file may be incomplete: send it again.`);
}

/** The rows under a table's header, without those that are no data. What is left out is added to its warnings. */
export async function* dataRows(workbook: Workbook, table: Table, read: ReadOptions): AsyncGenerator<SheetRow[]> {
  const { sheet, header, outline, area, warnings } = table;
  const skipped = read.skipLines === undefined ? undefined : new RegExp(read.skipLines);
  const footerRows = (read.skipFooter ?? 0) + (read.trailer === undefined ? 0 : 1);
  const leftOut = new Set<string>();
  const leaveOut = (row: SheetRow, what: string, advice = ''): false => {
    if (!leftOut.has(what)) warnings.push(`Row ${row.row} (${quoted(row.source)}) ${what}, and was left out.${advice}`);
    leftOut.add(what);
    return false;
  };
  const isData = (row: SheetRow): boolean => {
    if (row.row <= header.row || isBlankRow(row) || skipped?.test(row.source)) return false;
    const repeats = read.header !== false && row.cells.filter(Boolean).length > 1 && row.source === header.source;
    return !repeats || leaveOut(row, 'repeats the header');
  };
  const sums: number[] = [];
  let count = 0;
  const counted = (rows: SheetRow[]): SheetRow[] => {
    const kept = rows.filter((row) => !outline.totals.has(row.row) || leaveOut(row, "is a table's totals row"));
    for (const { cells } of kept) cells.forEach((cell, at) => (sums[at] = (sums[at] ?? 0) + (numberIn(cell) || 0)));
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
  if (last && !outline.totals.has(last.row) && addsUp(last, sums, count)) {
    leaveOut(last, 'is the total of the rows above it', ' Set read.skipFooter to settle it.');
  } else yield counted(held);
  if (read.trailer !== undefined) checkTrailer(read.trailer, footer.at(-1), count);
}
