import type { JSX } from 'preact';
import type { PipelineState } from '../../shared/api/responses';
import { withScale } from '../../shared/decimals';
import type { QueryResult } from '../../shared/warehouse/warehouse';
import { changeQuery } from '../data/address';
import { read } from '../data/client';
import { counted } from '../data/format';
import { type Live, PACE, useLive } from '../data/live';
import { Select } from '../parts/select';
import { Empty, Loaded, useTitle } from '../parts/states';
import { DropButton } from './drop';

const ROWS_SHOWN = 100;

function query(sql: string): Promise<QueryResult> {
  const headers = { 'content-type': 'application/json' };
  return read('/local/query', { method: 'POST', headers, body: JSON.stringify({ sql }) });
}

async function preview(table: string): Promise<QueryResult & { total: number }> {
  const quoted = table.split('.').map((part) => `"${part.replaceAll('"', '""')}"`);
  const [first, count] = await Promise.all([
    query(`SELECT * FROM ${quoted.join('.')} LIMIT ${ROWS_SHOWN}`),
    query(`SELECT count(*) FROM ${quoted.join('.')}`),
  ]);
  return { ...first, total: Number(count.rows[0]?.[0]) };
}

function Cell({ value }: { value: unknown }): JSX.Element {
  if (value === null) return <td class="null">null</td>;
  const text = typeof value === 'object' ? JSON.stringify(value) : String(value);
  return <td title={text}>{text}</td>;
}

function Preview({ table, version }: { table: string; version: string }): JSX.Element {
  const live = useLive(table, { version, load: () => preview(table), pace: () => PACE.once });
  return (
    <Loaded live={live}>
      {({ columns, rows, scales, total }) => (
        <>
          <p class="muted">
            {total > rows.length ? `The first ${rows.length} of ` : ''}
            {counted(total, 'row')}. For your own SQL, use <code>lakedrop query</code>.
          </p>
          <div class="card grid" tabIndex={0} role="region" aria-label={`Rows of ${table}`}>
            <table>
              <thead>
                <tr>
                  {columns.map((column) => (
                    <th>{column}</th>
                  ))}
                </tr>
              </thead>
              <tbody>
                {rows.map((row) => (
                  <tr>
                    {row.map((value, index) => (
                      <Cell value={withScale(value, scales?.[index])} />
                    ))}
                  </tr>
                ))}
              </tbody>
            </table>
          </div>
        </>
      )}
    </Loaded>
  );
}

function Tables({ name, pipelines }: { name?: string; pipelines: PipelineState[] }): JSX.Element {
  const loaded = pipelines.filter(({ lastLoad }) => lastLoad);
  const tables = [...new Set(loaded.flatMap(({ definition }) => definition?.table ?? []))];
  const table = name ?? tables[0];
  const version = loaded.map(({ lastLoad }) => lastLoad?.id).join();
  return (
    <>
      <header class="bar">
        <h1>{table ?? 'Tables'}</h1>
        {tables.length > 0 && (
          <Select
            label="Table"
            value={table}
            options={tables.map((one) => [one, one])}
            onChange={(one) => changeQuery({ name: one })}
          />
        )}
      </header>
      {table && tables.includes(table) ? (
        <Preview table={table} version={version} />
      ) : (
        <Empty icon="table" title="Nothing has been loaded here yet">
          <p>A table is made when its pipeline loads a first file.</p>
          <DropButton primary />
        </Empty>
      )}
    </>
  );
}

interface TablesPageProps {
  name?: string;
  pipelines: Live<PipelineState[]>;
  local: boolean;
}

export function TablesPage({ name, pipelines, local }: TablesPageProps): JSX.Element {
  useTitle(name ?? 'Tables');
  return (
    <Loaded live={pipelines}>
      {(all) =>
        local ? (
          <Tables name={name} pipelines={all} />
        ) : (
          <Empty icon="table" title="Tables can be previewed only on a laptop">
            <p>Read the warehouse with its own client.</p>
          </Empty>
        )
      }
    </Loaded>
  );
}
