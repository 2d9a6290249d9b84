/** A cell that is not text. `shown`: the 15 digits that a spreadsheet works with, where they differ. */
export interface Stored {
  text: string;
  shown?: string;
  /** An error such as #N/A, or a formula that has no result. */
  flaw?: 'error' | 'uncalculated';
}

export type Cell = string | Stored | null;

/** What a cell's number format says its number is. `digits`: it is shown with leading zeros, as postcodes are. */
export type CellStyle = { kind: 'number'; digits?: number } | { kind: 'date' | 'datetime' | 'time' };

const DAY_MS = 86_400_000;
/** Day 60 is 29 February 1900, which never was. */
const PHANTOM_DAY = 60;

/** The built-in formats are those of ECMA-376, part 1, 18.8.30. */
export function styleOf(id: number, code: string | undefined): CellStyle {
  const between = (low: number, high: number): boolean => id >= low && id <= high;
  if (code === undefined) {
    if (between(18, 21) || between(45, 47) || between(32, 35)) return { kind: 'time' };
    if (id === 22) return { kind: 'datetime' };
    return between(14, 17) || between(27, 36) || between(50, 58) ? { kind: 'date' } : { kind: 'number' };
  }
  if (/^00+$/.test(code)) return { kind: 'number', digits: code.length };
  const letters = code.replace(/"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general/gi, '');
  const hasTime = /[hs]/i.test(letters);
  if (/[yd]/i.test(letters) || (!hasTime && /m/i.test(letters))) return { kind: hasTime ? 'datetime' : 'date' };
  return { kind: hasTime ? 'time' : 'number' };
}

/** A workbook spells characters that XML cannot hold as `_x000D_`. */
export function unescapeText(text: string): string {
  if (!text.includes('_x')) return text;
  return text.replace(/_x([\da-f]{4})_/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
}

/** Without an exponent, unless that would take more than 40 zeros. */
function plain(value: number): string {
  const [, sign = '', first = '', rest = '', power] = /^(-?)(\d)\.?(\d*)e([+-]\d+)$/.exec(String(value)) ?? [];
  const exponent = Number(power);
  if (!(Math.abs(exponent) < 40)) return String(value);
  return sign + (exponent < 0 ? `0.${'0'.repeat(-exponent - 1)}${first}${rest}` : first + rest.padEnd(exponent, '0'));
}

/** A spreadsheet keeps time to the millisecond; further digits of a day's fraction are noise. */
function dateText(days: number, kind: string, from1904: boolean): string | undefined {
  const elapsed = Math.round(days * DAY_MS);
  if (!(elapsed >= 0 && days < 2_957_000 + 1466)) return undefined;
  const clock = new Date(elapsed).toISOString().slice(11, 23).replace('.000', '');
  if (kind === 'time' || (days < 1 && !from1904)) {
    return String(Math.floor(elapsed / 3_600_000)).padStart(2, '0') + clock.slice(2);
  }
  if (!from1904 && Math.floor(days) === PHANTOM_DAY) return '1900-02-29';
  const start = from1904 ? Date.UTC(1904, 0, 1) : Date.UTC(1899, 11, days < PHANTOM_DAY ? 31 : 30);
  const date = new Date(start + elapsed).toISOString().slice(0, -14);
  return kind === 'date' && elapsed % DAY_MS === 0 ? date : `${date} ${clock}`;
}

/** The value of a cell that holds a number. */
export function numberCell(raw: string, style: CellStyle | undefined, from1904: boolean): Stored {
  const value = Number(raw);
  const date = style && style.kind !== 'number' ? dateText(value, style.kind, from1904) : undefined;
  if (date) return { text: date };
  if (/^\d+$/.test(raw)) return { text: raw.padStart(style?.kind === 'number' ? (style.digits ?? 0) : 0, '0') };
  if (!Number.isFinite(value) || /^-\d+$/.test(raw)) return { text: raw };
  const [text, shown] = [plain(value), plain(Number(value.toPrecision(15)))];
  return shown === text ? { text } : { text, shown };
}
