import { failedTask, faultOf, hasEnded, hasSucceeded, shortError } from '../../../shared/databricks/outcome';

const status = (code: string) => ({ status: { state: 'TERMINATED', termination_details: { code, message: 'why' } } });
const state = (life_cycle_state: string, result_state?: string) => ({ state: { life_cycle_state, result_state } });
const withTask = (run: object, task: object) => ({ ...run, tasks: [{ run_id: 2, task_key: 'a', ...task }] });

function verdict(fields: object) {
  const run = { run_id: 1, ...fields };
  if (!hasEnded(run)) return 'running';
  if (hasSucceeded(run)) return 'succeeded';
  const { code, retryable } = faultOf(run, failedTask(run), {});
  expect(retryable).toBe(code === 'job_infrastructure');
  return code;
}

const CASES = {
  running: [
    ...['QUEUED', 'PENDING', 'BLOCKED', 'WAITING', 'TERMINATING', 'NOT_YET_INVENTED'].map((name) => ({
      status: { state: name },
    })),
    state('WAITING_FOR_RETRY'),
    {},
  ],
  succeeded: [status('SUCCESS'), state('TERMINATED', 'SUCCESS')],
  job_infrastructure: [
    ...['INTERNAL_ERROR', 'CLOUD_FAILURE', 'CLUSTER_ERROR', 'DRIVER_ERROR'].map(status),
    ...['CLUSTER_REQUEST_LIMIT', 'WORKSPACE_RUN_LIMIT', 'MAX_CONCURRENT_RUNS', 'MAX_JOB_QUEUE_SIZE'].map((name) =>
      status(`${name}_EXCEEDED`),
    ),
    state('SKIPPED'),
    withTask(state('INTERNAL_ERROR', 'FAILED'), state('INTERNAL_ERROR', 'FAILED')),
    withTask(status('RUN_EXECUTION_ERROR'), status('DRIVER_ERROR')),
  ],
  job_failed: [
    ...[
      'RUN_EXECUTION_ERROR',
      'UNAUTHORIZED_ERROR',
      'INVALID_CLUSTER_REQUEST',
      'SUCCESS_WITH_FAILURES',
      'NOT_YET_INVENTED',
    ].map(status),
    state('TERMINATED'),
    { ...status('SUCCESS'), ...state('TERMINATED', 'SUCCESS_WITH_FAILURES') },
    { ...status('RUN_EXECUTION_ERROR'), ...state('INTERNAL_ERROR', 'FAILED') },
    withTask(state('INTERNAL_ERROR', 'FAILED'), state('TERMINATED', 'FAILED')),
  ],
  job_cancelled: [status('USER_CANCELED'), state('TERMINATED', 'CANCELED')],
  job_timeout: [{ ...status('CANCELED'), ...state('TERMINATED', 'TIMEDOUT') }],
};

describe.each(Object.entries(CASES))('%s', (expected, runs) => {
  test.each(runs as object[])('%j', (run) => expect(verdict(run)).toBe(expected));
});

test('the output comes from the last attempt of the task that failed', () => {
  const task = (run_id: number, task_key: string, attempt_number: number, result: string) => ({
    ...{ run_id, task_key, attempt_number },
    ...state('TERMINATED', result),
  });
  const tasks = [
    task(1, 'after', 0, 'UPSTREAM_FAILED'),
    task(2, 'repaired', 0, 'FAILED'),
    task(3, 'repaired', 1, 'SUCCESS'),
    task(4, 'broken', 1, 'FAILED'),
    task(5, 'broken', 0, 'FAILED'),
  ];
  expect(failedTask({ run_id: 9, tasks })?.run_id).toBe(4);
});

test('an error loses its colours, frames and plan, and keeps its root cause', () => {
  expect(
    shortError('\u001b[31mBad\u001b[0m column;\n+- Range (0, 1)\n\tat org.A.b(A.scala:1)\n\nJVM stacktrace:\nx'),
  ).toBe('Bad column;');
  const short = shortError(`Job aborted ${'x'.repeat(5000)}\n\tat a.b\nCaused by: disk full\n\t... 3 more`);
  expect(short).toMatch(/^Job aborted x+… Caused by: disk full$/);
  expect(short.length).toBeLessThan(1010);
});
