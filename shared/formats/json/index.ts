import { LakedropError } from '../../errors';
import { foldName } from '../../pipeline/names';
import type { Pipeline } from '../../pipeline/pipeline';
import { decodeHead } from '../encoding';
import { quoted, twinFields } from '../fields';
import { type Detected, type Findings, type Format, SWITCHES, type Tally, type TextSample } from '../format';
import { MAX_RECORD_LENGTH } from '../limits';
import { HEAD_BYTES, readStart } from '../sample';
import type { Source } from '../source';
import { type JsonLayout, LATE_NOT_FINITE, jsonRecords } from './records';
import { type Head, describeRecords, findArrays, findRecords, readHead } from './sample';
import { splitJson } from './split';

/** Roughly how much gzip shrinks JSON. */
const GZIP_RATIO = 8;

interface Located {
  head: Head;
  records?: string;
  whole: boolean;
}

/** Reads on while the sample shows no whole record, as when another large array comes before the records. */
async function locate(source: Source, pipeline: Pipeline, sample: TextSample): Promise<Located> {
  const { gzip, encoding } = sample.input;
  let { head: text, whole } = sample;
  for (let length = HEAD_BYTES * 8; ; length *= 4) {
    let { records } = pipeline.read;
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

/** Without columns there is no telling whether the document or its array is meant. */
function suggestRecords({ head, records }: Located, { columns, read }: Pipeline): string[] {
  if (records !== undefined || columns || read.explode || head.count > 1) return [];
  const [path] = [...findArrays(head.records)].find(([, elements]) => elements.length > 1) ?? [];
  return path === undefined
    ? []
    : [`The file is one document, so it is one row. To load its array instead, set read.records: ${quoted(path)}.`];
}

async function detect(source: Source, pipeline: Pipeline, sample?: TextSample): Promise<Detected<JsonLayout>> {
  if (!sample) throw new Error('JSON is detected from a sample of its text.');
  const { input } = sample;
  const located = await locate(source, pipeline, sample);
  const { head, records, whole } = located;
  const described = describeRecords(head.records, pipeline, source.file.size * (input.gzip ? GZIP_RATIO : 1));
  return {
    ...described,
    format: 'json',
    layout: { ...described.layout, records },
    input,
    moreFields: true,
    empty: whole && head.count === 0,
    switches: records === undefined && head.lines ? [] : [SWITCHES.split],
    warnings: suggestRecords(located, pipeline),
  };
}

/** Fails if the counter `twins` found a record with two keys for one field. */
export function checkTwins({ twins }: Tally): void {
  if (!twins?.text) return;
  const [first = '', ...rest] = JSON.parse(twins.text) as string[];
  throw twinFields(first, rest.find((key) => foldName(key) === foldName(first)) ?? first);
}

function review({ tally, layout, rows }: Findings<JsonLayout>): string[] {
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
  records: jsonRecords,
  split: (chunks, layout) => splitJson(chunks, layout.records),
  review,
  fixFor: (fault) => (fault === LATE_NOT_FINITE ? { nulls: ['NaN', 'Infinity', '-Infinity'] } : undefined),
};
