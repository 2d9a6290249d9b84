import { MAX_SHARED_STRINGS_BYTES, overLimit } from '../limits';
import { unsupported } from '../source';
import { type CellStyle, styleOf, unescapeText } from './cells';
import type { Parts } from './parts';

export interface Sheet {
  name: string;
  part: string;
  hidden: boolean;
}

export interface Workbook {
  parts: Parts;
  sheets: Sheet[];
  strings: string[];
  styles: CellStyle[];
  /** Days are counted from 1904, as old Macs did. */
  from1904: boolean;
  /** It asks to be calculated when it is opened, so its formulas' results may be placeholders. */
  stale: boolean;
}

async function readStrings(parts: Parts, part: string | undefined): Promise<string[]> {
  if (part && (parts.sizeOf(part) ?? 0) > MAX_SHARED_STRINGS_BYTES) {
    throw overLimit(
      `The workbook is over the limit of ${MAX_SHARED_STRINGS_BYTES >> 20} MB of unpacked text. Save it as CSV.`,
    );
  }
  const strings: string[] = [];
  let [current, inText, phonetic] = ['', false, false];
  await parts.read(part, {
    open(name) {
      inText = name === 't' && !phonetic;
      phonetic ||= name === 'rPh';
    },
    text(text) {
      if (inText) current += text;
    },
    close(name) {
      inText = false;
      if (name === 'rPh') phonetic = false;
      if (name !== 'si') return;
      strings.push(unescapeText(current));
      current = '';
    },
  });
  return strings;
}

async function readStyles(parts: Parts, part: string | undefined): Promise<CellStyle[]> {
  const codes = new Map<string, string>();
  const styles: CellStyle[] = [];
  let section = '';
  await parts.read(part, {
    open(name, { numFmtId = '0', formatCode = '' }) {
      if (['numFmts', 'cellStyleXfs', 'cellXfs', 'dxfs'].includes(name)) section = name;
      if (name === 'numFmt' && section === 'numFmts') codes.set(numFmtId, formatCode);
      if (name === 'xf' && section === 'cellXfs') styles.push(styleOf(Number(numFmtId), codes.get(numFmtId)));
    },
  });
  return styles;
}

/** All that the sheets of a workbook share. */
export async function openWorkbook(parts: Parts): Promise<Workbook> {
  const main = (await parts.relationsOf('')).find(({ type }) => type === 'officeDocument')?.part ?? 'xl/workbook.xml';
  if (!/workbook[^/]*\.xml$/i.test(main) || parts.sizeOf(main) === undefined) {
    throw unsupported('an Office or OpenDocument file, but no xlsx workbook: save it as .xlsx');
  }
  const relations = await parts.relationsOf(main);
  const partOf = (kind: string): string | undefined => relations.find(({ type }) => type === kind)?.part;
  const sheets: Sheet[] = [];
  let [from1904, stale] = [false, false];
  await parts.read(main, {
    open(name, attributes) {
      if (name === 'workbookPr') from1904 ||= /^(1|true)$/.test(attributes.date1904 ?? '');
      if (name === 'calcPr') stale ||= /^(1|true)$/.test(attributes.fullCalcOnLoad ?? '');
      const id = Object.entries(attributes).find(([key]) => key.endsWith(':id'))?.[1];
      const part = relations.find((relation) => relation.id === id && relation.type === 'worksheet')?.part;
      if (name !== 'sheet' || !part) return;
      sheets.push({ name: attributes.name ?? '', part, hidden: /hidden/i.test(attributes.state ?? '') });
    },
  });
  const [strings, styles] = [
    await readStrings(parts, partOf('sharedStrings')),
    await readStyles(parts, partOf('styles')),
  ];
  return { parts, sheets, strings, styles, from1904, stale };
}
