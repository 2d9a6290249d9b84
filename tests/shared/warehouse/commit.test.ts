import { LakedropError } from '../../../shared/errors';
import { loadBatch, settleBatch } from '../../../shared/warehouse/commit';
import { DuckDbWarehouse } from '../../../shared/warehouse/duckdb/warehouse';
import type { Session } from '../../../shared/warehouse/session';
import { failed, loaded } from '../../contracts/warehouse/fixture';
import { type Drop, folderLake, loadOne, loadOptions, newRunId, stage } from '../../support/loads';
import { scratchDir } from '../../support/scratch';

const dir = scratchDir();
const lake = folderLake(dir);
const warehouse = new DuckDbWarehouse(dir, lake.staging);
afterAll(() => warehouse.close());

/** A new table, whose session a test may change. */
function newTable() {
  const table = { name: `t${newRunId()}` };
  const session: Session = warehouse['session'](table, new AbortController().signal);
  const staged = (...drops: Drop[]) => stage(lake, warehouse.format, ...drops.map((drop) => ({ table, ...drop })));
  return { session, staged };
}

const files = (from: number, count: number): Drop[] =>
  Array.from({ length: count }, (_none, at) => ({
    path: `${from + at}.csv`,
    at: from + at,
    rows: [[at % 2, `n${from + at}`]],
  }));

test.each<Partial<Drop>>([
  { mode: 'append' },
  { mode: 'overwrite' },
  { mode: 'overwrite', partition: ['id'] },
  { mode: 'merge', orderBy: 'name' },
  { mode: 'history', orderBy: 'name' },
])('%j: thirty deliveries take one staging, one transaction and the statements of three', async (settings) => {
  const { session, staged } = newTable();
  const cost = async (drops: Drop[]) => {
    const counts = { stagings: 0, transactions: 0, statements: 0 };
    const counting: Session = {
      ...session,
      stage: (folder, work) => (counts.stagings++, session.stage(folder, work)),
      transaction: (work) => {
        counts.transactions++;
        return session.transaction((inner) => work({ ...inner, run: (sql) => (counts.statements++, inner.run(sql)) }));
      },
    };
    const load = await staged(...drops.map((drop) => ({ ...settings, ...drop })));
    const outcomes = await loadBatch(counting, lake.staging, load, loadOptions(load));
    expect([...outcomes.values()].map(({ status }) => status)).toEqual(drops.map(() => 'loaded'));
    return counts;
  };
  await cost(files(100, 2));
  const few = await cost(files(200, 3));
  expect(await cost(files(300, 30))).toEqual({ ...few, stagings: 1, transactions: 1 });
});

describe('settling on a warehouse that refuses writes', () => {
  const refusing = (session: Session, code: string, retryable: boolean): Session => ({
    ...session,
    transaction: () => Promise.reject(new LakedropError(code, 'No.', { retryable })),
  });

  test.each([
    ['warehouse_permission', false],
    ['disk_full', true],
  ])('after %s, reads which runs committed', async (code, retryable) => {
    const { session, staged } = newTable();
    const load = await staged(...files(1, 1));
    await loadOne(warehouse, load);
    const settled = await settleBatch(refusing(session, code, retryable), [load.id, newRunId()]);
    expect([...settled]).toEqual([[load.id, loaded(1)]]);
  });

  test('gives no answer while another transaction may be under way', async () => {
    const settling = settleBatch(refusing(newTable().session, 'warehouse_busy', true), [newRunId()]);
    await expect(settling).rejects.toMatchObject({ code: 'warehouse_busy' });
  });

  test('waits for a load that has passed beforeCommit', async () => {
    const { session, staged } = newTable();
    const load = await staged(...files(1, 1));
    let settling;
    const beforeCommit = async () => (
      (settling = settleBatch(refusing(session, 'disk_full', true), [load.id])),
      [load.id]
    );
    await loadOne(warehouse, load, { beforeCommit });
    expect([...(await settling)]).toEqual([[load.id, loaded(1)]]);
  });
});

test('a commit whose reply is lost is reported as loaded', async () => {
  const { session, staged } = newTable();
  const transaction = jest.fn(session.transaction).mockImplementationOnce(async (work) => {
    await session.transaction(work);
    throw new LakedropError('warehouse_busy', 'The connection was lost.', { retryable: true });
  });
  const load = await staged(...files(1, 2));
  const outcomes = await loadBatch({ ...session, transaction } as Session, lake.staging, load, loadOptions(load));
  expect(load.deliveries.map(({ runId }) => outcomes.get(runId))).toEqual([loaded(1), loaded(1)]);
});

test('a delivery whose rows cannot be staged fails alone, and a fault of the warehouse fails none', async () => {
  const { session, staged } = newTable();
  const load = await staged(...files(1, 5));
  const faulty = (code: string): Session => ({
    ...session,
    stage: (folder, work) =>
      folder.runIds.includes(load.deliveries[3].runId)
        ? Promise.reject(new LakedropError(code, 'No.'))
        : session.stage(folder, work),
  });
  const call = (code: string) => loadBatch(faulty(code), lake.staging, load, loadOptions(load));
  await expect(call('copy_denied')).rejects.toMatchObject({ code: 'copy_denied' });
  const outcomes = await call('value_does_not_fit');
  expect(load.deliveries.map(({ runId }) => outcomes.get(runId))).toEqual([
    loaded(1),
    loaded(1),
    loaded(1),
    failed('value_does_not_fit'),
    loaded(1),
  ]);
});
