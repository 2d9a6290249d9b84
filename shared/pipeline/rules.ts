import { formatMistake } from './date-format';
import type { Mistake } from './explain';
import { LOAD_ID_COLUMN, VALID_FROM_COLUMN, VALID_TO_COLUMN, foldName } from './names';
import type { ColumnType, Mode } from './pipeline';
import type { PipelineFile } from './schema';
import { didYouMean } from './suggest';

function at(path: PropertyKey | PropertyKey[], message: string): Mistake {
  return { path: [path].flat(), message };
}

const KEYED: Mode[] = ['merge', 'history'];
/** The keys that only some modes have. */
const MODES_OF: Partial<Record<keyof PipelineFile, Mode[]>> = {
  key: KEYED,
  orderBy: KEYED,
  deleteWhen: KEYED,
  snapshot: ['history'],
  partition: ['overwrite'],
  onChange: ['append'],
  onCopy: ['append'],
};
const ROUNDABLE: ColumnType['kind'][] = ['int', 'bigint', 'decimal', 'double', 'timestamp'];
/** The `read` keys that split a line, which fixed widths do instead. */
const SPLITTING = ['delimiter', 'quote', 'escape', 'headerRows'] as const;

function* columnMistakes({ columns = [], mode }: PipelineFile): Generator<Mistake> {
  const own = [LOAD_ID_COLUMN, ...(mode === 'history' ? [VALID_FROM_COLUMN, VALID_TO_COLUMN] : [])];
  const seen = new Set<string>();
  for (const [index, { name, type, format, round }] of columns.entries()) {
    const folded = foldName(name);
    if (own.includes(folded)) yield at(['columns', index], `${name} is Lakedrop's own column. Choose another name.`);
    if (seen.has(folded))
      yield at(['columns', index], `"${name}" is listed twice; letter case does not tell names apart.`);
    seen.add(folded);
    if (format !== undefined && type.kind !== 'date' && type.kind !== 'timestamp') {
      yield at(['columns', index, 'format'], 'applies only to the types date and timestamp.');
    }
    const mistake = format && formatMistake(format);
    if (mistake) yield at(['columns', index, 'format'], mistake);
    if (round && !ROUNDABLE.includes(type.kind))
      yield at(['columns', index, 'round'], 'applies only to numbers and timestamps.');
  }
  if (columns.length > 0 && columns.every(({ store }) => store === false))
    yield at('columns', 'has no column for the table: all have store: false.');
}

function* referenceMistakes({ columns, key, partition = [], orderBy, synapse }: PipelineFile): Generator<Mistake> {
  const { distribution, index } = synapse;
  const references: [path: string[], wanted: string[], mustBeStored: boolean][] = [
    [['key'], key, false],
    [['partition'], partition, true],
    [['orderBy'], orderBy ? [orderBy] : [], false],
    [['synapse', 'distribution'], typeof distribution === 'object' ? [distribution.hash] : [], true],
    [['synapse', 'index'], typeof index === 'object' ? index.clustered : [], true],
  ];
  const find = (name: string): NonNullable<PipelineFile['columns']>[number] | undefined =>
    columns?.find((column) => foldName(column.name) === foldName(name));
  for (const [path, wanted, mustBeStored] of references) {
    if (new Set(wanted.map(foldName)).size < wanted.length) yield at(path, 'names a column twice.');
    if (!columns) continue;
    for (const name of wanted) {
      const column = find(name);
      const names = columns.map((one) => one.name);
      if (!column) yield at(path, `"${name}" is not among the columns.${didYouMean(name, names)}`);
      else if (mustBeStored && column.store === false)
        yield at(path, `"${name}" must be in the table. Remove its store: false.`);
    }
  }
  if (!orderBy) return;
  if (key.map(foldName).includes(foldName(orderBy))) yield at('orderBy', 'must not be part of the key.');
  if (find(orderBy)?.type.kind === 'boolean') yield at('orderBy', 'must be a number, date, timestamp or text.');
}

function* modeMistakes(file: PipelineFile): Generator<Mistake> {
  const { mode, key, orderBy } = file;
  if (KEYED.includes(mode) && key.length === 0) yield at('mode', `${mode} needs a key, such as key: [id].`);
  if (mode === 'history' && !orderBy) yield at('mode', 'history needs orderBy, such as orderBy: changed_at.');
  for (const [name, modes] of Object.entries(MODES_OF)) {
    const given = [file[name as keyof PipelineFile]].flat().some(Boolean);
    if (given && !modes.includes(mode)) yield at(name, `applies only to mode: ${modes.join(' or ')}.`);
  }
  if (file.snapshot && file.deleteWhen)
    yield at('deleteWhen', 'cannot be used with snapshot, where a missing key is the delete. Use where to drop rows.');
  if (/^_lakedrop/i.test(file.table.name)) yield at('table', "names that start with _lakedrop are Lakedrop's own.");
}

function* deliveryMistakes({ match, dataset, capture }: PipelineFile): Generator<Mistake> {
  if (match.every((glob) => glob.startsWith('!'))) yield at('match', 'only excludes. Add a glob that takes files.');
  if (match.some((glob) => /^!?\//.test(glob)))
    yield at('match', 'is relative to the landing container: drop the first /.');
  if (dataset && !dataset.marker === !dataset.quiet)
    yield at('dataset', 'needs either marker or quiet, such as { marker: _SUCCESS } or { quiet: 10m }.');
  if (dataset?.marker?.includes('/')) yield at(['dataset', 'marker'], "is a file's name, without a folder.");
  if (capture && !/\(\?<[^=!]/.test(capture))
    yield at('capture', 'has no named group, so it gives no field. Write one as (?<day>\\d{8}).');
}

function* engineMistakes({ engine, job, where, deleteWhen, checks, columns }: PipelineFile): Generator<Mistake> {
  if (engine === 'auto' && (where || deleteWhen || checks.length > 0 || columns?.some((column) => column.expr))) {
    yield at(
      'engine',
      'auto cannot be used with expr, where, deleteWhen or checks, whose meaning can differ by engine. Choose embedded or spark.',
    );
  }
  if (!job) return;
  if (engine && engine !== 'spark') yield at('engine', 'must be spark, since job runs on Databricks.');
  if (!job.id === !job.notebook) yield at('job', 'needs either id or notebook.');
  for (const name of ['input', 'output'].filter((reserved) => reserved in job.parameters)) {
    yield at(['job', 'parameters', name], 'is set by Lakedrop. Choose another name.');
  }
}

function* dialectMistakes({ read }: PipelineFile): Generator<Mistake> {
  const { delimiter, quote = '"', escape, widths, header, headerRows } = read;
  if (quote !== 'none' && delimiter?.includes(quote)) yield at(['read', 'delimiter'], 'must not hold the quote.');
  if (escape && delimiter?.includes(escape)) yield at(['read', 'escape'], 'must not be part of the delimiter.');
  if (header === false && headerRows) yield at(['read', 'headerRows'], 'cannot be used with header: false.');
  if (!widths) return;
  for (const name of SPLITTING.filter((one) => read[one])) yield at(['read', name], 'cannot be used with widths.');
  if (header) yield at(['read', 'header'], 'cannot be used with widths. Leave a header out with skipRows: 1.');
}

function* encodingMistakes({ read: { encoding } }: PipelineFile): Generator<Mistake> {
  if (encoding === undefined || /^(utf[-_]?(8|16|16[-_]?[lb]e)|windows-1252)$/i.test(encoding)) return;
  // Parsing is synchronous, and few pipelines need the code pages loaded.
  // eslint-disable-next-line @typescript-eslint/no-require-imports
  const { encodingExists } = require('iconv-lite') as { encodingExists(name: string): boolean };
  if (/^(base64|hex|binary)$/i.test(encoding) || !encodingExists(encoding)) {
    yield at(['read', 'encoding'], `"${encoding}" is not a known encoding. Examples: utf-8, windows-1250, shift_jis.`);
  }
}

const RULES = [
  columnMistakes,
  referenceMistakes,
  modeMistakes,
  deliveryMistakes,
  engineMistakes,
  dialectMistakes,
  encodingMistakes,
];

/** What is wrong between keys that are each right on their own. */
export function crossCheck(file: PipelineFile): Mistake[] {
  return RULES.flatMap((rule) => [...rule(file)]);
}
