import type { Reject } from '../engines';
import { LakedropError } from '../errors';
import { detect, identify } from '../formats';
import type { CsvLayout } from '../formats/csv/layout';
import { FALLBACK_ENCODING } from '../formats/encoding';
import { findArrays, readHead } from '../formats/json/sample';
import { HEAD_BYTES, readSample, readStart } from '../formats/sample';
import { parsePipeline } from '../pipeline/parse';
import { quoted } from '../values';
import { type ReadSettings, counted } from './draft';
import { type Edges, footer, labelRow, missingHeader, notesAbove, readEdges, repeatedLines } from './edges';
import { type Subject, type Survey, hasField, survey } from './survey';

// Finds the `read` settings that turn a file into a plain table. Each is tried by reading the whole file with it.

/** The keys under which APIs and Azure's services put their records. */
const WRAPPERS = /^(value|records)$/i;
const USUAL_KEYS = /(^|\.)(value|records|data|items|results?|rows|hits|features|entries|elements)$/i;

const SHEETS_TRIED = 4;

const GUESSED_ENCODING = 'a guess, since the file is not UTF-8: check its letters';

export interface Structure {
  read: ReadSettings;
  survey: Survey;
}

/** A JSON document may be too large to read as one row, so its records are looked for in its start. */
async function wrappedRecords({ lake, delivery, signal }: Subject): Promise<ReadSettings> {
  const source = { container: lake.landing, file: delivery.parts?.[0] ?? delivery, signal };
  const found = await identify(source);
  const pipeline = parsePipeline('init', JSON.stringify({ match: '**', table: 't' }));
  const detected = found.binary ? undefined : await detect(source, pipeline, found).catch(() => undefined);
  if (detected?.format !== 'json') return {};
  const { head, whole } = await readSample(source, found.gzip, await readStart(source, found.gzip, HEAD_BYTES), {});
  const { records: documents, count } = readHead(head, whole);
  const keys = new Set(documents.flatMap(({ members = [] }) => members.map(({ key }) => key)));
  const isAlone = count <= 1 && !/^\W*?\[/.test(head.slice(0, 100).split('{')[0] ?? '');
  const hasOwnId = [...keys].some((key) => /^(\w+_)?id$|[a-z]Id$/.test(key));
  const candidates = [...findArrays(documents)].filter(([path, elements]) => {
    if (elements.length === 0) return false;
    const isWrapper = keys.size === 1 || (WRAPPERS.test(path) && !hasOwnId);
    return isWrapper || (isAlone && (USUAL_KEYS.test(path) || elements.length > 1));
  });
  const weight = ([path, elements]: [string, unknown[]]): number =>
    elements.length + Number(USUAL_KEYS.test(path)) * 1.5;
  const [path] = candidates.sort((a, b) => weight(b) - weight(a))[0] ?? [];
  const why = 'the rows are the objects in this array; to keep the fields around it too, set explode instead';
  return path === undefined ? {} : { records: { value: path, why } };
}

const csvLayout = ({ files: [first] }: Survey): CsvLayout | undefined =>
  first?.format === 'csv' ? (first.layout as CsvLayout) : undefined;

const isSpotless = ({ failure, rejected }: Survey): boolean => !failure && rejected === 0;

/** What the failure of a whole file names as its remedy. */
function remedy(found: Survey): ReadSettings | undefined {
  const { code, message = '' } = found.failure ?? {};
  const encoding = code === 'bad_encoding' ? /looks like ([\w-]+)/.exec(message)?.[1] : undefined;
  if (encoding) return { encoding: { value: encoding, why: GUESSED_ENCODING } };
  if (code !== 'ambiguous_quote') return undefined;
  const why = `a guess: ${message.replace(/^Row/, 'row').replace(/\. Set read.*/, '')}`;
  if (message.includes('read.escape')) return { escape: { value: '"', why } };
  return { quote: { value: csvLayout(found)?.delimiter === '\t' ? 'none' : '"', why } };
}

function eventHubsCapture(found: Survey): ReadSettings | undefined {
  const isCapture =
    found.files[0]?.format === 'avro' && ['Body', 'SequenceNumber'].every((name) => hasField(found, name));
  return isCapture
    ? { records: { value: 'Body', why: 'Event Hubs Capture keeps each event in this field' } }
    : undefined;
}

function databaseDump(found: Survey): ReadSettings | undefined {
  const [file] = found.files;
  const texts = file?.fields.flatMap(({ name }) => [name, ...file.sample(name)]) ?? [];
  if (csvLayout(found)?.delimiter !== '\t' || !texts.includes('\\N')) return undefined;
  return { quote: { value: 'none', why: "a database's text dump: it has \\N for null" }, escape: { value: '\\' } };
}

/** Another quote character, or none, for rows that do not split. */
function otherQuotes({ rejects }: Survey): ReadSettings[] {
  const [single, bare] = [/(^|[,;|\t])'/, /(^|[,;|\t])"/].map((opens) =>
    rejects.find(({ source }) => opens.test(source)),
  );
  return [
    ...(single
      ? [{ quote: { value: "'", why: `row ${single.row}, ${quoted(single.source)}, has single quotes` } }]
      : []),
    ...(bare
      ? [{ quote: { value: 'none', why: `the quotes in row ${bare.row}, ${quoted(bare.source)}, are text` } }]
      : []),
  ];
}

function shortRows({ rejects }: Survey, lastRow: number): ReadSettings | undefined {
  const short = rejects.filter(({ fix }) => fix?.set.shortRows !== undefined);
  const [first] = short;
  // A short last row is more likely a file that was cut.
  if (!first || first.row === lastRow) return undefined;
  const why = `${counted(short.length, 'row')} without the last fields, such as row ${first.row}, ${quoted(first.source)}`;
  return { shortRows: { value: 'pad', why } };
}

/** `nulls` with more words, for a workbook's error cells, and for NaN in JSON and Parquet. Undefined: none are left. */
function errorValues({ read, survey: { rejects } }: Structure): ReadSettings | undefined {
  const known = (read.nulls?.value ?? []) as string[];
  const wordsOf = ({ fix }: Reject): string[] =>
    ((fix?.set.nulls ?? []) as string[]).filter((word) => !known.includes(word));
  const first = rejects.find((reject) => wordsOf(reject).length > 0);
  if (!first) return undefined;
  const why = read.nulls?.why ?? `row ${first.row} has ${quoted(wordsOf(first)[0] ?? '')} in place of a value`;
  return { nulls: { value: [...new Set([...known, ...rejects.flatMap(wordsOf)])], why } };
}

/** The settings so far, and what the file gives with them. */
class Search {
  constructor(
    private readonly subject: Subject,
    public read: ReadSettings,
    public survey: Survey,
  ) {}

  /** Reads the file with more settings, and keeps them if the result is good. */
  async attempt(more: ReadSettings | undefined, isGood = (next: Survey): boolean => !next.failure): Promise<boolean> {
    if (!more || Object.keys(more).some((key) => key !== 'nulls' && key in this.read)) return false;
    const read = { ...this.read, ...more };
    const next = await survey(this.subject, read);
    if (!isGood(next)) return false;
    [this.read, this.survey] = [read, next];
    return true;
  }
}

/** A workbook may start with a cover or notes, which make no table. */
async function pastCover(search: Search): Promise<void> {
  const { fields, rows, warnings } = search.survey;
  if ((fields.length > 1 && rows > 0) || !warnings.some((warning) => warning.includes('read.sheet'))) return;
  const isTable = (next: Survey): boolean => !next.failure && next.fields.length > 1 && next.rows > 0;
  for (let value = 2; value <= SHEETS_TRIED; value++) {
    await search.attempt({ sheet: { value, why: 'the first sheet that holds a table' } }, isTable);
  }
}

/** A column cannot ask for one of two fields with the same name, so all are then read by position. */
async function byPosition(
  subject: Subject,
  { read, survey: named }: Structure,
  { rows }: Edges,
): Promise<Structure | undefined> {
  const repeated = named.fields.filter(({ name }) => hasField(named, `${name}_2`));
  if (repeated.length === 0) return undefined;
  const { failure } = await survey(
    subject,
    read,
    repeated.map(({ name }, at) => ({ name: `c${at}`, from: name })),
  );
  if (failure?.code !== 'twin_field') return undefined;

  const [input, layout] = [named.files[0]?.input, csvLayout(named)];
  const skipRows = (layout && input?.kind === 'text' ? input.firstLine : (rows[0]?.row ?? 2)) - 1;
  const why = `the header has ${quoted(repeated[0]?.name ?? '')} twice, so it is skipped, and the columns go by position`;
  const kept = Object.entries(read).filter(([key]) => key !== 'headerRows' && key !== 'skipAfterHeader');
  const settings = { ...Object.fromEntries(kept), header: { value: false, why }, skipRows: { value: skipRows } };
  const next = await survey(subject, settings);
  const fields = next.fields.filter(
    (_, at) => !layout?.unused?.includes(at) && at < (layout?.names.length ?? Infinity),
  );
  if (next.failure || fields.length !== named.fields.length) throw new LakedropError(failure.code, failure.message);
  const labelled = fields.map((field, at) => ({ ...field, label: named.fields[at]?.name }));
  return { read: settings, survey: { ...next, fields: labelled } };
}

/** Finds where the rows of a CSV file or a sheet start and end, and how they split. */
async function findTable(subject: Subject, search: Search): Promise<Structure> {
  if (csvLayout(search.survey)) await search.attempt(repeatedLines(search.survey));
  let edges = await readEdges(subject, search.survey);
  const attempt = async (more: ReadSettings | undefined): Promise<void> => {
    if (await search.attempt(more)) edges = await readEdges(subject, search.survey);
  };
  await attempt(missingHeader(edges));
  // The rows of several files cannot be told apart by their numbers.
  if (search.survey.files.length === 1) {
    await attempt(notesAbove(edges, !search.read.header));
    if (!search.read.header) await attempt(labelRow(edges));
    await attempt(footer(edges, search.survey.rows + search.survey.rejected, csvLayout(search.survey)));
  }
  for (const quotes of otherQuotes(search.survey)) await search.attempt(quotes, isSpotless);
  await search.attempt(shortRows(search.survey, edges.rows.at(-1)?.row ?? 0));
  return (await byPosition(subject, search, edges)) ?? search;
}

export async function findStructure(subject: Subject): Promise<Structure> {
  const start = await wrappedRecords(subject);
  const search = new Search(subject, start, await survey(subject, start));
  // One remedy may uncover the next fault.
  while (await search.attempt(remedy(search.survey), () => true));
  const { failure, files, rejected, warnings } = search.survey;
  if (failure) throw new LakedropError(failure.code, failure.message);

  await pastCover(search);
  await search.attempt(eventHubsCapture(search.survey), (next) => isSpotless(next) && next.rows > 0);
  await search.attempt(databaseDump(search.survey), (next) => !next.failure && next.rejected <= rejected);
  // A row is rejected for its first error, so the next reading may show others.
  while (await search.attempt(errorValues(search)));
  const isTable = files[0]?.format === 'csv' || files[0]?.format === 'xlsx';
  const { read, survey: found } = isTable ? await findTable(subject, search) : search;
  const isFallback = !read.encoding && warnings.some((warning) => warning.includes('read.encoding'));
  return {
    read: isFallback ? { ...read, encoding: { value: FALLBACK_ENCODING, why: GUESSED_ENCODING } } : read,
    survey: found,
  };
}
