import { LakedropError } from '../errors';
import { quoted } from '../formats/fields';
import { foldName } from '../pipeline/names';
import type { Pipeline } from '../pipeline/pipeline';

/** What Hive and Spark name the folder of a null. */
const HIVE_NULL = '__HIVE_DEFAULT_PARTITION__';

/** A field that a file's path gives. */
export interface PathField {
  name: string;
  value: string | null;
}

/** Hive escapes single characters as %XX, and other writers whole UTF-8 sequences. */
function unescapeHive(text: string): string {
  return text.replace(/(?:%[\da-f]{2})+/gi, (escaped) => {
    try {
      return decodeURIComponent(escaped);
    } catch {
      return Buffer.from(escaped.replaceAll('%', ''), 'hex').toString('latin1');
    }
  });
}

export function folderFields(path: string): PathField[] {
  return path
    .split('/')
    .slice(0, -1)
    .flatMap((folder) => {
      const [, name, value] = /^([^=]+)=(.*)$/s.exec(folder) ?? [];
      if (name === undefined || value === undefined) return [];
      return [{ name: unescapeHive(name), value: value === HIVE_NULL ? null : unescapeHive(value) || null }];
    });
}

export function capturedFields({ capture }: Pipeline, path: string): PathField[] {
  if (capture === undefined) return [];
  const found = new RegExp(capture).exec(path);
  if (!found) {
    const message = `The path ${quoted(path)} does not match the pipeline's capture. Rename the file, or fix capture or match.`;
    throw new LakedropError('no_capture', message);
  }
  return Object.entries(found.groups ?? {}).map(([name, value]) => ({ name, value: value || null }));
}

/** Each field's value by its folded name. Of two with one name, the later wins. */
export function originOf(
  { path, arrivedAt }: { path: string; arrivedAt: string },
  fields: PathField[],
  sheet?: string,
): Record<string, string | null> {
  return {
    ...Object.fromEntries(fields.map(({ name, value }) => [foldName(name), value])),
    $path: path,
    $name: path.split('/').findLast(Boolean) ?? '',
    $arrivedat: arrivedAt,
    $sheet: sheet ?? null,
  };
}
