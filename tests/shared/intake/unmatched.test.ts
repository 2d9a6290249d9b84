import { writeFileSync } from 'node:fs';
import { blobCreatedEvent } from '../../../local/watcher';
import { MAX_UNMATCHED, listUnmatched, readUnmatched } from '../../../shared/intake/unmatched';
import { intakePerTest } from '../../support/intake';

const open = intakePerTest();
const CSV = 'v\na\n';

test('files that no pipeline takes are noted from events and by the sweep, until they are taken or gone', async () => {
  const app = await open({ p: { match: 'in/**', dataset: { marker: 'done.txt' } } });
  const paths = async () => (await listUnmatched(app.services)).map(({ path }) => path);
  await app.write({
    'swept.csv': CSV,
    'gone.csv': CSV,
    '_hidden.csv': CSV,
    'a.tmp': CSV,
    'in/a.csv': CSV,
    'in/done.txt': '',
  });
  await app.write({ 'told.csv': CSV });
  await app.announce('told.csv', '_hidden.csv', 'in/done.txt');
  expect(await listUnmatched(app.services)).toEqual([
    { path: 'told.csv', size: 4, at: expect.any(String), badName: false },
  ]);
  await app.sweep();
  expect((await paths()).sort()).toEqual(['gone.csv', 'swept.csv', 'told.csv']);

  app.remove('gone.csv');
  app.configure({ q: { match: 'told.csv', table: 'u' } });
  expect(await paths()).not.toContain('told.csv');
  await app.sweep();
  expect(await readUnmatched(app.services.runs.table)).toMatchObject([{ path: 'swept.csv' }]);
});

test.each([20, 1000])('a flood of paths of %d characters keeps only the newest, in one row', async (length) => {
  const app = await open({ p: { match: 'in/**' } });
  const events = Array.from({ length: 300 }, (_, n) => ({
    ...JSON.parse(blobCreatedEvent({ path: String(n).padStart(length, 'x'), version: 'v' })),
    eventTime: new Date(n * 1000 + 1).toISOString(),
  }));
  const commit = jest.spyOn(app.services.runs.table, 'commit');
  await app.host.deliver(JSON.stringify(events));
  const files = await listUnmatched(app.services);
  expect(files[0].path).toMatch(/x299$/);
  expect(files.length).toBe(length === 20 ? MAX_UNMATCHED : 30);
  expect(commit).toHaveBeenCalledTimes(1);
});

(process.platform === 'win32' ? test.skip : test)(
  'a name that cannot be read stops nothing, and is shown',
  async () => {
    const app = await open({ p: {} });
    await app.write({ 'z.csv': CSV });
    writeFileSync(app.landing('a\\\\b.csv'), CSV);
    await app.host.deliver(blobCreatedEvent({ path: 'x/../y.csv', version: 'v' }));
    expect(await listUnmatched(app.services)).toMatchObject([{ path: 'x/../y.csv', badName: true }]);
    await app.sweep();
    expect(await app.outcomes()).toEqual(['z.csv succeeded']);
    expect(await listUnmatched(app.services)).toMatchObject([{ path: 'a\\\\b.csv', badName: true }]);
  },
);
