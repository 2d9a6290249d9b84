import { readFile } from 'node:fs/promises';
import { assetPath } from './assets';

/** The modules of databricks/, each after those that it imports. */
const MODULES = ['split_json', 'spec', 'streams', 'store', 'lines', 'framing', 'job'];
const OWN_IMPORT = new RegExp(String.raw`^from (?:${MODULES.join('|')}) import (?:\([^)]*\)|.*)\r?\n`, 'gm');

/** The Spark job as one script, since a task runs one file and its workers can import nothing of ours. */
export async function jobScript(): Promise<Buffer> {
  const sources = await Promise.all(MODULES.map((name) => readFile(assetPath('databricks', `${name}.py`), 'utf8')));
  return Buffer.from(sources.map((source) => source.replace(OWN_IMPORT, '')).join('\n\n'));
}
