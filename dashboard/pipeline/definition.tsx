import type { ComponentChildren, JSX } from 'preact';
import type { PipelineDetails, PipelineState } from '../../shared/api/responses';
import { linkTo, runLink } from '../data/address';
import { expectation } from '../data/expectation';
import { capitalised } from '../data/format';
import { FactList } from '../parts/fact-list';
import { Snippet } from '../parts/snippet';
import { When } from '../parts/when';

type Column = NonNullable<PipelineDetails['columns']>[number];

function tagsOf({ key, orderBy, partition, required, stored }: Column): string[] {
  const tags = { key, order: orderBy, partition, required: required && !key, 'not stored': !stored };
  return Object.entries(tags).flatMap(([tag, applies]) => (applies ? tag : []));
}

export function Columns({ columns }: Pick<PipelineDetails, 'columns'>): JSX.Element {
  return (
    <section class="card">
      <header class="bar">
        <h2>Columns</h2>
      </header>
      {columns ? (
        <table class="column-list" aria-label="Columns">
          <thead>
            <tr>
              <th>Name</th>
              <th>Type</th>
              <th>From</th>
            </tr>
          </thead>
          <tbody>
            {columns.map((column) => (
              <tr key={column.name}>
                <th scope="row">
                  {column.name}
                  {tagsOf(column).map((tag) => [' ', <span class="tag">{tag}</span>])}
                </th>
                <td>
                  <code>{column.type}</code>
                </td>
                <td class="muted">{column.expr ? <code>{column.expr}</code> : column.from}</td>
              </tr>
            ))}
          </tbody>
        </table>
      ) : (
        <p class="note muted">The pipeline lists no columns, so each field of a file becomes one.</p>
      )}
    </section>
  );
}

const MODES = {
  append: 'adds each delivery’s rows',
  overwrite: 'a delivery replaces the rows before it',
  merge: 'keeps one row for each key',
  history: 'keeps each version of a key',
};

export function Definition({ pipeline, local }: { pipeline: PipelineState; local: boolean }): JSX.Element {
  const { definition, lastLoad, dueAt, late } = pipeline;
  const { table, mode, match } = definition ?? {};
  const facts: Record<string, ComponentChildren> = {
    Takes: match && <code>{match.join(', ')}</code>,
    Table: table && (local ? <a href={linkTo('/tables', { name: table })}>{table}</a> : table),
    Mode: mode && `${capitalised(mode)}: ${MODES[mode]}`,
    Expected: capitalised(expectation(definition)),
    'Last landed': lastLoad ? (
      <a href={runLink(lastLoad.id)} title={lastLoad.path}>
        <When time={lastLoad.at} />
      </a>
    ) : (
      'Never'
    ),
    [late ? 'Was due' : 'Next due']: dueAt && <When time={dueAt} />,
  };
  return <FactList title="Definition" facts={facts} />;
}

export function Source({ source }: { source: string }): JSX.Element {
  return (
    <section class="card">
      <header class="bar">
        <h2>Pipeline file</h2>
      </header>
      <div class="note">
        <Snippet text={source} name="the pipeline file" />
      </div>
    </section>
  );
}
