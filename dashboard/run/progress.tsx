import type { JSX } from 'preact';
import type { Run } from '../../shared/runs/run';
import { clock, dateTime, duration, whole } from '../data/format';
import { LOOKS, type Tone } from '../parts/badge';
import { Icon, type IconName } from '../parts/icon';
import { useNow } from '../parts/when';
import { type Stage, stagesOf } from './stages';

function lookOf({ state }: Stage, run: Run): [Tone, IconName | undefined, spoken: string] {
  if (state === 'done') return [...LOOKS.succeeded, 'done'];
  if (state === 'unreached') return ['plain', undefined, 'not reached'];
  return [...LOOKS[run.waiting ? 'waiting' : run.status], state === 'current' ? 'under way' : `${run.status} here`];
}

export function Timeline({ run }: { run: Run }): JSX.Element {
  return (
    <ol class="timeline" aria-label="Stages">
      {stagesOf(run, useNow()).map((stage) => {
        const [tone, icon, spoken] = lookOf(stage, run);
        const { name, state, began, tookMs } = stage;
        return (
          <li key={name} class={`${tone} ${state}`}>
            <span class="mark" role="img" aria-label={spoken}>
              {icon && <Icon name={icon} />}
            </span>
            <span class="took">{tookMs !== undefined && <span>{duration(tookMs)}</span>}</span>
            <strong>{name}</strong>
            {began && (
              <time dateTime={began} title={dateTime(began)}>
                {clock(began)}
              </time>
            )}
          </li>
        );
      })}
    </ol>
  );
}

function Counts({ label, counts }: { label: string; counts: [string, number, Tone?][] }): JSX.Element {
  return (
    <dl class="counts" aria-label={label}>
      {counts.map(([name, count, tone]) => (
        <div key={name} class={count > 0 ? tone : undefined}>
          <dt>{name}</dt>
          <dd>{whole(count)}</dd>
        </div>
      ))}
    </dl>
  );
}

/** What became of the delivery's rows and, unless they were simply added, what became of the table's. */
export function RowCounts({ run: { rows, status, mode } }: { run: Run }): JSX.Element {
  const read: [string, number, Tone?][] = [
    ['Read', rows.read],
    ['Loaded', rows.loaded, 'good'],
    ['Rejected', rows.rejected, 'warn'],
    ['Filtered', rows.filtered],
  ];
  const changed: [string, number, Tone?][] = [
    ['Inserted in the table', rows.inserted],
    ['Updated', rows.updated],
    ['Removed', rows.removed],
  ];
  return (
    <>
      <Counts label="Rows" counts={read} />
      {status === 'succeeded' && (mode !== 'append' || rows.removed > 0) && (
        <Counts label="Changes to the table" counts={changed} />
      )}
    </>
  );
}
