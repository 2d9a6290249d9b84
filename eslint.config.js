const { dirname, relative, resolve, sep } = require('node:path');
const js = require('@eslint/js');
const { defineConfig } = require('eslint/config');
const globals = require('globals');
const typescript = require('typescript-eslint');

/** A layer may import only the layers after it. */
const LAYERS = ['cli', 'local', 'functions', 'orchestrators', 'shared'];

/** A folder of shared/ may import only the folders before it, and the files at the top of shared/. */
const STAGES = (
  'pipeline settings lake store status duckdb values formats warehouse databricks ' +
  'engines suggest runs notify intake steps sweep api'
).split(' ');
/** Folders that implement one interface, and so may not import each other. */
const SIBLINGS = { warehouse: ['duckdb', 'sqlserver', 'synapse', 'fabric'], engines: ['duckdb', 'spark'] };

/** Why the file at `from` may not import `to`, if it may not. Each is a path's parts, from the project's root. */
function wrongDirection([layer, stage, adapter], [toLayer, toStage, toAdapter]) {
  if ([...LAYERS.slice(0, LAYERS.indexOf(layer)), 'tests', 'bench'].includes(toLayer))
    return `Imports point one way: ${LAYERS.join(' → ')}.`;
  if (layer !== 'shared' || toLayer !== 'shared' || adapter === undefined) return undefined;
  if (!STAGES.includes(stage)) return `Give shared/${stage} its place in STAGES, in eslint.config.js.`;
  if (STAGES.indexOf(toStage) > STAGES.indexOf(stage))
    return `shared/${stage} comes before shared/${toStage}, so it may not import it.`;
  const siblings = (stage === toStage && adapter !== toAdapter && SIBLINGS[stage]) || [];
  if (siblings.includes(adapter) && siblings.includes(toAdapter)) return `${adapter} may not import ${toAdapter}.`;
  return undefined;
}

const importDirection = {
  create(context) {
    const partsOf = (path) => relative(__dirname, path).split(sep);
    const check = ({ source }) => {
      if (typeof source?.value !== 'string' || !source.value.startsWith('.')) return;
      const target = resolve(dirname(context.filename), source.value);
      const message = wrongDirection(partsOf(context.filename), partsOf(target));
      if (message) context.report({ node: source, message });
    };
    const imports = 'ImportDeclaration, ImportExpression, TSImportType, ExportAllDeclaration, ExportNamedDeclaration';
    return { [imports]: check };
  },
};

const REPLAYED = 'Orchestrators are replayed: no I/O, clock or randomness. Use an activity or context.df.';
const deterministic = {
  files: ['orchestrators/**/*.ts'],
  rules: {
    '@typescript-eslint/no-restricted-imports': [
      'error',
      { patterns: [{ regex: '^(?!\\./)', allowTypeImports: true, message: REPLAYED }] },
    ],
    'no-restricted-globals': [
      'error',
      ...'console crypto fetch global globalThis performance process queueMicrotask require setImmediate setInterval setTimeout Promise'
        .split(' ')
        .map((name) => ({ name, message: REPLAYED })),
    ],
    'no-restricted-syntax': [
      'error',
      ...[
        'ImportExpression',
        ':function[async=true]',
        "NewExpression[callee.name='Date'][arguments.length=0]",
        "CallExpression[callee.name='Date']",
        "MemberExpression[object.name='Date'][property.name='now']",
        "MemberExpression[object.name='Math'][property.name='random']",
      ].map((selector) => ({ selector, message: REPLAYED })),
    ],
  },
};

module.exports = defineConfig(
  { ignores: ['dist', 'coverage', '.lakedrop', 'landing'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['**/*.{ts,tsx}'],
    extends: [typescript.configs.recommended],
    rules: { '@typescript-eslint/consistent-type-imports': ['error', { disallowTypeAnnotations: false }] },
  },
  {
    files: LAYERS.map((layer) => `${layer}/**/*.ts`),
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: __dirname } },
    plugins: { lakedrop: { rules: { 'import-direction': importDirection } } },
    rules: {
      'lakedrop/import-direction': 'error',
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/no-misused-promises': 'error',
      '@typescript-eslint/return-await': ['error', 'error-handling-correctness-only'],
    },
  },
  deterministic,
  { files: ['dashboard/**', 'tests/dashboard/**'], languageOptions: { globals: globals.browser } },
  { files: ['tests/**'], languageOptions: { globals: globals.jest } },
);
