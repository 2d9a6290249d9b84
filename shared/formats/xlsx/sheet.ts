import { textOf } from '../fields';
import type { TableRow } from '../header';
import { MAX_FIELDS, MAX_RECORD_LENGTH, recordTooLong, tooManyFields } from '../limits';
import { type Cell, type Stored, numberCell, unescapeText } from './cells';
import { type Area, type Outline, columnOf } from './outline';
import type { Sheet, Workbook } from './workbook';

export interface SheetRow extends TableRow {
  /** Its own cells, up to the last that holds anything. */
  cells: Cell[];
  /** The merged ranges that cross it, each with its value. */
  merged: { left: number; right: number; value: Cell }[];
}

const UNCALCULATED: Stored = { text: '#FORMULA', flaw: 'uncalculated' };

function cellValue({ t: type, s: style }: Record<string, string>, raw: string, workbook: Workbook): Cell {
  if (raw === '') return null;
  if (type === 's') return workbook.strings[Number(raw)] ?? null;
  if (type === 'b') return { text: String(raw === '1' || raw === 'true') };
  if (type === 'd') return { text: raw.replace(/T00:00:00(\.0+)?Z?$/, '').replace('T', ' ') };
  if (type === 'e') return { text: raw, flaw: 'error' };
  if (type && type !== 'n') return unescapeText(raw);
  return numberCell(raw.trim(), workbook.styles[Number(style ?? 0)], workbook.from1904);
}

/** A row as CSV would have it. */
export function sourceOf(cells: Cell[]): string {
  const spell = (text: string): string => (/[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
  return cells.map((cell) => spell(textOf(cell))).join(',');
}

/** A row's first `width` cells or more, with each cell of a merged range given its value. */
export function withMerged({ cells, merged }: SheetRow, width: number): Cell[] {
  const filled = [...cells];
  while (filled.length < width) filled.push(null);
  for (const { left, right, value } of merged) filled.fill(value, left, Math.min(right + 1, width));
  return filled;
}

/** Follows the merged ranges down a sheet. */
class Merges {
  private next = 0;
  private open: (Area & { value: Cell })[] = [];

  constructor(private readonly merges: Area[]) {}

  crossing(row: number, cells: Cell[]): (Area & { value: Cell })[] {
    const open = this.open.filter(({ bottom }) => bottom >= row);
    for (let merge; (merge = this.merges[this.next]) && merge.top <= row; this.next++) {
      const value = merge.top === row ? cells[merge.left] : undefined;
      // Ranges cannot overlap, so a sound sheet has no more of them than columns.
      if (value && open.length < MAX_FIELDS) open.push({ ...merge, value });
    }
    return (this.open = open);
  }
}

/** The rows in an area of a sheet that hold anything of their own. Cells count from the area's left. */
export async function* readSheet(
  workbook: Workbook,
  sheet: Sheet,
  outline: Outline,
  area: Area,
): AsyncGenerator<SheetRow[]> {
  const merges = new Merges(outline.merges);
  const rows: SheetRow[] = [];
  let cells: Cell[] = [];
  let cell: Record<string, string> = {};
  let [row, column, length, raw] = [0, -1, 0, ''];
  let [inValue, phonetic, formula] = [false, false, false];

  const endCell = (): void => {
    // Programs that write workbooks leave a formula without a result, or with a 0 and a request to calculate it.
    const isPlaceholder = raw === '' || (raw === '0' && workbook.stale && !outline.calculated.has(column));
    const value = formula && cell.t !== 'str' && isPlaceholder ? UNCALCULATED : cellValue(cell, raw, workbook) || null;
    raw = '';
    if (value === null || column < 0) return;
    if (column >= MAX_FIELDS) throw tooManyFields(row);
    if ((length += textOf(value).length) > MAX_RECORD_LENGTH) throw recordTooLong(row);
    while (cells.length < column) cells.push(null);
    cells[column] = value;
  };
  const endRow = (): void => {
    const merged = merges
      .crossing(row, cells)
      .filter(({ right }) => right >= area.left)
      .map(({ left, right, value }) => ({ left: Math.max(0, left - area.left), right: right - area.left, value }));
    const own = cells.slice(area.left, area.right + 1);
    while (own.at(-1) === null) own.pop();
    if (own.length > 0 && row >= area.top && row <= area.bottom)
      rows.push({ row, cells: own, merged, source: sourceOf(own) });
  };
  const chunks = workbook.parts.stream(sheet.part, {
    open(name, attributes) {
      inValue = (name === 'v' || name === 't') && !phonetic;
      if (name === 'c') {
        [cell, raw, formula, column] = [attributes, '', false, attributes.r ? columnOf(attributes.r) : column + 1];
      } else if (name === 'row') {
        [row, cells, column, length] = [
          /^\d{1,9}$/.test(attributes.r ?? '') ? Number(attributes.r) : row + 1,
          [],
          -1,
          0,
        ];
      } else if (name === 'f') formula = true;
      else if (name === 'rPh') phonetic = true;
    },
    text(text) {
      if (inValue) raw += text;
      if (length + raw.length > MAX_RECORD_LENGTH) throw recordTooLong(row);
    },
    close(name) {
      inValue = false;
      if (name === 'c') endCell();
      else if (name === 'row') endRow();
      else if (name === 'rPh') phonetic = false;
    },
  });
  try {
    while (row <= area.bottom && !(await chunks.next()).done) yield rows.splice(0);
  } finally {
    await chunks.return(undefined);
  }
}
