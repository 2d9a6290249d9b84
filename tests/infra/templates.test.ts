import { posix } from 'node:path';
import { parse } from 'yaml';
import { DEFAULT_ZIP } from '../../cli/commands/package';
import { readNotices } from '../../shared/intake/storage-event';
import { readSettings } from '../../shared/settings';
import { SettingsReader } from '../../shared/settings/reader';
import { readTriggerSettings } from '../../shared/settings/trigger';
import { startApp } from '../support/app';
import { captures, sources, textOf } from '../support/repository';
import { waitFor } from '../support/wait-for';

const withoutComments = (text: string) => text.replace(/^\s*\/\/.*\n/gm, '');
const templates = Object.fromEntries(
  Object.entries(sources(['infra'], '.bicep')).map(([path, text]) => [path, withoutComments(text)]),
);
const main = templates['infra/main.bicep'];
const moduleText = (name: string) => templates[`infra/modules/${name}.bicep`];
const constant = (name: string) =>
  new RegExp(`^(?:var ${name}|param (?=warehouse)${name} string) = '(.*)'$`, 'm').exec(main)?.[1];
const listAfter = (text: string, key: string) => captures(text.split(`${key}: [`)[1].split(']')[0], /'(.*)'/g);

const modules = [...main.matchAll(/^module (\w+) '(.*?)' = .*\{\n([^]*?)^\}/gm)].map(([, symbol, path, body]) => ({
  symbol,
  body,
  text: templates[`infra/${path}`],
  given: Object.fromEntries([...body.matchAll(/^ {4}(\w+): (.*)/gm)].map(([, name, value]) => [name, value])),
}));
const given = (symbol: string) => modules.find((one) => one.symbol === symbol)!.given;

/** The app's settings, with each literal as it is and a likely value for whatever Azure supplies. */
function deployedSettings() {
  const blocks = [
    /^var serviceSettings = \{\n([^]*?)^\}/m.exec(main)!,
    ...moduleText('function-app').matchAll(/^var \w+Settings = \{\n([^]*?)^\}/gm),
  ];
  const lines = blocks.flatMap(([, body]) => [...body.matchAll(/^ {2}(\w+): (.*)$/gm)]);
  return Object.fromEntries(
    lines.map(([, name, value]) => [
      name,
      /^'(.*)'$/.exec(value)?.[1] ??
        constant(/^\w+$/.test(value) ? value : '-') ??
        (name.endsWith('_URL') ? 'https://fromazure' : 'fromazure'),
    ]),
  );
}

describe('what a compiler would check', () => {
  test('every module file is used', () => {
    expect(new Set([main, ...modules.map(({ text }) => text)])).toEqual(new Set(Object.values(templates)));
  });

  test.each(modules)('$symbol gets the parameters that it declares, and has the outputs used', (module) => {
    const passed = Object.keys(module.given);
    expect(captures(module.text, /^param (\w+)/gm)).toEqual(expect.arrayContaining(passed));
    expect(passed).toEqual(expect.arrayContaining(captures(module.text, /^param (\w+) \w+$/gm)));
    const used = captures(main, new RegExp(`\\b${module.symbol}!?\\.outputs\\.(\\w+)`, 'g'));
    expect(captures(module.text, /^output (\w+)/gm)).toEqual(expect.arrayContaining(used));
  });

  test.each(Object.keys(templates))('%s declares each name once, and uses each parameter and variable', (path) => {
    const text = templates[path].replace(/^ +\w+:/gm, '');
    const declared = [...text.matchAll(/^(param|var|resource|module) (\w+)/gm)];
    expect(new Set(declared.map(([, , name]) => name)).size).toBe(declared.length);
    const unused = declared.filter(
      ([, kind, name]) => /param|var/.test(kind) && text.match(new RegExp(`(?<![\\w.])${name}\\b`, 'g'))!.length < 2,
    );
    expect(unused.map(([line]) => line)).toEqual([]);
    for (const file of captures(text, /loadJsonContent\('(.*?)'\)/g)) {
      expect(posix.join(posix.dirname(path), file)).toBe('infra/roles.json');
    }
  });

  test.each(Object.keys(templates))('%s reads what may not exist with a ! (BCP318)', (path) => {
    const conditional = captures(templates[path], /^(?:module|resource) (\w+) '.*' = if /gm);
    const read = captures(templates[path], /\b(\w+)\.(?:outputs|properties|identity)\b/g);
    expect(read.filter((symbol) => conditional.includes(symbol))).toEqual([]);
  });

  test('the roles that are used are the ones that are listed', () => {
    const listed = Object.keys(JSON.parse(textOf('infra/roles.json'))).sort();
    expect(captures(Object.values(templates).join(''), /\broles\.(?!json|bicep)(\w+)/g)).toEqual(listed);
  });

  test('azd gives every parameter', () => {
    const { parameters } = JSON.parse(textOf('infra/main.parameters.json'));
    expect(Object.keys(parameters).sort()).toEqual(captures(main, /^param (\w+)/gm));
  });

  test('no output feeds a parameter, or a second azd up would take what the first made for yours', () => {
    const inputs = captures(textOf('infra/main.parameters.json'), /\$\{(\w+)/g);
    expect(captures(main, /^output (\w+)/gm).filter((name) => inputs.includes(name))).toEqual([]);
  });
});

describe('the templates and the code agree', () => {
  test('the settings are complete for Azure, and the code reads each one', () => {
    const env = deployedSettings();
    const read = new Set<unknown>();
    const watched = new Proxy(
      { ...env, WEBSITE_SITE_NAME: 'app', WEBSITE_AUTH_ENABLED: 'True' },
      { get: (all, name) => (read.add(name), all[name]) },
    );
    expect(readSettings(watched)).toMatchObject({
      identityClientId: 'fromazure',
      lake: { kind: 'azure', storage: { account: 'fromazure' } },
      store: { kind: 'azure', storage: { account: 'fromazure' } },
      warehouse: { kind: 'synapse', copy: { kind: 'identity' } },
      status: { kind: 'eventhubs' },
      databricks: { auth: { kind: 'entra' }, lakeAccess: { kind: 'unity-catalog' } },
    });
    expect(Object.keys(env).filter((name) => !read.has(name))).toEqual([
      // The Functions host reads these.
      'AzureWebJobsStorage__credential',
      'AzureWebJobsStorage__clientId',
      'APPLICATIONINSIGHTS_CONNECTION_STRING',
      'APPLICATIONINSIGHTS_AUTHENTICATION_STRING',
      'OVERRIDE_USE_MI_FIC_ASSERTION_CLIENTID',
    ]);
  });

  test('each choice of warehouse is one that the app takes, and only Synapse reads staging as the server', () => {
    const choices = captures(/@allowed\(\[([^\]]*)\]\)\nparam warehouse/.exec(main)![1], /'(\w+)'/g);
    expect(choices).toEqual(['fabric', 'sqlserver', 'synapse']);
    for (const kind of choices) {
      const env = { ...deployedSettings(), LAKEDROP_WAREHOUSE: kind };
      expect(readSettings(env).warehouse.kind).toBe(kind);
    }
    expect(main).toMatch(/^var newServer = warehouse != 'fabric' &&/m);
    expect(main).toMatch(/^module poolOnLake .* if \(warehouse == 'synapse' &&/m);
  });

  test('the containers, queues, table and hub that are made are those that the app opens', () => {
    const env = deployedSettings();
    const { lake, store, status } = readSettings(env);
    const made = captures(modules.find(({ symbol }) => symbol === 'lake')!.body, /^ {6}(\w+)$/gm).map(constant);
    expect(lake).toMatchObject({ landing: made[0], staging: made[1], system: made[2] });
    expect(lake).toMatchObject({ landing: constant(given('events').landingContainer) });
    expect(store).toMatchObject({ table: constant(given('host').tableName) });
    expect(status).toMatchObject({ hub: constant(given('status').hubName) });
    const { queue } = readTriggerSettings(new SettingsReader(env));
    expect([given('host').queueName, given('events').queueName].map(constant)).toEqual([queue, queue]);
    expect(moduleText('host-storage')).toContain("name: '${queueName}-poison'");
    expect(textOf('functions/triggers.ts')).toContain('`${queue}-poison`');
  });

  test('the subscription passes the events that start a run, and holds back only those that do not', () => {
    const subscription = moduleText('event-subscription');
    const intake = textOf('shared/intake/storage-event.ts');
    expect(listAfter(subscription, 'includedEventTypes')).toEqual(captures(intake, /'(Microsoft\.Storage\.\w+)'/g));
    expect(subscription).toContain("operatorType: 'StringNotIn'");
    const notices = (api: string) =>
      readNotices(
        { eventType: 'Microsoft.Storage.BlobCreated', data: { api, url: 'https://a.dfs.core.windows.net/landing/a' } },
        'landing',
      );
    expect(notices('FlushWithClose')).toHaveLength(1);
    expect(listAfter(subscription, 'values').map(notices)).toEqual([[], []]);
  });

  test('the alerts look for lines and a function that the app really has', async () => {
    const app = await startApp({ pipelines: { p: { columns: ['absent'] } } });
    try {
      await app.drop('a.csv', 'x,y\n1,2\n');
      const line = await waitFor(() => app.logs.find((one) => JSON.parse(one).message === 'Run failed'));
      expect(JSON.parse(line).pipeline).toBe('p');
      const timers = app.host.app.triggers('timerTrigger').map(({ functionName }) => functionName);
      expect(captures(moduleText('monitoring'), /where name == "(\w+)"/g)).toEqual(timers);
    } finally {
      await app.close();
    }
    const watched = captures(moduleText('monitoring'), /entry\.message\) == "(.*?)"/g);
    expect(watched).toEqual(['Pipeline late', 'Run failed', 'Run stuck', 'Sweep succeeded', 'afterLoad failed']);
    const logged = captures(Object.values(sources(['shared'])).join(''), /\.(?:info|warn|error)\(\s*'(.*?)'/g);
    expect(logged).toEqual(expect.arrayContaining(watched.filter((message) => message !== 'Run failed')));
  });

  test('setup and doctor read only what the templates put out', () => {
    const read = captures(textOf('cli/deployment/deployment.ts'), /(?:fact\('|given\.)([A-Z_]+)/g);
    expect(read.length).toBeGreaterThan(5);
    expect(captures(main, /^output (\w+)/gm)).toEqual(expect.arrayContaining(read));
  });

  test('azd uploads the zip that package writes, unbuilt, to the app that has its tag', () => {
    const { services } = parse(textOf('azure.yaml'));
    const [service] = captures(moduleText('function-app'), /'azd-service-name': '(\w+)'/g);
    expect(services).toMatchObject({ [service]: { host: 'function', language: 'custom', dist: DEFAULT_ZIP } });
  });
});

test('no key or password is made, read or put out', () => {
  const all = Object.values(templates).join('');
  expect(all).not.toMatch(/list\w*(Keys|Secrets|Sas)|password|@secure|InstrumentationKey/i);
  expect(all.match(/allowSharedKeyAccess: false/g)).toHaveLength(2);
  expect(captures(all, /(disableLocalAuth|azureADOnlyAuthentication): true/gi)).toHaveLength(3);
});
