import { isIgnored } from '../../shared/intake/matching';

export interface Naming {
  name: string;
  table: string;
  match: string;
  /** The file's name in the landing container: its own, unless that is one that gets no run. */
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

/** Names a pipeline after a file, and has it take the files that follow: `sales_2026-01.csv` stands for `sales*.csv`. */
export function namingFor(fileName: string): Naming {
  const landingName = usableName(fileName);
  const suffix = /(?<=.)(\.[a-z][a-z0-9]*)?(\.gz)?$/i.exec(landingName)?.[0] ?? '';
  const stem = landingName.slice(0, landingName.length - suffix.length);
  const series = stem.replace(/[\d\s._()-]+$/, '') || stem;
  const words = series
    .normalize('NFC')
    .toLowerCase()
    .match(/[\p{L}\p{N}][\p{L}\p{M}\p{N}]*/gu) ?? ['data'];
  const name = [...words.join('_')].slice(0, MAX_NAME_LENGTH).join('');
  return {
    name,
    // So that a query need not quote it.
    table: /^\p{N}/u.test(name) ? `t_${name}` : name,
    match: `**/${literal(series)}*${suffix}`,
    landingName,
  };
}
