import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { writePipelines } from './app';
import { scratchDir } from './scratch';
import { waitFor } from './wait-for';

export const CLI = join(__dirname, '../../dist/cli/main.js');
export const cleanEnv = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(LAKEDROP_(?!CACHE_DIR|PYTHON)|AzureWebJobs)/.test(name)),
);

const children: ChildProcess[] = [];
afterEach(() => children.splice(0).forEach((child) => child.kill('SIGKILL')));

/** A project folder, and the built command line to run on it. */
export function cliProject(pipelines: Record<string, object> = { p: {} }, settings: Record<string, string> = {}) {
  const dir = scratchDir();
  writePipelines(dir, pipelines);
  const call = (...args: string[]) =>
    new Promise<{ code: number; out: string; err: string }>((resolve) => {
      execFile(
        process.execPath,
        [CLI, ...args, '--dir', dir],
        { cwd: dir, env: { ...cleanEnv, ...settings } },
        (error, out, err) => resolve({ code: Number(error?.code ?? 0), out, err }),
      );
    });
  return {
    dir,
    call,
    json: async (...args: string[]) => JSON.parse((await call(...args, '--json')).out),
    /** Writes a file beside `landing/`, and returns its name. */
    file: (name: string, content: string) => (writeFileSync(join(dir, name), content), name),
    async dev(...args: string[]) {
      const env = { ...cleanEnv, LAKEDROP_QUIET_MS: '100', ...settings };
      const child = spawn(process.execPath, [CLI, 'dev', '--port', '0', '--dir', dir, ...args], {
        env,
        stdio: ['ignore', 'pipe', 'inherit'],
      });
      children.push(child);
      let out = '';
      child.stdout.on('data', (chunk) => (out += chunk));
      const [url] = await waitFor(() => /http:\/\/127[\d.:]+/.exec(out));
      const stop = async (signal: NodeJS.Signals) => (child.kill(signal), (await once(child, 'exit'))[0]);
      return { url, stop, output: () => out };
    },
  };
}
