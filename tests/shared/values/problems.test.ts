import { closeDuckDb } from '../../../shared/duckdb/session';
import { type Tally, Vote, checkDateOrder, checkDecimalMark, explainProblem } from '../../../shared/values';
import { onDuckDb } from '../../support/values';

afterAll(closeDuckDb);

async function explained(column: object, text: string, read = {}) {
  const [[{ problem }]] = (await onDuckDb([{ column, read, texts: [text], input: { side: 'false' } }])) as never;
  return problem === null ? undefined : explainProblem(problem, text, 'v');
}

test.each([
  ['int', 'NULL', 'read.nulls'],
  ['date', '0000-00-00', 'read.nulls'],
  ['boolean', ' #N/A ', 'read.nulls'],
  ['decimal(9,2)', '($1,234.56)', 'strip'],
  ['decimal(9,2)', '-R$ 5.00', 'strip'],
  ['double', '12.5 kg', 'strip'],
  ['int', '5%', 'strip'],
  ['decimal(9,2)', '1.2391', 'round'],
  ['timestamp', '2024-03-13T10:00:00.1234561+02:00', 'round'],
  ['double', '1,5', 'read.decimal'],
  ['int', '3000000000', 'type'],
  ['decimal(5,2)', '1234.5', 'type'],
  ['string(2)', 'abc', 'type'],
  ['string', 'x'.repeat(4001), 'type'],
  ['date', '2024-03-13 10:00', 'type: timestamp'],
  ['date', '45364', 'excel_serial'],
  ['timestamp', '1409318650332', 'epoch_ms'],
  ['date', '13 févr. 2024', 'read.locale'],
  ['date', '13. März 2024', 'read.locale'],
])('the reason for a bad %s (%#) names the setting, and its fix loads the value', async (type, text, setting) => {
  const { reason, cause, fix } = (await explained({ type }, text))!;
  expect(cause).toContain(setting);
  expect(reason).toBe(`${JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text.trim())} ${cause}`);
  const [column, read] = fix!.column === 'v' ? [fix!.set, {}] : [{}, fix!.set];
  expect(await explained({ type, ...column }, text, read)).toBeUndefined();
});

test.each(['seven', '5k', '1.2 bn', '100 CR', '0x10', '9.40011E+15'])('no setting is offered for %j', async (text) => {
  expect(await explained({ type: 'bigint' }, text)).toEqual({ reason: expect.any(String), cause: expect.any(String) });
});

test('a problem of another kind is its own reason', () => {
  expect(explainProblem('constructor', 'x', 'v')).toEqual({ reason: 'constructor', cause: 'constructor' });
});

const tally = (counts: Partial<Record<keyof typeof Vote, [number, string]>>): Tally =>
  Object.fromEntries(Object.entries(counts).map(([vote, [count, text]]) => [Vote[vote], { count, text, row: 7 }]));

test.each([
  [tally({ doubtfulComma: [1, '1,234'] }), {}, /comma in "1,234" \(row 7\).*read.decimal/],
  [tally({ doubtful: [2, '-3.000'] }), { delimiter: ';' }, /semicolons.*"-3.000".*read.decimal/],
  [tally({ first: [1, '1.5'], second: [1, '1,5'] }), {}, /"1.5".*"1,5"/],
  [tally({ first: [8, '1.5'], second: [1, '1,5'], doubtful: [1, '1.234'] }), {}, /points and decimal commas/],
])('numbers that do not decide their mark fail the run (%#)', (votes, file, message) => {
  expect(() => checkDecimalMark(votes, file)).toThrow(message);
});

test('numbers that do decide it pass, with a warning where only other fields make them thousands', () => {
  const point = tally({ doubtful: [1, '1.234'] });
  expect(checkDecimalMark(point, { delimiter: ',' })).toEqual([]);
  expect(checkDecimalMark(point, { delimiter: ';', hint: '.' })).toEqual([]);
  expect(checkDecimalMark(point, { delimiter: ';', hint: ',' })).toEqual([expect.stringContaining('as thousands')]);
  expect(checkDecimalMark(tally({ first: [9, '1.5'], second: [1, '1,5'], doubtful: [5, '1.234'] }))).toEqual([]);
});

test('dates must decide their order only if some could have either', () => {
  expect(() => checkDateOrder('d', tally({ doubtful: [1, '03/04/2024'] }))).toThrow(/"03\/04\/2024" \(row 7\).*format/);
  expect(() => checkDateOrder('d', tally({ first: [1, '13/04/2024'], second: [1, '04/13/2024'] }))).toThrow(
    '"04/13/2024"',
  );
  expect(() => checkDateOrder('d', tally({ second: [1, '04/13/2024'], doubtful: [99, '03/04/2024'] }))).not.toThrow();
  expect(() => checkDateOrder('d', {})).not.toThrow();
});
