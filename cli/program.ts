import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { Command, CommanderError, InvalidArgumentError, Option } from 'commander';
import { packageRoot } from '../local/package-root';
import { STATUSES } from '../shared/runs/run';
import { exitAfter } from './exit';
import { Exit, type ExitCode } from './options';

type Handler = (...args: never[]) => Promise<ExitCode>;

const { version, description } = JSON.parse(readFileSync(join(packageRoot(), 'package.json'), 'utf8')) as Record<
  string,
  string
>;
const program = new Command('lakedrop')
  .description(description ?? '')
  .version(version ?? '')
  .exitOverride();
let exit: ExitCode = Exit.done;

function wholeNumber(least: number, most = Infinity): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(
      `Use a whole number ${most < Infinity ? `from ${least} to ${most}` : `of at least ${least}`}.`,
    );
  };
}

/** A command's code is loaded only when it is called. Its handler gets the arguments, then the options. */
function command(usage: string, summary: string, load: () => Promise<Handler>): Command {
  return program
    .command(usage)
    .description(summary)
    .addOption(
      new Option('--dir <folder>', 'the project folder')
        .argParser((dir) => resolve(dir))
        .default(process.cwd(), 'the current one'),
    )
    .option('--json', 'print only JSON on stdout')
    .action(async (...args: unknown[]) => {
      exit = await (await load())(...(args as never[]));
    });
}

function remoteCommand(usage: string, summary: string, load: () => Promise<Handler>): Command {
  return command(usage, summary, load)
    .option('--url <url>', 'a deployed app, in place of the project folder')
    .option('--key <key>', 'its function key (default: LAKEDROP_KEY)');
}

command(
  'run <file...>',
  'drop files or folders, and wait for their runs',
  async () => (await import('./commands/run')).run,
)
  .option('--as <path>', 'the path in landing/, or a folder ending in / (default: its own name)')
  .addOption(new Option('--engine <engine>', "in place of the pipeline's").choices(['embedded', 'spark']));

command('dev', 'watch landing/, and serve the dashboard and the API', async () => (await import('./commands/dev')).dev)
  .option('--port <port>', 'on 127.0.0.1; 0 picks a free one', wholeNumber(0, 65_535), 7071)
  .option('--key <key>', 'require this key (default: LAKEDROP_KEY)');

command('query <sql>', 'read the local warehouse', async () => (await import('./commands/query')).query);

remoteCommand('runs', 'list runs, newest first', async () => (await import('./commands/runs')).runs)
  .addOption(new Option('--status <status>', 'only runs with this status').choices(STATUSES))
  .option('--pipeline <name>', 'only runs of this pipeline')
  .option('--path <text>', 'only files whose path holds this text')
  .option('--since <time>', 'only runs begun since this ISO 8601 time')
  .option('--limit <count>', 'at most this many', wholeNumber(1));

remoteCommand('show <id>', 'show one run', async () => (await import('./commands/runs')).show);

remoteCommand('rejects <id>', "list a run's rejected rows", async () => (await import('./commands/runs')).rejects)
  .option('--limit <count>', 'at most this many', wholeNumber(1))
  .option('--summary', 'only the groups, by column and reason');

remoteCommand(
  'rerun <id>',
  "run a file again with today's pipeline",
  async () => (await import('./commands/rerun')).rerun,
)
  .option('--force', 'overwrite the table even if a newer file has loaded')
  .addOption(
    new Option('--after-load', 'only try its failed afterLoad statements again, and load nothing').conflicts('force'),
  );

remoteCommand(
  'backfill <pipeline>',
  'rerun what a pipeline takes in landing/, and wait',
  async () => (await import('./commands/backfill')).backfill,
)
  .option('--path <glob>', 'only paths that match, or lie in a folder that does')
  .option('--since <time>', 'only what arrived since this ISO 8601 time, or an age such as 7d')
  .option('--force', 'overwrite the table even if a newer file has loaded')
  .option('--dry-run', 'list what would run, and start nothing');

remoteCommand(
  'cancel <id>',
  'cancel a run and its Databricks job',
  async () => (await import('./commands/rerun')).cancel,
);

command(
  'validate [file]',
  'check the pipeline files, and preview a file without loading it',
  async () => (await import('./commands/validate')).validate,
)
  .option('--as <path>', "the file's path in landing/, which picks its pipelines (default: its name)")
  .option('--pipeline <name>', 'preview with this pipeline, whatever the path')
  .option('--limit <rows>', 'how many rows and rejects to show', wholeNumber(0, 10_000), 10);

command('init', 'make a project, or a pipeline for a file', async () => (await import('./commands/init')).init)
  .option('--from <file>', 'write only a pipeline that fits this file')
  .option('--name <name>', "that pipeline's name (default: after the file)")
  .option('--table <table>', 'its table (default: its name)');

command('package', 'build the zip that Azure runs', async () => (await import('./commands/package')).packageApp).option(
  '--out <file>',
  'where to write it (default: lakedrop.zip in the project)',
);

const SETTINGS_FILE = 'from azd, az or local.settings.json, or - for stdin (default: the environment)';

command(
  'setup',
  'give the app its rights in the warehouse and Databricks',
  async () => (await import('./commands/setup')).setup,
)
  .option('--settings <file>', SETTINGS_FILE)
  .addOption(new Option('--only <part>', 'leave the other alone').choices(['warehouse', 'databricks']))
  .option('--dry-run', 'list what is missing, and change nothing')
  .option('--open-firewall', "let this machine through the SQL server's firewall while it works")
  .option('--snapshot-reads', 'turn them on even in a database that is in use, which ends its sessions');

command('doctor', 'try each service, and say what to fix', async () => (await import('./commands/doctor')).doctor)
  .option('--settings <file>', SETTINGS_FILE)
  .option('--notify', 'send a test message to each webhook')
  .option('--url <url>', 'ask a deployed app what it can reach')
  .option('--key <key>', 'its function key (default: LAKEDROP_KEY)');

exitAfter(async () => {
  try {
    await program.parseAsync();
    return exit;
  } catch (error) {
    // Commander has printed its message by now.
    if (error instanceof CommanderError) return error.exitCode === 0 ? Exit.done : Exit.wrongCall;
    throw error;
  }
});
