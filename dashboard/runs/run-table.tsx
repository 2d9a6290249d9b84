import type { JSX } from 'preact';
import { type Run, isFinal } from '../../shared/runs/run';
import { runLink } from '../data/address';
import { counted, duration, whole } from '../data/format';
import { Badge } from '../parts/badge';
import { isHeldUp } from '../overview/verdict';
import { When } from '../parts/when';
import { SKIP_REASONS } from '../run/outcome';

interface RunTableProps {
  runs: Run[];
  selected: string[];
  onSelect(ids: string[]): void;
}

function Row({ run, checked, onToggle }: { run: Run; checked: boolean; onToggle(): void }): JSX.Element {
  const { id, path, status, reason, rows, times, error, waiting } = run;
  const afterLoad = run.afterLoad?.status === 'failed' ? 'The rows are loaded, but afterLoad failed.' : undefined;
  const note = error?.message ?? afterLoad ?? waiting?.message ?? (reason && SKIP_REASONS[reason]) ?? run.warnings[0];
  const took = (times.finished ? Date.parse(times.finished) : Date.now()) - Date.parse(times.queued);
  return (
    <tr class={checked ? 'selected' : undefined}>
      <td class="pick">
        <input
          type="checkbox"
          aria-label={`Select ${path}`}
          disabled={!isFinal(status)}
          checked={checked}
          onChange={onToggle}
        />
      </td>
      <th scope="row" class="lead">
        <a class="path" href={runLink(id)}>
          {path}
        </a>
        {run.trigger === 'rerun' && <span class="tag">{run.backfill ? 'backfill' : 'rerun'}</span>}
        {run.parts !== null && <span class="tag">{counted(run.parts, 'part')}</span>}
        {note && (
          <span class="sub" title={note}>
            {note}
          </span>
        )}
      </th>
      <td class="state">
        <Badge state={isHeldUp(run) ? 'waiting' : status} />
      </td>
      <td>{run.pipeline}</td>
      <td class="number optional">{status === 'succeeded' ? whole(rows.loaded) : <span class="muted">–</span>}</td>
      <td class="number optional">
        {rows.rejected > 0 ? <span class="overdue">{whole(rows.rejected)}</span> : <span class="muted">–</span>}
      </td>
      <td
        class="number optional"
        title={`${whole(rows.inserted)} inserted, ${whole(rows.updated)} updated, ${whole(rows.removed)} removed`}
      >
        {rows.removed > 0 ? whole(rows.removed) : <span class="muted">–</span>}
      </td>
      <td class="number optional muted">{duration(took)}</td>
      <td class="number muted">
        <When time={times.queued} />
      </td>
    </tr>
  );
}

export function RunTable({ runs, selected, onSelect }: RunTableProps): JSX.Element {
  const ended = runs.filter(({ status }) => isFinal(status)).map(({ id }) => id);
  const all = ended.length > 0 && ended.every((id) => selected.includes(id));
  const toggle = (id: string): void =>
    onSelect(selected.includes(id) ? selected.filter((other) => other !== id) : [...selected, id]);
  return (
    <table class="stacking runs" aria-label="Runs">
      <thead>
        <tr>
          <th class="pick">
            <input
              type="checkbox"
              aria-label="Select all on this page"
              checked={all}
              indeterminate={!all && selected.length > 0}
              onChange={() => onSelect(all ? [] : ended)}
            />
          </th>
          <th>File</th>
          <th>Status</th>
          <th>Pipeline</th>
          <th class="number optional">Loaded</th>
          <th class="number optional">Rejected</th>
          <th class="number optional">Removed</th>
          <th class="number optional">Took</th>
          <th class="number">Started</th>
        </tr>
      </thead>
      <tbody>
        {runs.map((run) => (
          <Row key={run.id} run={run} checked={selected.includes(run.id)} onToggle={() => toggle(run.id)} />
        ))}
      </tbody>
    </table>
  );
}
