import { spawnSync } from 'node:child_process';
import { join } from 'node:path';

/** The rules that ESLint finds broken in `code`, were it the file at `path`. */
function lint(path: string, code: string) {
  const root = join(__dirname, '..');
  const eslint = ['node_modules/eslint/bin/eslint.js', '--config', 'tests/support/untyped-lint.js'];
  const args = [...eslint, '--format', 'json', '--stdin', '--stdin-filename', path];
  const { stdout } = spawnSync(process.execPath, args, { cwd: root, input: code, encoding: 'utf8' });
  return JSON.parse(stdout)[0]
    .messages.filter(({ ruleId }) => /no-restricted|import-direction/.test(ruleId))
    .map(({ line }) => line);
}

test('lint keeps I/O, the clock and randomness out of orchestrators', () => {
  const lines = [
    "import 'node:fs';",
    "import '../shared/services';",
    'Date.now();',
    'new Date();',
    'Math.random();',
    'setTimeout(() => 0);',
  ];
  expect(lint('orchestrators/steps.ts', [...lines, 'new Date(0);'].join('\n'))).toEqual([1, 2, 3, 4, 5, 6]);
});

test('lint keeps imports pointing one way', () => {
  const code = "import '../cli/main';\nvoid import('../local/host');\nimport '../shared/log';";
  expect(lint('functions/context.ts', code)).toEqual([1, 2]);
});

test('lint allows no cycle between the folders of shared/, and no adapter that imports another', () => {
  const lines = [
    "import type {} from '../../steps/step';",
    "export * from '../../api';",
    "import '../synapse/dialect';",
    "import '../../duckdb/sql';",
    "import '../ledger';",
    "import '../../errors';",
  ];
  expect(lint('shared/warehouse/duckdb/dialect.ts', lines.join('\n'))).toEqual([1, 2, 3]);
});
