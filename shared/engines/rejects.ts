import { Readable } from 'node:stream';
import { StringDecoder } from 'node:string_decoder';
import { LakedropError } from '../errors';
import type { Container, Lake } from '../lake/lake';
import { type Reject, rejectsFolder } from './engine';

const REJECTS_VERSION = 1;
export const MAX_SOURCE_LENGTH = 65_536;
/** The first reject travels in run records and messages. */
const MAX_FIRST_SOURCE_LENGTH = 500;
/** What is made of a larger batch of lines outlives V8's young generation, and piles up until a full collection. */
const BATCH_BYTES = 64 << 10;

/** One file a run, so that writing it again replaces it whole. */
export function rejectsPath(runId: string): string {
  return `${rejectsFolder(runId)}/rejects.jsonl`;
}

function shortened(reject: Reject, length: number): Reject {
  return reject.source.length > length ? { ...reject, source: `${reject.source.slice(0, length)}…` } : reject;
}

/** Writes a run's rejects as JSON Lines, after a line with the format's version. Returns their count and the first. */
export async function writeRejects(
  container: Container,
  runId: string,
  batches: AsyncIterable<Reject[]>,
  signal: AbortSignal,
): Promise<{ count: number; first?: Reject }> {
  const written: { count: number; first?: Reject } = { count: 0 };
  async function* lines(): AsyncGenerator<string> {
    yield `${JSON.stringify({ version: REJECTS_VERSION })}\n`;
    for await (const rejects of batches) {
      if (rejects[0]) written.first ??= shortened(rejects[0], MAX_FIRST_SOURCE_LENGTH);
      written.count += rejects.length;
      yield rejects.map((reject) => `${JSON.stringify(shortened(reject, MAX_SOURCE_LENGTH))}\n`).join('');
    }
  }
  await container.write(rejectsPath(runId), Readable.from(lines(), { objectMode: false }), signal);
  return written;
}

/** Not `readline`, which in some Node releases also ends a line at U+2028, and JSON leaves that unescaped. */
export async function* readLines(container: Container, path: string): AsyncGenerator<string[]> {
  const decoder = new StringDecoder();
  let held = '';
  for await (const chunk of (await container.read(path)) as AsyncIterable<Buffer>) {
    for (let at = 0; at < chunk.length; at += BATCH_BYTES) {
      const lines = (held + decoder.write(chunk.subarray(at, at + BATCH_BYTES))).split('\n');
      held = lines.pop() ?? '';
      yield lines;
    }
  }
  if (held) yield [held];
}

/** A run's rejects, in the file's order. */
export async function* readRejects(
  lake: Lake,
  runId: string,
  { offset = 0, limit = Infinity }: { offset?: number; limit?: number } = {},
): AsyncIterable<Reject> {
  const path = rejectsPath(runId);
  if (limit <= 0 || !(await lake.system.stat(path))) return;
  let index = -1;
  for await (const lines of readLines(lake.system, path)) {
    for (const line of lines) {
      if (index < 0 && (JSON.parse(line) as { version: number }).version > REJECTS_VERSION) {
        throw new LakedropError('newer_format', 'A newer Lakedrop wrote these rejects. Upgrade to read them.');
      }
      if (index >= offset) yield JSON.parse(line) as Reject;
      if (++index >= offset + limit) return;
    }
  }
}
