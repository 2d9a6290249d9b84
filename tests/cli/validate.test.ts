import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { cliProject } from '../support/cli';

const columns = [{ name: 'id', type: 'int' }, 'name'];

test('validate FILE shows rows and rejects, and loads nothing', async () => {
  const project = cliProject({ p: { match: 'people/**', columns } });
  const file = project.file('a.csv', 'id,name\n1,Zoë\nseven,Lee\n');
  const { code, out, err } = await project.call('validate', file);
  expect([code, out, err]).toEqual([
    1,
    expect.stringMatching(/would fail[^]*Zoë[^]*seven,Lee/),
    expect.stringContaining('maxRejected'),
  ]);
  expect(existsSync(join(project.dir, '.lakedrop'))).toBe(false);
});

test('the path or --pipeline picks the pipeline', async () => {
  const project = cliProject({ p: { match: 'p/**', columns }, q: { match: 'q/**', columns: ['city'] } });
  const file = project.file('a.csv', 'id,name\n1,Zoë\n2,Ann\n');
  expect(await project.json('validate', file, '--as', 'p/', '--limit', '1')).toMatchObject({
    pipeline: 'p',
    counts: { read: 2, loaded: 2 },
    rows: [['1', 'Zoë']],
    error: null,
  });
  expect(await project.json('validate', file, '--pipeline', 'q')).toMatchObject({ error: { code: 'missing_field' } });
  expect(await project.call('validate', file)).toMatchObject({ code: 2, err: expect.stringContaining('--pipeline') });
});

test('validate and rejects group the same rejects and print the same YAML, beside the released JSON', async () => {
  const project = cliProject({ p: { columns: [{ name: 'total', type: 'decimal(8,2)' }] } });
  const file = project.file('a.csv', `total\n${'$2.50\n'.repeat(12)}lots\n1\n`);
  const groupsOf = ({ out }: { out: string }) => out.slice(out.indexOf('13 rejected rows'));
  const previewed = groupsOf(await project.call('validate', file));
  expect(previewed).toMatch(/12 {2}total: is not a number.*row 2: "\$2.50".*1 {2}total.*12 of them.*strip: \[ \$ \]/s);
  const { id } = await project.json('run', file);
  expect(groupsOf(await project.call('rejects', id))).toBe(previewed);
  expect(await project.json('rejects', id, '--limit', '1')).toMatchObject([
    { row: 2, column: 'total', source: '$2.50' },
  ]);
  const { rejects, rejectSummary } = await project.json('validate', file);
  expect([rejects.length, rejectSummary]).toEqual([10, await project.json('rejects', id, '--summary')]);
});

test('a file or a folder is previewed at its landing path, from which columns may come', async () => {
  const keys = { match: 'sales/**', dataset: { marker: '_SUCCESS' }, columns: ['id', 'day'] };
  const project = cliProject({ p: keys });
  mkdirSync(join(project.dir, 'export'));
  for (const part of [1, 2]) project.file(`export/part-${part}.csv`, `id\n${part}\n`);
  project.file('export/_SUCCESS', '');
  const rowsOf = async (file: string) => (await project.json('validate', file, '--as', 'sales/day=mon/')).rows;
  expect(await rowsOf('export/part-2.csv')).toEqual([['2', 'mon']]);
  expect(await rowsOf('export')).toEqual([
    ['1', 'mon'],
    ['2', 'mon'],
  ]);
});
