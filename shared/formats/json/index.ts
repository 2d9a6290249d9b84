import { LakedropError } from '../../errors';
import { foldName } from '../../pipeline/names';
import type { Pipeline, ReadOptions } from '../../pipeline/pipeline';
import { decodeHead } from '../encoding';
import { quoted, twinFields, wantedNames } from '../fields';
import { checkTrailer, footerLines } from '../footer';
import {
  type Detected,
  type Findings,
  type Format,
  type RecordsRequest,
  type RecordsSql,
  SWITCHES,
  type Tally,
  type TextSample,
} from '../format';
import { MAX_RECORD_LENGTH } from '../limits';
import { HEAD_BYTES, readStart } from '../sample';
import type { Source } from '../source';
import { type JsonLayout, LATE_NOT_FINITE, jsonRecords } from './records';
import { type Head, describeRecords, findArrays, findRecords, readHead } from './sample';
import type { JsonNode } from './scan';
import { splitJson } from './split';

/** Roughly how much gzip shrinks JSON. */
const GZIP_RATIO = 8;

interface Located {
  head: Head;
  records?: string;
  whole: boolean;
}

/** The first setting that drops lines. */
const lineSetting = (read: ReadOptions): string | undefined =>
  (['trailer', 'skipFooter', 'skipLines'] as const).find((key) => read[key]);

/** A sample without the lines that are no data. */
function dataLines(text: string, whole: boolean, read: ReadOptions): string {
  if (!lineSetting(read)) return text;
  const skipped = new RegExp(read.skipLines ?? '(?!)');
  const lines = text.split(/\r\n?|\n/).filter((line) => line.trim() !== '');
  const above = lines.slice(0, whole ? Math.max(0, lines.length - footerLines(read)) : undefined);
  return above.filter((line) => !skipped.test(line)).join('\n');
}

/** Reads on while the sample shows no whole record, as when another large array comes before the records. */
async function locate(source: Source, pipeline: Pipeline, sample: TextSample): Promise<Located> {
  const { gzip, encoding } = sample.input;
  let { head: text, whole } = sample;
  for (let length = HEAD_BYTES * 8; ; length *= 4) {
    let { records } = pipeline.read;
    text = dataLines(text, whole, pipeline.read);
    let head = readHead(text, whole, records);
    if (records === undefined && pipeline.columns) {
      records = findRecords(head.records, pipeline);
      if (records !== undefined) head = readHead(text, whole, records);
    }
    if (head.count > 0 || whole || length > MAX_RECORD_LENGTH) return { head, records, whole };
    const start = await readStart(source, gzip, length);
    [text, whole] = [await decodeHead(start.bytes, encoding.name), start.whole];
  }
}

/** There may be no telling whether a lone document or its array is meant: without columns, or if both have the fields. */
function suggestRecords({ head, records }: Located, pipeline: Pipeline): string[] {
  if (records !== undefined || pipeline.read.explode || head.count > 1) return [];
  const wanted = [...wantedNames(pipeline)];
  const fits = ({ members = [] }: JsonNode): boolean =>
    wanted.every((from) => members.some(({ key }) => foldName(key) === from));
  const [path] = [...findArrays(head.records)].find(([, elements]) => elements.length > 1 && elements.some(fits)) ?? [];
  return path === undefined
    ? []
    : [`The file is one document, so it is one row. To load its array instead, set read.records: ${quoted(path)}.`];
}

async function detect(source: Source, pipeline: Pipeline, sample?: TextSample): Promise<Detected<JsonLayout>> {
  if (!sample) throw new Error('JSON is detected from a sample of its text.');
  const { input } = sample;
  const located = await locate(source, pipeline, sample);
  const { head, records, whole } = located;
  const hasFooter = footerLines(pipeline.read) > 0;
  const described = describeRecords(head.records, pipeline, source.file.size * (input.gzip ? GZIP_RATIO : 1));
  return {
    ...described,
    format: 'json',
    layout: { ...described.layout, records },
    input,
    moreFields: true,
    empty: whole && head.count === 0 && !hasFooter,
    switches: records === undefined && (head.lines || (hasFooter && head.count === 0)) ? [] : [SWITCHES.split],
    warnings: suggestRecords(located, pipeline),
  };
}

/** Fails if the counter `twins` found a record with two keys for one field. */
export function checkTwins({ twins }: Tally): void {
  if (!twins?.text) return;
  const [first = '', ...rest] = JSON.parse(twins.text) as string[];
  throw twinFields(first, rest.find((key) => foldName(key) === foldName(first)) ?? first);
}

function recordsOf(request: RecordsRequest<JsonLayout>): RecordsSql {
  const { read } = request;
  const records = jsonRecords(request);
  const count = footerLines(read);
  const footer = count > 0 ? { footer: { count, blank: String.raw`^\s*$` } } : {};
  return { ...records, framing: { ...records.framing, skipLines: read.skipLines, ...footer } };
}

function review({ read, tally, layout, rows, switches, footer }: Findings<JsonLayout>): string[] {
  const setting = lineSetting(read);
  if (setting && switches.includes(SWITCHES.split) && rows > 0) {
    throw new LakedropError(
      'bad_file',
      `read.${setting} needs JSON with one record on each line, which this file is not. Remove the setting, or fix the file.`,
    );
  }
  checkTrailer(read, footer[0], rows);
  checkTwins(tally);
  if (rows > 0 && tally.pathless?.count === rows) {
    throw new LakedropError(
      'missing_field',
      `The file has no field ${quoted(layout.records ?? '')}, where the records should be. Fix the file or read.records.`,
    );
  }
  return [];
}

export const format: Format<JsonLayout> = {
  detect,
  records: recordsOf,
  split: (chunks, layout) => splitJson(chunks, layout.records),
  review,
  fixFor: (fault) => (fault === LATE_NOT_FINITE ? { nulls: ['NaN', 'Infinity', '-Infinity'] } : undefined),
};
