import fc from 'fast-check';

const digits = (minLength: number, maxLength: number) =>
  fc.string({ unit: fc.constantFrom(...'0012345679'), minLength, maxLength });
const whole = (most: number) => digits(1, most).map((text) => text.replace(/^0+(?=.)/, ''));
const signed = (number: fc.Arbitrary<string>) =>
  fc.tuple(fc.constantFrom('', '-'), number).map((parts) => parts.join(''));
const fraction = (before: number, after: number) =>
  signed(fc.tuple(whole(before), digits(1, after)).map((parts) => parts.join('.')));
const moment = fc
  .date({ min: new Date('0001-01-01T00:00:00Z'), max: new Date('9999-12-31T00:00:00Z'), noInvalidDate: true })
  .map((date) => date.toISOString());
const text = (units: string[], maxLength: number) => fc.string({ unit: fc.constantFrom(...units), maxLength });
const PLAIN = [...'aZ0 ,;|"\\\'#é€/\t', '\u2028', '\u0085', '\u00a0', '\ufeff', '😀', '${x}', 'null', '\\N'];

/** For each type: plain values, and values that need the full rules or are rejected. */
const VALUES: Record<string, [clean: fc.Arbitrary<string>, odd: string[]]> = {
  text: [text(PLAIN, 8), ['a\nb', 'a\r\nb', '\r', '\0', '\x1b[0m', '1.50', '1E5', '-0', '0.00001', '12345678.5']],
  'string(12)': [text([...'ab "é'], 3), ['x'.repeat(12), 'x'.repeat(13), '😀'.repeat(6), `${'😀'.repeat(6)}x`]],
  int: [
    signed(whole(9)),
    ['2147483647', '2147483648', '-2147483648', ' 8 ', '9.0', '1.5', '0x10', '1_0', '1e3', '+7', '007'],
  ],
  bigint: [
    signed(whole(18)),
    ['9223372036854775807', '9223372036854775808', '-9223372036854775808', '1,234,567', '(5)'],
  ],
  'decimal(9,2)': [fraction(7, 2), ['1.230', '1.239', '12345678', '.5', '5.', '1,234.5', '1e-2', '1e-3', 'NaN']],
  'decimal(38,9)': [fraction(6, 8), ['12345678901234567890.123456789', '0.000000001', '99999999.99999999', '1e29']],
  double: [
    fraction(15, 20),
    ['1e308', '1e309', '4.9e-324', '1e-400', '-0', 'Infinity', '9007199254740993', '1d', '1E+22'],
  ],
  boolean: [fc.constantFrom('true', 'false', 'TRUE', 'False', '1', '0'), ['yes', ' N ', 'maybe', '2']],
  date: [
    moment.map((iso) => iso.slice(0, 10)),
    ['1582-10-10', '2023-02-29', '0000-01-01', '13/04/2024', 'infinity', '2024-03-01 10:00'],
  ],
  timestamp: [
    fc
      .tuple(moment, fc.constantFrom(10, 19, 23, 24), fc.constantFrom('T', ' '))
      .map(([iso, end, mark]) => iso.slice(0, end).replace('T', mark)),
    [
      '2024-03-01T10:00:00+02:00',
      '2024-03-31 02:30:00.123456',
      '2024-01-01 00:00:00.1234567',
      '0001-01-01T00:00:00+01:00',
      'now',
    ],
  ],
  epoch_ms: [whole(14), ['-1', '1.5', '1.0005', '999999999999999999']],
};
const KINDS = Object.keys(VALUES);
const nameOf = (kind: string) => kind.replace(/\W+/g, '_');

const EXTRAS = [
  {},
  { mode: 'merge', key: ['boolean', nameOf('string(12)')] },
  { where: 'int > 0 OR int IS NULL' },
  {
    where: 'bigint <> 0',
    checks: [
      { name: 'positive', expr: 'double > 0' },
      { name: 'late', expr: "date > DATE '1900-01-01'", onFail: 'warn' },
    ],
  },
];

/** The keys of one of four pipelines for `generatedFile`. */
export function generatedPipeline(number: number) {
  const columns = KINDS.map((kind) =>
    kind === 'epoch_ms' ? { name: kind, type: 'timestamp', format: kind } : { name: nameOf(kind), type: kind },
  );
  return { columns: [{ name: 'id', type: 'int' }, ...columns], ...EXTRAS[number] };
}

/** A file with a column of every type. `odd`: about how many values in 100 are. */
export function generatedFile(format: 'csv' | 'json', odd: number, rows: { minLength: number; maxLength: number }) {
  const value = (kind: string) =>
    fc.oneof(
      { arbitrary: VALUES[kind]![0], weight: 90 - odd },
      { arbitrary: fc.constantFrom(...VALUES[kind]![1]), weight: odd },
      { arbitrary: fc.constant(null), weight: 10 },
    );
  const row = fc.record({
    values: fc.tuple(...KINDS.map(value)),
    quoted: fc.boolean(),
    broken: fc.nat(99).map((draw) => draw < odd),
  });
  const file = fc.record({
    rows: fc.array(row, rows),
    delimiter: fc.constantFrom(',', ';', '\t', '|'),
    lineEnd: fc.constantFrom('\n', '\r\n'),
  });
  return file.map(({ rows, delimiter, lineEnd }) => {
    const lines = rows.map(({ values, quoted, broken }, id) => {
      if (format === 'csv') {
        const quote = (cell: string) =>
          quoted || /["\r\n]/.test(cell) || cell.includes(delimiter) ? `"${cell.replaceAll('"', '""')}"` : cell;
        return [id, ...values.map((cell) => quote(cell ?? '')), ...(broken ? ['extra'] : [])].join(delimiter);
      }
      const members = values.map((cell, at) => {
        const isToken =
          /^(-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?|true|false)$/i.test(cell ?? '') && !/[A-DF-Z]/.test(cell ?? '');
        const risky = odd === 0 && (at < 2 || /^-?0\.000/.test(cell ?? ''));
        return `"${nameOf(KINDS[at]!)}":${isToken && !quoted && !risky ? cell : JSON.stringify(cell)}`;
      });
      return `{"id":${id},${members.join(',')}${broken ? '' : '}'}`;
    });
    const header = format === 'csv' ? [['id', ...KINDS.map(nameOf)].join(delimiter)] : [];
    return {
      content: [...header, ...lines, ''].join(lineEnd),
      path: `a.${format}`,
    };
  });
}
