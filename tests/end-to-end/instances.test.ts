// Three processes share one lake, one run store and one warehouse. Each has a task hub of its own, which is harder
// than on Azure: a sweep takes another's batch for abandoned, so whole orchestrations run twice at once.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { type Run, isFinal } from '../../shared/runs/run';
import { writePipelines } from '../support/app';
import { uniqueName, useAzurite } from '../support/azurite';
import { scratchDir } from '../support/scratch';
import { startTds } from '../support/tds';
import { waitFor } from '../support/wait-for';

const azurite = useAzurite();
const FILES = 60;
const columns = [{ name: 'id', type: 'int' }];
// Two pipelines load one table, so they also wait for each other.
const pipelines = Object.fromEntries(
  ['even', 'odd'].map((name) => [name, { match: `${name}/*`, columns, batch: { maxFiles: 8 } }]),
);

const stops: (() => Promise<unknown>)[] = [];
afterEach(() => Promise.all(stops.splice(0).map((stop) => stop())));

async function startInstance(env: Record<string, string>) {
  const dir = scratchDir();
  writePipelines(dir, pipelines);
  const outer = Object.entries(process.env).filter(([name]) => !/^(LAKEDROP_(?!CACHE_DIR)|AzureWebJobs)/.test(name));
  const child = spawn(process.execPath, [join(__dirname, '../../dist/cli/main.js'), 'dev', '--port', '0', '--json'], {
    cwd: dir,
    env: { ...Object.fromEntries(outer), ...env },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const exited = once(child, 'exit');
  const kill = () => (child.kill('SIGKILL'), exited);
  stops.push(kill);
  let out = '';
  child.stdout.on('data', (chunk) => (out += chunk));
  const [url] = await waitFor(() => /http:\/\/127[\d.:]+/.exec(out));
  const runs = async () => ((await (await fetch(`${url}/api/runs?limit=100`)).json()) as { runs: Run[] }).runs;
  return { kill, runs, has: (message: string) => out.includes(`"${message}"`) };
}

test('three instances work off one backlog, one is killed, and every file loads once', async () => {
  const { lake, env } = azurite.newLake();
  const tds = await startTds({ flavour: 'sqlserver' });
  stops.push(tds.stop);
  const ids = Array.from({ length: FILES }, (_unused, n) => n);
  for (const id of ids) await lake.landing.write(`${id % 2 ? 'odd' : 'even'}/${id}.csv`, `id\n${id}\n`);
  const settings = {
    ...{ ...env, ...tds.env, AzureWebJobsStorage: azurite.connectionString, LAKEDROP_STORE_TABLE: uniqueName() },
    ...{ LAKEDROP_QUIET_MS: '0', LAKEDROP_SWEEP_SCHEDULE: '*/4 * * * * *' },
  };
  const instances = await Promise.all([1, 2, 3].map(() => startInstance(settings)));

  const victim = await waitFor(() => instances.find(({ has }) => has('Run succeeded')));
  await victim.kill();
  const survivor = instances.find((instance) => instance !== victim)!;
  expect((await tds.table('t')).length).toBeLessThan(FILES);
  const runs = await waitFor(async () => {
    await new Promise((resolve) => setTimeout(resolve, 500));
    const found = await survivor.runs();
    return found.length >= FILES && found.every(({ status }) => isFinal(status)) && found;
  });

  expect(runs.map(({ status, error }) => error?.message ?? status)).toEqual(Array(FILES).fill('succeeded'));
  const rows = await tds.table('t');
  expect(rows.map(({ id }) => Number(id)).sort((a, b) => a - b)).toEqual(ids);
  expect(rows.map((row) => row._load_id).sort()).toEqual(runs.map(({ id }) => id).sort());
  expect(Math.max(...runs.map(({ batch }) => batch!.size))).toBe(8);
  await waitFor(async () => (await lake.staging.folders('')).length === 0);
});
