import type { ComponentChildren, JSX } from 'preact';
import { LIMITS } from '../../shared/api/limits';
import type { PipelineState } from '../../shared/api/responses';
import type { Run } from '../../shared/runs/run';
import { linkTo, runLink } from '../data/address';
import { act, runPath } from '../data/client';
import { expectation } from '../data/expectation';
import { counted } from '../data/format';
import { Action, rerunAll } from '../parts/action';
import { Badge } from '../parts/badge';
import { When } from '../parts/when';
import { RetryAfterLoad } from '../run/outcome';
import { isHeldUp, needsAttention } from './verdict';

interface ItemProps {
  state?: 'failed' | 'failing' | 'late' | 'broken' | 'stuck' | 'waiting';
  title: ComponentChildren;
  detail?: ComponentChildren;
  children?: ComponentChildren;
}

function Item({ state, title, detail, children }: ItemProps): JSX.Element {
  return (
    <li>
      <div>{state && <Badge state={state} />}</div>
      <div class="what">
        <p class="title">{title}</p>
        {detail && <p class="message muted">{detail}</p>}
      </div>
      <div class="buttons">{children}</div>
    </li>
  );
}

function RunTitle({ run, time }: { run: Run; time: string }): JSX.Element {
  return (
    <>
      <strong>{run.pipeline}</strong>
      <a class="path" href={runLink(run.id)}>
        {run.path}
      </a>
      <When time={time} />
    </>
  );
}

async function dismiss(run: Run): Promise<string> {
  await act(runPath(run.id, '/dismiss'));
  return `Dismissed. ${run.path} is still among the failed runs.`;
}

function Failure({ run, retry }: { run: Run; retry?: Run }): JSX.Element {
  const title = <RunTitle run={run} time={run.times.finished ?? run.times.queued} />;
  return (
    <Item state="failed" title={title} detail={run.error?.message}>
      {retry ? (
        <a href={runLink(retry.id)} title="A new run of this file is under way">
          <Badge state={retry.status} />
        </a>
      ) : (
        <>
          <Action look="quiet" label={`Dismiss ${run.path}`} does={() => dismiss(run)}>
            Dismiss
          </Action>
          {run.error?.code !== 'file_replaced' && (
            <Action look="primary" icon="rerun" label={`Rerun ${run.path}`} does={() => rerunAll([run.id])}>
              Rerun
            </Action>
          )}
        </>
      )}
    </Item>
  );
}

function Failures({ pipeline: { name, failures, active } }: { pipeline: PipelineState }): JSX.Element {
  const { ids, latest } = failures;
  // The list of open failures is capped at as many as one call reruns.
  const capped = ids.length >= LIMITS.rerunsPerCall;
  const more = counted(ids.length - latest.length, 'more failed file');
  const link = (
    <a href={linkTo('/runs', { pipeline: name, status: 'failed' })}>{`${capped ? 'At least ' : ''}${more}`}</a>
  );
  return (
    <>
      {latest.map((run) => (
        <Failure key={run.id} run={run} retry={active.find(({ path }) => path === run.path)} />
      ))}
      {ids.length > latest.length && (
        <Item title={[<strong>{name}</strong>, link]}>
          <Action icon="rerun" does={() => rerunAll(ids)}>
            Rerun {capped ? 'the latest' : 'all'} {ids.length}
          </Action>
        </Item>
      )}
    </>
  );
}

function Late({ pipeline: { name, definition, dueAt, lastLoad } }: { pipeline: PipelineState }): JSX.Element {
  const title = [<strong>{name}</strong>, <span>a file was due {dueAt && <When time={dueAt} />}</span>];
  const last = lastLoad ? ['The last landed ', <When time={lastLoad.at} />] : 'None has landed yet';
  const detail = [`One is expected at ${definition?.match.join(', ')} ${expectation(definition)}. `, last, '.'];
  return (
    <Item state="late" title={title} detail={detail}>
      <a class="button" href={linkTo('/runs', { pipeline: name })}>
        See runs
      </a>
    </Item>
  );
}

function AfterLoad({ run }: { run: Run }): JSX.Element {
  const title = [
    <RunTitle run={run} time={run.times.finished ?? run.times.queued} />,
    <span>loaded, but afterLoad failed</span>,
  ];
  return (
    <Item state="failing" title={title} detail={run.afterLoad?.error?.message}>
      <RetryAfterLoad run={run} />
    </Item>
  );
}

function Stuck({ run, since, count }: NonNullable<PipelineState['stuck']>): JSX.Element {
  const cause = run.waiting?.message ?? `It is still ${run.status}, and nothing is working on it. Check the app’s log.`;
  const rest = count > 1 ? ` Also stuck: ${counted(count - 1, 'other run')}.` : '';
  return (
    <Item state="stuck" title={<RunTitle run={run} time={since} />} detail={cause + rest}>
      <a class="button" href={runLink(run.id)}>
        See run
      </a>
    </Item>
  );
}

/** Runs that wait for the same thing, such as a paused pool, make one item. */
function Waiting({ pipeline: { active, stuck } }: { pipeline: PipelineState }): JSX.Element | null {
  if (stuck) return <Stuck {...stuck} />;
  const [run, ...others] = active.filter(isHeldUp).reverse();
  if (!run) return null;
  const rest = others.length > 0 ? ` Also waiting: ${counted(others.length, 'other run')}.` : '';
  return (
    <Item state="waiting" title={<RunTitle run={run} time={run.times.queued} />} detail={run.waiting?.message + rest}>
      <a class="button" href={runLink(run.id)}>
        See run
      </a>
    </Item>
  );
}

/** Everything that is wrong, worst first, each with its cause and what to do. */
export function Attention({ pipelines }: { pipelines: PipelineState[] }): JSX.Element | null {
  const troubled = pipelines.filter(needsAttention);
  if (troubled.length === 0) return null;
  return (
    <ul class="card attention" aria-label="Needs attention">
      {troubled.map(({ name, mistake }) => {
        const title = [<strong>{name}</strong>, <span>takes no files until its pipeline file is fixed</span>];
        return mistake && <Item key={name} state="broken" title={title} detail={mistake} />;
      })}
      {troubled.map((pipeline) => (
        <Failures key={pipeline.name} pipeline={pipeline} />
      ))}
      {troubled.map(({ name, afterLoadFailed }) => afterLoadFailed && <AfterLoad key={name} run={afterLoadFailed} />)}
      {troubled.map((pipeline) => (
        <Waiting key={pipeline.name} pipeline={pipeline} />
      ))}
      {troubled.map((pipeline) => pipeline.late && <Late key={pipeline.name} pipeline={pipeline} />)}
    </ul>
  );
}
