import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { withLakeMirror } from '../../../local/spark/lake-mirror';
import { Databricks } from '../../../shared/databricks';
import { listAll } from '../../../shared/lake/documents';
import { FolderLake } from '../../../shared/lake/folder-lake';
import { useAzurite } from '../../support/azurite';
import { fakeCredential } from '../../support/credential';
import { databricksSettings, ended } from '../../support/databricks';
import { scratchDir } from '../../support/scratch';
import { describeWithSpark, runPython, sharedSpark, sparkEnv } from '../../support/spark';
import { waitFor } from '../../support/wait-for';

const SESSION = 'import os, sys\nfrom pyspark.sql import SparkSession\nspark = SparkSession.builder.getOrCreate()\n';
const never = new AbortController().signal;
const taskOf = (file: string, ...args: string[]) => ({ file, arguments: args, conf: {} });

function script(code: string) {
  const file = join(scratchDir(), 'task.py');
  writeFileSync(file, SESSION + code);
  return file;
}

describeWithSpark('real Spark behind the Jobs API', () => {
  const azurite = useAzurite();

  test('is set up as Databricks is, listens only on loopback, and keeps nothing from an earlier task', async () => {
    await runPython(script('spark.conf.set("spark.sql.ansi.enabled", "false")\nspark.range(1).createTempView("v")'));
    const checks = [
      'assert spark.version.startswith("4.0.")',
      'assert spark.conf.get("spark.sql.ansi.enabled") == "true"',
      'assert not spark.catalog.tableExists("v")',
      'assert spark.sparkContext.uiWebUrl is None',
      'assert spark.sparkContext.getConf().get("spark.driver.bindAddress") == "127.0.0.1"',
    ];
    await expect(runPython(script(checks.join('\n')))).resolves.toBeUndefined();
  });

  test('a task that calls sys.exit(0) fails, as on serverless compute', async () => {
    await expect(runPython(script('sys.exit(0)'))).rejects.toThrow('SystemExit');
  });

  describe("a pipeline's own notebook", () => {
    async function runNotebook(code: string, name = 'a.csv') {
      const dir = join(scratchDir(), 'José {{run_id}}');
      const lake = new FolderLake(join(dir, 'landing'), dir);
      await lake.landing.write(name, 'n\n1\n2\n');
      const databricks = new Databricks(databricksSettings(sparkEnv), lake, fakeCredential);
      const own = { notebook: script(code), parameters: {} };
      const task = { own, input: lake.landing.locate(name), output: lake.staging.locate('run/out') };
      return { lake, outcome: await ended(databricks, await databricks.submit({ token: dir, name, task })) };
    }

    test('gets input and output as text, in a project folder with an awkward name', async () => {
      const { lake, outcome } = await runNotebook(
        'open(dbutils.widgets.get("output") + ".txt", "w").write(open(dbutils.widgets.get("input")).read())',
        'é{{job.run_id}}[1].csv',
      );
      expect(outcome.state).toBe('succeeded');
      expect(await text(await lake.staging.read('run/out.txt'))).toBe('n\n1\n2\n');
    });

    test.each([
      ['SELECT nope FROM range(1)', /UNRESOLVED_COLUMN.*`nope`/],
      ["SELECT CAST('x' || id AS INT) FROM range(1)", /CAST_INVALID_INPUT.*'x0'/],
    ])("fails with Spark's own error, kept short: %s", async (sql, expected) => {
      const { outcome } = await runNotebook(`spark.sql("${sql}").collect()`);
      expect(outcome).toMatchObject({ fault: { code: 'job_failed', retryable: false } });
      expect(outcome.fault.message).toMatch(expected);
      expect(outcome.fault.message).not.toMatch(/\n|\bat org\.|Range \(/);
      expect(await (await fetch(outcome.url)).text()).toContain('Traceback');
    });
  });

  test('cancel stops the work, so that the next task gets its turn', async () => {
    const marks = scratchDir();
    const mark = 'open(os.path.join(sys.argv[1], str(os.getpid())), "w").close()\n';
    const abort = new AbortController();
    const endless = script(`${mark}spark.range(10**15).selectExpr("max(hash(id))").collect()`);
    const running = sharedSpark(taskOf(endless, marks), abort.signal);
    await waitFor(() => readdirSync(marks).length === 1);
    abort.abort();
    expect(await running).toMatchObject({ code: 'USER_CANCELED' });
    await runPython(script('assert spark.range(100).count() == 100'));
  });

  test('reads and writes abfss:// paths of a lake on Azurite', async () => {
    const { lake } = azurite.newLake();
    await lake.landing.write('in/a b.csv', 'n\n1\n2\n');
    const file = script('spark.read.csv(sys.argv[1], header=True).write.json(sys.argv[2])');
    const args = [lake.landing.locate('in/a b.csv'), lake.staging.locate('run/out')].map((place) => place.abfssUrl);
    expect(await withLakeMirror(async () => lake, sharedSpark)(taskOf(file, ...args), never)).toBeUndefined();
    const [part] = (await listAll(lake.staging, 'run/out')).filter(({ path }) => path.endsWith('.json'));
    expect(await text(await lake.staging.read(part!.path))).toBe('{"n":"1"}\n{"n":"2"}\n');
  });

  test('a Spark that dies is an infrastructure fault and is replaced; it ends when its parent is killed', async () => {
    const [cwd, temporary] = [scratchDir(), scratchDir()];
    const parent = spawn(process.execPath, [require.resolve('../../support/spark-server')], {
      cwd,
      env: { ...process.env, TOKEN: 'own', TMPDIR: temporary, JDK_JAVA_OPTIONS: '-XX:TieredStopAtLevel=1' },
    });
    try {
      const host = String((await once(parent.stdout, 'data'))[0]).trim();
      const settings = databricksSettings({ LAKEDROP_DATABRICKS_HOST: host, LAKEDROP_DATABRICKS_TOKEN: 'own' });
      const lake = new FolderLake(scratchDir(), scratchDir());
      const databricks = new Databricks(settings, lake, fakeCredential);
      const submit = (code: string) => {
        const own = { notebook: script(code), parameters: {} };
        const task = { own, input: lake.landing.locate('a'), output: lake.landing.locate('pids') };
        return databricks.submit({ token: own.notebook, name: 'test', task });
      };
      const crashed = await ended(databricks, await submit('os._exit(1)'));
      expect(crashed).toMatchObject({ fault: { code: 'job_infrastructure', retryable: true } });

      await submit(
        'open(dbutils.widgets.get("output"), "w").write(f"{os.getpid()} {spark.sparkContext._gateway.proc.pid}")\n' +
          'import time; time.sleep(600)',
      );
      await waitFor(async () => (await lake.landing.stat('pids'))?.size);
      const pids = (await text(await lake.landing.read('pids'))).split(' ');
      expect(pids.filter(isRunning)).toHaveLength(2);
      parent.kill('SIGKILL');
      await waitFor(() => !pids.some(isRunning));
      expect([...readdirSync(cwd), ...readdirSync(temporary)]).toEqual([]);
    } finally {
      parent.kill('SIGKILL');
    }
  });
});

function isRunning(pid: string) {
  try {
    // An orphan that has ended stays listed until it is reaped.
    return !execFileSync('ps', ['-o', 'stat=', '-p', pid], { encoding: 'utf8' }).startsWith('Z');
  } catch {
    return false;
  }
}
