import { realpath } from 'node:fs/promises';
import { basename, dirname } from 'node:path';
import { openSession } from '../duckdb/session';
import { LakedropError } from '../errors';
import { textOf } from '../formats/fields';
import { FolderLake } from '../lake/folder-lake';
import type { Delivery, FileInfo, Lake } from '../lake/lake';
import { tempFolder } from '../temp-disk';
import { quoted } from '../values';
import { columnNamer, suggestColumns } from './columns';
import { type Draft, type Setting, counted, renderDraft } from './draft';
import { dateInName, folderColumns } from './path-fields';
import { findStructure } from './structure';
import { type Subject, type Survey, hasField } from './survey';

const ROWS_NAMED = 3;

export interface SuggestOptions {
  match: string;
  table: string;
  /** For a folder: its data files, by their paths in it, and what closes it. */
  folder?: { parts: string[]; dataset: Setting };
}

export interface Suggestion {
  /** The pipeline file. */
  text: string;
  /** What the user must still decide or know. */
  notes: string[];
}

async function deliveryOf(lake: Lake, name: string, folder: SuggestOptions['folder']): Promise<Delivery> {
  const parts: FileInfo[] = [];
  for (const path of folder?.parts.map((part) => `${name}/${part}`).sort() ?? [name]) {
    const file = await lake.landing.stat(path);
    if (!file) throw new LakedropError('file_missing', `There is no file ${path}.`);
    parts.push(file);
  }
  const first = parts[0] as FileInfo;
  return folder ? { ...first, path: `${name}/`, size: parts.reduce((sum, { size }) => sum + size, 0), parts } : first;
}

function rejectNotes({ rejected, rejects }: Survey): string[] {
  if (rejected === 0) return [];
  const named = rejects
    .slice(0, ROWS_NAMED)
    .map(({ file, row, reason }) => `Row ${row}${file ? ` of ${file}` : ''} ${reason}.`);
  return [
    `${counted(rejected, 'row')} cannot be read, so this file will fail unless you fix it or raise maxRejected. ${named.join(' ')}`,
  ];
}

function widthNotes({ fields, files: [file] }: Survey): string[] {
  const [only, second] = fields;
  if (!only || second || file?.format !== 'csv') return [];
  const lines = file.sample(only.name).map(textOf);
  const isAligned = lines.length > 1 && lines.filter((line) => /\S {2,}\S/.test(line)).length * 2 > lines.length;
  const note =
    'The lines have no delimiter, and look like fixed-width text. If they are, set read.widths, such as { id: 4, name: 20 }, and list those fields under columns.';
  return isAligned ? [note] : [];
}

async function suggest(
  subject: Subject,
  source: string,
  { match, table, folder }: SuggestOptions,
): Promise<Suggestion> {
  const { read, survey } = await findStructure(subject);
  if (survey.fields.length === 0) {
    throw new LakedropError('missing_field', 'The file has no fields to make columns of. Give one that has some rows.');
  }
  const nameOf = columnNamer();
  const found = await suggestColumns(subject, survey, read, nameOf);
  const has = (name: string): boolean => hasField(survey, name);
  const dated = dateInName(subject.delivery, has);
  const fromPath = [...folderColumns(subject.delivery, has), ...(dated ? [dated.column] : [])].map(
    ({ name: field, ...keys }) => {
      const name = nameOf(field);
      return { name, from: name === field ? undefined : field, ...keys };
    },
  );
  const settings = { ...read, ...found.read };
  const isOpen = (warning: string): boolean => !Object.keys(settings).some((key) => warning.includes(`read.${key}`));
  const notes = [...rejectNotes(survey), ...widthNotes(survey), ...survey.warnings.filter(isOpen)];
  const draft: Draft = {
    ...{ source: quoted(source), rows: survey.rows, match, table, notes, read: settings },
    dataset: folder?.dataset,
    capture: dated?.capture,
    columns: [...found.columns, ...fromPath],
  };
  return { text: renderDraft(draft), notes: [...notes, ...found.notes] };
}

/** A commented pipeline file that loads a file or folder on this machine. All of it is read, by the rules of a load. */
export async function suggestPipeline(path: string, options: SuggestOptions): Promise<Suggestion> {
  const real = await realpath(path);
  const { signal } = new AbortController();
  const temp = await tempFolder();
  const { connection, close } = await openSession(signal);
  try {
    const lake = new FolderLake(dirname(real), temp.path);
    const delivery = await deliveryOf(lake, basename(real), options.folder);
    return await suggest({ lake, delivery, connection, signal }, basename(path), options);
  } finally {
    close();
    await temp.remove();
  }
}
