import { existsSync, readdirSync } from 'node:fs';
import { cp } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { pythonEnv } from '../local/python';
import { type Loader, benchFile } from './compare';
import type { Input } from './inputs';
import { CLI } from './project';

const DUCKDB = '1.5.4';
/** Sling runs DuckDB's command line, which would download these. */
const SLING_EXTENSIONS = ['json', 'httpfs'];
const PEERS = [
  'dlt[duckdb,parquet]==1.31.*',
  'pandas',
  `duckdb==${DUCKDB}`,
  `duckdb-cli==${DUCKDB}`,
  ...SLING_EXTENSIONS.map((name) => `duckdb-extension-${name}==${DUCKDB}`),
  // Later Sling packages download their program when first run. This is the last one that holds it.
  'sling-linux-amd64==1.4.11; sys_platform == "linux" and platform_machine == "x86_64"',
];

const SLING_STREAMS = {
  radio: [
    '--mode',
    'full-refresh',
    '--src-options',
    '{"format": "jsonlines", "flatten": true}',
    '--select',
    'firstname,lastname,gender,location,level',
  ],
  orders: [
    '--mode',
    'full-refresh',
    '--columns',
    '{"id": "integer", "amount": "decimal(12,2)", "day": "date", "placed": "datetime"}',
  ],
};

const peerDatabase = (dir: string): string => join(dir, 'peer.duckdb');
const peerOutput: Loader['output'] = (dir) => ({ database: peerDatabase(dir) });

export function peersPython(): Promise<string> {
  return pythonEnv('bench', PEERS, () => console.error('Installing the peers…'));
}

export function lakedrop(input: Input, name = 'Lakedrop'): Loader {
  return {
    name,
    input,
    command: (dir) => [process.execPath, CLI, 'run', input.path, '--dir', dir],
    output: (dir) => ({ database: join(dir, '.lakedrop', 'warehouse.duckdb') }),
  };
}

export function floor(input: Input): Loader {
  const command = (dir: string): string[] => [
    process.execPath,
    benchFile('peers', 'floor.js'),
    input.select ?? '',
    input.path,
    peerDatabase(dir),
  ];
  return { name: 'Floor: one DuckDB statement', input, command, output: peerOutput };
}

const DLT_ROUTES = { default: 'default route', arrow: 'Arrow and Parquet', duckdb: "over DuckDB's reader" };

export function dlt(python: string, input: Input, route: keyof typeof DLT_ROUTES): Loader {
  return {
    name: `dlt, ${DLT_ROUTES[route]}`,
    input,
    command: (dir) => [
      python,
      benchFile('peers', 'dlt_load.py'),
      route,
      input.kind,
      input.path,
      peerDatabase(dir),
      input.select ?? '',
    ],
    env: (dir) => ({ RUNTIME__DLTHUB_TELEMETRY: 'false', DLT_DATA_DIR: join(dir, 'dlt') }),
    output: peerOutput,
  };
}

/** None where Sling's program is not packaged. */
export function sling(python: string, input: Input): Loader[] {
  const lib = join(dirname(python), '..', 'lib');
  const packages = join(lib, readdirSync(lib)[0] ?? '', 'site-packages');
  const program = join(packages, 'sling_linux_amd64', 'bin', 'sling-linux-amd64');
  if (!existsSync(program)) return [];
  const source = ['--src-stream', `file://${input.path}`, ...SLING_STREAMS[input.kind]];
  return [
    {
      name: 'Sling',
      // It cannot rename a file's field.
      input: { ...input, checkSql: input.checkSql.replace('subscription_type', 'level') },
      async prepare(dir) {
        const installed = join(dir, '.duckdb', 'extensions', `v${DUCKDB}`, 'linux_amd64');
        for (const name of SLING_EXTENSIONS) {
          await cp(join(packages, `duckdb_extension_${name}`, 'extensions', `v${DUCKDB}`), installed, {
            recursive: true,
          });
        }
      },
      command: (dir) => [
        program,
        'run',
        ...source,
        '--tgt-conn',
        `duckdb://${peerDatabase(dir)}`,
        '--tgt-object',
        'main.t',
      ],
      env: (dir) => ({
        SLING_DISABLE_TELEMETRY: 'true',
        // Its check for updates has no switch. Nothing can listen on port 0, so the check fails at once.
        HTTPS_PROXY: 'http://127.0.0.1:0',
        HOME: dir,
        DUCKDB_PATH: join(packages, 'duckdb_cli', 'duckdb'),
      }),
      output: peerOutput,
    },
  ];
}
