import type { JSX } from 'preact';
import { type Run, type SkipReason, isFinal } from '../../shared/runs/run';
import { waitsForTurn } from '../../shared/runs/stuck';
import { runLink } from '../data/address';
import { act, runPath } from '../data/client';
import { Action } from '../parts/action';
import { Notice } from '../parts/states';
import { When } from '../parts/when';

export const SKIP_REASONS: Record<SkipReason, string> = {
  duplicate: 'The same bytes at this path were loaded before.',
  superseded: 'A newer file took its place.',
  empty: 'The file has no rows.',
};

/** A run's error names the cause and the fix. This says how to go on from there. */
function nextStep({ error }: Run): string {
  if (error?.code === 'file_missing') return 'A file dropped at the same path gets a new run by itself.';
  if (error?.code === 'file_replaced') return 'Ask the sender for that delivery again, under another name.';
  if (/^(storage|warehouse|databricks|pool|identity|disk|store|lock)_/.test(error?.code ?? '')) {
    return 'Once that is fixed, rerun. No row is added twice.';
  }
  return 'If you fix the pipeline, rerun. A corrected file dropped at the same path runs by itself.';
}

export function RetryAfterLoad({ run }: { run: Run }): JSX.Element {
  const retry = async (): Promise<string> => {
    const { afterLoad } = await act<Run>(runPath(run.id, '/after-load'));
    if (afterLoad?.status === 'failed') throw new Error(`afterLoad failed again. ${afterLoad.error?.message ?? ''}`);
    return afterLoad?.status === 'succeeded' ? 'afterLoad has run.' : 'Running afterLoad again.';
  };
  return (
    <Action look="primary" icon="rerun" does={retry}>
      Run afterLoad again
    </Action>
  );
}

/** What a person must know of a run before anything else. `latest` is the last run at its path. */
export function Outcome({ run, latest }: { run: Run; latest?: Run }): JSX.Element {
  const { error, waiting, reason, warnings, status } = run;
  const later = latest && latest.id > run.id ? latest : undefined;
  const fixed = later?.status === 'succeeded' && error?.code !== 'file_replaced';
  return (
    <>
      {later && status !== 'succeeded' && (
        <Notice
          tone={fixed ? 'good' : 'plain'}
          icon={fixed ? 'check' : 'rerun'}
          title={fixed ? 'A later run loaded this path' : 'This path has a later run'}
        >
          <p>
            <a href={runLink(later.id)}>That run</a> began <When time={later.times.queued} />
            {isFinal(later.status) ? `, and ended as ${later.status}.` : ', and is under way.'}
          </p>
        </Notice>
      )}
      {error && (
        <Notice tone="bad" icon="cross" title="Nothing was loaded, and the table is as it was">
          <p class="message">{error.message}</p>
          <p class="muted">
            {!fixed && nextStep(run)} <code>{error.code}</code>
          </p>
        </Notice>
      )}
      {run.afterLoad?.status === 'failed' && (
        <Notice tone="bad" icon="alert" title="The rows are loaded, but afterLoad failed">
          <p class="message">{run.afterLoad.error?.message}</p>
          <p class="muted">
            Trying again uses today’s statements, and loads nothing. <code>{run.afterLoad.error?.code}</code>
          </p>
          <div>
            <RetryAfterLoad run={run} />
          </div>
        </Notice>
      )}
      {waiting && (
        <Notice
          tone={waitsForTurn(run) ? 'plain' : 'warn'}
          icon="clock"
          title={waitsForTurn(run) ? 'Waiting for its turn' : 'Held up, and trying again by itself'}
        >
          <p class="message">{waiting.message}</p>
          {run.waitingSince && (
            <p class="muted">
              It began to wait <When time={run.waitingSince} />.
            </p>
          )}
        </Notice>
      )}
      {run.cancelRequested && !isFinal(status) && (
        <Notice tone="warn" icon="stop" title="Cancelling">
          <p>The commit has begun, so the warehouse decides whether this run loaded.</p>
        </Notice>
      )}
      {reason && (
        <Notice icon="skip" title="Skipped, so the table is as it was">
          <p>{SKIP_REASONS[reason]}</p>
        </Notice>
      )}
      {warnings.length > 0 && (
        <Notice tone="warn" icon="alert" title={warnings.length === 1 ? 'Warning' : 'Warnings'}>
          {warnings.map((warning) => (
            <p class="message">{warning}</p>
          ))}
        </Notice>
      )}
    </>
  );
}
