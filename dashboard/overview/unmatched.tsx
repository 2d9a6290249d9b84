import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { UnmatchedFile } from '../../shared/api/responses';
import { pipelineLink } from '../data/address';
import { When } from '../parts/when';

const SHOWN_AT_FIRST = 3;

function Advice({ file: { badName, nearest } }: { file: UnmatchedFile }): JSX.Element {
  if (badName) return <>No pipeline can take such a name. Rename it.</>;
  if (!nearest) return <>There is no working pipeline.</>;
  const link = <a href={pipelineLink(nearest.pipeline)}>{nearest.pipeline}</a>;
  if (nearest.excluded) return <>A pattern with ! in {link} leaves it out.</>;
  return (
    <>
      Nearest: <code>{nearest.match}</code> of {link}
    </>
  );
}

export function Unmatched({ files }: { files: UnmatchedFile[] }): JSX.Element | null {
  const [all, setAll] = useState(false);
  if (files.length === 0) return null;
  return (
    <section class="card">
      <header class="bar">
        <h2>Files that no pipeline takes</h2>
        <p class="muted">Move them, or change a pipeline’s match: they then load by themselves.</p>
      </header>
      <ul class="rows unmatched" aria-label="Files that no pipeline takes">
        {files.slice(0, all ? undefined : SHOWN_AT_FIRST).map((file) => (
          <li key={file.path}>
            <span class="path">{file.path}</span>
            <span class="advice muted">
              <Advice file={file} />
            </span>
            <span class="number muted">
              <When time={file.at} />
            </span>
          </li>
        ))}
      </ul>
      {files.length > SHOWN_AT_FIRST && (
        <footer class="bar">
          <button class="quiet" aria-expanded={all} onClick={() => setAll(!all)}>
            {all ? 'Show fewer' : `Show the latest ${files.length}`}
          </button>
        </footer>
      )}
    </section>
  );
}
