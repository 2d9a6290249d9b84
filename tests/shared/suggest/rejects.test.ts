import { parse } from 'yaml';
import type { Reject } from '../../../shared/engines/engine';
import { parsePipeline } from '../../../shared/pipeline/parse';
import { summariseRejects } from '../../../shared/suggest/rejects';
import { answerOf, appPerTest } from '../../support/api';

const open = appPerTest();

const reject = (column: string | null, reason: string, rest: Partial<Reject> = {}): Reject => ({
  ...{ row: 1, column, reason, source: 'x' },
  ...rest,
});

test('the YAML that a failed run offers loads its rejects', async () => {
  const columns = [
    { name: 'id', type: 'int', required: true },
    { name: 'total', from: 'Total amount', type: 'decimal(8,2)', strip: ['kr'] },
    { name: 'day', type: 'date' },
    { name: 'note', type: 'string(3)' },
  ];
  const read = { nulls: ['-'] };
  const app = await open({ p: { columns, read } });
  const rows = [
    '1,$5.10,2026-03-01,a',
    '2,$6,N/A,b',
    '3,€7,-,c',
    '4,8kr,2026-03-01,long',
    '5000000000,9,2026-03-01,e',
    '6,1',
  ];
  const { id } = await app.drop('a.csv', `id,Total amount,day,note\n${rows.join('\n')}\n7,1,2026-03-01,f\n`);
  const summary = () => answerOf(app.request('GET', `/api/runs/${id}/rejects/summary`), 'RejectSummary');
  const { groups, counted, yaml } = await summary();
  expect(counted).toBe(6);
  expect(groups[0]).toMatchObject({ column: 'total', count: 3, examples: [{ row: 2 }, { row: 3 }, { row: 4 }] });

  // A row is rejected for its first bad value, so a second one shows only after the first fix.
  let [run, fix, pipeline] = [await app.run(id), yaml, { columns, read }];
  for (let round = 0; round < 2; round++) {
    const change = parse(fix);
    pipeline = {
      columns: pipeline.columns.map((column) => change.columns?.find(({ name }) => name === column.name) ?? column),
      read: { ...pipeline.read, ...change.read },
    };
    app.configure({ p: pipeline });
    run = await app.rerun(id);
    fix = (await app.call('GET', `/api/runs/${run.id}/rejects/summary`)).yaml;
  }
  expect(run).toMatchObject({ status: 'succeeded', rows: { loaded: 7 } });
  expect(await summary()).toMatchObject({ yaml: null, fixable: 6 });
});

test("an earlier release's rejects are grouped without their values, and the groups are bounded", async () => {
  const released = ['"x" is not a number', '"a \\" b" is not a number'].map((reason) => reject('n', reason));
  const many = Array.from({ length: 200 }, (_, index) => reject(null, `has ${index} fields`));
  const { groups, yaml } = await summariseRejects([...released, ...many], undefined);
  expect(groups.slice(0, 2)).toMatchObject([
    { cause: 'has another reason', count: 151 },
    { column: 'n', cause: 'is not a number', count: 2 },
  ]);
  expect([groups.length, yaml]).toEqual([51, null]);
});

test('the widest type wins, and a pipeline without columns is warned that a list leaves the rest out', async () => {
  const wants = (type: string) => reject('a: b', 'is too long', { fix: { column: 'a: b', set: { type } } });
  const pipeline = parsePipeline('p', 'match: "*"\ntable: t');
  const { yaml } = await summariseRejects(['string', 'text', 'string'].map(wants), pipeline);
  expect(parse(yaml!)).toEqual({ columns: [{ name: 'a: b', type: 'text' }] });
  expect(yaml).toContain('add every other field');
});
