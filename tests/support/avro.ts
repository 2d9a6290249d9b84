import { buffer } from 'node:stream/consumers';
import { crc32, deflateRaw } from 'node:zlib';
import avro from 'avsc';
import { compress } from 'snappyjs';

/** Longs as bigints, so that a test can write any. */
const long = avro.types.LongType.__with({
  fromBuffer: (bytes: Buffer) => bytes.readBigInt64LE(),
  toBuffer: (value: bigint) => Buffer.from(BigInt64Array.of(value).buffer),
  fromJSON: BigInt,
  toJSON: Number,
  isValid: (value: unknown) => typeof value === 'bigint',
  compare: (a: bigint, b: bigint) => Number(a - b),
});

type Done = (error: Error | null, packed: Buffer) => void;
const codecs = {
  null: (bytes: Buffer, done: Done) => done(null, bytes),
  deflate: deflateRaw,
  bzip2: (bytes: Buffer, done: Done) => done(null, bytes),
  snappy: (bytes: Buffer, done: Done) => {
    const checksum = Buffer.alloc(4);
    checksum.writeUInt32BE(crc32(bytes));
    done(null, Buffer.concat([compress(bytes), checksum]));
  },
};

/** An Avro file written by avsc. `types` gives each field's schema. */
export function avroOf(types: Record<string, unknown>, records: object[], codec: keyof typeof codecs = 'null') {
  const schema = { type: 'record', name: 'Row', fields: Object.entries(types).map(([name, type]) => ({ name, type })) };
  const encoder = new avro.streams.BlockEncoder(schema as avro.Schema, {
    codec,
    codecs,
    blockSize: 4096,
    syncMarker: Buffer.alloc(16, 7),
  });
  // The header keeps the schema as it is given, logical types included, while values are written by this type.
  const type = avro.Type.forSchema(withLongs(schema) as avro.Schema, { registry: { long } });
  Object.assign(encoder, { _type: type });
  for (const record of records) encoder.write(record);
  encoder.end();
  return buffer(encoder);
}

function withLongs(schema: object): unknown {
  return JSON.parse(JSON.stringify(schema), (_, value) => (value?.type === 'long' && !value.name ? 'long' : value));
}

/** A file as Event Hubs Capture writes it, with these bodies. */
export function captureOf(bodies: (string | null)[]) {
  const types = {
    SequenceNumber: 'long',
    EnqueuedTimeUtc: 'string',
    Properties: { type: 'map', values: ['long', 'string'] },
    Body: ['null', 'bytes'],
  };
  const eventOf = (body: string | null, at: number) => ({
    SequenceNumber: BigInt(at),
    EnqueuedTimeUtc: '3/13/2024 10:00:00 AM',
    Properties: { from: 'test' },
    Body: body === null ? null : Buffer.from(body),
  });
  return avroOf(types, bodies.map(eventOf));
}
