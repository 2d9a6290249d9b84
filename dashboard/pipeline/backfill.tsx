import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { BackfillPreview, BackfillProgress } from '../../shared/api/delivery-responses';
import type { Answer } from '../../shared/api/responses';
import { linkTo } from '../data/address';
import { act, asApiError, withQuery } from '../data/client';
import { bytes, capitalised, deliveries, whole } from '../data/format';
import { PACE, useLive } from '../data/live';
import { Action } from '../parts/action';
import { Dialog } from '../parts/dialog';
import { Icon } from '../parts/icon';
import { When } from '../parts/when';

interface Choice {
  pipeline: string;
  path?: string;
  since?: string;
}

/** A large landing container is counted over several requests. */
async function dryRun(choice: Choice): Promise<BackfillPreview> {
  const total: BackfillPreview = { deliveries: 0, bytes: 0, busy: 0, first: [], next: null };
  do {
    const body = { ...choice, dryRun: true, cursor: total.next ?? undefined };
    const { preview } = await act<Answer<'StartedBackfill'>>('/api/backfills', body);
    for (const figure of ['deliveries', 'bytes', 'busy'] as const) total[figure] += preview?.[figure] ?? 0;
    total.first = [...total.first, ...(preview?.first ?? [])].slice(0, 100);
    total.next = preview?.next ?? null;
  } while (total.next);
  return total;
}

function Found({ found: { first, deliveries: count, bytes: size, busy } }: { found: BackfillPreview }): JSX.Element {
  return (
    <>
      <p role="status">
        <strong>{count > 0 ? `${deliveries(count)} would run, ${bytes(size)} in all.` : 'Nothing would run.'}</strong>
        {count > first.length && ` These are the first ${first.length}.`}
        {busy > 0 && ` Left out, since still being written: ${whole(busy)}.`}
      </p>
      {first.length > 0 && (
        <ul class="file-list" tabIndex={0} aria-label="Deliveries">
          {first.map(({ path, size: own }) => (
            <li key={path}>
              <span class="path">{path}</span> <span class="number muted">{bytes(own)}</span>
            </li>
          ))}
        </ul>
      )}
    </>
  );
}

/** Nothing can start before a dry run of exactly that choice. */
export function BackfillDialog({ pipeline, onClose }: { pipeline: string; onClose(): void }): JSX.Element {
  const [choice, setChoice] = useState<Choice>({ pipeline });
  const [tried, setTried] = useState<{ choice: Choice; found?: BackfillPreview; error?: string }>();
  const { found, error } = tried?.choice === choice ? tried : { found: undefined, error: undefined };
  const busy = tried?.choice === choice && !found && !error;
  const edit = (name: 'path' | 'since') => (event: { currentTarget: HTMLInputElement }) =>
    setChoice({ ...choice, [name]: event.currentTarget.value.trim() || undefined });
  const look = async (event: Event): Promise<void> => {
    event.preventDefault();
    if (busy) return;
    setTried({ choice });
    try {
      setTried({ choice, found: await dryRun(choice) });
    } catch (cause) {
      setTried({ choice, error: asApiError(cause).message });
    }
  };
  const start = async (): Promise<string> => {
    await act('/api/backfills', choice).finally(onClose);
    return 'The backfill has started.';
  };
  return (
    <Dialog title={`Backfill ${pipeline}`} onClose={onClose}>
      <p class="muted">
        Runs what is in landing again, with today’s pipeline file. Each delivery’s rows are replaced, never added twice.
      </p>
      <form onSubmit={(event) => void look(event)}>
        <label class="field">
          Only paths that match (optional)
          <input placeholder="**/2026-03-*" spellcheck={false} onInput={edit('path')} />
        </label>
        <label class="field">
          Only what arrived since, in UTC (optional)
          <input type="date" onInput={edit('since')} />
        </label>
        {error && (
          <p class="mistake message" role="alert">
            {error}
          </p>
        )}
        {found && <Found found={found} />}
        <div class="buttons">
          <button type="button" onClick={onClose}>
            Not now
          </button>
          <button class={found?.deliveries ? undefined : 'primary'} aria-disabled={busy}>
            <Icon name={busy ? 'spinner' : 'search'} />
            Dry run
          </button>
          {found?.deliveries ? (
            <Action look="primary" icon="rerun" does={start}>
              Start
            </Action>
          ) : null}
        </div>
      </form>
    </Dialog>
  );
}

function Progress({ backfill }: { backfill: BackfillProgress }): JSX.Element {
  const { id, pipeline, path, since, status, runs, cancelled, requestedBy, startedAt } = backfill;
  const { total, active, ...ended } = runs;
  const counts = Object.entries(ended).flatMap(([word, count]) => (count > 0 ? `${whole(count)} ${word}` : []));
  const chosen = [
    path && `paths ${path}`,
    since && `since ${since.slice(0, 10)}`,
    requestedBy && `asked by ${requestedBy}`,
  ];
  const cancel = async (): Promise<string> => {
    await act(`/api/backfills/${encodeURIComponent(id)}/cancel`);
    return 'The backfill is cancelled. What has loaded stays.';
  };
  return (
    <li>
      <div class="bar">
        <a href={linkTo('/runs', { pipeline, backfill: id })}>
          {status === 'finished' ? deliveries(total) : `${whole(total - active)} of ${whole(total)} done`}
        </a>
        <span class="muted small">
          <When time={startedAt} />
        </span>
        {status !== 'finished' && !cancelled && (
          <Action icon="stop" label="Cancel the backfill" does={cancel}>
            Cancel
          </Action>
        )}
      </div>
      {status !== 'finished' && <progress aria-label="Backfill" max={total || 1} value={total - active} />}
      <p class={`small path ${runs.failed > 0 ? 'mistake' : 'muted'}`}>{counts.join(', ')}</p>
      <p class="small path muted">{capitalised(chosen.filter(Boolean).join(', '))}</p>
    </li>
  );
}

export function Backfills({ pipeline }: { pipeline: string }): JSX.Element | null {
  const { data } = useLive<Answer<'Backfills'>>(withQuery('/api/backfills', { pipeline }), {
    pace: ({ backfills }) => (backfills.some(({ status }) => status !== 'finished') ? PACE.busy : PACE.slow),
  });
  if (!data?.backfills.length) return null;
  return (
    <section class="card">
      <header class="bar">
        <h2>Backfills</h2>
      </header>
      <ul class="backfills" aria-label="Backfills">
        {data.backfills.map((backfill) => (
          <Progress key={backfill.id} backfill={backfill} />
        ))}
      </ul>
    </section>
  );
}
