import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { PipelineDetails, PipelineState } from '../../shared/api/responses';
import { type Address, linkTo } from '../data/address';
import { type Live, PACE, useLive } from '../data/live';
import { Attention } from '../overview/attention';
import { PipelineTrends } from '../overview/trends';
import { Badge } from '../parts/badge';
import { Icon } from '../parts/icon';
import { Empty, Loaded, useTitle } from '../parts/states';
import { BackfillDialog, Backfills } from './backfill';
import { Calendar } from './calendar';
import { Columns, Definition, Source } from './definition';

interface ViewProps {
  query: Address['query'];
  local: boolean;
}

function PipelineView({ pipeline, query, local }: ViewProps & { pipeline: PipelineState }): JSX.Element {
  const { name, health, definition, mistake, lastRun } = pipeline;
  const [backfilling, setBackfilling] = useState(false);
  const version = JSON.stringify([lastRun?.id, health, definition, mistake]);
  const details = useLive<PipelineDetails>(`/api/pipelines/${encodeURIComponent(name)}`, {
    version,
    pace: () => (local ? PACE.idle : PACE.slow),
  });
  return (
    <>
      <header class="run-head">
        <nav class="crumbs" aria-label="Breadcrumb">
          <a href="#/">Overview</a>
        </nav>
        <div class="bar">
          <div class="named">
            <h1>{name}</h1>
            <span role="status">
              <Badge state={health} />
            </span>
          </div>
          <div class="buttons">
            <a class="button" href={linkTo('/runs', { pipeline: name })}>
              See runs
            </a>
            {definition && (
              <button onClick={() => setBackfilling(true)}>
                <Icon name="rerun" /> Backfill…
              </button>
            )}
          </div>
        </div>
      </header>
      <Attention pipelines={[pipeline]} />
      <Loaded live={details}>
        {({ calendar, timezone, columns, source }) => (
          <div class="columns pipeline">
            <div>
              <Calendar calendar={calendar} timezone={timezone} />
              <PipelineTrends name={name} range={query.range} version={version} />
              {definition && <Columns columns={columns} />}
              {source !== null && <Source source={source} />}
            </div>
            <div>
              <Definition pipeline={pipeline} local={local} />
              {definition && <Backfills pipeline={name} />}
            </div>
          </div>
        )}
      </Loaded>
      {backfilling && <BackfillDialog pipeline={name} onClose={() => setBackfilling(false)} />}
    </>
  );
}

export function PipelinePage({
  name,
  pipelines,
  ...rest
}: ViewProps & { name: string; pipelines: Live<PipelineState[]> }): JSX.Element {
  useTitle(name);
  return (
    <Loaded live={pipelines}>
      {(all) => {
        const pipeline = all.find((one) => one.name === name);
        if (pipeline) return <PipelineView pipeline={pipeline} {...rest} />;
        return (
          <Empty icon="search" title="No such pipeline">
            <p>Its file may have been renamed or removed.</p>
            <a class="button" href={linkTo('/runs', { pipeline: name })}>
              See its runs
            </a>
          </Empty>
        );
      }}
    </Loaded>
  );
}
