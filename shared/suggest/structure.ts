import { LakedropError } from '../errors';
import { detect, identify } from '../formats';
import type { CsvLayout } from '../formats/csv/layout';
import { FALLBACK_ENCODING } from '../formats/encoding';
import { findArrays, readHead } from '../formats/json/sample';
import { HEAD_BYTES, readSample, readStart } from '../formats/sample';
import { parsePipeline } from '../pipeline/parse';
import { quoted } from '../values';
import { type ReadSettings, counted } from './draft';
import { footer, labelRow, missingHeader, readEdges, repeatedLines } from './edges';
import { type Subject, type Survey, hasField, survey } from './survey';

// Finds the `read` settings that turn a file into a plain table. Each is tried by reading the whole file with it.

/** The keys under which APIs and Azure's services put their records. */
const WRAPPERS = /^(value|records)$/i;
const USUAL_KEYS = /(^|\.)(value|records|data|items|results?|rows|hits|features|entries|elements)$/i;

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

/** What the failure of a whole file names as its remedy. */
function remedy(found: Survey): ReadSettings | undefined {
  const { code, message = '' } = found.failure ?? {};
  const encoding = code === 'bad_encoding' ? /looks like ([\w-]+)/.exec(message)?.[1] : undefined;
  if (encoding)
    return { encoding: { value: encoding, why: 'a guess, since the file is not UTF-8: check its letters' } };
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

/** A workbook's error cells, and NaN in JSON and Parquet. */
function errorValues({ rejects }: Survey): ReadSettings | undefined {
  const fixable = rejects.filter(({ fix }) => Array.isArray(fix?.set.nulls));
  const [first] = fixable;
  const words = [...new Set(fixable.flatMap(({ fix }) => fix?.set.nulls as string[]))];
  return (
    first && { nulls: { value: words, why: `row ${first.row} has ${quoted(words[0] ?? '')} in place of a value` } }
  );
}

export async function findStructure(subject: Subject): Promise<Structure> {
  const start = await wrappedRecords(subject);
  let now: Structure = { read: start, survey: await survey(subject, start) };
  const adopt = async (
    more: ReadSettings | undefined,
    isBetter: (next: Survey) => boolean = (next) => !next.failure,
  ): Promise<void> => {
    if (!more || Object.keys(more).some((key) => key in now.read)) return;
    const read = { ...now.read, ...more };
    const next = await survey(subject, read);
    if (isBetter(next)) now = { read, survey: next };
  };
  // The encoding's remedy may uncover that of the quotes.
  for (let tries = 0; tries < 2; tries++) await adopt(remedy(now.survey), () => true);
  if (now.survey.failure) throw new LakedropError(now.survey.failure.code, now.survey.failure.message);

  await adopt(eventHubsCapture(now.survey), (next) => !next.failure && next.rejected === 0 && next.rows > 0);
  await adopt(databaseDump(now.survey), (next) => !next.failure && next.rejected <= now.survey.rejected);
  await adopt(errorValues(now.survey));
  const [first, second] = now.survey.files;
  if (first?.format === 'csv') await adopt(repeatedLines(now.survey));
  if (first?.format === 'csv' || first?.format === 'xlsx') {
    let edges = await readEdges(subject, now.survey);
    const change = async (more: ReadSettings | undefined): Promise<void> => {
      await adopt(more);
      if (more) edges = await readEdges(subject, now.survey);
    };
    await change(missingHeader(edges));
    // The rows of several files cannot be told apart by their numbers.
    if (!second) {
      if (!now.read.header) await change(labelRow(edges));
      await change(footer(edges, now.survey.rows + now.survey.rejected, csvLayout(now.survey)));
    }
    for (const quotes of otherQuotes(now.survey)) await adopt(quotes, (next) => !next.failure && next.rejected === 0);
    await adopt(shortRows(now.survey, edges.rows.at(-1)?.row ?? 0));
  }
  if (!now.read.encoding && now.survey.warnings.some((warning) => warning.includes('read.encoding'))) {
    now.read.encoding = { value: FALLBACK_ENCODING, why: 'a guess, since the file is not UTF-8: check its letters' };
  }
  return now;
}
