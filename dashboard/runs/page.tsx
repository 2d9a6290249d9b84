import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Answer, PipelineState } from '../../shared/api/responses';
import { isFinal } from '../../shared/runs/run';
import { type Address, changeQuery, linkTo } from '../data/address';
import { withQuery } from '../data/client';
import { PACE, useLive } from '../data/live';
import { DropButton } from '../local/drop';
import { Action, rerunAll } from '../parts/action';
import { Empty, Loaded, useTitle } from '../parts/states';
import { type Filter, Filters } from './filters';
import { RerunMatching } from './rerun-matching';
import { RunTable } from './run-table';

function NoRuns({ narrowed, more, local }: { narrowed: boolean; more: boolean; local: boolean }): JSX.Element {
  if (!narrowed) {
    return (
      <Empty icon="upload" title="No runs yet">
        <p>Each file that a pipeline takes gets a run, and shows up here by itself.</p>
        {local && <DropButton primary />}
      </Empty>
    );
  }
  return (
    <Empty icon="search" title={more ? 'No match among these runs' : 'No run matches'}>
      <p>
        {more
          ? 'Older goes on with the search.'
          : 'A file that no pipeline takes gets no run. The overview lists those.'}
      </p>
      <a class="button" href="#/runs">
        Clear the filters
      </a>
    </Empty>
  );
}

function Selectable({ runs }: Pick<Answer<'RunPage'>, 'runs'>): JSX.Element {
  const [picked, setPicked] = useState<string[]>([]);
  // A run that has slid off the page is no longer selected, so nothing unseen is rerun.
  const selected = picked.filter((id) => runs.some((run) => run.id === id));
  const rerun = async (): Promise<string> => {
    const outcome = await rerunAll(selected);
    setPicked([]);
    return outcome;
  };
  return (
    <>
      <div class="card">
        <RunTable runs={runs} selected={selected} onSelect={setPicked} />
      </div>
      {selected.length > 0 && (
        <div class="selection" role="region" aria-label="Selection">
          <strong>{selected.length} selected</strong>
          <button class="quiet" onClick={() => setPicked([])}>
            Clear
          </button>
          <Action look="primary" icon="rerun" does={rerun}>
            Rerun selected
          </Action>
        </div>
      )}
    </>
  );
}

interface RunsPageProps {
  query: Address['query'];
  pipelines: PipelineState[];
  local: boolean;
}

export function RunsPage({ query, pipelines, local }: RunsPageProps): JSX.Element {
  const { path, status, pipeline, since, backfill, batch, cursor } = query;
  const group = backfill ? 'backfill' : batch && 'batch';
  const filter: Filter = { path, status, pipeline, since };
  const source = withQuery('/api/runs', { ...filter, backfill, batch, cursor });
  // A search may read thousands of rows, so the list is fetched again when the cheap overview shows a change.
  const version = pipelines.flatMap(({ lastRun, active }) => [lastRun?.id, ...active.map(({ id }) => id)]).join();
  const page = useLive<Answer<'RunPage'>>(source, {
    version,
    pace: ({ runs }) => (runs.every((run) => isFinal(run.status)) ? PACE.slow : PACE.busy),
  });
  useTitle('Runs');
  return (
    <>
      <header class="bar">
        <h1>{group ? `Runs of a ${group}` : 'Runs'}</h1>
        {group && (
          <button onClick={() => changeQuery({ backfill: undefined, batch: undefined, cursor: undefined })}>
            Show the other runs too
          </button>
        )}
        {!group && (status === 'failed' || status === 'cancelled') && <RerunMatching filter={filter} />}
      </header>
      <Filters filter={filter} pipelines={pipelines} />
      <Loaded live={page}>
        {({ runs, next }) => (
          <>
            {runs.length > 0 ? (
              <Selectable key={source} runs={runs} />
            ) : (
              <NoRuns narrowed={source !== '/api/runs'} more={next !== null} local={local} />
            )}
            {(cursor || next) && (
              <nav class="buttons" aria-label="Pages" onClick={() => scrollTo(0, 0)}>
                {cursor && (
                  <a class="button" href={linkTo('/runs', { ...filter, backfill, batch })}>
                    Newest
                  </a>
                )}
                {next && (
                  <a class="button" href={linkTo('/runs', { ...filter, backfill, batch, cursor: next })}>
                    Older
                  </a>
                )}
              </nav>
            )}
          </>
        )}
      </Loaded>
    </>
  );
}
