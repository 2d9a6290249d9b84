import { LakedropError } from '../../errors';
import { foldName } from '../../pipeline/names';
import type { ReadOptions } from '../../pipeline/pipeline';
import type { Fields } from '../fields';
import { type Records, type SourceRecord, quoted } from '../records';
import { type Source, onDisk, unreadable } from '../source';
import { type Header, SAMPLE_ROWS, type TableRow, bindHeader, findHeader, recordsUnder } from '../table';
import { Archive } from './archive';
import { UNCOMPUTED, readSheet } from './sheet';
import { type Sheet, type Workbook, openWorkbook } from './workbook';

const NO_RESULT = 'has a formula without a stored result: open the workbook in a spreadsheet and save it';

function candidates({ sheets }: Workbook, wanted: ReadOptions['sheet']): Sheet[] {
  if (wanted === undefined) return sheets.filter((sheet) => !sheet.hidden);
  const named = sheets.find(({ name }) => foldName(name) === foldName(String(wanted)));
  const sheet = typeof wanted === 'number' ? (sheets[wanted - 1] ?? named) : named;
  if (sheet) return [sheet];
  const names = sheets.map(({ name }) => quoted(name)).join(', ');
  throw new LakedropError(
    'missing_sheet',
    `The workbook has no sheet ${quoted(String(wanted))}. Set read.sheet to one of: ${names}.`,
  );
}

async function sampleOf(batches: AsyncIterable<TableRow[]>, count: number): Promise<TableRow[]> {
  const sample: TableRow[] = [];
  for await (const rows of batches) if (sample.push(...rows) >= count) break;
  return sample.slice(0, count);
}

/** Rows have no width of their own in a sheet. */
function padded(rows: TableRow[], width: number): TableRow[] {
  for (const { cells } of rows) while (cells.length < width) cells.push(null);
  return rows;
}

/** The sheet whose header names most of the pipeline's fields; of equals, the first. */
async function chooseSheet(
  archive: Archive,
  workbook: Workbook,
  fields: Fields,
  read: ReadOptions,
  warnings: string[],
): Promise<{ sheet: Sheet; header: Header } | undefined> {
  const wanted = new Set(fields.slots.map((slot) => slot.from));
  const tables: { sheet: Sheet; header: Header }[] = [];
  for (const sheet of candidates(workbook, read.sheet)) {
    const sample = await sampleOf(readSheet(archive, workbook, sheet), SAMPLE_ROWS + (read.skipRows ?? 0));
    const width = sample.reduce((most, { cells }) => Math.max(most, cells.length), 0);
    const header = findHeader(padded(sample, width), read, wanted);
    if (header) tables.push({ sheet, header });
  }
  const [chosen, ...others] = tables.sort((a, b) => b.header.matches - a.header.matches);
  if (chosen && others.length > 0) {
    const names = others.map(({ sheet }) => quoted(sheet.name)).join(', ');
    warnings.push(`Only the sheet ${quoted(chosen.sheet.name)} was read, not ${names}. Set read.sheet to settle it.`);
  }
  if (chosen?.header.warning) warnings.push(chosen.header.warning);
  return chosen;
}

export async function* readWorkbook(source: Source, fields: Fields, read: ReadOptions, warnings: string[]): Records {
  const { paths, release } = await onDisk(source);
  let archive: Archive | undefined;
  try {
    archive = await Archive.open(paths[0] ?? '');
    const workbook = await openWorkbook(archive);
    const { sheet, header } = (await chooseSheet(archive, workbook, fields, read, warnings)) ?? {};
    if (!sheet || !header) return;
    const positions = bindHeader(header.names, fields, read);
    fields.check();
    const checked = (record: SourceRecord): SourceRecord =>
      record.values.includes(UNCOMPUTED) ? { ...record, fault: NO_RESULT } : record;
    for await (const rows of readSheet(archive, workbook, sheet)) {
      source.signal.throwIfAborted();
      yield recordsUnder(header, positions, padded(rows, header.names.length)).map(checked);
    }
  } catch (error) {
    source.signal.throwIfAborted();
    throw error instanceof LakedropError ? error : unreadable('xlsx', error);
  } finally {
    archive?.close();
    await release();
  }
}
