import fc from 'fast-check';
import type { Trial } from '../../support/values';

/** Texts with the values that they were made from, and then the same texts with one character changed. */
export interface Generated extends Trial {
  expected: string[];
}

type Pair = [text: string, value: string];

const ROWS = 150;
const MONTHS = 'January February March April May June July August September October November December'.split(' ');
const two = (number: number) => String(number).padStart(2, '0');

const amounts = (mark: string, between: string) =>
  fc
    .tuple(fc.bigInt(1n, 10n ** 14n), fc.nat(11), fc.constantFrom('#', '#', '-#', '(#)', '#-', ' # '))
    .map(([large, shift, form]): Pair => {
      const cents = large / 10n ** BigInt(shift) + 1n;
      const [whole, fraction] = [String(cents / 100n), String(cents % 100n).padStart(2, '0')];
      const text = whole.replace(/\B(?=(\d{3})+$)/g, between) + mark + fraction;
      return [form.replace('#', text), `${/[-(]/.test(form) ? '-' : ''}${whole}.${fraction}`];
    });

function moments(spell: (parts: Record<string, string>) => string, minutesEast = 0) {
  return fc.integer({ min: -2e9, max: 4e9 }).map((seconds): Pair => {
    const time = new Date(seconds * 1000 + minutesEast * 60_000);
    const [hour, iso] = [time.getUTCHours(), time.toISOString()];
    const text = spell({
      y: iso.slice(0, 4),
      M: `${time.getUTCMonth() + 1}`,
      MM: iso.slice(5, 7),
      name: MONTHS[time.getUTCMonth()]!,
      d: `${time.getUTCDate()}`,
      dd: two(time.getUTCDate()),
      time: iso.slice(11, 19),
      half: `${hour % 12 || 12}${iso.slice(13, 19)} ${hour < 12 ? 'AM' : 'PM'}`,
    });
    return [text, new Date(seconds * 1000).toISOString().slice(0, 19).replace('T', ' ')];
  });
}

const [AMOUNT, MOMENT] = [{ type: 'decimal(20,2)' }, { type: 'timestamp' }];
const KINDS: [column: object, pairs: fc.Arbitrary<Pair>][] = [
  [AMOUNT, amounts('.', ',')],
  [AMOUNT, amounts(',', '.')],
  [AMOUNT, amounts(',', '\u202f')],
  [MOMENT, moments(({ y, MM, dd, time }) => `${y}-${MM}-${dd}T${time}Z`)],
  [MOMENT, moments(({ y, MM, dd, time }) => `${y}-${MM}-${dd} ${time} -0330`, -210)],
  [MOMENT, moments(({ y, MM, dd, time }) => `${y}-${MM}-${dd} ${time}+02`, 120)],
  [MOMENT, moments(({ y, M, d, half }) => `${M}/${d}/${y} ${half}`)],
  [MOMENT, moments(({ y, MM, dd, time }) => `${dd}.${MM}.${y} ${time}`)],
  [MOMENT, moments(({ y, name, d, half }) => `${name} ${d}, ${y} ${half}`)],
  [MOMENT, moments(({ y, name, dd, time }) => `Tue, ${dd} ${name!.slice(0, 3)} ${y} ${time} GMT`)],
  [{ ...MOMENT, format: 'yyyyMMddHHmmss' }, moments(({ y, MM, dd, time }) => y! + MM + dd + time!.replaceAll(':', ''))],
];

export function generated(seed: number): Generated[] {
  const edit = fc.tuple(fc.nat(), fc.nat(1), fc.constantFrom('', ...'0369 .,-+:/|#eZ\n\u00a0'));
  const edits = fc.sample(edit, { seed, numRuns: ROWS * 2 });
  return KINDS.map(([column, arbitrary]) => {
    const pairs = fc.sample(arbitrary, { seed, numRuns: ROWS });
    const changed = edits.map(([position, cut, added], at) => {
      const [text] = pairs[at % ROWS]!;
      return text.slice(0, position % text.length) + added + text.slice((position % text.length) + cut);
    });
    return { column, texts: [...pairs.map(([text]) => text), ...changed], expected: pairs.map(([, value]) => value) };
  });
}
