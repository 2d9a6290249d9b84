import { avroOf, captureOf } from '../../support/avro';
import { failsWith, load, typed } from '../../support/files';

const PEOPLE = typed({ id: 'int', name: 'string' });
const TYPES = { id: 'int', name: 'string' };
const people = (count: number) => Array.from({ length: count }, (_, id) => ({ id, name: `Zoë ${id}` }));
const logical = (type: string, logicalType: string, more = {}) => ({ type, logicalType, ...more });

test.each<[unknown, unknown, string | null, string]>([
  ['long', 2n ** 63n - 1n, '9223372036854775807', 'BIGINT'],
  ['long', -(2n ** 53n) - 1n, '-9007199254740993', 'BIGINT'],
  [['null', 'int'], -7, '-7', 'INTEGER'],
  [['null', 'int'], null, null, 'INTEGER'],
  [['int', 'string'], 7, '7', 'VARCHAR'],
  ['float', 0.1, '0.1', 'DOUBLE'],
  ['double', 1e-300, '1e-300', 'DOUBLE'],
  ['boolean', true, 'true', 'BOOLEAN'],
  ['string', 'a\n"😀"', 'a\n"😀"', 'VARCHAR'],
  ['bytes', Buffer.from([255, 0]), '/wA=', 'VARCHAR'],
  [{ type: 'enum', name: 'Size', symbols: ['S', 'L'] }, 'L', 'L', 'VARCHAR'],
  [logical('bytes', 'decimal', { precision: 12, scale: 2 }), Buffer.from([0xfb]), '-0.05', 'DECIMAL(12,2)'],
  [
    logical('fixed', 'decimal', { name: 'D', size: 9, precision: 21 }),
    Buffer.alloc(9, 1),
    '18519084246547628289',
    'DECIMAL(21,0)',
  ],
  [logical('int', 'date'), -1, '1969-12-31', 'DATE'],
  [logical('long', 'timestamp-millis'), -1n, '1969-12-31 23:59:59.999', 'TIMESTAMP'],
  [logical('long', 'local-timestamp-micros'), 1_710_324_000_000_001n, '2024-03-13 10:00:00.000001', 'TIMESTAMP'],
  [logical('int', 'time-millis'), 36_000_500, '10:00:00.5', 'VARCHAR'],
  [
    { type: 'array', items: { type: 'map', values: 'long' } },
    [{ a: 2n ** 60n }, {}],
    '[{"a":1152921504606846976},{}]',
    'VARCHAR',
  ],
  [
    { type: 'record', name: 'n.Node', fields: [{ name: 'next', type: ['null', 'Node'] }] },
    { next: { next: null } },
    '{"next":{"next":null}}',
    'VARCHAR',
  ],
])('%j keeps its value and type (%#)', async (type, v, text, column) => {
  const { rows, stored } = await load(await avroOf({ v: type }, [{ v }]), {}, 'a.bin');
  expect([rows, stored[0]![1]]).toEqual([[[text]], column]);
});

test.each(['null', 'deflate', 'snappy'] as const)('a file of many blocks with codec %s loads whole', async (codec) => {
  const { counts, rejects } = await load(
    await avroOf(TYPES, people(10_001), codec),
    typed({ id: 'decimal(4,0)', name: 'string' }),
  );
  expect([counts, rejects]).toMatchObject([
    [10_001, 10_000, 1, 0],
    [{ row: 10_001, source: '{"id":10000,"name":"Zoë 10000"}' }],
  ]);
});

test('nanoseconds and NaN are rejected, and an instant ignores read.timezone', async () => {
  const types = { at: logical('long', 'timestamp-nanos'), v: 'double' };
  const content = await avroOf(types, [
    { at: 1000n, v: 1 },
    { at: 1n, v: 1 },
    { at: 0n, v: NaN },
  ]);
  expect(await load(content, { read: { timezone: 'Asia/Tokyo' } })).toMatchObject({
    rows: [['1970-01-01 00:00:00.000001', '1.0']],
    rejects: [{ column: 'at' }, { column: 'v', reason: expect.stringContaining('read.nulls') }],
  });
});

test('a cut or damaged file fails, and loads no part of itself', async () => {
  const content = await avroOf(TYPES, people(2000), 'snappy');
  await expect(load(content.subarray(0, -100))).rejects.toMatchObject(failsWith('bad_file', /Avro.*cut short/));
  await expect(load(Buffer.from(content).fill(65, 1000, 1002))).rejects.toMatchObject(failsWith('bad_file', 'Avro'));
  await expect(load(await avroOf(TYPES, people(1), 'bzip2'))).rejects.toMatchObject(
    failsWith('unsupported_format', 'bzip2'),
  );
});

test('an array that claims a trillion items fails at once', async () => {
  const content = await avroOf({ v: { type: 'array', items: 'null' }, pad: 'string' }, [{ v: [], pad: 'marker' }]);
  content.set([0xfe, 0xff, 0xff, 0xff, 0xff, 0x7f], content.lastIndexOf('marker') - 2);
  await expect(load(content)).rejects.toMatchObject({ code: 'limit_exceeded' });
});

describe('Event Hubs Capture', () => {
  const BODY = { ...PEOPLE, read: { records: 'Body' } };

  test('a body may hold a record, an array, several lines or nothing', async () => {
    const content = await captureOf([
      '{\n "id": 1, "name": "Zoë"\n}',
      '[{"id":2},{"id":3}]',
      '{"id":4}\n{"id":5}',
      '',
      null,
    ]);
    for (const keys of [BODY, PEOPLE]) {
      expect((await load(content, keys)).rows).toEqual([['1', 'Zoë'], ...['2', '3', '4', '5'].map((id) => [id, null])]);
    }
  });

  test('a broken body costs only itself', async () => {
    const content = await captureOf(['[{"id":1},', 'ping', '{"id":2,"name":"a\nb"}', '{"id":3,"name":"c"}']);
    const { rows, rejects } = await load(content, BODY);
    expect([rows, rejects.slice(0, 2)]).toMatchObject([[['3', 'c']], [{ source: '[{"id":1},' }, { source: 'ping' }]]);
  });

  test('the path may go on inside the body, as for Azure logs', async () => {
    const content = await captureOf(['{"records":[{"id":1},{"id":2}]}']);
    expect((await load(content, { read: { records: 'Body.records' } })).rows).toEqual([['1'], ['2']]);
  });

  test('a window without events has no rows', async () => {
    const content = await captureOf(['{}']);
    const header = content.subarray(0, content.indexOf(Buffer.alloc(16, 7)) + 16);
    expect((await load(header, BODY)).counts).toEqual([0, 0, 0, 0]);
  });

  test('without columns or read.records the envelopes load, with a warning', async () => {
    const content = await captureOf(['{}']);
    expect((await load(content)).warnings).toEqual([expect.stringContaining('read.records: Body')]);
    await expect(load(content, { read: { records: 'Data' } })).rejects.toMatchObject(
      failsWith('missing_field', '"Body"'),
    );
  });
});
