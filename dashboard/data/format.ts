const WHOLE = new Intl.NumberFormat('en-US');
const COMPACT = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 3 });

export function whole(value: number): string {
  return WHOLE.format(value);
}

export function compact(value: number): string {
  return COMPACT.format(value);
}

export function counted(count: number, noun: string): string {
  return `${whole(count)} ${noun}${count === 1 ? '' : 's'}`;
}

export function deliveries(count: number): string {
  return `${whole(count)} ${count === 1 ? 'delivery' : 'deliveries'}`;
}

export function bytes(size: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, size * 1.0005)) / 3));
  return `${Number((size / 1000 ** power).toPrecision(3))} ${['B', 'kB', 'MB', 'GB', 'TB'][power]}`;
}

const UNITS: [name: string, ms: number, upTo: number][] = [
  ['ms', 1, 1000],
  ['s', 1000, 60],
  ['min', 60_000, 60],
  ['h', 3_600_000, 48],
  ['d', 86_400_000, Infinity],
];

/** In one unit, with a decimal only below ten. */
export function duration(ms: number, decimals = 1): string {
  for (const [name, size, upTo] of UNITS) {
    const amount = Math.max(0, ms) / size;
    const rounded = Number(amount.toFixed(amount < 10 && size > 1 ? decimals : 0));
    if (rounded < upTo) return `${rounded} ${name}`;
  }
  return '';
}

export function relative(time: string, now = Date.now()): string {
  const ahead = Date.parse(time) - now;
  if (Math.abs(ahead) < 5000) return 'just now';
  return ahead > 0 ? `in ${duration(ahead, 0)}` : `${duration(-ahead, 0)} ago`;
}

export function clock(time: string | number): string {
  return new Date(time).toLocaleTimeString('en-GB');
}

export function dateTime(time: string): string {
  return new Date(time).toLocaleString('en-GB', { dateStyle: 'medium', timeStyle: 'long' });
}

export function capitalised(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}
