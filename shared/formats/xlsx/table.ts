import picomatch from 'picomatch';
import { LakedropError } from '../../errors';
import { foldName } from '../../pipeline/names';
import type { Pipeline, ReadOptions } from '../../pipeline/pipeline';
import { quoted, wantedNames } from '../fields';
import { type Header, SAMPLE_ROWS, findHeader } from '../header';
import { MAX_FIELDS } from '../limits';
import { type Area, type Outline, areaOf, readOutline } from './outline';
import { type SheetRow, readSheet, withMerged } from './sheet';
import type { Sheet, Workbook } from './workbook';

/** A sheet with its header found. */
export interface Table {
  sheet: Sheet;
  header: Header;
  outline: Outline;
  area: Area;
  warnings: string[];
}

const WHOLE_SHEET: Area = { top: 1, left: 0, bottom: Infinity, right: MAX_FIELDS };
const NO_OUTLINE: Outline = { merges: [], totals: new Set(), calculated: new Set() };

/** A name comes before a glob, since a sheet's name may have any of a glob's characters but `*`, `?` and brackets. */
function sheetsNamed({ sheets }: Workbook, wanted: string | number): Sheet[] {
  const pattern = foldName(String(wanted));
  const named = sheets.find(({ name }) => foldName(name) === pattern);
  const sheet = typeof wanted === 'number' ? (sheets[wanted - 1] ?? named) : named;
  if (sheet) return [sheet];
  const matches = picomatch(pattern || '/', { dot: true, noextglob: true });
  const matched = sheets.filter(({ name, hidden }) => !hidden && matches(foldName(name)));
  if (matched.length > 0) return matched;
  const names = sheets.map(({ name }) => quoted(name)).join(', ');
  throw new LakedropError(
    'missing_sheet',
    `The workbook has no sheet ${quoted(String(wanted))}. Set read.sheet to one of: ${names}.`,
  );
}

async function sampleOf(batches: AsyncIterable<SheetRow[]>, count: number): Promise<SheetRow[]> {
  const sample: SheetRow[] = [];
  for await (const rows of batches) if (sample.push(...rows) >= count) break;
  return sample.slice(0, count);
}

/** How many of the first rows are titles: merged across the table, and above a gap or the header's own merged cells. */
function countTitles(sample: SheetRow[], width: number): number {
  const start = Math.min(...sample.map(({ cells }) => cells.findIndex(Boolean)));
  const count = sample.findIndex(
    ({ merged }) => !merged.some(({ left, right }) => left <= start && right >= width - 1),
  );
  const [last, next] = [sample[count - 1], sample[count]];
  return last && next && (next.merged.length > 0 || next.row > last.row + 1) ? count : Math.max(0, count - 1);
}

/** In a header of several rows, a merged cell names a group of columns. In one of a single row, only the first. */
function headerOf(sample: SheetRow[], read: ReadOptions, wanted: Set<string>): Header | undefined {
  const width = sample.reduce((most, { cells }) => Math.max(most, cells.length), 0);
  const grouped = (read.headerRows ?? 1) > 1;
  const titles = grouped && read.skipRows === undefined ? countTitles(sample, width) : 0;
  const rows = sample.map((row) => ({ ...row, cells: withMerged(grouped ? row : { ...row, merged: [] }, width) }));
  const header = findHeader(rows.slice(titles), read, wanted);
  if (header && titles > 0) {
    header.warning ??= `The title above the header (${quoted(sample[0]?.source ?? '')}) was left out. Set read.skipRows to settle it.`;
  }
  // A cell that is merged across in the header's last row is one column, drawn wide.
  for (const { left, right } of sample.find(({ row }) => row === header?.row)?.merged ?? []) {
    if (read.header !== false && !read.skipAfterHeader) header?.names.fill('', left + 1, right + 1);
  }
  return header;
}

/** The sheets that `read.sheet` gives. Without it, the visible one whose header has most of the pipeline's fields. */
export async function findTables(workbook: Workbook, pipeline: Pipeline): Promise<Table[]> {
  const { sheet: chosen, range } = pipeline.read;
  const area = range ? areaOf(range) : WHOLE_SHEET;
  // A range starts at its header.
  const skipRows = range && /\d.*:/.test(range) ? area.top - 1 + (pipeline.read.skipRows ?? 0) : pipeline.read.skipRows;
  const read = { ...pipeline.read, skipRows };
  const wanted = wantedNames(pipeline);
  const asked = new Set([chosen ?? []].flat().flatMap((one) => sheetsNamed(workbook, one)));
  const tables: Table[] = [];
  for (const sheet of workbook.sheets.filter((one) => (chosen === undefined ? !one.hidden : asked.has(one)))) {
    // Reading an outline takes a pass over the sheet, which is saved for those that are only looked at.
    const outline = (read.headerRows ?? 1) > 1 ? await readOutline(workbook, sheet) : NO_OUTLINE;
    const sample = await sampleOf(
      readSheet(workbook, sheet, outline, area),
      SAMPLE_ROWS + (pipeline.read.skipRows ?? 0),
    );
    const header = headerOf(sample, read, wanted);
    if (header) tables.push({ sheet, header, outline, area, warnings: header.warning ? [header.warning] : [] });
  }
  if (chosen === undefined) {
    const others = tables.sort((a, b) => b.header.matches - a.header.matches).splice(1);
    const [table, names] = [tables[0], others.map(({ sheet }) => quoted(sheet.name)).join(', ')];
    if (names)
      table?.warnings.unshift(
        `Only the sheet ${quoted(table.sheet.name)} was read, not ${names}. Set read.sheet to settle it.`,
      );
  }
  for (const table of tables)
    if (table.outline === NO_OUTLINE) table.outline = await readOutline(workbook, table.sheet);
  return tables;
}
