import { inspect } from 'node:util';
import { copyInto } from '../../../../shared/warehouse/mssql/stage-sql';
import { LOADED, refusal } from '../../../contracts/warehouse/fixture';
import { folderLake, loadOptions, parquetOf, stage } from '../../../support/loads';
import { newServer } from './server';

const rows = [[1, 'Ann']];
const long = { id: 'int', name: 'text' };
const SAS = "?sv=2024-11-04&sp=rl&sig=c2VjcmV0%2Bc2ln%3D&note=it's";

test.each([
  [{ kind: 'identity' }, /\.dfs\..*IDENTITY = 'Managed Identity'\)/],
  [{ kind: 'sas', secret: SAS }, /\.blob\..*IDENTITY = 'Shared Access Signature', SECRET = '\?sv=.*it''s'\)/],
  [{ kind: 'key', secret: 'YWNjb3VudC1rZXk=' }, /\.blob\..*IDENTITY = 'Storage Account Key', SECRET = 'YWNj/],
])('copies once, by %j, from the host that it works on', async (copy, statement) => {
  const { load, sent } = await newServer('synapse', folderLake(), copy);
  expect(await load({ rows })).toEqual(LOADED);
  expect(sent(/^COPY INTO/)).toEqual([expect.stringMatching(statement)]);
});

test.each([
  ['the statement', (statement: string) => statement],
  ['the signature', () => 'Signature c2VjcmV0+c2ln= or c2VjcmV0%2Bc2ln%3D did not match.'],
])('an error that quotes %s shows no secret', async (_what, quote) => {
  const { tds, load } = await newServer('synapse', folderLake(), { kind: 'sas', secret: SAS });
  tds.answer(/^COPY INTO/, (statement) => {
    throw new Error(quote(statement));
  });
  const error = await load({ rows }).catch((thrown) => thrown);
  expect(error.message).toContain('***');
  expect(inspect(error, { depth: null, showHidden: true })).not.toContain('c2VjcmV0');
});

test('a COPY that brings no rows, and says nothing, fails the load', async () => {
  const { tds, load, ids } = await newServer('synapse');
  await load({ mode: 'overwrite', rows });
  tds.answer(/^COPY INTO/);
  await expect(load({ mode: 'overwrite', at: 2, rows })).rejects.toMatchObject(refusal('row_count_mismatch'));
  expect(await ids()).toEqual([1]);
});

test('very many files are copied in several statements, each file once', () => {
  const urls = Array.from({ length: 450 }, (_none, at) => `https://a.dfs.invalid/${at}.parquet`);
  const files = urls.map((dfsUrl) => ({ kind: 'azure', dfsUrl })) as never;
  const statements = copyInto('t', files, { kind: 'identity' });
  expect(statements).toHaveLength(3);
  expect(statements.join().match(/https:[^']+/g)).toEqual(urls);
});

test('makes each table, and its schema, as the pipeline says; by default a heap where there is text', async () => {
  const { load, sent } = await newServer('synapse');
  const cases = [
    [{}, 'ROUND_ROBIN, CLUSTERED COLUMNSTORE INDEX'],
    [{ columns: long }, 'ROUND_ROBIN, HEAP'],
    [{ synapse: { distribution: 'replicate', index: 'heap' } }, 'REPLICATE, HEAP'],
    [
      { synapse: { distribution: { hash: 'ID' }, index: { clustered: ['name', 'id'] } } },
      'HASH([id]), CLUSTERED INDEX ([name], [id])',
    ],
  ] as [object, string][];
  for (const [at, [drop]] of cases.entries()) await load({ table: { schema: "it's", name: `t${at}` }, rows, ...drop });
  const made = sent(/^CREATE TABLE \[it's\]/).map((statement) => /DISTRIBUTION = (.*)\)$/.exec(statement)?.[1]);
  expect(made).toEqual(cases.map(([, options]) => options));
});

test('names the column that a columnstore, a hash or an index cannot take', async () => {
  const { load, sent } = await newServer('synapse');
  for (const synapse of [
    { index: 'columnstore' },
    { distribution: { hash: 'name' } },
    { index: { clustered: ['names'] } },
  ]) {
    await expect(load({ columns: long, rows, synapse: synapse as never })).rejects.toMatchObject(
      refusal('bad_table', '"name'),
    );
  }
  expect(sent(/CREATE TABLE \[dbo\]/)).toEqual([]);
  await load({ rows });
  const notes = load({ path: 'b.csv', columns: { id: 'int', notes: 'text' }, rows });
  await expect(notes).rejects.toMatchObject(refusal('type_clash', /heap.*'notes'/));
});

describe('the stand-in', () => {
  test('refuses Parquet that Synapse cannot read', async () => {
    const { lake, warehouse, staged } = await newServer('synapse');
    const micros = await stage(
      lake,
      { timestamps: 'native' },
      { columns: { at: 'timestamp' }, rows: [['2024-01-01']] },
    );
    await expect(warehouse.load(micros, loadOptions())).rejects.toThrow('microseconds');
    const load = await staged({ columns: { id: 'int', name: 'string(3)' }, rows });
    for (const [query, options, said] of [
      ["SELECT 1::BIGINT, 'Ann'", '', 'ClassCastException'],
      ["SELECT 1, 'Ann'", ', COMPRESSION zstd', 'compression'],
      ["SELECT 1, 'Anne'", '', '107090'],
    ]) {
      await lake.staging.write(`${load.rows.folder}/part-0.parquet`, await parquetOf(query, options));
      await expect(warehouse.load(load, loadOptions())).rejects.toThrow(said);
    }
  });

  test('refuses the T-SQL that Synapse lacks, and compares text as loosely', async () => {
    const { tds } = await newServer('synapse');
    await tds.sql("CREATE TABLE t (a nvarchar(9)); INSERT INTO t (a) VALUES (N'Ann ')");
    expect(await tds.sql("SELECT a FROM t WHERE a = N'ANN'")).toEqual([['Ann ']]);
    for (const [sql, number] of [
      ['BEGIN TRANSACTION; ALTER TABLE t ADD b int', 111212],
      ['BEGIN TRANSACTION; TRUNCATE TABLE t', 111212],
      ['SET TRANSACTION ISOLATION LEVEL READ COMMITTED', 104409],
      ["INSERT INTO t (a) VALUES ('a'), ('b')", 103010],
      ['DROP TABLE IF EXISTS t', 103010],
      ['INSERT BULK t (a nvarchar(9))', 103010],
      ['CREATE TABLE u (a int PRIMARY KEY)', 104467],
      ['CREATE TABLE u (a nvarchar(max))', 35343],
      ['SELECT a FROM t LIMIT 1', 102],
    ] as const) {
      await expect(tds.sql(sql)).rejects.toMatchObject({ number });
    }
  });
});
