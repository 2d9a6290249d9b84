import { statSync } from 'node:fs';
import { basename, relative, resolve } from 'node:path';
import { LakedropError, codeOf, messageOf } from '../../shared/errors';
import { pipelinesFor } from '../../shared/intake/matching';
import { Catalog, matches } from '../../shared/pipeline/catalog';
import { parsePipeline } from '../../shared/pipeline/parse';
import { sampleFolder } from '../init/folder';
import { namingFor } from '../init/naming';
import {
  type Files,
  SAMPLE,
  deploymentFiles,
  exampleFiles,
  notIgnored,
  pipelineFiles,
  writeNew,
} from '../init/scaffold';
import { type CommonOptions, Exit, type ExitCode } from '../options';
import { plain, print, printJson, say } from '../output';

interface InitOptions extends CommonOptions {
  from?: string;
  name?: string;
  table?: string;
}

interface Start {
  files: Files;
  /** The arguments of the Lakedrop commands to try next. */
  next: string[][];
}

/** As a word of a POSIX shell or of PowerShell. */
function shellWord(text: string): string {
  if (/^[\p{L}\p{N}_./:=-]+$/u.test(process.platform === 'win32' ? text.replaceAll('\\', '/') : text)) return text;
  return `'${text.replaceAll("'", process.platform === 'win32' ? "''" : "'\\''")}'`;
}

/** How this command was called, so that the advice can be pasted. */
function ownCommand(): string[] {
  const script = process.argv[1] ?? '';
  if (process.env.npm_command === 'exec') return ['npx', 'lakedrop'];
  return script.endsWith('.js') && !script.includes('node_modules') ? ['node', relative('.', script)] : ['lakedrop'];
}

async function fromSample(file: string, options: InitOptions): Promise<Start> {
  const stats = statSync(file, { throwIfNoEntry: false });
  if (!stats?.isFile() && !stats?.isDirectory()) {
    throw new LakedropError('bad_call', `${file} is no file or folder. Give --from one like those that you will drop.`);
  }
  const sample = stats.isDirectory() ? sampleFolder(file, basename(resolve(file))) : undefined;
  const naming = sample?.naming ?? namingFor(basename(file));
  const { name = naming.name, table = options.name ?? naming.table } = options;
  if (!/^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_-]{0,63}$/u.test(name)) {
    throw new LakedropError('bad_call', '--name takes up to 64 letters, digits, "_" and "-".');
  }
  const catalog = new Catalog(options.dir);
  // Some file systems ignore letter case.
  if (catalog.names().some((other) => other.toLowerCase() === name.toLowerCase())) {
    throw new LakedropError('bad_call', `There is a pipeline named ${name} already. Choose another with --name.`);
  }
  const { suggestPipeline } = await import('../../shared/suggest');
  const { text, notes } = await suggestPipeline(file, { match: naming.match, table, folder: sample?.folder });
  for (const note of notes) say(note);

  const others = catalog.read();
  const pipeline = parsePipeline(name, text);
  for (const other of pipelinesFor(others, sample?.example ?? naming.landingName)) {
    say(`The pipeline ${other.name} takes this file too, and will also load it. Narrow its match if it should not.`);
  }
  // A file that lies in landing/ keeps its path, which may be in a hidden folder.
  const kept = relative(`${options.dir}/landing`, file).replaceAll('\\', '/');
  const asItIs = naming.landingName === basename(file) && matches(pipeline, naming.landingName);
  const hidden = !kept.startsWith('..') && pipelinesFor({ pipelines: [pipeline], broken: [] }, kept).length === 0;
  const run = ['run', file.startsWith('-') ? `./${file}` : file];
  return {
    files: pipelineFiles(name, text),
    next: [
      asItIs && !hidden ? run : [...run, `--as=${naming.landingName}`],
      ['query', `SELECT * FROM "${table.replaceAll('"', '""').replace('.', '"."')}" LIMIT 10`],
    ],
  };
}

function wholeProject({ dir, name, table }: InitOptions): Start {
  if (name !== undefined || table !== undefined) {
    throw new LakedropError('bad_call', '--name and --table go with --from FILE.');
  }
  // The example would only be deployed beside the user's own pipelines.
  if (new Catalog(dir).names().length > 0) return { files: deploymentFiles(dir), next: [['validate']] };
  return {
    files: { ...exampleFiles(), ...deploymentFiles(dir) },
    next: [
      ['run', relative('.', `${dir}/${SAMPLE}`), '--as', 'radio/'],
      ['query', 'SELECT * FROM SampleTable'],
    ],
  };
}

export async function init(options: InitOptions): Promise<ExitCode> {
  const { dir, from } = options;
  let start: Start;
  let outcome: ReturnType<typeof writeNew>;
  try {
    start = from === undefined ? wholeProject(options) : await fromSample(from, options);
    outcome = writeNew(dir, start.files);
  } catch (error) {
    if (!['ENOTDIR', 'EEXIST', 'EACCES', 'EPERM', 'EROFS'].includes(codeOf(error) ?? '')) throw error;
    const wanted = `${from === undefined ? '' : '--from a file that you can read, and '}--dir a folder that you can write to`;
    throw new LakedropError('bad_call', `Give ${wanted}. (${messageOf(error)})`);
  }
  const where = relative('.', dir);
  const next = start.next.map((args) => (where ? [...args, '--dir', where] : args));
  const missing = notIgnored(dir);
  if (missing.length > 0) say(`Add these to your .gitignore: ${missing.join(' ')}`);
  if (options.json) {
    printJson({ ...outcome, next });
    return Exit.done;
  }

  for (const path of outcome.written) print(`wrote ${plain(path)}`);
  for (const path of outcome.kept) print(`kept  ${plain(path)}`);
  print('\nNext:');
  for (const args of next) print(plain(`  ${[...ownCommand(), ...args].map(shellWord).join(' ')}`));
  if (from === undefined) {
    const install = outcome.written.includes('package.json') ? 'npm install, then ' : '';
    print(`\nTo deploy, read the costs in Lakedrop's docs/deploy.md. Then, in the project: ${install}azd up`);
  }
  return Exit.done;
}
