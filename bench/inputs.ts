import { createWriteStream, existsSync } from 'node:fs';
import { mkdir, readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { radioEvent } from '../cli/radio-sample';
import { cacheDir } from '../local/cache-dir';

/** A generated file, the pipeline that loads it, and a fingerprint of the rows that must come out. */
export interface Input {
  kind: 'radio' | 'orders';
  path: string;
  rows: number;
  pipeline: object;
  /** The DuckDB query that reads the file `$1` when told its formats. Absent where DuckDB has none. */
  select?: string;
  /** Gives the row count and a sum that any lost, doubled or altered row changes. `t` is the table. */
  checkSql: string;
  expected: string;
}

/** A line of a file, and what it adds to the fingerprint. A line that must be rejected has no `sum`. */
interface Row {
  line: string;
  sum?: number;
}

interface Content {
  head: string;
  row(index: number): Row;
  tail?: string;
  encoding?: BufferEncoding;
}

const BATCH = 20_000;

/** Writes the file unless an earlier run has. Its fingerprint is kept beside it. */
async function generate(
  name: string,
  rows: number,
  content: Content,
): Promise<Pick<Input, 'path' | 'rows' | 'expected'>> {
  const { head, row, tail = '', encoding } = content;
  const folder = join(cacheDir(), 'bench');
  const path = join(folder, `${rows}-${name}`);
  let [count, sum] = [0, 0];
  function* chunks(): Generator<Buffer> {
    yield Buffer.from(head, encoding);
    for (let start = 0; start < rows; start += BATCH) {
      const batch = Array.from({ length: Math.min(BATCH, rows - start) }, (_unused, offset) => row(start + offset));
      for (const one of batch) if (one.sum !== undefined) [count, sum] = [count + 1, sum + one.sum];
      yield Buffer.from(batch.map(({ line }) => line).join(''), encoding);
    }
    yield Buffer.from(tail, encoding);
  }
  if (!existsSync(path) || !existsSync(`${path}.sum`)) {
    const part = `${path}.${process.pid}.part`;
    await mkdir(folder, { recursive: true });
    await pipeline(chunks(), createWriteStream(part));
    await writeFile(`${path}.sum`, `${count} ${sum}`);
    await rename(part, path);
  }
  return { path, rows, expected: await readFile(`${path}.sum`, 'utf8') };
}

function listener(index: number): Row {
  const line = radioEvent(index);
  const { firstName, lastName, gender, location, level } = JSON.parse(line) as Record<string, string>;
  return { line, sum: `${firstName}${lastName}${gender}${location}${level}`.length };
}

function element(index: number): Row {
  const { line, sum } = listener(index);
  return { line: (index > 0 ? ',' : '') + line.trimEnd(), sum };
}

const RADIO_FORMS = {
  lines: { head: '', row: listener },
  array: { head: '[', row: element, tail: ']' },
  records: { head: '{"@odata.context":"events","value":[', row: element, tail: ']}' },
  utf16: { head: '\ufeff', row: listener, encoding: 'utf16le' },
} satisfies Record<string, Content>;

export async function radioInput(rows: number, form: keyof typeof RADIO_FORMS = 'lines'): Promise<Input> {
  const columns = ['firstname', 'lastname', 'gender', 'location', { name: 'subscription_type', from: 'level' }];
  const select =
    'SELECT firstName AS firstname, lastName AS lastname, gender, location, level AS subscription_type FROM read_json($1)';
  return {
    kind: 'radio',
    pipeline: { mode: 'overwrite', columns, ...(form === 'records' && { read: { records: 'value' } }) },
    select: form === 'lines' ? select : undefined,
    checkSql:
      "select count(*) || ' ' || sum(length(firstname || lastname || gender || location || subscription_type)) from t",
    ...(await generate(`radio-${form}.${form === 'lines' ? 'jsonl' : 'json'}`, rows, RADIO_FORMS[form])),
  };
}

const ORDER_TYPES = {
  id: 'int',
  amount: 'decimal(12,2)',
  day: 'date',
  placed: 'timestamp',
  customer: 'string',
  city: 'string',
  note: 'string',
};
type Order = Record<keyof typeof ORDER_TYPES, string>;
const CITIES = ['Oslo', 'Lisbon', 'São Paulo', 'Austin, TX', 'Kraków', 'Nairobi', 'Osaka'];

/** One way to export the orders. */
interface OrderForm extends Partial<Pick<Content, 'tail' | 'encoding'>> {
  /** Changes an order's values, before they are counted. */
  note?(note: string, index: number): string;
  /** The fields that are spelled otherwise than in ISO. */
  spell?(order: Order): Partial<Order>;
  isBad?(index: number, rows: number): boolean;
  delimiter?: string;
  escape?: string;
  json?: boolean;
  keys?: object;
  /** By column: more keys. */
  columns?: Partial<Record<keyof Order, object>>;
  /** What `read_csv` must be told. Absent: it cannot read the file. */
  options?: string;
}

const usDay = (iso: string): string => `${Number(iso.slice(5, 7))}/${Number(iso.slice(8, 10))}/${iso.slice(0, 4)}`;
const dottedDay = (iso: string): string => `${iso.slice(8, 10)}.${iso.slice(5, 7)}.${iso.slice(0, 4)}`;
function usTime(iso: string): string {
  const hour = Number(iso.slice(11, 13));
  return `${usDay(iso)} ${hour % 12 || 12}${iso.slice(13)} ${hour < 12 ? 'AM' : 'PM'}`;
}

const ORDER_FORMS = {
  iso: { options: '' },
  us: {
    spell: ({ day, placed }) => ({ day: usDay(day), placed: usTime(placed) }),
    options: ", dateformat = '%m/%d/%Y', timestampformat = '%m/%d/%Y %I:%M:%S %p'",
  },
  european: {
    delimiter: ';',
    spell: ({ amount, day, placed }) => ({
      amount: amount.replace('.', ','),
      day: dottedDay(day),
      placed: dottedDay(placed) + placed.slice(10),
    }),
    options: ", delim = ';', decimal_separator = ',', dateformat = '%d.%m.%Y', timestampformat = '%d.%m.%Y %H:%M:%S'",
  },
  breaks: { note: (note, index) => (index % 1000 === 999 ? note.replace(' by ', '\nby ') : note), options: '' },
  bad: { isBad: (index, rows) => index === rows >> 1, keys: { maxRejected: 1 }, options: ', ignore_errors = true' },
  nested: { json: true, columns: { city: { from: 'address.city' } } },
  rejects: { isBad: (index) => index % 10 === 9, keys: { maxRejected: '11%' } },
  'windows-1252': { encoding: 'latin1' },
  backslash: { note: (note, index) => (index % 10 === 0 ? `"${note}", they said` : note), escape: '\\' },
  footer: { tail: 'Confidential\nMade by "Reports, Inc\n', keys: { read: { skipFooter: 2 } } },
  currency: { spell: ({ amount }) => ({ amount: `$${amount}` }), columns: { amount: { strip: ['$'] } } },
} satisfies Record<string, OrderForm>;
export type OrdersName = keyof typeof ORDER_FORMS;

/** The dates are spread over a year, so that a file of any size shows their order. */
function orderRow(index: number, rows: number, form: OrderForm): Row {
  const cents = (index * 7919) % 10_000_000;
  const placed = new Date(Date.UTC(2025, 0, 1) + ((index * 7_919_000) % (365 * 86_400_000)));
  const iso = placed.toISOString();
  const plainNote = `order ${index % 9973} for aisle ${index % 41} by ${index % 2 ? 'courier' : 'post'}`;
  const order: Order = {
    id: String(index),
    amount: `${Math.floor(cents / 100)}.${String(cents % 100).padStart(2, '0')}`,
    day: iso.slice(0, 10),
    placed: `${iso.slice(0, 10)} ${iso.slice(11, 19)}`,
    customer: `customer-${index % 50_021}`,
    city: CITIES[index % CITIES.length] ?? '',
    note: form.note?.(plainNote, index) ?? plainNote,
  };
  const isBad = form.isBad?.(index, rows);
  const sum = isBad ? undefined : index + cents + placed.getUTCDate() + placed.getUTCSeconds() + order.note.length;
  Object.assign(order, form.spell?.(order), isBad && { amount: 'unknown' });
  if (form.json) {
    const { id, amount, city, ...texts } = order;
    return {
      line: `{"id":${id},"amount":${amount},${JSON.stringify({ ...texts, address: { city } }).slice(1)}\n`,
      sum,
    };
  }
  const { delimiter = ',', escape = '"' } = form;
  const cell = (text: string): string =>
    text.includes(delimiter) || /["\n]/.test(text) ? `"${text.replaceAll('"', `${escape}"`)}"` : text;
  return { line: `${Object.values(order).map(cell).join(delimiter)}\n`, sum };
}

const NESTED_SELECT = `SELECT id, amount, day, placed, customer, address.city, note FROM read_json($1, columns = {
  id: 'INTEGER', amount: 'DECIMAL(12,2)', day: 'DATE', placed: 'TIMESTAMP', customer: 'VARCHAR', note: 'VARCHAR',
  address: 'STRUCT(city VARCHAR)'})`;
const CSV_TYPES = "types = {'id': 'INTEGER', 'amount': 'DECIMAL(12,2)', 'day': 'DATE', 'placed': 'TIMESTAMP'}";

export async function ordersInput(rows: number, name: OrdersName = 'iso'): Promise<Input> {
  const form: OrderForm = ORDER_FORMS[name];
  const names = Object.keys(ORDER_TYPES) as (keyof Order)[];
  const columns = names.map((one) => ({ name: one, type: ORDER_TYPES[one], ...form.columns?.[one] }));
  const head = form.json ? '' : `${names.join(form.delimiter ?? ',')}\n`;
  const csvSelect = form.options === undefined ? undefined : `SELECT * FROM read_csv($1, ${CSV_TYPES}${form.options})`;
  return {
    kind: 'orders',
    pipeline: { mode: 'append', columns, ...form.keys },
    select: form.json ? NESTED_SELECT : csvSelect,
    checkSql:
      "select count(*) || ' ' || sum(id + (amount * 100)::bigint + day(day) + second(placed) + length(note)) from t",
    ...(await generate(`orders-${name}.${form.json ? 'jsonl' : 'csv'}`, rows, {
      ...form,
      head,
      row: (index) => orderRow(index, rows, form),
    })),
  };
}
