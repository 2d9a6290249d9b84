import type { JSX } from 'preact';
import type { Answer } from '../../shared/api/responses';
import type { Run } from '../../shared/runs/run';
import { runPath } from '../data/client';
import { capitalised, counted, whole } from '../data/format';
import { PACE, useLive } from '../data/live';
import { Snippet } from '../parts/snippet';
import { Loaded } from '../parts/states';

type Summary = Answer<'RejectSummary'>;

function Group({ group: { column, cause, count, examples } }: { group: Summary['groups'][number] }): JSX.Element {
  return (
    <li>
      <span class="amount">{whole(count)}</span>
      <div>
        <p class="message">
          {column ? [<strong>{column}</strong>, ' ', cause] : [<strong>Whole row:</strong>, ' ', cause]}
        </p>
        <p class="examples">
          {examples.map(({ file, row, reason, source }) => (
            <code title={capitalised([row !== null && `row ${row}`, file].filter(Boolean).join(' of '))}>
              {(reason.endsWith(cause) && reason.slice(0, -cause.length).trim()) || source}
            </code>
          ))}
        </p>
      </div>
    </li>
  );
}

function Fix({ summary: { yaml, fixable, counted: all }, run }: { summary: Summary; run: Run }): JSX.Element | null {
  if (fixable === 0) return null;
  const which = fixable === all ? (all === 1 ? 'it' : 'them') : `${whole(fixable)} of them`;
  return (
    <div class="fix">
      {yaml ? (
        <>
          <p>
            To load {which}, put this in the file of the pipeline {run.pipeline}, and rerun.
          </p>
          <Snippet text={yaml} name="the fix" />
        </>
      ) : (
        <p>Today’s pipeline file already has the fix for {which}, so a rerun will use it.</p>
      )}
    </div>
  );
}

/** A run's rejects by column and reason, and the YAML that would load them. */
export function RejectGroups({ run }: { run: Run }): JSX.Element {
  const live = useLive<Summary>(runPath(run.id, '/rejects/summary'), { pace: () => PACE.once });
  return (
    <section class="card">
      <header class="bar">
        <h2>Why rows were rejected</h2>
        {live.data?.complete === false && <p class="muted">Of the first {counted(live.data.counted, 'reject')}</p>}
      </header>
      <Loaded live={live}>
        {(summary) => (
          <>
            <ul class="reasons" aria-label="Rejects by column and reason">
              {summary.groups.map((group) => (
                <Group group={group} />
              ))}
            </ul>
            <Fix summary={summary} run={run} />
          </>
        )}
      </Loaded>
    </section>
  );
}
