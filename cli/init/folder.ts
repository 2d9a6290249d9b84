import { readdirSync, statSync } from 'node:fs';
import { join, posix, sep } from 'node:path';
import { LakedropError } from '../../shared/errors';
import { isIgnored } from '../../shared/intake/matching';
import type { SuggestOptions } from '../../shared/suggest';
import { type Naming, namingForFolder, suffixOf } from './naming';

/** The files that Spark, Hadoop and export jobs write last, each with the glob for its name. */
const MARKERS: [name: RegExp, glob?: string][] = [
  [/^_?(success|done|ready|complete)(\.\w+)?$/i],
  [/\.done$/, '*.done'],
  [/\.ok$/, '*.ok'],
  [/^_?manifest(\.json)?$/i],
];

export interface FolderSample {
  naming: Naming;
  folder: NonNullable<SuggestOptions['folder']>;
  /** The path in landing of one of its data files. */
  example: string;
}

/** What a folder holds: its data files, which are those with the commonest suffix, and any marker. */
export function sampleFolder(path: string, name: string): FolderSample {
  const files = readdirSync(path, { recursive: true, encoding: 'utf8' })
    .filter((file) => statSync(join(path, file), { throwIfNoEntry: false })?.isFile())
    .map((file) => file.split(sep).join('/'))
    .sort();
  if (files.some((file) => /(^|\/)_delta_log\//.test(file))) {
    throw new LakedropError('bad_call', `${path} is a Delta table, whose files are not its rows. Export it first.`);
  }
  const visible = files.filter((file) => !isIgnored(posix.dirname(`./${file}`).slice(2)));
  const [marker, glob] =
    MARKERS.flatMap(([pattern, own]) => {
      const found = visible.map((file) => posix.basename(file)).find((file) => pattern.test(file));
      return found === undefined ? [] : [[pattern, own ?? found] as const];
    })[0] ?? [];
  const bySuffix = new Map<string, string[]>();
  for (const file of files.filter((one) => !isIgnored(one) && !marker?.test(posix.basename(one)))) {
    const suffix = suffixOf(posix.basename(file));
    bySuffix.set(suffix, [...(bySuffix.get(suffix) ?? []), file]);
  }
  const [suffix, parts = []] = [...bySuffix].sort(([, a], [, b]) => b.length - a.length)[0] ?? [];
  if (suffix === undefined) {
    throw new LakedropError(
      'bad_call',
      `${path} has no data files. Give --from a file or folder like those that you will drop.`,
    );
  }
  const dataset = glob
    ? { value: { marker: glob }, why: 'a folder is one delivery, and loads once this file is in it' }
    : {
        value: { quiet: '10m' },
        why: 'a folder is one delivery, and loads once no file in it has changed for this long',
      };
  const naming = namingForFolder(name, suffix);
  return { naming, folder: { parts, dataset }, example: `${naming.landingName}${parts[0]}` };
}
