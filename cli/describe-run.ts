import { type Run, type Status, isFinal } from '../shared/runs/run';
import { count, duration, paint, plain } from './output';

const STYLES = { succeeded: 'green', failed: 'red', cancelled: 'yellow', skipped: 'yellow' } as const;
const WHY_SKIPPED = {
  duplicate: 'the same content is already loaded',
  superseded: 'a newer file, or a newer version of this one, takes its place',
  empty: 'the file has no rows',
};

export function paintStatus(status: Status): string {
  return isFinal(status) ? paint(STYLES[status], status) : status;
}

export function elapsed({ times }: Run): string {
  return duration((times.finished ? Date.parse(times.finished) : Date.now()) - Date.parse(times.queued));
}

/** Each stage that the run reached, with how long it took. */
export function stages({ times }: Run): string {
  const reached = Object.entries(times).flatMap(([stage, time]) => (time ? [{ stage, at: Date.parse(time) }] : []));
  return reached
    .map(({ stage, at }, index) => ({ stage, took: (reached[index + 1]?.at ?? Date.now()) - at }))
    .filter(({ stage }) => stage !== 'finished')
    .map(({ stage, took }) => `${stage} ${duration(took)}`)
    .join(' → ');
}

function outcome(run: Run): string {
  const { loaded, inserted, updated, removed, rejected, filtered } = run.rows;
  if (run.reason) return `: ${run.reason} (${WHY_SKIPPED[run.reason]})`;
  if (run.status !== 'succeeded') return '';
  const counted = (counts: Record<string, number>): string[] =>
    Object.entries(counts).flatMap(([word, number]) =>
      number > 0 ? [`${number.toLocaleString('en-US')} ${word}`] : [],
    );
  // Where every row is simply added, the first number says it all.
  const changes = updated > 0 || inserted !== loaded ? counted({ inserted, updated }) : [];
  return [`: ${count(loaded, 'row')} into ${run.table}`, ...changes, ...counted({ removed, rejected, filtered })].join(
    ', ',
  );
}

/** What happened, then what to know or do about it. */
export function describeRun(run: Run): string {
  const notes = [
    run.error && `${run.error.message} [${run.error.code}]`,
    run.afterLoad?.error &&
      `The rows are loaded, but afterLoad failed: ${run.afterLoad.error.message}\nTry it again: lakedrop rerun ${run.id} --after-load`,
    run.waiting && `Waiting: ${run.waiting.message}`,
    ...run.warnings.map((warning) => `Warning: ${warning}`),
    run.rows.rejected > 0 && `See the rejected rows: lakedrop rejects ${run.id}`,
    run.error && run.databricks?.url && `Databricks run: ${run.databricks.url}`,
  ].flatMap((note) => (note ? plain(note).split('\n') : []));
  const headline = `${paintStatus(run.status)} ${plain(`${run.path} (${run.pipeline}${run.parts === null ? '' : `, ${count(run.parts, 'part')}`})${outcome(run)}`)} ${paint('dim', `[${elapsed(run)}, run ${run.id}]`)}`;
  return [headline, ...notes].join('\n  ');
}
