import { LakedropError } from '../../errors';
import { foldName } from '../../pipeline/names';
import type { Pipeline } from '../../pipeline/pipeline';
import { quoted, twinFields } from '../fields';
import { type Detected, type Findings, type Format, SWITCHES, type Tally, type TextSample } from '../format';
import type { Source } from '../source';
import { type JsonLayout, LATE_NOT_FINITE, jsonRecords } from './records';
import { describeRecords, findArrays, findRecords, readHead } from './sample';
import { splitJson } from './split';

/** Roughly how much gzip shrinks JSON. */
const GZIP_RATIO = 8;
/** Documents are searched for their records no further than this. */
const MAX_HEAD_LENGTH = 4 << 20;

function detect(source: Source, pipeline: Pipeline, sample?: TextSample): Detected<JsonLayout> {
  if (!sample) throw new Error('JSON is detected from a sample of its text.');
  const { input } = sample;
  const text = sample.head.slice(0, MAX_HEAD_LENGTH);
  const whole = sample.whole && text === sample.head;
  let { records } = pipeline.read;
  let head = readHead(text, whole, records);
  const warnings: string[] = [];
  if (records === undefined && pipeline.columns) {
    records = findRecords(head.records, pipeline);
    if (records !== undefined) head = readHead(text, whole, records);
  } else if (records === undefined && head.count <= 1 && !pipeline.read.explode) {
    const [path] = [...findArrays(head.records)].find(([, elements]) => elements.length > 1) ?? [];
    if (path !== undefined) {
      warnings.push(
        `The file is one document, so it is one row. To load its array instead, set read.records: ${quoted(path)}.`,
      );
    }
  }
  const described = describeRecords(head.records, pipeline, source.file.size * (input.gzip ? GZIP_RATIO : 1));
  return {
    ...described,
    format: 'json',
    layout: { ...described.layout, records },
    input,
    moreFields: true,
    empty: whole && head.count === 0,
    switches: records === undefined && head.lines ? [] : [SWITCHES.split],
    warnings,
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
