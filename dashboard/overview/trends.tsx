import type { JSX } from 'preact';
import type { PipelineState, Stats } from '../../shared/api/responses';
import { type Address, changeQuery } from '../data/address';
import { withQuery } from '../data/client';
import { compact, duration, whole } from '../data/format';
import { type Live, PACE, useLive } from '../data/live';
import { Select, pipelineOptions } from '../parts/select';
import { Loaded } from '../parts/states';
import { Chart } from './chart';
import type { ChartSpec } from './plot';

const RANGES = ['24h', '7d', '30d', '90d'];

const COUNTS = { kind: 'bars', format: whole, tick: compact } as const;

const CHARTS: ChartSpec[] = [
  {
    ...COUNTS,
    title: 'Runs',
    series: [
      { name: 'succeeded', colour: 'good', pick: ({ runs }) => runs.succeeded },
      { name: 'failed', colour: 'bad', pick: ({ runs }) => runs.failed },
      { name: 'other', colour: 'plain', pick: ({ runs }) => runs.skipped + runs.cancelled },
    ],
  },
  { ...COUNTS, title: 'Rows', series: [{ name: 'loaded', colour: 'busy', pick: ({ loaded }) => loaded }] },
  { ...COUNTS, title: 'Rejects', series: [{ name: 'rejected', colour: 'warn', pick: ({ rejected }) => rejected }] },
  {
    title: 'Drop to table',
    kind: 'lines',
    format: duration,
    tick: (ms) => (ms === 0 ? '0' : duration(ms)),
    series: [
      { name: 'p50', colour: 'busy', pick: ({ latencyMs }) => latencyMs.p50 },
      { name: 'p95', colour: 'second', pick: ({ latencyMs }) => latencyMs.p95 },
    ],
  },
];

const PIPELINE_CHARTS: ChartSpec[] = [
  {
    ...COUNTS,
    title: 'Rows',
    series: [
      { name: 'loaded', colour: 'busy', pick: ({ loaded }) => loaded },
      { name: 'rejected', colour: 'warn', pick: ({ rejected }) => rejected },
      { name: 'removed', colour: 'second', pick: ({ removed }) => removed },
    ],
  },
  ...CHARTS.slice(0, 1),
];

/** `usual` is the range when the address names none. */
function Ranges({ range, usual }: { range?: string; usual: string }): JSX.Element {
  return (
    <div class="segments" role="group" aria-label="Range">
      {RANGES.map((one) => (
        <button
          key={one}
          aria-pressed={one === (range ?? usual)}
          onClick={() => changeQuery({ range: one === usual ? undefined : one })}
        >
          {one}
        </button>
      ))}
    </div>
  );
}

function Charts({ stats, specs = CHARTS }: { stats: Live<Stats>; specs?: ChartSpec[] }): JSX.Element {
  return (
    <Loaded live={stats}>
      {(data) => (
        <div class={specs.length === 2 ? 'charts pair' : 'charts'}>
          {specs.map((spec) => (
            <Chart key={spec.title} spec={spec} stats={data} />
          ))}
        </div>
      )}
    </Loaded>
  );
}

function ChosenCharts({ path, version }: { path: string; version: string }): JSX.Element {
  return <Charts stats={useLive<Stats>(path, { version, pace: () => PACE.slow })} />;
}

interface TrendsProps {
  query: Address['query'];
  pipelines: PipelineState[];
  /** The figures of the default choice, which the page has anyway. */
  day: Live<Stats>;
  version: string;
}

export function Trends({ query: { range, pipeline }, pipelines, day, version }: TrendsProps): JSX.Element {
  return (
    <section class="trends">
      <header class="bar">
        <h2>Over time</h2>
        <Select
          label="Pipeline"
          value={pipeline}
          options={pipelineOptions(pipelines)}
          onChange={(name) => changeQuery({ pipeline: name })}
        />
        <Ranges range={range} usual="24h" />
      </header>
      {range || pipeline ? (
        <ChosenCharts path={withQuery('/api/stats', { range, pipeline })} version={version} />
      ) : (
        <Charts stats={day} />
      )}
    </section>
  );
}

export function PipelineTrends({
  name,
  range,
  version,
}: {
  name: string;
  range?: string;
  version: string;
}): JSX.Element {
  const path = withQuery('/api/stats', { range: range ?? '30d', pipeline: name });
  return (
    <section class="trends">
      <header class="bar">
        <h2>Over time</h2>
        <Ranges range={range} usual="30d" />
      </header>
      <Charts stats={useLive<Stats>(path, { version, pace: () => PACE.slow })} specs={PIPELINE_CHARTS} />
    </section>
  );
}
