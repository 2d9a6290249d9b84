import type { JSX } from 'preact';
import { useRef } from 'preact/hooks';
import type { Answer, PipelineState } from '../shared/api/responses';
import { address } from './data/address';
import { asApiError, read } from './data/client';
import { keyFor, lock } from './data/keys';
import { type Live, PACE, refresh, useLive } from './data/live';
import { SIGN_OUT, user } from './data/session';
import { useChange, useStore } from './data/store';
import { DropTarget, DropButton } from './local/drop';
import { TablesPage } from './local/tables';
import { OverviewPage } from './overview/page';
import { needsAttention } from './overview/verdict';
import { Icon } from './parts/icon';
import { OperatorKeyDialog } from './parts/key-prompt';
import { Empty } from './parts/states';
import { Toast } from './parts/toast';
import { PipelinePage } from './pipeline/page';
import { RunPage } from './run/page';
import { RunsPage } from './runs/page';

/** Only the local host answers at /local. */
async function isLocal(): Promise<boolean> {
  try {
    return (await read<{ local: boolean }>('/local')).local;
  } catch (error) {
    if (['not_found', 'key_needed'].includes(asApiError(error).code)) return false;
    throw error;
  }
}

function unescape(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function Page({ pipelines, local }: { pipelines: Live<PipelineState[]>; local: boolean }): JSX.Element {
  const { path, query } = useStore(address);
  const id = /^\/runs\/(\w+)$/.exec(path)?.[1];
  if (id) return <RunPage key={id} id={id} pipelines={pipelines.data ?? []} local={local} />;
  const name = /^\/pipelines\/(.+)$/.exec(path)?.[1];
  if (name) return <PipelinePage key={name} name={unescape(name)} query={query} pipelines={pipelines} local={local} />;
  if (path === '/runs') return <RunsPage query={query} pipelines={pipelines.data ?? []} local={local} />;
  if (path === '/tables') return <TablesPage name={query.name} pipelines={pipelines} local={local} />;
  if (path === '/') return <OverviewPage query={query} pipelines={pipelines} local={local} />;
  return (
    <Empty icon="search" title="No such page">
      <a href="#/">Go to the overview</a>
    </Empty>
  );
}

export function Shell(): JSX.Element {
  const { path } = useStore(address);
  const who = useStore(user);
  const local = useLive('/local', { load: isLocal, pace: () => PACE.once }).data ?? false;
  const pipelines = useLive('/api/pipelines', {
    version: local,
    load: async () => (await read<Answer<'Pipelines'>>('/api/pipelines')).pipelines,
    pace: (all) => (local || all.some(({ active }) => active.length > 0) ? PACE.busy : PACE.idle),
  });
  // When the app goes or comes back, every view finds out at once, whatever its own pace.
  useChange(pipelines.error !== undefined, refresh);
  const main = useRef<HTMLElement>(null);
  useChange(path, () => {
    // As a new page would: the keyboard and screen readers start at its top.
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  });

  const troubled = pipelines.data?.filter(needsAttention).length ?? 0;
  const current = (section: string): 'page' | undefined => (path.split('/')[1] === section ? 'page' : undefined);
  return (
    <>
      <button class="skip" onClick={() => main.current?.focus()}>
        Skip to content
      </button>
      <header class="top">
        <a class="brand" href="#/" aria-label="Lakedrop">
          <img src="/icon.svg" alt="" width="26" height="26" />
          <span>Lakedrop</span>
        </a>
        <nav aria-label="Sections">
          <a href="#/" aria-current={current('')}>
            Overview
            {troubled > 0 && (
              <span class="tally" title="Pipelines that need attention">
                {troubled}
              </span>
            )}
          </a>
          <a href="#/runs" aria-current={current('runs')}>
            Runs
          </a>
          {local && (
            <a href="#/tables" aria-current={current('tables')}>
              Tables
            </a>
          )}
        </nav>
        {pipelines.data && (
          <span class={`pulse ${pipelines.error ? 'warn' : 'good'}`}>{pipelines.error ? 'Reconnecting' : 'Live'}</span>
        )}
        {local && <DropButton />}
        {who && (
          <>
            <span class="who" title={`${who.name}, ${who.role}`}>
              {who.name}
              {who.role === 'viewer' && ' (viewer)'}
            </span>
            <a class="button" href={SIGN_OUT}>
              Sign out
            </a>
          </>
        )}
        {keyFor('read') && (
          <button class="quiet" aria-label="Forget the key" title="Forget the key" onClick={lock}>
            <Icon name="lock" />
          </button>
        )}
      </header>
      <main ref={main} tabIndex={-1} class="page">
        <Page pipelines={pipelines} local={local} />
      </main>
      {local && <DropTarget pipelines={pipelines.data ?? []} />}
      <OperatorKeyDialog />
      <Toast />
    </>
  );
}
