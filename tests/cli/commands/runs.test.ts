import { cliProject } from '../../support/cli';

test('runs shows what a load did to the table, query keeps the zeros of a decimal, and a new field is named', async () => {
  const columns = ['id', { name: 'total', type: 'decimal(8,2)' }, { name: 'op', store: false }];
  const { call, json, file } = cliProject({ p: { mode: 'merge', key: ['id'], deleteWhen: "op = 'D'", columns } });
  await call('run', file('a.csv', 'id,total,op,note\na,1,I,x\nb,1,I,x\nc,1,I,x\n'));
  const { warnings } = await json('run', file('b.csv', 'id,total,op,note,tax\na,2.5,U,x,1\nb,,D,x,1\nc,,D,x,1\n'));
  expect(warnings).toEqual([expect.stringContaining('a new field that no column takes: "tax"')]);
  const table = (await call('runs')).out.replace(/ +/g, '');
  expect(table).toContain('│Loaded│Rejected│Inserted│Updated│Removed│');
  expect(table).toContain('│b.csv│succeeded│3│0│0│1│2│');
  expect((await call('query', 'select total from t')).out).toContain('2.50');
  expect(await json('query', 'select total from t')).toEqual([{ total: 2.5 }]);
});
