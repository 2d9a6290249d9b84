import { join } from 'node:path';
import { LakedropError } from '../../shared/errors';
import { Catalog } from '../../shared/pipeline/catalog';
import { hostOrOwner } from '../connection';
import { type CommonOptions, Exit, type ExitCode } from '../options';
import { paint, plain, print, printJson, say } from '../output';

interface DevOptions extends CommonOptions {
  port: number;
  key?: string;
}

/** Turns a log line into one for people. */
function readable(line: string): string {
  if (!line.startsWith('{')) return plain(line);
  const { time, level, message, path, runId, error, ...rest } = JSON.parse(line) as Record<string, string | undefined>;
  const fields = Object.entries(rest).flatMap(([name, value]) =>
    value && name !== 'step' ? [`${name}=${value}`] : [],
  );
  const style = level === 'error' ? 'red' : level === 'warn' ? 'yellow' : 'bold';
  const details = plain([...fields, runId && `run=${runId}`].filter(Boolean).join(' '));
  const parts = [
    paint('dim', time?.slice(11, 19) ?? ''),
    paint(style, plain(message ?? '')),
    path && plain(path),
    paint('dim', details),
  ];
  return parts.filter(Boolean).join(' ') + (error ? plain(`\n${error}`).replaceAll('\n', '\n  ') : '');
}

export async function dev({
  dir,
  port,
  json,
  key = process.env.LAKEDROP_KEY || undefined,
}: DevOptions): Promise<ExitCode> {
  if (key === '') throw new LakedropError('bad_call', '--key is empty. Give a key, or leave the flag out.');
  const interrupted = new Promise((resolve) =>
    ['SIGINT', 'SIGTERM'].forEach((signal) => process.once(signal, resolve)),
  );
  const onLog = (line: string): void => {
    if (json) (line.startsWith('{') ? print : say)(line);
    // That line is for alerts. Once a minute, it would push the others off the screen.
    else if (!line.includes('"message":"Sweep succeeded"')) print(readable(line));
  };
  const host = await hostOrOwner({ dir, role: 'dev', port, key, onLog }, (owner) => owner.role === 'dev');
  if (!('close' in host))
    throw new LakedropError('bad_call', `lakedrop dev is already running on this folder, as process ${host.pid}.`);

  const { pipelines, broken } = new Catalog(dir).read();
  for (const { message } of broken) say(message);
  if (json) printJson({ message: 'Ready', url: host.url });
  else {
    print(`Dashboard and API: ${paint('cyan', host.url)}`);
    print(host.settings.lake.kind === 'folder' ? `Watching ${join(dir, 'landing')}` : 'Sweeping the landing container');
    for (const { name, match, table } of pipelines) print(plain(`  ${name}: ${match.join(', ')} → ${table.name}`));
    print('Press Ctrl+C to stop.');
  }
  await interrupted;
  await host.close();
  return Exit.done;
}
