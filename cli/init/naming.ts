import { isIgnored } from '../../shared/intake/matching';

export interface Naming {
  name: string;
  table: string;
  match: string;
  /** The file's name in the landing container: its own, unless that is one that gets no run. A folder's ends in `/`. */
  landingName: string;
}

const MAX_NAME_LENGTH = 60;

/** A glob character becomes `?`, which matches it and needs no escape. */
function literal(text: string): string {
  return text.replace(/[\\*?[\]{}()!|+@^$"]/g, '?');
}

function usableName(fileName: string): string {
  if (!isIgnored(fileName)) return fileName;
  return fileName.replace(/^([._]|~\$)+|(\.(tmp|part|crdownload))+$/gi, '') || 'data';
}

export function suffixOf(fileName: string): string {
  return /(?<=.)(\.[a-z][a-z0-9]*)?(\.gz)?$/i.exec(fileName)?.[0] ?? '';
}

/** The names for a series, and the glob of its members: `sales_2026-01` stands for `sales*`. */
function seriesOf(stem: string): Pick<Naming, 'name' | 'table'> & { glob: string } {
  const series = stem.replace(/[\d\s._()-]+$/, '') || stem;
  const words = series
    .normalize('NFC')
    .toLowerCase()
    .match(/[\p{L}\p{N}][\p{L}\p{M}\p{N}]*/gu) ?? ['data'];
  const name = [...words.join('_')].slice(0, MAX_NAME_LENGTH).join('');
  // The table's name is one that a query need not quote.
  return { name, table: /^\p{N}/u.test(name) ? `t_${name}` : name, glob: `${literal(series)}*` };
}

/** Names a pipeline after a file, and has it take the files that follow. */
export function namingFor(fileName: string): Naming {
  const landingName = usableName(fileName);
  const suffix = suffixOf(landingName);
  const { name, table, glob } = seriesOf(landingName.slice(0, landingName.length - suffix.length));
  return { name, table, match: `**/${glob}${suffix}`, landingName };
}

/** The same for a folder of files with one suffix. Spark names its output folder as if it were a file. */
export function namingForFolder(folderName: string, suffix: string): Naming {
  const own = usableName(folderName);
  const { name, table, glob } = seriesOf(own.slice(0, own.length - suffixOf(own).length));
  return { name, table, match: `**/${glob}/**/*${suffix}`, landingName: `${own}/` };
}
