import { parsePipeline } from '../../../shared/pipeline/parse';
import { pipelineOf } from '../../support/pipelines';

const HEAD = 'match: "a/**"\ntable: t\n';

test('fills in the defaults', () => {
  expect(parsePipeline('p', `${HEAD}columns: [a, { name: b, from: c, type: "decimal(9, 2)" }]`)).toEqual({
    name: 'p',
    id: 'p',
    match: ['a/**'],
    table: { name: 't' },
    mode: 'append',
    key: [],
    columns: [
      { name: 'a', from: 'a', type: { kind: 'string', length: 4000 }, required: false, optional: false },
      { name: 'b', from: 'c', type: { kind: 'decimal', precision: 9, scale: 2 }, required: false, optional: false },
    ],
    checks: [],
    read: {},
    maxRejected: { rows: 0 },
    onEmpty: 'skip',
    autoMaxBytes: 128 * 2 ** 20,
    synapse: {},
  });
});

test('reads shares, sizes, times, schemas and keys', () => {
  const keys = { table: 's.t', maxRejected: '2.5%', autoMaxBytes: '1 GB', expectEvery: '24h' };
  expect(pipelineOf({ ...keys, mode: 'merge', key: 'ID', columns: ['Id'], read: { delimiter: 'tab' } })).toMatchObject({
    table: { schema: 's', name: 't' },
    maxRejected: { percent: 2.5 },
    autoMaxBytes: 2 ** 30,
    expectEveryMs: 86_400_000,
    key: ['Id'],
    read: { delimiter: '\t' },
  });
});

test('reads the keys of deliveries, change data and lateness', () => {
  const pipeline = pipelineOf({
    ...{ id: 'old name', dataset: { quiet: '10m' }, batch: { maxFiles: 5, maxBytes: '1 KB', wait: '30s' } },
    ...{ mode: 'history', key: 'ID', orderBy: 'SEQ', columns: ['Id', { name: 'Seq', store: false, strip: '#' }] },
    ...{ afterLoad: 'EXEC refresh', expectBy: { time: '7:00', days: 'weekdays', timezone: 'europe/oslo' } },
  });
  expect(pipeline).toMatchObject({
    ...{ name: 'p', id: 'old name', dataset: { quietMs: 600_000 }, afterLoad: ['EXEC refresh'] },
    ...{ orderBy: 'Seq', columns: [{}, { store: false, strip: ['#'] }] },
    batch: { maxFiles: 5, maxBytes: 1024, waitMs: 30_000 },
    expectBy: { time: '07:00', days: [1, 2, 3, 4, 5], timezone: 'Europe/Oslo' },
  });
  expect(pipelineOf({ expectBy: { time: '23:59', days: ['thu', 'sun'] } }).expectBy).toMatchObject({
    days: [0, 4],
    timezone: 'UTC',
  });
});

test('keeps fixed widths in the order written, also where a name is a number', () => {
  expect(parsePipeline('p', `${HEAD}read:\n  widths: { name: 8, 2025: 4, 2024: 5 }`).read.widths).toEqual([
    { name: 'name', width: 8 },
    { name: '2025', width: 4 },
    { name: '2024', width: 5 },
  ]);
});

test.each([
  [`${HEAD}id: a/b`, ':3: id: must have at most 64 letters'],
  [`${HEAD}dataset: {}`, 'dataset: needs either marker or quiet'],
  [`${HEAD}dataset: { marker: a/_SUCCESS }`, 'without a folder'],
  [`${HEAD}batch: { maxFiles: 0 }`, 'batch.maxFiles: must be 1 or more'],
  [`${HEAD}capture: '(?P<day>.*)'`, 'Write a named group as (?<name>...)'],
  [`${HEAD}capture: '(.*)'`, 'has no named group'],
  [`${HEAD}partition: day`, 'partition: applies only to mode: overwrite'],
  [`${HEAD}orderBy: seq`, 'orderBy: applies only to mode: merge or history'],
  [`${HEAD}mode: history\nkey: id`, 'history needs orderBy'],
  [`${HEAD}mode: history\nkey: id\norderBy: ID`, 'must not be part of the key'],
  [`${HEAD}mode: history\nkey: id\norderBy: n\ncolumns: [id, n, _valid_to]`, "Lakedrop's own column"],
  [`${HEAD}mode: overwrite\npartition: d\ncolumns: [a, { name: d, store: false }]`, 'must be in the table'],
  [`${HEAD}columns: [{ name: a, round: true }]`, 'applies only to numbers and timestamps'],
  [`${HEAD}read: { delimiter: '"' }`, 'must not hold the quote'],
  [`${HEAD}read: { widths: { a: 1 }, delimiter: ; }`, 'read.delimiter: cannot be used with widths'],
  [`${HEAD}read: { skipLines: '^(?!data)' }`, 'must not use lookahead'],
  [`${HEAD}read: { timezone: Oslo }`, 'is not an IANA time zone'],
  [`${HEAD}read: { locale: fr_FR }`, 'must be a language tag'],
  [`${HEAD}read: { range: A5 }`, 'must be cells such as A5:F15'],
  [`${HEAD}expectBy: { time: 7 }`, 'expectBy.time: must be a time of day'],
  [`${HEAD}notify: https://example.invalid/hook`, 'must be the name of a setting'],
  [`${HEAD}mdoe: merge`, 'pipelines/p.yaml:3: mdoe: unknown key. Did you mean "mode"?'],
  [
    `${HEAD}mode: overwite`,
    ':3: mode: must be one of "append", "overwrite", "merge", "history". Did you mean "overwrite"?',
  ],
  [`${HEAD}columns:\n  - a\n  - name: b\n    form: c`, ':6: columns[1].form: unknown key. Did you mean "from"?'],
  [
    `${HEAD}columns:\n  - { name: b, type: integer }`,
    ':4: columns[0].type: "integer" is not a type. Did you mean "int"?',
  ],
  [`${HEAD}columns: [{ name: b, type: decimal(5,2) }]`, 'put the type in quotes'],
  [`${HEAD}columns: [2024]`, 'columns[0]: must be text or a set of keys. Put it in quotes.'],
  [`${HEAD}columns: [a, A]`, 'columns[1]: "A" is listed twice'],
  [`${HEAD}columns: [_load_id]`, "Lakedrop's own column"],
  [`${HEAD}read:\n  delimeter: ";"`, ':4: read.delimeter: unknown key. Did you mean "delimiter"?'],
  [`${HEAD}mode: merge`, ':3: mode: merge needs a key'],
  [
    `${HEAD}mode: merge\nkey: [nmae]\ncolumns: [name]`,
    ':4: key: "nmae" is not among the columns. Did you mean "name"?',
  ],
  [`${HEAD}engine: auto\nwhere: a > 1`, ':3: engine: auto cannot be used with expr, where, deleteWhen or checks'],
  [`${HEAD}job: {}`, ':3: job: needs either id or notebook'],
  [`${HEAD}synapse: { index: heep }`, 'Did you mean "heap"?'],
  [`${HEAD}maxRejected: lots`, ':3: maxRejected: must be a count, or a share such as "5%"'],
  [`${HEAD}expectEvery: 24`, ':3: expectEvery: must be a time such as'],
  [`${HEAD}table: u`, ':3: not valid YAML'],
  ['table: t\nmatch: **/*.csv', ':2: not valid YAML'],
  ['table: t\nmatch: *.csv', 'needs quotes'],
  ['match: a', ':1: table: is missing.'],
  ['', ':1: match: is missing.'],
  ['- a', 'the file: must be a set of keys'],
])('explains the mistake in %j', (text, message) => {
  expect(() => parsePipeline('p', text)).toThrow(message);
});
