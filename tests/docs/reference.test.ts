import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { parsePipeline } from '../../shared/pipeline/parse';
import { readSettings } from '../../shared/settings';
import { SettingsReader } from '../../shared/settings/reader';
import { readTriggerSettings } from '../../shared/settings/trigger';
import { ROOT, captures, sources, textOf } from '../support/repository';

const code = Object.values(sources(['cli', 'functions', 'local', 'orchestrators', 'shared'])).join('\n');
const rowsOf = (page: string) => captures(page, /^\| `(\w+)` +\|/gm);

describe('docs/settings.md', () => {
  const page = textOf('docs/settings.md');

  test('lists the settings that the code names, and no others', () => {
    expect(rowsOf(page)).toEqual(
      captures(code, /\b((?:LAKEDROP|AZURE|WEBSITE)_[A-Z_]*[A-Z]|AzureWebJobsStorage\w*)\b/g),
    );
  });

  const azure = {
    LAKEDROP_LAKE_ACCOUNT: 'lake',
    LAKEDROP_STORE_ACCOUNT: 'store',
    LAKEDROP_EVENTHUB_NAMESPACE: 'hubs',
    LAKEDROP_DATABRICKS_HOST: 'workspace.invalid',
  };
  const synapse = { ...azure, LAKEDROP_WAREHOUSE: 'synapse', LAKEDROP_SQL_SERVER: 's', LAKEDROP_SQL_DATABASE: 'd' };
  const serverless = { ...azure, LAKEDROP_DATABRICKS_COMPUTE: 'serverless' };
  const all = (env: Record<string, string>) => [readSettings(env), readTriggerSettings(new SettingsReader(env))];
  const defaults = [...page.split('## Command line')[0].matchAll(/^\| `(\w+)` +\| `([^`]+)` +\|/gm)].map(
    ([, name, value]) => [name, value],
  );

  test.each(defaults)('%s is %s unless it is set', (name, value) => {
    for (const env of [azure, synapse, serverless].filter((one) => !(name in one))) {
      expect(all({ ...env, [name]: value })).toEqual(all(env));
    }
  });
});

test('docs/operations.md lists the error codes of the source, and no others', () => {
  const codes = captures(code, /(?:new (?:LakedropError|Refusal)\(\s*|\bcode: |\bsuper\(\s*)'([a-z_]+)'/g);
  expect(rowsOf(textOf('docs/operations.md'))).toEqual(codes);
});

test('docs/deploy.md lists the choices that the templates take', () => {
  const parameters = textOf('infra/main.parameters.json');
  const choices = [
    ...captures(parameters, /\$\{(?!AZURE_)(\w+)/g),
    ...captures(parameters, /"(\w+)": \{ "value": [^"]/g),
  ];
  const page = textOf('docs/deploy.md');
  const tables = page.match(/^\| (Name|Parameter) \|[^]*?\n\n/gm) ?? [];
  expect(rowsOf(tables.join(''))).toEqual(choices.sort());
});

test('the pipelines of docs/migrating.md are valid', () => {
  const examples = captures(textOf('docs/migrating.md'), /```yaml\n([^]*?)```/g);
  expect(examples.map((text) => parsePipeline('example', text).mode)).toEqual(['overwrite', 'overwrite']);
});

test('the source files that CONTRIBUTING.md names exist', () => {
  const paths = captures(textOf('CONTRIBUTING.md'), /`((?:cli|shared|tests)\/[\w./-]*)`/g);
  expect(paths.length).toBeGreaterThan(5);
  expect(paths.filter((path) => !existsSync(join(ROOT, path)))).toEqual([]);
});
