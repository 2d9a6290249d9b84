import { foldName } from '../../pipeline/names';
import type { Pipeline } from '../../pipeline/pipeline';
import { cases } from '../../values/dialect';
import { fieldFinder, labelFields, textOf, wantedNames } from '../fields';
import { type Detected, type Format, type Member, RECORD, type RecordsRequest, type RecordsSql } from '../format';
import { jsonDialect } from '../json/functions';
import { BAD_TEXT } from '../json/records';
import { checkUnpackedSize } from '../limits';
import { openArchive } from '../zip/archive';
import type { Cell } from './cells';
import { dataRows } from './data-rows';
import { Parts } from './parts';
import { type SheetRow, withMerged } from './sheet';
import { type Table, findTables } from './table';
import { type Workbook, openWorkbook } from './workbook';

/*
 * A sheet is unpacked into lines, each a JSON array of texts: the row's number, its source text, and two for each
 * cell. The first is the cell's text. The second is null for text, else one of `NOTES` or the number as it is shown.
 */

interface SheetLayout {
  /** Each column's name. Empty for one that has neither a name nor a value. */
  labels: string[];
}

const NOTES = { stored: 's', error: 'e', uncalculated: 'u', half: 'h' };
const NO_RESULT = 'has a formula without a stored result: open the workbook in a spreadsheet and save it';
const SAMPLE_ROWS = 20_000;
const SAMPLE_LENGTH = 4 << 20;
const CHUNK_LENGTH = 1 << 20;
const MAX_SOURCE_LENGTH = 1 << 17;

const wellFormed = (text: string): string => text.replace(/\p{Cs}/gu, '\ufffd');

function lineOf({ row, source }: SheetRow, cells: Cell[]): string {
  const items: (string | null)[] = [String(row), wellFormed(source.slice(0, MAX_SOURCE_LENGTH))];
  for (const cell of cells) {
    if (cell === null) items.push(null, null);
    else if (typeof cell !== 'string') items.push(cell.text, cell.shown ?? NOTES[cell.flaw ?? 'stored']);
    else if (/\p{Cs}/u.test(cell)) items.push(wellFormed(cell), NOTES.half);
    else items.push(cell, null);
  }
  return `${JSON.stringify(items)}\n`;
}

class SheetMember implements Member<SheetLayout> {
  readonly sheet: string;
  readonly name: string | undefined;
  readonly bytes = this.lines();
  private readonly sample: Cell[][] = [];
  /** The columns that hold a value of their own. */
  private readonly used: boolean[] = [];
  private length = 0;

  constructor(
    private readonly workbook: Workbook,
    private readonly table: Table,
    private readonly pipeline: Pipeline,
    alone: boolean,
  ) {
    this.name = alone ? undefined : table.sheet.name;
    this.sheet = table.sheet.name;
  }

  detected(): Detected<SheetLayout> {
    const labels = this.labels();
    const find = fieldFinder(labels);
    wantedNames(this.pipeline).forEach((from) => find(from));
    return {
      format: 'xlsx',
      layout: { labels },
      input: { kind: 'text', gzip: false, encoding: { name: 'utf-8', assumed: false }, firstLine: 1 },
      fields: labels.filter(Boolean).map((name) => ({ name })),
      empty: this.length === 0,
      sample: (from) => {
        const at = find(from);
        return this.sample.map((cells) => cells[at] ?? null);
      },
      warnings: this.table.warnings,
    };
  }

  /** With no header, columns go by position, unless they name `column_N`. */
  private labels(): string[] {
    const { columns, read } = this.pipeline;
    const { names } = this.table.header;
    const all = Array.from({ length: Math.max(names.length, this.used.length) }, (_, at) => names[at] ?? '');
    const wanted = [...wantedNames(this.pipeline)];
    const inOrder = read.header === false && !wanted.some((from) => /^column_\d+$/.test(from));
    return labelFields(all, !columns).map((label, at) => {
      if (inOrder && wanted[at] !== undefined) return wanted[at];
      return all[at]?.trim() || this.used[at] || wanted.includes(foldName(label)) ? label : '';
    });
  }

  private async *lines(): AsyncGenerator<Buffer> {
    for await (const rows of dataRows(this.workbook, this.table, this.pipeline.read)) {
      let text = '';
      for (const row of rows) {
        row.cells.forEach((cell, at) => (this.used[at] ||= textOf(cell).trim() !== ''));
        const cells = row.merged.length > 0 ? withMerged(row, this.table.header.names.length) : row.cells;
        if (this.sample.length < SAMPLE_ROWS && this.length + text.length < SAMPLE_LENGTH) this.sample.push(cells);
        text += lineOf(row, cells);
        // A few bytes of a sheet can repeat a long shared string many times over.
        if (text.length < CHUNK_LENGTH) continue;
        yield this.measured(text);
        text = '';
      }
      if (text) yield this.measured(text);
    }
  }

  private measured(text: string): Buffer {
    checkUnpackedSize((this.length += text.length), this.workbook.parts.sizeOf(this.table.sheet.part) ?? 0);
    return Buffer.from(text);
  }
}

function records({ engine, layout, wanted }: RecordsRequest<SheetLayout>): RecordsSql {
  const sql = jsonDialect(engine);
  const item = (position: number): string => sql.at('__ld_items', position);
  const find = fieldFinder(layout.labels);
  const fields = wanted.map(({ from }) => {
    const at = find(from);
    if (at < 0) return undefined;
    const [text, note] = [item(at * 2 + 3), item(at * 2 + 4)];
    return {
      text,
      stored: `${note} IS NOT NULL`,
      shown: cases([[`${note} < 'a'`, note]], text),
      error: `coalesce(${note} = '${NOTES.error}', false)`,
      fault: `CASE ${note} WHEN '${NOTES.uncalculated}' THEN ${sql.literal(NO_RESULT)} WHEN '${NOTES.half}' THEN ${sql.literal(BAD_TEXT)} END`,
    };
  });
  return {
    steps: [[`${sql.elements(`nullif(${RECORD.text}, '')`)} AS __ld_items`]],
    fields,
    skip: `${RECORD.text} = ''`,
    row: `CAST(${item(1)} AS BIGINT)`,
    source: item(2),
  };
}

export const format: Format<SheetLayout> = {
  async *unpack(source, pipeline): AsyncGenerator<Member> {
    const workbook = await openWorkbook(new Parts(await openArchive(source)));
    const tables = await findTables(workbook, pipeline);
    for (const table of tables) yield new SheetMember(workbook, table, pipeline, tables.length === 1);
  },
  async unpackedSize(source) {
    const entries = await openArchive(source);
    return entries.reduce((sum, { name, size }) => sum + (/\.xml$/i.test(name) ? size : 0), 0);
  },
  records,
};
