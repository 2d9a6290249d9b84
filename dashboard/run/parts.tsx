import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { PartPage } from '../../shared/api/delivery-responses';
import type { Run } from '../../shared/runs/run';
import { runPath, withQuery } from '../data/client';
import { bytes } from '../data/format';
import { PACE, useLive } from '../data/live';
import { Pager } from '../parts/pager';
import { Loaded } from '../parts/states';

const PAGE_SIZE = 10;

/** The files of a dataset. */
export function Parts({ run }: { run: Run }): JSX.Element {
  const [cursors, setCursors] = useState<string[]>([]);
  const source = withQuery(runPath(run.id, '/parts'), { limit: PAGE_SIZE, cursor: cursors.at(-1) });
  const page = useLive<PartPage>(source, { version: run.status, pace: () => PACE.once });
  const total = page.data?.parts.length ? (run.parts ?? 0) : 0;
  return (
    <section class="card">
      <header class="bar">
        <h2>Parts</h2>
        <p class="muted">They load together, or not at all.</p>
      </header>
      <Loaded live={page}>
        {({ parts }) =>
          parts.length === 0 ? (
            <p class="note muted">They are listed once the run has opened its folder.</p>
          ) : (
            <ul class="rows" aria-label="Parts">
              {parts.map(({ path, size }) => (
                <li key={path}>
                  <span class="path">{path.startsWith(run.path) ? path.slice(run.path.length) : path}</span>
                  <span class="number muted">{bytes(size)}</span>
                </li>
              ))}
            </ul>
          )
        }
      </Loaded>
      <Pager cursors={cursors} onCursors={setCursors} next={page.data?.next} pageSize={PAGE_SIZE} total={total} />
    </section>
  );
}
