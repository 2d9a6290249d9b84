import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { findPython, pythonEnv } from '../python';

/** The Spark of Databricks Runtime 17.3 LTS, with Arrow and the Spark Connect client, as a cluster has them. */
const PYSPARK = 'pyspark[connect]==4.0.*';

/** What this machine lacks to run Spark, if anything. */
export function missingForSpark(): string | undefined {
  if (!findPython()) return 'Spark needs Python 3.10 or later, with venv';
  const java = process.env.JAVA_HOME ? join(process.env.JAVA_HOME, 'bin', 'java') : 'java';
  const version = /version "(\d+)/.exec(spawnSync(java, ['-version'], { encoding: 'utf8' }).stderr ?? '')?.[1];
  return Number(version) >= 17 ? undefined : 'Spark needs Java 17 or 21';
}

export function sparkPython(onInstall?: () => void): Promise<string> {
  return pythonEnv('spark', [PYSPARK], onInstall);
}
