import { execFile, spawnSync } from 'node:child_process';
import { createHash, randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { LakedropError, messageOf } from '../shared/errors';
import { cacheDir } from './cache-dir';

const run = promisify(execFile);
const PYTHON_IN_ENV = process.platform === 'win32' ? 'Scripts/python.exe' : 'bin/python';

/** A Python of 3.10 or later that can make virtual environments, if the machine has one. */
export function findPython(): string | undefined {
  const probe = ['-c', 'import ensurepip, sys, venv; sys.exit(sys.version_info < (3, 10))'];
  const candidates = process.env.LAKEDROP_PYTHON ? [process.env.LAKEDROP_PYTHON] : ['python3', 'python'];
  return candidates.find((command) => spawnSync(command, probe).status === 0);
}

/**
 * The interpreter of a virtual environment that holds `requirements`, made on first use.
 * Run its tools as `python -m TOOL`: the environment is built aside and moved, which breaks its launcher scripts.
 */
export async function pythonEnv(name: string, requirements: string[], onInstall?: () => void): Promise<string> {
  const digest = createHash('sha256').update(requirements.join('\n')).digest('hex').slice(0, 8);
  const home = join(cacheDir(), `${name}-${digest}`);
  const python = join(home, PYTHON_IN_ENV);
  if (existsSync(python)) return python;

  const base = findPython();
  if (!base) throw new LakedropError('python_missing', `Install Python 3.10 or later: ${name} needs it.`);
  onInstall?.();
  const draft = `${home}.${randomUUID()}`;
  await mkdir(cacheDir(), { recursive: true });
  try {
    await run(base, ['-m', 'venv', draft]);
    await run(join(draft, PYTHON_IN_ENV), [
      '-m',
      'pip',
      'install',
      '--quiet',
      // Python compiles the few modules that are used, at their first use.
      '--no-compile',
      '--disable-pip-version-check',
      ...requirements,
    ]);
    // Another process may have finished first; what is there without an interpreter is left from a removed Python.
    if (!existsSync(python)) await rm(home, { recursive: true, force: true });
    await rename(draft, home);
  } catch (error) {
    if (!existsSync(python)) {
      throw new LakedropError('python_install', `Could not install ${requirements.join(', ')}: ${messageOf(error)}`);
    }
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
  return python;
}
