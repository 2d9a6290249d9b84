import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { RejectPage } from '../../shared/api/responses';
import type { Run } from '../../shared/runs/run';
import { look, runPath, withQuery } from '../data/client';
import { whole } from '../data/format';
import { PACE, useLive } from '../data/live';
import { Action } from '../parts/action';
import { Pager } from '../parts/pager';
import { Loaded } from '../parts/states';

const PAGE_SIZE = 10;
/** Long enough for the browser to have begun saving. */
const KEEP_FILE_MS = 60_000;

/** A plain link could carry the key only in its URL, so the page fetches the file and hands it over. */
async function download(id: string): Promise<void> {
  const pages: Blob[] = [];
  for (let path: string | undefined = runPath(id, '/rejects.csv'); path;) {
    const response = await look(path);
    pages.push(await response.blob());
    path = /^<(?:\/user)?(\/api\/[^>]+)>; rel="next"/.exec(response.headers.get('link') ?? '')?.[1];
  }
  const href = URL.createObjectURL(new Blob(pages, { type: 'text/csv' }));
  Object.assign(document.createElement('a'), { href, download: `rejects-${id}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEEP_FILE_MS);
}

export function Rejects({ run }: { run: Run }): JSX.Element {
  const [cursors, setCursors] = useState<string[]>([]);
  const source = withQuery(runPath(run.id, '/rejects'), { limit: PAGE_SIZE, cursor: cursors.at(-1) });
  const page = useLive<RejectPage>(source, { pace: () => PACE.once });
  return (
    <section class="card">
      <header class="bar">
        <h2>Rejected rows</h2>
        <Action icon="download" does={() => download(run.id)}>
          Download CSV
        </Action>
      </header>
      <Loaded live={page}>
        {({ rejects }) => (
          <table class="stacking rejects" aria-label="Rejected rows">
            <thead>
              <tr>
                <th class="number">Row</th>
                <th>Column</th>
                <th>Reason</th>
                <th>Source</th>
              </tr>
            </thead>
            <tbody>
              {rejects.map(({ file, row, column, reason, source }) => (
                <tr>
                  <td class="number" data-label="Row">
                    {row === null ? '–' : whole(row)}
                  </td>
                  <td data-label="Column">{column ?? <span class="muted">whole row</span>}</td>
                  <td class="wide message">{reason}</td>
                  <td class="wide">
                    {file && (
                      <p class="sub path">{file.startsWith(run.path) ? file.slice(run.path.length) || file : file}</p>
                    )}
                    <code class="source" title={source}>
                      {source}
                    </code>
                  </td>
                </tr>
              ))}
            </tbody>
          </table>
        )}
      </Loaded>
      <Pager
        cursors={cursors}
        onCursors={setCursors}
        next={page.data?.next}
        pageSize={PAGE_SIZE}
        total={run.rows.rejected}
      />
    </section>
  );
}
