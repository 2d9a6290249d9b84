import type { JSX } from 'preact';
import type { Answer, PipelineState, Stats } from '../../shared/api/responses';
import type { Address } from '../data/address';
import { readHealth } from '../data/client';
import { compact, counted } from '../data/format';
import { type Live, PACE, useLive } from '../data/live';
import { DropButton } from '../local/drop';
import { LOOKS } from '../parts/badge';
import { Icon } from '../parts/icon';
import { Empty, Loaded, Notice, useTitle } from '../parts/states';
import { Attention } from './attention';
import { PipelineTable } from './pipeline-table';
import { Trends } from './trends';
import { Unmatched } from './unmatched';
import { verdictOf } from './verdict';

const EXAMPLE = `match: "orders/**"
table: Orders
columns: [id, customer, { name: total, type: "decimal(10,2)" }]`;

function lastDay(stats: Stats | undefined): string {
  if (!stats) return '\u00a0';
  const { runs, loaded, removed } = stats.totals;
  if (runs.succeeded === 0) return 'No file has landed in the last 24 hours.';
  const rows = `${compact(loaded)} ${loaded === 1 ? 'row' : 'rows'}`;
  return `In the last 24 hours, ${counted(runs.succeeded, 'load')} landed ${rows}${removed > 0 ? ` and removed ${compact(removed)}` : ''}.`;
}

interface OverviewProps<Pipelines> {
  query: Address['query'];
  pipelines: Pipelines;
  local: boolean;
}

function Overview({ query, pipelines, local }: OverviewProps<PipelineState[]>): JSX.Element {
  // No file gets a run while the lake refuses the app, so the pipelines alone would look well.
  const health = useLive('health', { load: readHealth, pace: () => PACE.slow });
  const lakeFault = health.data?.checks?.find(({ name }) => name === 'lake')?.error;
  const webhookFault = health.data?.checks?.find(({ name }) => name === 'webhooks')?.error;
  const unmatched = useLive<Answer<'Unmatched'>>('/api/unmatched', { pace: () => (local ? PACE.idle : PACE.slow) });
  const { state, headline } = verdictOf(pipelines, lakeFault === undefined);
  const [tone, icon] = LOOKS[state];
  // The figures change only when a run ends, or the hour does.
  const version = pipelines.map(({ lastRun }) => lastRun?.id).join();
  const day = useLive<Stats>('/api/stats', { version, pace: () => PACE.slow });
  const hasRuns = pipelines.some(({ lastRun }) => lastRun);
  useTitle(headline);
  return (
    <>
      <header class={`verdict ${tone}`}>
        <span class="mark">
          <Icon name={state === 'failing' ? 'alert' : icon} />
        </span>
        <div>
          <h1 aria-live="polite">{headline}</h1>
          <p class="muted">{lastDay(day.data)}</p>
        </div>
      </header>
      {lakeFault && (
        <Notice tone="bad" icon="alert" title="No file can land until this is fixed">
          <p class="message">{lakeFault.message}</p>
        </Notice>
      )}
      {webhookFault && (
        <Notice tone="warn" icon="alert" title="Messages are not getting through">
          <p class="message">{webhookFault.message}</p>
        </Notice>
      )}
      <Attention pipelines={pipelines} />
      <PipelineTable pipelines={pipelines} day={day.data} />
      <Unmatched files={unmatched.data?.files ?? []} />
      {hasRuns ? (
        <Trends query={query} pipelines={pipelines} day={day} version={version} />
      ) : (
        <Empty icon="upload" title="Give it a file">
          <p>
            {local ? 'Drag one onto this page, or copy it into landing/' : 'Upload one to the landing container'}, at a
            path that a pipeline takes. Its run shows up here by itself.
          </p>
          {local && <DropButton primary />}
        </Empty>
      )}
    </>
  );
}

export function OverviewPage({ pipelines, ...rest }: OverviewProps<Live<PipelineState[]>>): JSX.Element {
  return (
    <Loaded live={pipelines}>
      {(all) =>
        all.length > 0 ? (
          <Overview pipelines={all} {...rest} />
        ) : (
          <Empty icon="table" title="No pipelines yet">
            <p>
              A pipeline says which files go into which table. Save one such as this as{' '}
              <code>pipelines/orders.yaml</code>
              {rest.local ? '' : ' and deploy'}, or let <code>lakedrop init --from FILE</code> write it from a sample.
            </p>
            <pre>{EXAMPLE}</pre>
          </Empty>
        )
      }
    </Loaded>
  );
}
