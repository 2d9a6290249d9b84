import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Catalog, matches, mayMatchIn } from '../../../shared/pipeline/catalog';
import { pipelineOf } from '../../support/pipelines';
import { scratchDir } from '../../support/scratch';

function project() {
  const dir = scratchDir();
  mkdirSync(join(dir, 'pipelines'));
  const write = (file: string, text: string | Buffer) => writeFileSync(join(dir, 'pipelines', file), text);
  return { catalog: new Catalog(dir), write };
}

test('a broken file does not stop the others, and a fixed one is seen at once', () => {
  const { catalog, write } = project();
  write('good.yaml', Buffer.from('\ufeffmatch: a\ntable: t', 'utf16le'));
  write('bad.yml', 'match: a\ntabel: t');
  expect(catalog.read().pipelines.map(({ name }) => name)).toEqual(['good']);
  expect(() => catalog.get('bad')).toThrow('pipelines/bad.yml:2: tabel: unknown key. Did you mean "table"?');
  write('bad.yml', 'match: a\ntable: u');
  expect(catalog.get('bad').table).toEqual({ name: 'u' });
});

test('two files of one name are both refused', () => {
  const { catalog, write } = project();
  for (const file of ['a.yaml', 'a.yml']) write(file, 'match: a\ntable: t');
  expect(catalog.read()).toMatchObject({ pipelines: [], broken: [{ name: 'a' }, { name: 'a' }] });
});

test('two pipelines with one id are both refused, and a broken file keeps its id', () => {
  const { catalog, write } = project();
  write('eu.yaml', 'match: a\ntable: t');
  write('copy.yaml', 'id: eu\nmatch: a\ntable: t');
  write('renamed.yaml', 'id: us\nmatch: a\ntable: t');
  write('typo.yaml', 'id: asia\nmatch: a\ntabel: t');
  expect(catalog.read().pipelines.map(({ name }) => name)).toEqual(['renamed']);
  expect(() => catalog.get('eu')).toThrow('both have the id "eu"');
  expect(catalog.ids().sort()).toEqual(['asia', 'eu', 'us']);
  expect([catalog.get('us').name, catalog.get('renamed').id]).toEqual(['renamed', 'us']);
  expect(() => catalog.get('gone')).toThrow('add "id: gone"');
});

test.each([
  ['Radio/2026/**', 'radio/', true],
  ['radio/*/a.csv', 'RADIO/x/', true],
  ['{a,b}/**', 'c/', true],
  ['./radio/**', 'radio/', true],
  ['radio/**', 'radios/', false],
  [['radio/**', '!other/**'], 'other/', false],
])('%j may match in %j: %s', (match, folder, possible) => {
  expect(mayMatchIn(pipelineOf({ match }), folder)).toBe(possible);
});

test.each([
  ['radio/**', 'radio/2026/a.json', true],
  ['radio/**', 'radios/a.json', false],
  ['*.csv', 'A.CSV', true],
  ['*.csv', 'deep/a.csv', false],
  ['**', "it's [a]\n{b} #1.csv", true],
  [['**/*.csv', '!old/**'], 'old/a.csv', false],
  [['**/*.csv', '!old/**'], 'new/a.csv', true],
])('%j on %j is %s', (match, path, taken) => {
  expect(matches(pipelineOf({ match }), path)).toBe(taken);
});
