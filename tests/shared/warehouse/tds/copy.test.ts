import { inspect } from 'node:util';
import { copyStatements } from '../../../../shared/warehouse/tds/copy';
import { LOADED, refusal } from '../../../contracts/warehouse/fixture';
import { loadAll } from '../../../support/loads';
import { newServer } from './server';

const rows = [[1, 'Ann']];
const SAS = { kind: 'sas', secret: "?sv=2024-11-04&sp=rl&sig=c2VjcmV0%2Bc2ln%3D&note=it's" } as const;
const KEY = { kind: 'key', secret: 'YWNjb3VudC1rZXk=' } as const;
const BY_SAS = /\.blob\..*IDENTITY = 'Shared Access Signature', SECRET = '\?sv=.*it''s'\)/;
const BY_KEY = /\.blob\..*IDENTITY = 'Storage Account Key', SECRET = 'YWNj/;

test.each([
  ['synapse', { kind: 'identity' }, /\.dfs\..*IDENTITY = 'Managed Identity'\)/],
  ['synapse', SAS, BY_SAS],
  ['synapse', KEY, BY_KEY],
  ['fabric', { kind: 'identity' }, /WITH \(FILE_TYPE = 'PARQUET'\)$/],
  ['fabric', { kind: 'workspace' }, /IDENTITY = 'Workspace Identity'\)/],
  ['fabric', SAS, BY_SAS],
  ['fabric', KEY, BY_KEY],
] as const)('%s copies once, by %j, from the host that it works on', async (flavour, copy, statement) => {
  const { load, sent } = await newServer(flavour, { copy });
  expect(await load({ rows })).toEqual(LOADED);
  expect(sent(/^COPY INTO/)).toEqual([expect.stringMatching(statement)]);
});

describe.each(['synapse', 'fabric'] as const)('%s', (flavour) => {
  test('a batch is one COPY, one insert into the table and one into the ledger', async () => {
    const { warehouse, staged, load, sent, tds, ids } = await newServer(flavour);
    await load({ rows });
    tds.statements.length = 0;
    await loadAll(warehouse, await staged(...[2, 3, 4, 5].map((id) => ({ path: `${id}.csv`, rows: [[id, 'x']] }))));
    expect(
      [/^COPY INTO/, /^INSERT INTO \[dbo/, /^INSERT INTO \[_lakedrop/, /^COMMIT/].map((kind) => sent(kind).length),
    ).toEqual([1, 1, 1, 1]);
    expect(await ids()).toEqual([1, 2, 3, 4, 5]);
  });

  test('dates, times and decimals are copied as text, into columns named by position', async () => {
    const { load, sent, tds } = await newServer(flavour);
    const values = {
      day: '1500-03-01',
      at: '0001-01-01 00:00:00.000001',
      amount: '-0.00000000000000000000000000000000000001',
    };
    await load({ columns: { day: 'date', at: 'timestamp', amount: 'decimal(38,38)' }, rows: [Object.values(values)] });
    expect(sent(/^CREATE TABLE .*stage_/)).toEqual([
      expect.stringMatching(/\(c0 varchar\(10\) NULL, c1 varchar\(26\) NULL, c2 varchar\(41\) NULL, run_id /),
    ]);
    expect(await tds.table('t')).toMatchObject([{ ...values, amount: expect.stringMatching(/^-0?\.0{37}1$/) }]);
  });

  test.each([
    ['the statement', (statement: string) => statement],
    ['the signature', () => 'Signature c2VjcmV0+c2ln= or c2VjcmV0%2Bc2ln%3D did not match.'],
  ])('an error that quotes %s shows no secret', async (_what, quote) => {
    const { tds, load } = await newServer(flavour, { copy: SAS });
    tds.answer(/^COPY INTO/, (statement) => {
      throw new Error(quote(statement));
    });
    const error = await load({ rows }).catch((thrown) => thrown);
    expect(error.message).toContain('***');
    expect(inspect(error, { depth: null, showHidden: true })).not.toContain('c2VjcmV0');
  });

  test('a COPY that brings no rows, and says nothing, fails the load', async () => {
    const { tds, load, ids } = await newServer(flavour);
    await load({ mode: 'overwrite', rows });
    tds.answer(/^COPY INTO/);
    const code = flavour === 'fabric' ? 'staging_mismatch' : 'row_count_mismatch';
    await expect(load({ mode: 'overwrite', at: 2, rows })).rejects.toMatchObject(refusal(code));
    expect(await ids()).toEqual([1]);
  });
});

test('very many files are copied in several statements, each file once', () => {
  const urls = Array.from({ length: 450 }, (_none, at) => `https://a.dfs.invalid/${at}.parquet`);
  const files = urls.map((dfsUrl) => ({ kind: 'azure', dfsUrl })) as never;
  const statements = copyStatements('t', files, { host: 'dfsUrl' });
  expect(statements).toHaveLength(3);
  expect(statements.join().match(/https:[^']+/g)).toEqual(urls);
});
