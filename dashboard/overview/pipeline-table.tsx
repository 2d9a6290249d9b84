import type { JSX } from 'preact';
import type { Health, PipelineState, Stats } from '../../shared/api/responses';
import { linkTo, pipelineLink, runLink } from '../data/address';
import { compact, counted, duration } from '../data/format';
import { Badge } from '../parts/badge';
import { Icon } from '../parts/icon';
import { When } from '../parts/when';

const WORST_FIRST: Health[] = ['broken', 'failing', 'stuck', 'late', 'healthy', 'new'];

type Day = Stats['pipelines'][number];

/** One cell an hour. A failure stands taller, so that it shows without colour. */
function Hours({ starts, day }: { starts: string[]; day?: Day }): JSX.Element {
  const { succeeded = 0, failed = 0 } = day?.totals.runs ?? {};
  return (
    <div class="hours" role="img" aria-label={`${succeeded} succeeded, ${failed} failed`}>
      {starts.map((start, index) => {
        const [good = 0, bad = 0] = [day?.succeeded[index], day?.failed[index]];
        const hour = new Date(start).toLocaleTimeString('en-GB', { timeStyle: 'short' });
        const title = `From ${hour}: ${good} succeeded, ${bad} failed`;
        return <span key={start} class={bad ? 'bad' : good ? 'good' : undefined} title={title} />;
      })}
    </div>
  );
}

function Row({ pipeline, stats }: { pipeline: PipelineState; stats?: Stats }): JSX.Element {
  const { name, health, definition, lastLoad, dueAt, late, active } = pipeline;
  const day = stats?.pipelines.find((one) => one.name === name);
  return (
    <tr>
      <th scope="row" class="lead">
        <a href={pipelineLink(name)}>{name}</a>
        {definition && (
          <span class="sub" title={definition.mode}>
            {definition.match.join(', ')} → {definition.table}
          </span>
        )}
      </th>
      <td class="state">
        <Badge state={health} />
        {active[0] && (
          <a class="running" href={active.length === 1 ? runLink(active[0].id) : linkTo('/runs', { pipeline: name })}>
            <Icon name="spinner" />
            {active.length} running
          </a>
        )}
      </td>
      <td data-label="Last landed">
        {lastLoad ? (
          <a class="discreet" href={runLink(lastLoad.id)} title={lastLoad.path}>
            <When time={lastLoad.at} />
            {lastLoad.warnings > 0 && <span class="tag overdue">{counted(lastLoad.warnings, 'warning')}</span>}
          </a>
        ) : (
          <span class="muted">never</span>
        )}
      </td>
      <td data-label="Next due" class={late ? 'overdue' : 'muted'}>
        {dueAt ? late ? `${duration(Date.now() - Date.parse(dueAt), 0)} overdue` : <When time={dueAt} /> : 'not set'}
      </td>
      <td class="wide">{stats && <Hours starts={stats.points.map(({ start }) => start)} day={day} />}</td>
      <td class="number optional" title={counted(day?.totals.loaded ?? 0, 'row')}>
        {stats && compact(day?.totals.loaded ?? 0)}
      </td>
    </tr>
  );
}

export function PipelineTable({ pipelines, day }: { pipelines: PipelineState[]; day?: Stats }): JSX.Element {
  const rank = ({ health }: PipelineState): number => WORST_FIRST.indexOf(health);
  return (
    <section class="card">
      <table class="stacking pipelines" aria-label="Pipelines">
        <thead>
          <tr>
            <th>Pipeline</th>
            <th>Health</th>
            <th>Last landed</th>
            <th>Next due</th>
            <th>Last 24 hours</th>
            <th class="number optional">Rows</th>
          </tr>
        </thead>
        <tbody>
          {pipelines
            .toSorted((a, b) => rank(a) - rank(b))
            .map((pipeline) => (
              <Row key={pipeline.name} pipeline={pipeline} stats={day} />
            ))}
        </tbody>
      </table>
    </section>
  );
}
