import fc from 'fast-check';

/** Text that means something to one parser or another. */
const TOKENS = [
  ...[
    '"',
    "'",
    '\\',
    ',',
    ';',
    '\t',
    '|',
    '\n',
    '\r',
    '\r\n',
    '\0',
    ' ',
    '""',
    '\\"',
    'sep=',
    '=',
    '\xef\xbb\xbf',
    '\xe9',
    '\xff',
  ],
  ...[
    '{',
    '}',
    '[',
    ']',
    ':',
    '~',
    'null',
    'NaN',
    '-',
    '1.10',
    '1e999',
    '\\u',
    '\\ud83d',
    '\\ude00',
    '"id"',
    '"ID":1,',
  ],
  ...['<', '>', '&', '<c>', '</row>', '<f/>', ' r="XFD9"', '99999999999'],
];

const edit = fc.record({
  at: fc.nat(1 << 20),
  cut: fc.constantFrom(0, 0, 0, 1, 1, 2, 7, 40),
  insert: fc.oneof(
    { weight: 3, arbitrary: fc.constantFrom('', ...TOKENS) },
    { weight: 1, arbitrary: fc.nat(255).map((code) => String.fromCharCode(code)) },
  ),
});

/** A few small changes to some bytes. `inPlace` overwrites, so that the offsets in a binary file still hold. */
export function mutated(original: string | Buffer, inPlace = false): fc.Arbitrary<Buffer> {
  return fc.array(edit, { minLength: 1, maxLength: 3 }).map((edits) => {
    let text = Buffer.from(original).toString('latin1');
    for (const { at, cut, insert } of edits) {
      const start = at % (text.length + 1);
      text = text.slice(0, start) + insert + text.slice(start + (inPlace ? insert.length : cut));
    }
    return Buffer.from(text, 'latin1');
  });
}

/** `SEED=1 RUNS=2000 npm test -- fuzz` searches further. */
export function samples<T>(arbitrary: fc.Arbitrary<T>, usual: number): T[] {
  const [seed, numRuns] = [Number(process.env.SEED ?? 15), Math.max(usual, Number(process.env.RUNS ?? 0))];
  return fc.sample(arbitrary, { seed, numRuns, unbiased: true });
}
