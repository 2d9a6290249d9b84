import { newRunId } from '../../support/loads';
import { DUPLICATE, LOADED, type NewTable, failed, loaded } from './fixture';

const [EU, US, NEW] = [[[1, 'eu']], [[2, 'us']], [[3, 'new']]];

/** A pipeline, by its file's name, its settings and the other pipelines of the day. */
function pipeline(name: string, digest: string, otherPipelines: string[] = [], id?: string) {
  return { pipeline: id ?? name, otherPipelines, identity: { name, digest, declared: id !== undefined } };
}

export function identityTests(newTable: NewTable) {
  test.each([
    ['append', 'one'],
    ['append', 'the same'],
    ['merge', 'one'],
  ] as const)("%s: a rerun leaves a renamed pipeline's rows alone, each with %s setting", async (mode, settings) => {
    const t = newTable();
    const digest = settings === 'one' ? 'us' : 'eu';
    await t.load({ mode, ...pipeline('us', digest, ['eu']), rows: US });
    await t.load({ mode, ...pipeline('eu', 'eu', ['us']), rows: EU });
    expect(await t.batch([{ mode, ...pipeline('eu', 'eu', ['usa']), rerun: true, rows: EU }])).toEqual([
      loaded(1, 0, 1),
    ]);
    await t.holds([...EU, ...US]);
    await t.load({ mode, ...pipeline('usa', digest, ['eu']), rerun: true, rows: NEW });
    await t.holds([...EU, ...NEW]);
  });

  test('a renamed pipeline keeps its past when it is changed later', async () => {
    const t = newTable();
    await t.load({ ...pipeline('old', 'first'), rows: EU });
    await t.load({ ...pipeline('new', 'first'), path: 'b.csv', rows: US });
    expect(await t.load({ ...pipeline('new', 'second'), rerun: true, rows: NEW })).toEqual(LOADED);
    await t.holds([...US, ...NEW]);
  });

  test('a pipeline that gains an id keeps its past', async () => {
    const t = newTable();
    await t.load({ ...pipeline('orders', 'first'), rows: EU });
    expect(await t.load({ ...pipeline('orders', 'second', [], 'sales-1'), rows: EU })).toEqual(DUPLICATE);
  });

  test('one that may be renamed or new fails where that matters, and an id settles it either way', async () => {
    const t = newTable();
    await t.batch([
      { ...pipeline('old', 'first'), rows: EU },
      { path: 'b.csv', rows: US },
    ]);
    const unknown = failed('pipeline_unknown', /"id: old".*"id: new"/);
    const drops = [
      { ...pipeline('new', 'second'), rows: EU },
      { rerun: true, rows: EU },
      { path: 'c.csv', rows: NEW },
    ];
    expect(await t.batch(drops)).toEqual([unknown, unknown, loaded(1)]);
    expect(await t.batch([{ ...pipeline('new', 'second', [], 'new'), rows: EU }])).toEqual([loaded(1)]);
    expect(await t.load({ ...pipeline('new', 'second', ['new'], 'old'), path: 'b.csv', rows: US })).toEqual(DUPLICATE);
    await t.holds([...EU, ...EU, ...US, ...NEW]);
  });

  test("entries of the ledger's first format still count, though they have none of the later columns", async () => {
    const t = newTable();
    const runId = newRunId();
    await t.load({ mode: 'merge', runId, at: 2, rows: EU });
    const later = 'batch_id rows_inserted rows_updated rows_removed pipeline_digest export_key layout details'.split(
      ' ',
    );
    await t.sql(`UPDATE ${t.beside('ledger')} SET ${later.map((name) => `${name} = NULL`)} WHERE run_id = '${runId}'`);
    expect(await t.settle(runId)).toEqual(loaded(1));
    const renamed = { mode: 'merge' as const, ...pipeline('renamed', 'any'), at: 2, rows: EU };
    expect(await t.batch([renamed])).toEqual([failed('pipeline_unknown', 'id: p')]);
    expect(await t.batch([{ mode: 'merge', at: 2, rows: EU }, { rows: [[1, 'older']] }])).toEqual([
      DUPLICATE,
      loaded(0),
    ]);
    await t.holds(EU);
  });
}
