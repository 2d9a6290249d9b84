import type { ComponentChildren, JSX } from 'preact';
import type { Run, Trigger } from '../../shared/runs/run';
import { linkTo, pipelineLink, runLink } from '../data/address';
import { bytes, capitalised, counted, dateTime, deliveries } from '../data/format';
import { Badge } from '../parts/badge';
import { FactList } from '../parts/fact-list';
import { Icon } from '../parts/icon';
import { When } from '../parts/when';

const TRIGGERS: Record<Trigger, string> = {
  event: 'The file’s arrival',
  sweep: 'The sweep',
  manual: 'A request',
  rerun: 'A rerun',
};

function databricksLink({ attempt, runId, url }: NonNullable<Run['databricks']>): ComponentChildren {
  const text = `Run ${runId}${attempt > 1 ? `, attempt ${attempt}` : ''}`;
  // The address comes from another service, and must not be a script.
  if (!url || !/^https?:\/\//i.test(url)) return text;
  return (
    <a href={url} target="_blank" rel="noreferrer">
      {text} <Icon name="outside" />
    </a>
  );
}

function startedBy({ backfill, pipeline, rerunOf, force, trigger }: Run): ComponentChildren {
  if (backfill) return <a href={linkTo('/runs', { pipeline, backfill })}>A backfill</a>;
  if (!rerunOf) return TRIGGERS[trigger];
  return [force ? 'A forced rerun of ' : 'A rerun of ', <a href={runLink(rerunOf)}>this run</a>];
}

function batchOf({ batch, pipeline }: Run): ComponentChildren {
  if (!batch) return null;
  if (batch.size === 1) return 'By itself';
  return <a href={linkTo('/runs', { pipeline, batch: batch.id })}>One of {deliveries(batch.size)}</a>;
}

function who(name: string | null): string | null {
  return name === 'key' ? 'Someone with a key' : name;
}

export function Facts({ run, local }: { run: Run; local: boolean }): JSX.Element {
  const { table, file, parts } = run;
  const facts: Record<string, ComponentChildren> = {
    Pipeline: <a href={pipelineLink(run.pipeline)}>{run.pipeline}</a>,
    Table: table && [local ? <a href={linkTo('/tables', { name: table })}>{table}</a> : table, ` (${run.mode})`],
    Engine: run.engine,
    Databricks: run.databricks && databricksLink(run.databricks),
    Batch: batchOf(run),
    afterLoad: run.afterLoad && capitalised(run.afterLoad.status),
    'Started by': startedBy(run),
    'Asked by': who(run.requestedBy),
    'Cancelled by': who(run.cancelledBy),
    'Dismissed by': who(run.dismissedBy),
    Arrived: dateTime(file.arrivedAt),
    Size: bytes(file.size) + (parts === null ? '' : `, in ${counted(parts, 'part')}`),
    Version: file.version && <code>{file.version}</code>,
    'Run id': <code>{run.id}</code>,
  };
  return <FactList title="Details" facts={facts} />;
}

export function Attempts({ run, attempts }: { run: Run; attempts: Run[] }): JSX.Element {
  return (
    <section class="card">
      <header class="bar">
        <h2>Attempts at this path</h2>
      </header>
      <ul class="attempts" aria-label="Attempts">
        {attempts.map(({ id, status, times, file }) => (
          <li key={id}>
            <a href={runLink(id)} aria-current={id === run.id ? 'page' : undefined}>
              <Badge state={status} />
              <span>{id === run.id ? 'this run' : file.version !== run.file.version && 'other version'}</span>
              <When time={times.queued} />
            </a>
          </li>
        ))}
      </ul>
    </section>
  );
}
