import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Databricks } from '../../shared/databricks';
import { planBatch, readJobResult, writeJobSpec } from '../../shared/engines';
import { AzureLake } from '../../shared/lake/azure-lake';
import type { Lake } from '../../shared/lake/lake';
import { readDatabricksSettings } from '../../shared/settings/databricks';
import { readLakeSettings } from '../../shared/settings/storage';
import { pipelineOf } from '../support/pipelines';
import { describeLive, liveCredential, liveSettings } from './live';

const lakeSettings = liveSettings(readLakeSettings);
const settings = liveSettings((read) => readDatabricksSettings(read, lakeSettings));
const missing = settings && lakeSettings.kind === 'azure' ? undefined : 'LAKEDROP_DATABRICKS_HOST and a lake';

/** Each test may have to wait for a cluster. */
jest.setTimeout(30 * 60_000);

describeLive('Databricks', missing, () => {
  let lake: Lake, databricks: Databricks, runId: string;
  beforeEach(() => {
    // Spark can reach only the app's own containers. In the system container, no trigger or sweep takes notice.
    const { system } = lakeSettings;
    lake = new AzureLake({ ...lakeSettings, landing: system, staging: system }, liveCredential);
    databricks = new Databricks(settings!, lake, liveCredential);
    runId = `live-${randomUUID()}`;
  });
  afterEach(async () => {
    await lake.system.removeFolder(runId);
    await lake.system.removeFolder(`rejects/${runId}`);
  });

  async function submit(keys = {}) {
    const path = `${runId}/in.csv`;
    await lake.landing.write(path, 'id,price\n1,1.50\n2,2.25\nx,3\n');
    const columns = [
      { name: 'id', type: 'int' },
      { name: 'price', type: 'decimal(5,2)' },
    ];
    const pipeline = pipelineOf({ columns, maxRejected: 1, ...keys });
    const file = (await lake.landing.stat(path))!;
    const work = {
      id: runId,
      lake,
      deliveries: [{ runId, delivery: file }],
      pipeline,
      format: { timestamps: 'text' as const },
      signal: new AbortController().signal,
    };
    const plan = await planBatch(work, 'spark');
    const job = { token: runId, name: 'lakedrop test:live', task: { spec: await writeJobSpec(work, plan, 1) } };
    return { job, id: await databricks.submit(job), result: () => readJobResult(work, plan, 1) };
  }

  async function ended(id: string) {
    for (;;) {
      const outcome = await databricks.poll(id);
      if (outcome.state !== 'running') return outcome;
      await sleep(3000);
    }
  }

  test('the shipped job runs once, however often it is submitted', async () => {
    const { job, id, result } = await submit();
    expect(await databricks.submit(job)).toBe(id);
    expect(await ended(id)).toEqual({ state: 'succeeded', url: expect.stringMatching(/^http/) });
    expect(await result()).toMatchObject([{ read: 3, rejected: 1, rows: { count: 2 } }]);
  });

  test("a failure shows Spark's own error, and is not worth a new attempt", async () => {
    const { id } = await submit({ where: 'no_such_function(id)' });
    const fault = { code: 'job_failed', retryable: false, message: expect.stringContaining('no_such_function') };
    expect(await ended(id)).toMatchObject({ fault });
  });

  test('a job can be cancelled', async () => {
    const { id } = await submit();
    await databricks.cancel(id);
    expect(await ended(id)).toMatchObject({ fault: { code: 'job_cancelled' } });
  });

  test('an unknown run is recognised', async () => {
    expect(await databricks.poll('1')).toMatchObject({ fault: { code: 'job_lost' } });
  });
});
