import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { mkdtempSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { assetPath } from '../../shared/assets';
import { messageOf } from '../../shared/errors';
import { Lazy } from '../../shared/lazy';
import { KeyedMutex } from '../../shared/mutex';
import { missingForSpark, sparkPython } from './environment';
import type { Task, TaskFailure } from './task';

/** How long a cancelled task, or a worker that was told to end, has before it is ended by force. */
const GRACE_MS = 3000;
const LOG_TAIL_LENGTH = 800;
/** These would point pyspark at another Spark than its own. */
const FOREIGN = /^(SPARK_|PYSPARK_|HADOOP_CONF_DIR$|PYTHONPATH$|PYTHONHOME$)/;

function workerEnvironment(python: string, scratch: string): NodeJS.ProcessEnv {
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !FOREIGN.test(name))),
    PYSPARK_PYTHON: python,
    PYSPARK_DRIVER_PYTHON: python,
    SPARK_LOCAL_IP: '127.0.0.1',
    SPARK_LOCAL_HOSTNAME: 'localhost',
    TMPDIR: scratch,
    PYTHONUTF8: '1',
    // Java takes the encoding of file names from the locale.
    ...(process.platform === 'linux' && { LC_ALL: 'C.UTF-8' }),
  };
}

/** One process of worker.py, in a folder of its own. */
class Worker {
  alive = true;
  private readonly child: ChildProcessWithoutNullStreams;
  private readonly results: AsyncIterator<string>;
  private readonly ended: Promise<void>;
  private log = '';

  constructor(python: string) {
    const scratch = mkdtempSync(join(tmpdir(), 'lakedrop-spark-'));
    this.child = spawn(python, [assetPath('local', 'spark', 'worker.py'), scratch], {
      cwd: scratch,
      env: workerEnvironment(python, scratch),
      // A process group of its own, so that it can end the JVM and its helpers along with itself.
      detached: process.platform !== 'win32',
      windowsHide: true,
    });
    const note = (text: unknown): string => (this.log = `${this.log}${text}`.slice(-LOG_TAIL_LENGTH));
    this.child.stderr.setEncoding('utf8').on('data', note);
    this.child.stdin.on('error', () => undefined);
    this.results = createInterface({ input: this.child.stdout })[Symbol.asyncIterator]();
    this.ended = new Promise((resolve) => this.child.once('exit', resolve).once('error', (e) => resolve(note(e))))
      .then(() => {
        this.alive = false;
        return rm(scratch, { recursive: true, force: true, maxRetries: 5 });
      })
      .catch(() => undefined);
  }

  async run(task: Task, signal: AbortSignal): Promise<TaskFailure | undefined> {
    let force: NodeJS.Timeout | undefined;
    const cancel = (): void => {
      this.child.stdin.write('"cancel"\n');
      force = setTimeout(() => void this.close(), GRACE_MS);
    };
    signal.addEventListener('abort', cancel, { once: true });
    this.child.stdin.write(`${JSON.stringify(task)}\n`);
    const line = await this.results.next();
    signal.removeEventListener('abort', cancel);
    clearTimeout(force);

    if (line.done) {
      await this.close();
      return { code: 'DRIVER_ERROR', error: `Spark stopped unexpectedly. ${this.log}` };
    }
    const { error, trace } = JSON.parse(line.value) as Partial<TaskFailure>;
    return error === undefined ? undefined : { code: 'RUN_EXECUTION_ERROR', error, trace };
  }

  async close(): Promise<void> {
    this.alive = false;
    this.child.stdin.end();
    const force = setTimeout(() => this.child.kill('SIGKILL'), GRACE_MS);
    await this.ended;
    clearTimeout(force);
  }
}

/** A real Spark on this machine, installed and started on first use and then kept warm. Tasks take turns. */
export class WarmSpark {
  private worker: Worker | undefined;
  private readonly turns = new KeyedMutex();
  private readonly python = new Lazy(async () => {
    const missing = missingForSpark();
    if (missing) throw new Error(`${missing}. Install it, or use --engine embedded.`);
    return sparkPython(() => this.onProgress?.('Installing Spark, once only (about 450 MB)…'));
  });

  constructor(private readonly onProgress?: (message: string) => void) {}

  run(task: Task, signal: AbortSignal): Promise<TaskFailure | undefined> {
    return this.turns.run('', async () => {
      let python: string;
      try {
        signal.throwIfAborted();
        python = await this.python.get();
        signal.throwIfAborted();
      } catch (error) {
        return { code: 'INVALID_CLUSTER_REQUEST', error: messageOf(error) };
      }
      if (!this.worker?.alive) {
        this.onProgress?.('Starting Spark…');
        this.worker = new Worker(python);
      }
      return this.worker.run(task, signal);
    });
  }

  async close(): Promise<void> {
    await this.worker?.close();
  }
}
