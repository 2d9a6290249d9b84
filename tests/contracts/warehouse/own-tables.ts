import { type Kind, type NewTable, refusal } from './fixture';

/** DuckDB's type, T-SQL's, the pipeline's, a value that fits, how it reads back, and one that does not fit. */
const NARROW_COLUMNS: [string, string, string, unknown, unknown, unknown][] = [
  ['smallint', 'smallint', 'int', 32767, 32767, 32768],
  ['int', 'int', 'bigint', 5, 5, '2147483648'],
  ['int', 'int', 'decimal(5,2)', '2.00', 2, '1.50'],
  ['decimal(5,2)', 'numeric(5,2)', 'decimal(9,4)', '1.2300', '1.23', '1.2390'],
  ['decimal(5,2)', 'decimal(5,2)', 'int', 999, '999.00', 1000],
  ['decimal(3,1)', 'decimal(3,1)', 'decimal(3,2)', '9.90', '9.9', '9.99'],
  ['real', 'real', 'double', 0.5, 0.5, 0.1],
  ['double', 'float', 'bigint', 7, 7, '9007199254740993'],
  [
    'timestamp_ms',
    'datetime2(3)',
    'timestamp',
    '2024-01-01 10:00:00.123',
    '2024-01-01 10:00:00.123',
    '2024-01-01 10:00:00.1234',
  ],
];

/** The same for text, which DuckDB does not limit. Fabric has no nvarchar, and counts bytes of UTF-8. */
const NARROW_TEXT: typeof NARROW_COLUMNS = [
  ['', 'varchar(3)', 'string', 'abc', 'abc', 'abcd'],
  ['', 'char(2)', 'string(2)', 'NO', 'NO', 'N'],
];
const NARROW_UTF16: typeof NARROW_COLUMNS = [
  ['', 'nvarchar(3)', 'string', 'a😀', 'a😀', 'ab😀'],
  ['', 'nvarchar(3)', 'text', 'ab ', 'ab ', 'abc '],
  ['', 'varchar(10) COLLATE Latin1_General_CI_AS', 'string', 'Zoë', 'Zoë', '名前'],
];
const NARROW_UTF8: typeof NARROW_COLUMNS = [
  ['', 'varchar(5)', 'string', 'a😀', 'a😀', '名前'],
  ['', 'varchar(3)', 'text', 'ab ', 'ab ', 'abc '],
];

export function ownTableTests(newTable: NewTable, kind: Kind) {
  test('may have extra, reordered, wider and differently cased columns, and rows of its own', async () => {
    const t = newTable();
    // Fabric has no defaults.
    const origin = kind === 'fabric' ? null : 'lake';
    await t.create(
      `note varchar(9), NAME varchar(20) NOT NULL, origin varchar(9) ${origin ? `NOT NULL DEFAULT '${origin}'` : 'NULL'}, Id bigint`,
    );
    await t.sql(`INSERT INTO ${t.name} (note, NAME, origin, Id) VALUES ('mine', 'Own', 'hand', 9)`);
    await t.load({ rows: [[1, 'Old']] });
    await t.load({ rerun: true, rows: [[1, 'Ann']] });
    expect(await t.columns()).toEqual(['note', 'NAME', 'origin', 'Id', '_load_id']);
    await t.holds([
      ['mine', 'Own', 'hand', '9'],
      [null, 'Ann', origin, '1'],
    ]);
  });

  test('rows that were there before lose their keys to any file, and go with an overwrite', async () => {
    const t = newTable();
    await t.create('id int, name varchar(20), _LOAD_ID varchar(40)');
    for (const row of ["1, 'Own', NULL", "2, 'Own', 'unknown'", "3, 'Own', NULL", "NULL, 'Own', NULL"]) {
      await t.sql(`INSERT INTO ${t.name} (id, name, _LOAD_ID) VALUES (${row})`);
    }
    const rows = [1, 2].map((id) => [id, 'File']);
    await t.load({ mode: 'merge', rows });
    await t.holds([...rows, [3, 'Own'], [null, 'Own']]);
    await t.load({ mode: 'overwrite', at: 2, rows });
    await t.holds(rows);
  });

  const narrow = [
    ...NARROW_COLUMNS,
    ...(kind === 'duckdb' ? [] : [...NARROW_TEXT, ...(kind === 'fabric' ? NARROW_UTF8 : NARROW_UTF16)]),
  ];
  test.each(narrow)(
    '%s / %s takes the %s %j, and refuses what it would change',
    async (duckDb, tsql, type, fits, back, misfit) => {
      const t = newTable();
      await t.create(`amount ${duckDb}`, `amount ${tsql}`);
      const load = t.load({ columns: { amount: type, extra: 'int' }, rows: [fits, misfit].map((value) => [value, 1]) });
      await expect(load).rejects.toMatchObject(refusal('value_does_not_fit', '"amount"'));
      expect(await t.columns()).toEqual(['amount']);
      await t.load({ columns: { amount: type }, rows: [[fits], [null]] });
      await t.holds([[back], [null]]);
    },
  );

  test('a NOT NULL column is named when it gets a null, or nothing', async () => {
    const t = newTable();
    await t.create('id int, name varchar(20) NOT NULL');
    const named = refusal('null_not_allowed', '"name"');
    await expect(t.load({ rows: [[1, null]] })).rejects.toMatchObject(named);
    await expect(t.load({ columns: { id: 'int' }, rows: [[1]] })).rejects.toMatchObject(named);
    expect(await t.columns()).toEqual(['id', 'name']);
  });

  test('a _load_id that cannot hold a run id is named', async () => {
    const t = newTable();
    await t.create('id int, _load_id int', 'id int, _load_id varchar(10)');
    await expect(t.load({ rows: [[1, 'Ann']] })).rejects.toMatchObject(refusal('type_clash', '_load_id'));
  });

  if (kind !== 'duckdb') {
    test('an identity column fills itself, and cannot be loaded', async () => {
      const t = newTable();
      await t.create(`id bigint IDENTITY${kind === 'fabric' ? '' : '(1, 1)'} NOT NULL, name varchar(20)`);
      await expect(t.load({ rows: [[1, 'Ann']] })).rejects.toMatchObject(refusal('column_clash', '"id"'));
      await t.load({ columns: { name: 'string' }, rows: [['Ann']] });
      await t.holds([[expect.stringMatching(/^\d+$/), 'Ann']]);
    });
  }

  // Synapse and Fabric enforce no constraints.
  if (kind === 'duckdb' || kind === 'sqlserver') {
    test('a primary key allows a merge, and a load that breaks it leaves no row or column', async () => {
      const t = newTable();
      await t.create('id int PRIMARY KEY, name varchar(20)');
      await t.load({ mode: 'merge', rows: [[1, 'Old']] });
      await t.load({ mode: 'merge', at: 2, rows: [[1, 'Ann']] });
      const load = t.load({ path: 'b.csv', columns: { id: 'int', extra: 'int' }, rows: [2, 1].map((id) => [id, 0]) });
      await expect(load).rejects.toMatchObject(refusal('constraint_violated'));
      await t.holds([[1, 'Ann']]);
    });
  }
}
