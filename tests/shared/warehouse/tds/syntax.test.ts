import { spawnSync } from 'node:child_process';
import { findPython, pythonEnv } from '../../../../local/python';
import { accessBySecret, copyStatements } from '../../../../shared/warehouse/tds/copy';
import { type Drop, loadAll, newRunId } from '../../../support/loads';
import { describeWith } from '../../../support/tools';
import { FLAVOURS, newServer, signal } from './server';

const SQLFLUFF = 'sqlfluff==4.5.*';
/** Prints the statements that do not parse. */
const PARSE = `
import json, sys
from sqlfluff.core import FluffConfig, Linter
linter = Linter(config=FluffConfig(overrides={"dialect": "tsql", "templater": "raw"}))
print(json.dumps([sql for sql in json.load(sys.stdin.buffer) if linter.parse_string(sql).violations]))`;

const columns = {
  id: 'string',
  // Without a closing bracket, since sqlfluff does not know that T-SQL doubles it.
  "it's a": 'text',
  n: 'int',
  b: 'bigint',
  d: 'decimal(9,2)',
  f: 'double',
  o: 'boolean',
  day: 'date',
  at: 'timestamp',
};
const rows = [['a', 'b', 1, 2, 3, 4, true, '2024-01-01', '2024-01-01']];

/** Takes the adapter through every statement that it can build. */
async function statementsOf(flavour: (typeof FLAVOURS)[number]) {
  const { tds, warehouse, load, staged } = await newServer(flavour);
  await load({ mode: 'overwrite', path: "it's\\\n.csv", columns, rows });
  await load({ onChange: 'replace', columns, rows });
  await load({ onChange: 'append', rerun: true, columns, rows });
  await load({ columns, rows });
  await load({ mode: 'merge', key: ['id', 'at'], rerun: true, columns, rows });
  await load({
    table: { schema: 's', name: 'u' },
    synapse: { distribution: { hash: 'id' }, index: { clustered: ['id'] } },
    rows: [],
  });
  await load({ table: { name: 'v' }, synapse: { distribution: 'replicate' }, rows: [] });
  await tds.sql('CREATE TABLE own (id varchar(5) NOT NULL, name char(1), n smallint)');
  await load({
    table: { name: 'own' },
    mode: 'merge',
    columns: { id: 'string', name: 'string', n: 'int' },
    rows: [['a', 'b', 1]],
  });
  const feed = { columns: { id: 'string', n: 'int' }, key: ['id'], orderBy: 'n', deleteWhen: ([, n]) => n === 2 };
  for (const settings of [
    { ...feed, mode: 'merge', table: { name: 'changes' } },
    { ...feed, mode: 'history', table: { name: 'versions' } },
    { ...feed, mode: 'history', table: { name: 'snapshots' }, snapshot: true, deleteWhen: undefined },
    { columns: feed.columns, mode: 'overwrite', table: { name: 'parts' }, partition: ['id'] },
  ]) {
    const drops = [1, 2, 3].map((n) => ({ ...settings, path: `${n}.csv`, at: n, rows: [['a', n]] }) as Drop);
    await loadAll(warehouse, await staged(...drops));
    await load({ ...drops[2], rerun: true });
  }
  await warehouse.settleBatch([newRunId()], { name: 't' }, signal);
  await warehouse.dropOrphans(async () => false, signal);
  return tds.statements.filter((statement) => !/^(LOGIN|BULK ROWS|insert bulk)/.test(statement));
}

describeWith(findPython() ? undefined : 'Python 3.10 or later, for sqlfluff', "sqlfluff's tsql dialect", () => {
  test('parses every statement that is sent', async () => {
    const python = await pythonEnv('sqlfluff', [SQLFLUFF]);
    const sent: string[] = [];
    for (const flavour of FLAVOURS) sent.push(...(await statementsOf(flavour)));
    // sqlfluff knows a location only by Azure's host names.
    const url = (kind: string) => `https://account.${kind}.core.windows.net/staging/a.parquet`;
    const files = Array(2).fill({ kind: 'azure', blobUrl: url('blob'), dfsUrl: url('dfs') });
    const auths = [{ host: 'dfsUrl' } as const, accessBySecret({ kind: 'sas', secret: 'sig=a-signature' })];
    const all = [
      ...sent.filter((sql) => !sql.startsWith('COPY')),
      ...auths.flatMap((auth) => copyStatements('[s].[t]', files, auth)),
    ];
    // Statements that differ only in names, ids and numbers are parsed once.
    const kinds = new Map(all.map((sql) => [sql.replace(/\[[\w.]+\]|'[\w.]+'|[0-9a-f]{8,}|\d+/g, '0'), sql]));
    expect(kinds.size).toBeGreaterThan(50);
    const wrong = 'SELECT FROM WHERE (';
    const { stdout, stderr } = spawnSync(python, ['-c', PARSE], {
      input: JSON.stringify([...kinds.values(), wrong]),
      encoding: 'utf8',
    });
    expect(stdout ? JSON.parse(stdout) : stderr).toEqual([wrong]);
  }, 300_000);
});
