import { basename } from 'node:path';
import { stringify } from 'yaml';
import { LakedropError } from '../errors';
import { formatColumnType } from '../pipeline/column-type';
import { LOAD_ID_COLUMN, MAX_NAME_LENGTH, foldName } from '../pipeline/names';
import { parsePipeline } from '../pipeline/parse';
import { FALLBACK_ENCODING } from './encoding';
import { Fields } from './fields';
import { withLayout } from './prepare';
import { Profile, type Suggestion } from './profile';
import { type Reading, readRecords } from './read';
import { quoted } from './records';
import { localSource } from './source';

/** Quoted wherever YAML could take it for something else, also inside { }. */
function scalar(text: string): string {
  return /^[a-z_][\w.]*$/i.test(text) ? stringify(text).trim() : JSON.stringify(text);
}

function columnLine(field: string, { type, format, note }: Suggestion, taken: Set<string>): string {
  const fitted = field
    .replace(/[\p{Cc}\p{Cs}]+/gu, ' ')
    .slice(0, MAX_NAME_LENGTH)
    .replace(/\p{Cs}$/u, '')
    .trim();
  let name = fitted || 'column';
  for (let count = 2; taken.has(foldName(name)); count++) name = `${fitted.slice(0, MAX_NAME_LENGTH - 6)}_${count}`;
  taken.add(foldName(name));
  const keys = Object.entries({ name, from: name === field ? undefined : field, type, format });
  const given = keys.flatMap(([key, value]) => (value === undefined ? [] : `${key}: ${scalar(value)}`));
  return `  - { ${given.join(', ')} }${note ? ` # ${note}` : ''}`;
}

/** The lines that depend on the file's content. */
async function describe(reading: Reading): Promise<{ rows: number; lines: string[] }> {
  const { layout } = reading;
  const fields = new Fields(reading.pipeline, { anyName: true });
  const profiles: Profile[] = [];
  const profileOf = (slot: number): Profile => (profiles[slot] ??= new Profile(layout.format !== 'csv'));
  let rows = 0;
  for await (const records of readRecords(reading, fields, [])) {
    for (const { values, fault } of records) {
      if (!fault) rows++;
      values.forEach((value, slot) => {
        if (value) fields.at(slot).spare = false;
        profileOf(slot).add(value);
      });
    }
  }
  const columns = fields.columns();
  if (columns.length === 0) {
    throw new LakedropError('missing_field', 'The file has no fields to make columns of. Give one that has some rows.');
  }
  const marks = profiles.map((profile) => profile.mark());
  const [points, commas] = [marks.filter((mark) => mark === 0).length, marks.filter((mark) => mark === 1).length];
  const mark = commas > points ? 1 : points > 0 ? 0 : undefined;
  const taken = new Set([LOAD_ID_COLUMN]);
  const lines = columns.map(({ column, slot = 0 }) => {
    const suggestion =
      layout.format === 'parquet' ? { type: formatColumnType(column.type) } : profileOf(slot).suggest(mark);
    return columnLine(column.name, suggestion, taken);
  });
  const read = [
    ...(mark === undefined ? [] : [`  decimal: '${mark ? ',' : '.'}'`]),
    ...('encoding' in layout && layout.encoding.name === FALLBACK_ENCODING
      ? [`  encoding: ${FALLBACK_ENCODING} # a guess, since the file is not UTF-8: check its letters`]
      : []),
  ];
  return { rows, lines: ['columns:', ...lines, ...(read.length > 0 ? ['', 'read:', ...read] : [])] };
}

/** A commented pipeline file whose types hold every value of a local file. */
export async function suggestPipeline(
  file: string,
  { name, match, table }: { name: string; match: string; table: string },
): Promise<string> {
  const pipeline = parsePipeline(name, JSON.stringify({ match, table }));
  const { rows, lines } = await withLayout(await localSource(file), pipeline, describe);
  return `# Made from ${quoted(basename(file))}. The types hold all of its ${rows} rows; widen any that later files may outgrow.
# Preview a file without loading it: lakedrop validate FILE
match: ${scalar(match)}
table: ${scalar(table)}

# append adds each file's rows, overwrite replaces the table, and merge (with key: [...]) updates rows.
mode: append
# When a loaded path gets new content, its run fails until you choose one of these:
# onChange: replace # removes the rows that the path loaded before
# onChange: append # keeps them, as for a daily file that always has the same name
# How many bad rows a file may have before its run fails: a count, or a share such as '5%'.
maxRejected: 0

${lines.join('\n')}
`;
}
