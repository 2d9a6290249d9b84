import { closeDuckDb } from '../../../shared/duckdb/session';
import { UNDECIDED, Vote } from '../../../shared/values';
import { describeWithSpark } from '../../support/spark';
import { type Result, type Trial, onDuckDb, onSpark } from '../../support/values';
import { EXAMPLES, type Example } from './examples';
import { generated } from './generated';

afterAll(closeDuckDb);

const GENERATED = generated(13);
const withInput = (trials: Trial[], input: Trial['input']) =>
  trials.map((trial) => ({ ...trial, input: { ...trial.input, ...input } }));

function check({ texts, expected }: Example, results: Result[]) {
  const shown = results.map(({ value, problem }, at) => {
    const wanted = expected[at];
    return problem === null
      ? value
      : wanted?.startsWith('!') && `!${problem}`.startsWith(wanted)
        ? wanted
        : `!${problem}`;
  });
  expect(texts.map((text, at) => [text, shown[at]])).toEqual(texts.map((text, at) => [text, expected[at]]));
}

test.each(EXAMPLES)('$name', async (example) => {
  check(example, (await onDuckDb([example]))[0]!);
});

test('a value in any usual spelling comes back as it was', async () => {
  const results = await onDuckDb(GENERATED);
  for (const [at, { expected }] of GENERATED.entries()) {
    expect(results[at]!.slice(0, expected.length).map(({ value }) => value)).toEqual(expected);
  }
});

test('the cheap reading changes no result, and takes most values', async () => {
  const results = await onDuckDb(GENERATED);
  expect(await onDuckDb(withInput(GENERATED, { shape: undefined }))).toEqual(results);
  for (const [trial, quick] of (await onDuckDb(withInput(GENERATED, { quickOnly: true }))).entries()) {
    const filled = quick.map((result, at) => (result.problem === UNDECIDED ? results[trial]![at] : result));
    expect(filled).toEqual(results[trial]);
    // The engines skip the counting of votes against their guess while the cheap reading takes every value.
    const sides = quick.flatMap(({ vote }) => (vote === Vote.first || vote === Vote.second ? vote : []));
    expect(new Set(sides).size).toBeLessThan(2);
    const clean = quick.slice(0, GENERATED[trial]!.expected.length);
    expect(clean.filter(({ problem }) => problem === null).length).toBeGreaterThan(clean.length * 0.7);
  }
});

test.each(['false', 'true'])('a value votes the same whichever side is being tried (%s)', async (side) => {
  const trials = [
    { column: { type: 'double' }, texts: ['1.5', '1,234,567', '1,5', '1.234', '-1,234', '0.123', '5', '1 234', 'x'] },
    { column: { type: 'date' }, texts: ['13/04/2024', '04/13/2024', '03/04/2024', '04/04/2024', '2024-03-04'] },
  ];
  const { first, second, doubtful, doubtfulComma } = Vote;
  expect((await onDuckDb(withInput(trials, { side }))).map((results) => results.map(({ vote }) => vote))).toEqual([
    [first, first, second, doubtful, doubtfulComma, first, null, null, null],
    [first, second, doubtful, null, null],
  ]);
});

describeWithSpark('on Spark, in ANSI mode', () => {
  test('the examples hold', async () => {
    const results = await onSpark(EXAMPLES);
    EXAMPLES.forEach((example, at) => check(example, results[at]!));
  });

  test('damaged values give what they give on DuckDB', async () => {
    expect(await onSpark(GENERATED)).toEqual(await onDuckDb(GENERATED));
  });
});
