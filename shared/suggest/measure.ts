import { parseColumnType } from '../pipeline/column-type';
import type { Column, ReadOptions } from '../pipeline/pipeline';
import { DUCKDB, Vote, compileValue, guessSpelling, whole } from '../values';
import type { DraftColumn } from './draft';
import { type Field, type Subject, ask } from './survey';

const SAMPLE_ROWS = 2000;
const MAX_GROUPS = 500;

/** A field's values, with some of them at hand. */
export interface Values {
  subject: Subject;
  table: string;
  field: Field;
  /** Trimmed, and not empty. They come from all over the file. */
  sample: string[];
  longest: number;
}

/** Values that are alike. */
export interface Group {
  count: number;
  /** The first of them. */
  row: number;
  text: string;
  problem: string | null;
  vote: number | null;
  /** The name of the first of the caller's traits that they have. */
  trait: string | null;
  /** What the caller's `size` gives for each of them, and the greatest of what `largest` gives. */
  size: number | null;
  largest: number[];
}

/** SQL over `text`, the value as spelled, and `value`. */
export interface Questions {
  traits?: Record<string, string>;
  size?: string;
  largest?: string[];
}

export type Keys = Omit<DraftColumn, 'name'>;

export async function valuesOf(subject: Subject, table: string, field: Field): Promise<Values> {
  const text = `CAST(${field.sql} AS VARCHAR)`;
  const given = `(SELECT left(trim(${text}), 200) AS text FROM ${table} WHERE trim(${text}) <> '')`;
  const sample = await ask<{ text: string }>(
    subject,
    `FROM ${given} USING SAMPLE reservoir(${SAMPLE_ROWS} ROWS) REPEATABLE (1)`,
  );
  const [sizes] = await ask<{ longest: bigint | null }>(
    subject,
    `SELECT max(length(${text})) AS longest FROM ${table}`,
  );
  return { subject, table, field, sample: sample.map((one) => one.text), longest: Number(sizes?.longest ?? 0) };
}

/** The same field with only its sample, to try a guess cheaply. */
export function sampleOnly(values: Values): Values {
  const texts = [...new Set(values.sample)].slice(0, 200).map((text) => DUCKDB.literal(text));
  const table = `(SELECT unnest([${texts.join(', ')}]) AS c, 0 AS "row")`;
  return { ...values, table, field: { ...values.field, sql: 'c', stored: undefined } };
}

/** Puts every value through the rules that a load will apply, and groups them by what comes of it. Nulls are left out. */
export async function measure(
  values: Values,
  keys: Keys,
  read: ReadOptions,
  questions: Questions = {},
): Promise<Group[]> {
  const { subject, table, field, sample } = values;
  const type = parseColumnType(keys.type) ?? { kind: 'text' };
  const column: Column = { ...keys, name: field.name, type, required: false, optional: false };
  const [spelling] = guessSpelling([{ column, sample }], read).columns;
  const run = async (side: boolean): Promise<Group[]> => {
    const input = { column, read, text: 'text', id: 'step', side: String(side), shape: spelling?.shape };
    const {
      steps,
      value,
      problem,
      vote = 'NULL',
    } = compileValue(DUCKDB, { ...input, stored: field.stored && 'stored' });
    const source = `(SELECT "row", ${field.sql} AS text, ${field.stored ?? 'false'} AS stored FROM ${table})`;
    const layers = steps.reduce((inner, items) => `(SELECT *, ${items.join(', ')} FROM ${inner})`, source);
    const results = `(SELECT "row", text, stored, ${value} AS value, ${problem} AS problem, ${vote} AS vote FROM ${layers})`;
    const { traits = {}, size = 'NULL', largest = [] } = questions;
    const whens = Object.entries(traits).map(([name, holds]) => `WHEN ${holds} THEN '${name}'`);
    const groups = await ask<Group>(
      subject,
      `SELECT problem, CAST(vote AS INT) AS vote, CASE WHEN problem IS NOT NULL THEN NULL ${whens.join(' ')} END AS trait,
         CAST(CASE WHEN problem IS NULL THEN ${size} END AS INT) AS size,
         CASE WHEN problem IS NOT NULL THEN left(${DUCKDB.replace('trim(text)', String.raw`[1-9]\d*`, '9')}, 100) END AS pattern,
         CAST(count(*) AS DOUBLE) AS count, CAST(min("row") AS DOUBLE) AS "row", trim(arg_min(text, "row")) AS text,
         CAST([${largest.map((one) => `coalesce(max(${one}), 0)`).join(', ')}] AS DOUBLE[]) AS largest
       FROM ${results} WHERE value IS NOT NULL OR problem IS NOT NULL
       GROUP BY ALL ORDER BY problem NULLS FIRST, count DESC LIMIT ${MAX_GROUPS}`,
    );
    return groups.sort((a, b) => a.row - b.row);
  };
  const groups = await run(spelling?.side ?? false);
  const lead = total(voting(groups, Vote.second)) - total(voting(groups, Vote.first));
  return lead !== 0 && lead > 0 !== spelling?.side ? run(lead > 0) : groups;
}

export const total = (groups: Group[]): number => groups.reduce((sum, { count }) => sum + count, 0);
export const voting = (groups: Group[], vote: number): Group[] => groups.filter((group) => group.vote === vote);
export const failing = (groups: Group[]): Group[] => groups.filter(({ problem }) => problem !== null);
export const spelled = (regex: string): string => DUCKDB.matches('trim(text)', whole(regex));
