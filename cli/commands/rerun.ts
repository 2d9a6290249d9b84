import { randomUUID } from 'node:crypto';
import type { Run } from '../../shared/runs/run';
import { type Connection, runPath, withConnection } from '../connection';
import { awaitRun, follow, printRun } from '../follow';
import { Exit, type ExitCode, type RemoteOptions } from '../options';
import { say } from '../output';

async function retryAfterLoad(connection: Connection, id: string, options: RemoteOptions): Promise<ExitCode> {
  await connection.request('POST', runPath(id, '/after-load'), {});
  const run = await awaitRun(connection, id);
  printRun(run, options);
  return run.afterLoad?.status === 'failed' ? Exit.failed : Exit.done;
}

export function rerun(
  id: string,
  options: RemoteOptions & { force?: boolean; afterLoad?: boolean },
): Promise<ExitCode> {
  return withConnection(options, 'run', async (connection) => {
    if (options.afterLoad) return retryAfterLoad(connection, id, options);
    const headers = { 'idempotency-key': randomUUID() };
    const started = await connection.request<{ id: string }>(
      'POST',
      runPath(id, '/rerun'),
      { force: options.force },
      headers,
    );
    return follow(connection, [started.id], options);
  });
}

export async function cancel(id: string, options: RemoteOptions): Promise<ExitCode> {
  let run = await withConnection(options, 'read', (connection) =>
    connection.request<Run>('POST', runPath(id, '/cancel'), {}),
  );
  if (run.status !== 'cancelled') {
    say('The commit has begun, so the warehouse decides whether this run loaded.');
    run = await withConnection(options, 'run', (connection) => awaitRun(connection, id));
  }
  printRun(run, options);
  return Exit.done;
}
