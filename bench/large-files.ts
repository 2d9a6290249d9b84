import { type Loader, type Options, compare, measure, megabytes, scaled, sized, timeOf } from './compare';
import { type Input, type OrdersName, ordersInput, radioInput } from './inputs';
import { dlt, floor, lakedrop, peersPython, sling } from './loaders';
import { report } from './report';

/** Each is about 1 GB. */
const [RADIO_ROWS, ORDER_ROWS] = [3e6, 1e7];
/** Each is about 300 MB. */
const [FEWER_RADIO_ROWS, FEWER_ORDER_ROWS] = [9e5, 3e6];

const EVERYDAY_FILES = {
  iso: 'ISO dates',
  us: 'US dates and AM/PM times',
  european: 'Semicolons, decimal commas, 13.03.2024',
  breaks: 'A line break in one cell of a thousand',
  bad: 'One bad row',
  nested: 'JSON Lines with one dotted `from`',
} satisfies Partial<Record<OrdersName, string>>;

async function peers(input: Input, options: Options): Promise<Loader[]> {
  if (!options.peers) return [];
  const python = await peersPython();
  return [
    ...(['duckdb', 'arrow', 'default'] as const).map((route) => dlt(python, input, route)),
    ...sling(python, input),
  ];
}

async function compareWithPeers(title: string, input: Input, tenth: Input, options: Options): Promise<void> {
  const ours = [lakedrop(input), lakedrop(tenth, 'Lakedrop, a tenth of the file')];
  await compare(`${title}: ${sized(input)}`, [floor(input), ...ours, ...(await peers(input, options))], options);
}

/** A file, and the plain one whose floor it is held against. */
type Pair = [name: string, input: () => Promise<Input>, plain?: () => Promise<Input>];

/** A row for each file. `--only` chooses among them by their keys. */
async function againstFloors(
  title: string,
  pairs: Record<string, Pair>,
  options: Options,
  withDlt = false,
): Promise<void> {
  const python = withDlt && options.peers ? await peersPython() : undefined;
  const rows: string[][] = [];
  for (const [key, [name, make, makePlain = make]] of Object.entries(pairs)) {
    if (options.only && !options.only.includes(key)) continue;
    const [input, plain] = [await make(), await makePlain()];
    const loaders = [floor(plain), lakedrop(input, name), ...(python ? [dlt(python, input, 'duckdb')] : [])];
    const [base, ours, ...others] = await measure(loaders, options);
    if (!base || !ours) continue;
    const against = [ours, ...others].map((one) => `${timeOf(one)} (${(one.seconds / base.seconds).toFixed(2)}x)`);
    rows.push([name, sized(input), timeOf(base), ...against, megabytes(ours.peakBytes)]);
  }
  const head = ['File', 'Size', 'Floor', 'Lakedrop', ...(python ? ["dlt over DuckDB's reader"] : [])];
  report(title, [...head, "Lakedrop's peak memory"], rows);
}

export const PARTS: Record<string, (options: Options) => Promise<void>> = {
  async radio(options) {
    const rows = scaled(RADIO_ROWS, options);
    await compareWithPeers('Radio events', await radioInput(rows), await radioInput(Math.ceil(rows / 10)), options);
  },
  async csv(options) {
    const rows = scaled(ORDER_ROWS, options);
    await compareWithPeers('Typed CSV', await ordersInput(rows), await ordersInput(Math.ceil(rows / 10)), options);
  },
  untidy(options) {
    const rows = scaled(FEWER_ORDER_ROWS, options);
    const pairs = Object.entries(EVERYDAY_FILES).map(([key, name]): [string, Pair] => [
      key,
      [name, () => ordersInput(rows, key as OrdersName)],
    ]);
    return againstFloors(
      'Everyday files, each against a floor that is told its formats',
      Object.fromEntries(pairs),
      options,
      true,
    );
  },
  large(options) {
    const [events, orders] = [scaled(RADIO_ROWS, options), scaled(ORDER_ROWS, options)];
    const pairs: Record<string, Pair> = {
      array: ['One JSON array', () => radioInput(events, 'array'), () => radioInput(events)],
      utf16: ['JSON Lines in UTF-16', () => radioInput(events >> 1, 'utf16'), () => radioInput(events >> 1)],
      'windows-1252': ['CSV in Windows-1252', () => ordersInput(orders, 'windows-1252'), () => ordersInput(orders)],
      rejects: ['CSV with one row in ten rejected', () => ordersInput(orders, 'rejects'), () => ordersInput(orders)],
    };
    return againstFloors('Large files, against the floor on the same rows in plain UTF-8', pairs, options);
  },
  exports(options) {
    const [events, orders] = [scaled(FEWER_RADIO_ROWS, options), scaled(FEWER_ORDER_ROWS, options)];
    const plain = (): Promise<Input> => ordersInput(orders);
    const pairs: Record<string, Pair> = {
      backslash: ['Backslash quotes', () => ordersInput(orders, 'backslash'), plain],
      footer: ['`read.skipFooter`', () => ordersInput(orders, 'footer'), plain],
      currency: ['`strip`', () => ordersInput(orders, 'currency'), plain],
      records: ['`read.records`', () => radioInput(events, 'records'), () => radioInput(events)],
    };
    return againstFloors('Exports, against the floor on the same rows in a plain file', pairs, options);
  },
  async cold(options) {
    const input = await radioInput(25);
    const loaders = [floor(input), lakedrop(input), ...(await peers(input, options))];
    await compare('One small file, cold', loaders, { ...options, rounds: options.rounds * 3 });
  },
};
