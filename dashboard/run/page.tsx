import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Answer, PipelineState } from '../../shared/api/responses';
import { type Run, isFinal } from '../../shared/runs/run';
import { go, linkTo, runLink } from '../data/address';
import { act, runPath } from '../data/client';
import { PACE, useLive } from '../data/live';
import { Action } from '../parts/action';
import { Badge } from '../parts/badge';
import { Dialog } from '../parts/dialog';
import { Loaded, useTitle } from '../parts/states';
import { Attempts, Facts } from './facts';
import { Outcome } from './outcome';
import { Parts } from './parts';
import { RowCounts, Timeline } from './progress';
import { RejectGroups } from './reject-groups';
import { Rejects } from './rejects';

async function rerun({ id }: Run, force = false): Promise<void> {
  go(runLink((await act<Answer<'StartedRun'>>(runPath(id, '/rerun'), { force })).id));
}

function ForceRerun({ run }: { run: Run }): JSX.Element {
  const [asking, setAsking] = useState(false);
  const close = (): void => setAsking(false);
  return (
    <>
      <button onClick={() => setAsking(true)}>Force rerun…</button>
      {asking && (
        <Dialog title="Overwrite the table with this older file?" onClose={close}>
          <p>
            {run.table} will hold the rows of <span class="path">{run.path}</span> in place of the newer file’s.
          </p>
          <div class="buttons">
            <button onClick={close}>Not now</button>
            <Action look="primary" icon="rerun" does={() => rerun(run, true).finally(close)}>
              Overwrite
            </Action>
          </div>
        </Dialog>
      )}
    </>
  );
}

function Actions({ run }: { run: Run }): JSX.Element {
  const cancel = async (): Promise<void> => void (await act(runPath(run.id, '/cancel')));
  if (!isFinal(run.status)) {
    return (
      <Action key="cancel" icon="stop" does={cancel}>
        Cancel
      </Action>
    );
  }
  const unloaded = run.status === 'failed' || run.status === 'cancelled';
  return (
    <>
      {run.reason === 'superseded' && run.mode === 'overwrite' && !run.force && <ForceRerun run={run} />}
      <Action key="rerun" look={unloaded ? 'primary' : undefined} icon="rerun" does={() => rerun(run)}>
        Rerun
      </Action>
    </>
  );
}

interface RunViewProps {
  pipelines: PipelineState[];
  local: boolean;
}

function RunView({ run, pipelines, local }: RunViewProps & { run: Run }): JSX.Element {
  const pipeline = pipelines.find(({ name }) => name === run.pipeline);
  const attempts =
    useLive<Answer<'Attempts'>>(runPath(run.id, '/attempts'), {
      version: [run.status, pipeline?.lastRun?.id, pipeline?.active.map(({ id, status }) => id + status)].join(),
      pace: () => PACE.slow,
    }).data?.runs ?? [];
  useTitle(`${run.path}: ${run.status}`);
  return (
    <>
      <header class="run-head">
        <nav class="crumbs" aria-label="Breadcrumb">
          <a href="#/runs">Runs</a> / <a href={linkTo('/runs', { pipeline: run.pipeline })}>{run.pipeline}</a>
        </nav>
        <div class="bar">
          <div class="named">
            <h1 class="path">{run.path}</h1>
            <span role="status">
              <Badge state={run.status} />
            </span>
          </div>
          <Actions run={run} />
        </div>
      </header>
      <Outcome run={run} latest={attempts[0]} />
      <div class="columns">
        <div>
          <section class="card">
            <Timeline run={run} />
            <RowCounts run={run} />
          </section>
          {run.rows.rejected > 0 && <RejectGroups run={run} />}
          {run.rows.rejected > 0 && <Rejects run={run} />}
          {run.parts !== null && <Parts run={run} />}
        </div>
        <div>
          <Facts run={run} local={local} />
          {attempts.length > 1 && <Attempts run={run} attempts={attempts} />}
        </div>
      </div>
    </>
  );
}

export function RunPage({ id, ...rest }: RunViewProps & { id: string }): JSX.Element {
  const run = useLive<Run>(runPath(id), {
    pace: ({ status, afterLoad }) => (isFinal(status) && afterLoad?.status !== 'pending' ? PACE.once : PACE.busy),
  });
  return <Loaded live={run}>{(data) => <RunView run={data} {...rest} />}</Loaded>;
}
