import type { CsvLayout } from '../formats/csv/layout';
import { formatColumnType } from '../pipeline/column-type';
import { LOAD_ID_COLUMN, MAX_NAME_LENGTH, foldName } from '../pipeline/names';
import type { ReadOptions } from '../pipeline/pipeline';
import { DUCKDB, isNullWord, isText, quoted } from '../values';
import { guessDates, looksLikeDate } from './date-column';
import { type DraftColumn, type ReadSettings, counted } from './draft';
import { type Guess, asText, cite, forcedToText, sortOut } from './guess';
import { type Values, failing, measure, total, valuesOf } from './measure';
import { type NumberContext, guessNumbers, looksLikeNumber } from './number-column';
import { type Field, type Subject, type Survey, ask } from './survey';

/** In a column of text, these may well be values: NA is Namibia. */
const ALSO_WORDS = /^(na|nan|nat|nil|none|blank|empty|missing|unknown|undefined)$/i;

export interface Columns {
  columns: DraftColumn[];
  read: ReadSettings;
  notes: string[];
}

/** Makes names that every warehouse takes, and no two alike. */
export function columnNamer(): (field: string) => string {
  const taken = new Set([LOAD_ID_COLUMN]);
  return (field) => {
    const fitted = field
      .replace(/[\p{Cc}\p{Cs}]+/gu, ' ')
      .slice(0, MAX_NAME_LENGTH)
      .replace(/\p{Cs}$/u, '')
      .trim();
    let name = fitted || 'column';
    for (let count = 2; taken.has(foldName(name)); count++) name = `${fitted.slice(0, MAX_NAME_LENGTH - 6)}_${count}`;
    taken.add(foldName(name));
    return name;
  };
}

async function guessBooleans(values: Values, read: ReadOptions): Promise<Guess> {
  const { nulls, strays } = sortOut(failing(await measure(values, { type: 'boolean' }, read)));
  return strays.length > 0 ? forcedToText(values, 'true or false', strays) : { type: 'boolean', nulls };
}

/** The sample says which kind to try, and every value must then agree. */
async function guessColumn(values: Values, context: NumberContext): Promise<Guess> {
  const texts = values.sample.filter((text) => !isNullWord(text));
  const [first] = values.sample;
  if (texts.length === 0) return asText(values, `${first ? `only ${quoted(first)}` : 'always empty'} in this file`);
  const isMost = (holds: (text: string) => boolean): boolean => texts.filter(holds).length * 2 >= texts.length;
  if (isMost((text) => /^(true|false)$/i.test(text))) return guessBooleans(values, context.read);
  if (isMost(looksLikeNumber)) return guessNumbers(values, context);
  const word = values.sample.find((text) => /^(NULL|\\N|#N\/A)$/.test(text));
  const why = word && `has ${quoted(word)}, which is text unless read.nulls has it`;
  return (isMost(looksLikeDate) && (await guessDates(values, context.read))) || asText(values, why);
}

type Guessed = { values: Values; guess: Guess };

/** The first example of the mark that most columns show. */
function fileMark(guessed: Guessed[]): Guess['mark'] {
  const marks = guessed.flatMap(({ guess }) => guess.mark ?? []);
  const commas = marks.filter(({ value }) => value === ',');
  return commas.length * 2 > marks.length ? commas[0] : marks.find(({ value }) => value === '.');
}

/** `read.nulls` holds for every column. A word that a text column may mean as text is stripped from the others instead. */
async function nullWords(guessed: Guessed[], known: ReadSettings[string] | undefined): Promise<ReadSettings> {
  const found = guessed.flatMap(({ values, guess }) =>
    (guess.nulls ?? []).map((group) => ({ group, guess, name: values.field.name })),
  );
  const texts = guessed
    .filter(({ guess }) => guess.type === 'string' || guess.type === 'text')
    .map(({ values }) => values);
  const words = new Set((known?.value as string[] | undefined) ?? []);
  const reasons = known?.why ? [known.why] : [];
  for (const word of new Set(found.map(({ group }) => group.text))) {
    const uses = found.filter(({ group }) => group.text === word);
    const also: string[] = [];
    for (const { subject, table, field } of texts) {
      const rows = await ask(subject, `SELECT 1 FROM ${table} WHERE ${field.sql} = ${DUCKDB.literal(word)} LIMIT 1`);
      if (rows.length > 0) also.push(quoted(field.name));
    }
    if (also.length > 0 && ALSO_WORDS.test(word)) {
      for (const { guess, group } of uses) {
        guess.strip = [...new Set([...(guess.strip ?? []), word])];
        guess.why = [guess.why ?? [], `strip makes ${cite(group)} null here, and leaves it text in ${also.join(', ')}`]
          .flat()
          .join('; ');
      }
    } else if (uses[0]) {
      words.add(word);
      const count = counted(total(uses.map(({ group }) => group)), 'cell');
      const others = also.length > 0 ? `, and will be null in ${also.join(', ')} too` : '';
      reasons.push(
        `${quoted(word)} stands for a missing value in ${count}, first in row ${uses[0].group.row} of ${quoted(uses[0].name)}${others}`,
      );
    }
  }
  return words.size > 0 ? { nulls: { value: [...words], why: reasons.join('; ') } } : {};
}

/** A column for each field, of a type that holds all its values, and the `read` settings that those need. */
export async function suggestColumns(
  subject: Subject,
  survey: Survey,
  known: ReadSettings,
  nameOf: (field: string) => string,
): Promise<Columns> {
  const { table, fields, files } = survey;
  const [file] = files;
  const isTyped = file?.format === 'parquet' || (file?.format === 'avro' && !known.records);
  const context: NumberContext = {
    read: {},
    typedFile: file?.format === 'json' || file?.format === 'avro',
    semicolons: file?.format === 'csv' && (file.layout as CsvLayout).delimiter === ';',
  };
  const guessed = new Map<Field, Guessed>();
  for (const field of fields) {
    if (!table || isTyped || !isText(field.type)) continue;
    const values = await valuesOf(subject, table, field);
    guessed.set(field, { values, guess: await guessColumn(values, context) });
  }
  const all = [...guessed.values()];
  const read: ReadSettings = {};
  const locale = all.find(({ guess }) => guess.locale)?.guess.locale;
  const mark = fileMark(all);
  if (locale) read.locale = { value: locale.value, why: `for month names, as in ${quoted(locale.example)}` };
  if (mark) read.decimal = { value: mark.value, why: `as in ${cite(mark.example)}` };
  // What one column settles, it settles for the others.
  const settled = { ...context, read: { decimal: mark?.value, locale: locale?.value } };
  for (const one of all) {
    const { tell, mark: own, locale: ownLocale, type } = one.guess;
    const isUnsettled =
      mark && (tell || (own?.value !== mark.value && (own || mark.value === ',') && /int|decimal|double/.test(type)));
    if (isUnsettled || (locale && !ownLocale)) one.guess = await guessColumn(one.values, settled);
  }
  Object.assign(read, await nullWords(all, known.nulls));

  const notes: string[] = [];
  const columns = fields.map((field): DraftColumn => {
    const own: Guess = table || !isText(field.type) ? { type: formatColumnType(field.type) } : { type: 'string' };
    const { type, format, strip, round, why, tell } = guessed.get(field)?.guess ?? own;
    const name = nameOf(field.label ?? field.name);
    if (tell) notes.push(`Column ${quoted(name)}: ${why}.`);
    return { name, from: name === field.name ? undefined : field.name, type, format, strip, round, why };
  });
  return { columns, read, notes };
}
