import { buffer } from 'node:stream/consumers';
import { ZipFile } from 'yazl';

export function zipOf(parts: Record<string, string | Buffer>) {
  const zip = new ZipFile();
  for (const [name, text] of Object.entries(parts)) zip.addBuffer(Buffer.from(text), name);
  zip.end();
  return buffer(zip.outputStream);
}

/** Text is a shared string. `style` is one of STYLES; `xml` is a cell's attributes and content, as they are. */
export type Cell = string | number | null | { value: number | string; style: keyof typeof STYLES } | { xml: string };
const STYLES = { plain: 0, date: 14, datetime: 22, time: 21, ownDate: 164, postcode: 165, days: 166 };
const FORMATS = ['[$-409]d\\-mmm\\-yy;@', '00000', '0.0 &quot;days&quot;'];

interface Extras {
  /** The attributes of workbookPr and calcPr. */
  properties?: string;
  calculation?: string;
  /** For every sheet: merged ranges, and the attributes of a table. */
  merges?: string[];
  table?: string;
}

/** The parts of an xlsx file, laid out as Excel lays it out. A sheet whose name starts with a dot is hidden. */
export function workbookParts(sheets: Record<string, Cell[][]>, extras: Extras = {}): Record<string, string> {
  const { properties = '', calculation = '', merges = [], table = '' } = extras;
  const strings: string[] = [];
  const cellXml = (cell: Cell) => {
    if (typeof cell === 'string') return `t="s"><v>${strings.push(cell) - 1}</v>`;
    if (typeof cell === 'number') return `><v>${cell}</v>`;
    return 'xml' in cell! ? cell.xml : `s="${Object.keys(STYLES).indexOf(cell!.style)}"><v>${cell!.value}</v>`;
  };
  const rowXml = (cells: Cell[], row: number) =>
    `<row r="${row + 1}">${cells.map((cell, at) => (cell === null ? '' : `<c r="${'ABCDEFGHIJKL'[at]}${row + 1}" ${cellXml(cell)}</c>`)).join('')}</row>`;
  const relations = (targets: string[][]) =>
    `<Relationships>${targets.map(([type, target], at) => `<Relationship Id="r${at}" Type="urn:x/${type}" Target="${target}"/>`).join('')}</Relationships>`;
  const names = Object.keys(sheets);
  const sheetParts = Object.values(sheets).flatMap((rows, at) => [
    [
      `xl/worksheets/${at}.xml`,
      `<worksheet><sheetData>${rows.map(rowXml).join('')}</sheetData><mergeCells>${merges.map((ref) => `<mergeCell ref="${ref}"/>`).join('')}</mergeCells></worksheet>`,
    ],
    [`xl/worksheets/_rels/${at}.xml.rels`, relations([['table', '../tables/table1.xml']])],
  ]);
  return {
    ...Object.fromEntries(sheetParts),
    'xl/tables/table1.xml': `<table ${table}/>`,
    '_rels/.rels': relations([['officeDocument', 'xl/workbook.xml']]),
    'xl/_rels/workbook.xml.rels': relations([
      ...names.map((_, at) => ['worksheet', `worksheets/${at}.xml`]),
      ['sharedStrings', '/xl/sharedStrings.xml'],
      ['styles', 'styles.xml'],
    ]),
    'xl/workbook.xml': `<workbook><workbookPr ${properties}/><sheets>${names.map((name, at) => `<sheet name="${name}" r:id="r${at}" state="${name.startsWith('.') ? 'hidden' : 'visible'}"/>`).join('')}</sheets><calcPr ${calculation}/></workbook>`,
    'xl/sharedStrings.xml': `<sst>${strings.map((text) => `<si>${text.startsWith('<') ? text : `<t>${text}</t>`}</si>`).join('')}</sst>`,
    'xl/styles.xml':
      `<styleSheet><numFmts>${FORMATS.map((code, at) => `<numFmt numFmtId="${164 + at}" formatCode="${code}"/>`).join('')}</numFmts>` +
      `<cellStyleXfs><xf numFmtId="14"/></cellStyleXfs><cellXfs>${Object.values(STYLES)
        .map((id) => `<xf numFmtId="${id}"/>`)
        .join('')}</cellXfs></styleSheet>`,
  };
}

export const workbookOf = (...args: Parameters<typeof workbookParts>) => zipOf(workbookParts(...args));
