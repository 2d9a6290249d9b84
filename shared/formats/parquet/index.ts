import { foldName } from '../../pipeline/names';
import type { Pipeline } from '../../pipeline/pipeline';
import { labelFields, quoted, wantedNames } from '../fields';
import type { Detected, FieldInfo, Findings, Format } from '../format';
import { checkTwins } from '../json';
import type { Source } from '../source';
import { explainError } from './errors';
import { readFooter } from './footer';
import { type ParquetLayout, locate, parquetRecords } from './records';
import { type ParquetField, columnType } from './types';

/** An exploded list of structs gives a field for each of their members. */
function fieldsOf(fields: ParquetField[], { columns, read }: Pipeline): FieldInfo[] {
  const labels = labelFields(
    fields.map(({ name }) => name),
    !columns,
  );
  return fields.flatMap(({ type }, at): FieldInfo[] => {
    const name = labels[at] ?? '';
    if (type.kind !== 'list' || foldName(name) !== foldName(read.explode ?? ''))
      return [{ name, type: columnType(type) }];
    if (type.of.kind !== 'struct') return [{ name, type: columnType(type.of) }];
    return type.of.of.map((member) => ({ name: `${name}.${member.name}`, type: columnType(member.type) }));
  });
}

async function detect(source: Source, pipeline: Pipeline): Promise<Detected<ParquetLayout>> {
  const footer = await readFooter(source);
  const open = !pipeline.columns;
  // Where the writer marks its text, only a column that the pipeline lists can make text of other bytes.
  const asRead = (field: ParquetField): ParquetField =>
    open && footer.marksText && field.type.kind === 'unmarked' ? { ...field, type: { kind: 'binary' } } : field;
  const layout = { fields: footer.fields.map(asRead) };
  const fields = fieldsOf(layout.fields, pipeline);
  const warnings = (open ? fields.map(({ name }) => name) : [...wantedNames(pipeline)]).flatMap((from) => {
    const type = locate(layout, from, open)?.type;
    return type?.kind === 'timestamp' && type.zoned && type.digits === 9
      ? `${quoted(from)} has zoned nanoseconds, which are read to the microsecond. Write it as microseconds.`
      : [];
  });
  return {
    format: 'parquet',
    layout,
    input: { kind: 'parquet' },
    fields,
    empty: footer.rows === 0,
    sample: () => [],
    warnings,
  };
}

function review({ tally }: Findings<ParquetLayout>): string[] {
  checkTwins(tally);
  return [];
}

export const format: Format<ParquetLayout> = { detect, records: parquetRecords, review, explainError };
