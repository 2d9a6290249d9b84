import { folderFields } from '../engines/origin';
import type { Delivery } from '../lake/lake';
import { foldName } from '../pipeline/names';
import { quoted } from '../values';
import type { DraftColumn, Setting } from './draft';

const [YEAR, MONTH, DAY] = [String.raw`(?:19|20)\d\d`, '(?:0[1-9]|1[0-2])', String.raw`(?:0[1-9]|[12]\d|3[01])`];
/** With the year last, only a day above 12 tells which way round a date is. */
const LATE_DAY = String.raw`(?:1[3-9]|2\d|3[01])`;
const DATE_FORMATS = [
  ...['yyyy-MM-dd', 'yyyy_MM_dd', 'yyyy.MM.dd', 'yyyyMMdd'],
  ...['dd-MM-yyyy', 'dd_MM_yyyy', 'dd.MM.yyyy', 'MM-dd-yyyy', 'MM_dd_yyyy'],
  ...['yyyy-MM', 'yyyy_MM'],
];
const DATE_FIELD = 'file_date';

/** A column for a date in the name of a file or of a dataset's folder. `has`: whether the file has such a field. */
export function dateInName(
  { path }: Delivery,
  has: (name: string) => boolean,
): { capture: Setting; column: DraftColumn } | undefined {
  const name = path.replace(/\/$/, '');
  if (has(DATE_FIELD) || name.includes('=')) return undefined;
  for (const format of DATE_FORMATS) {
    const regex = (year: string, month: string, day: string): string =>
      format.replaceAll('.', '\\.').replace('dd', day).replace('yyyy', year).replace('MM', month);
    const [found] =
      new RegExp(
        `(?<!\\d)${regex(YEAR, MONTH, format.startsWith('y') ? DAY : LATE_DAY)}(?=\\D|$|\\d{4}(?:\\d\\d)?(?!\\d))`,
      ).exec(name) ?? [];
    if (!found) continue;
    const date = `(?<!\\d)(?<${DATE_FIELD}>${regex('\\d{4}', '\\d\\d', '\\d\\d')})`;
    const value = path.endsWith('/') ? `${date}[^/]*/` : `${date}[^/]*$`;
    return {
      capture: { value, why: `the name has the date ${quoted(found)}; a later one without a date will fail` },
      column: {
        name: DATE_FIELD,
        type: 'date',
        format: format === 'yyyy-MM-dd' ? undefined : format,
        why: 'from capture',
      },
    };
  }
  return undefined;
}

/** A column for each `name=value` folder that the files do not have as a field. */
export function folderColumns(delivery: Delivery, has: (name: string) => boolean): DraftColumn[] {
  const parts = delivery.parts ?? [delivery];
  const found = parts.flatMap(({ path }) => folderFields(path));
  const names = new Map(found.map(({ name }) => [foldName(name), name]));
  return [...names.values()]
    .filter((name) => !has(name))
    .map((name) => {
      const values = found
        .filter((field) => foldName(field.name) === foldName(name))
        .flatMap(({ value }) => value ?? []);
      const all = (regex: string): boolean =>
        values.length > 0 && values.every((value) => new RegExp(`^(?:${regex})$`).test(value));
      const isNumber = all(/^(month|day|hour|minute)$/i.test(name) ? '\\d\\d?' : '0|[1-9]\\d{0,8}');
      const type = all(`${YEAR}-${MONTH}-${DAY}`) ? 'date' : isNumber ? 'int' : 'string';
      return { name, type, why: `from folders such as ${quoted(`${name}=${values[0] ?? ''}`)}` };
    });
}
