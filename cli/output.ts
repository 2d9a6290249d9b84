import { styleText } from 'node:util';

const MAX_CELL_LENGTH = 60;

/** Text from a file must not steer the terminal. */
export function plain(text: string): string {
  return text.replace(/[^\P{Cc}\n]/gu, (character) =>
    JSON.stringify(character)
      .slice(1, -1)
      .replace(/\p{Cc}/u, '\ufffd'),
  );
}

export function paint(style: Parameters<typeof styleText>[0], text: string): string {
  return process.stdout.isTTY && process.stdout.hasColors() ? styleText(style, text) : text;
}

export function print(text = ''): void {
  process.stdout.write(`${text}\n`);
}

export function printJson(value: unknown): void {
  print(JSON.stringify(value));
}

/** Progress and advice go to stderr, which leaves stdout to results. */
export function say(text: string): void {
  process.stderr.write(`${plain(text)}\n`);
}

export function count(number: number, noun: string): string {
  return `${number.toLocaleString('en-US')} ${noun}${number === 1 ? '' : 's'}`;
}

export function duration(milliseconds: number): string {
  if (milliseconds < 1000) return `${Math.round(milliseconds)} ms`;
  if (milliseconds < 120_000) return `${(milliseconds / 1000).toFixed(1)} s`;
  return `${Math.round(milliseconds / 60_000)} min`;
}

function cell(value: unknown, maxLength: number): { content: string; hAlign: 'left' | 'right' } {
  if (value === null || value === undefined) return { content: paint('dim', 'NULL'), hAlign: 'left' };
  const text = plain(typeof value === 'object' ? JSON.stringify(value) : String(value)).replaceAll('\n', '\\n');
  return {
    content: text.length > maxLength ? `${text.slice(0, maxLength - 1)}…` : text,
    hAlign: typeof value === 'number' || /^-?\d+\.\d+$/.test(text) ? 'right' : 'left',
  };
}

export async function printTable(head: string[], rows: unknown[][], maxLength = MAX_CELL_LENGTH): Promise<void> {
  const { default: Table } = await import('cli-table3');
  const table = new Table({
    head: head.map((name) => paint('bold', plain(name))),
    style: { head: [], border: [], compact: true },
  });
  for (const row of rows) table.push(row.map((value) => cell(value, maxLength)));
  print(table.toString());
}
