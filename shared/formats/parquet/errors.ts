import { type Fault, LakedropError, clip, toFault } from '../../errors';
import { unreadable } from '../source';

const REWRITE = 'Write it with Snappy, gzip or Zstandard.';

/** Sound files that an engine cannot read, by what DuckDB or Spark says of them. */
const CAUSES: [said: RegExp, cause: string][] = [
  [
    /Unsupported compression codec "LZ4"/,
    `is compressed with Hadoop's LZ4, which the embedded engine cannot read. Set engine: spark. Or: ${REWRITE}`,
  ],
  [/codec "LZO"|LzoCodec/, `is compressed with LZO, which neither engine can read. ${REWRITE}`],
  [/BrotliCodec/, `is compressed with Brotli, which Spark cannot read. Set engine: embedded. Or: ${REWRITE}`],
  [
    /MAP_KEY_VALUE requires two children/,
    'has a map with keys but no values, which cannot be read. Write the keys as a list.',
  ],
  [
    /is encrypted|encryption_config|ParquetCryptoRuntimeException/i,
    'is encrypted. Send it without Parquet encryption.',
  ],
  [
    /Found duplicate field\(s\)/,
    'has two fields whose names differ only in letter case, which Spark cannot read. Rename one, or set engine: embedded.',
  ],
  [
    /Invalid string encoding found in Parquet/,
    'has a text column with bytes that are not UTF-8. Write it as UTF-8, or as binary.',
  ],
];
/** These say nothing about the file. */
export const PASSING =
  /Out of Memory|INTERRUPT|No space left|Could not (open|write)|Input\/output error|Cannot open file|No files found/i;
const NOT_IMPLEMENTED = /(?:Not implemented Error|PARQUET_TYPE_\w+\]|UnsupportedOperationException):? *(.*)/;
const DAMAGED =
  /^(?:Invalid Input|Invalid|IO|INTERNAL|Serialization) Error: |TProtocolException|ParquetDecodingException|CANNOT_READ_FILE_FOOTER|is not a Parquet file|can not read class org\.apache\.parquet|FAILED_TO_UNCOMPRESS/;

/** DuckDB uses these kinds of error for a pipeline's own SQL too. Of a file, it speaks in the words that follow. */
const MAYBE_SQL = /^(Invalid Input|Not implemented) Error/;
const OF_A_FILE =
  /parquet|file|page|encoding|codec|compress|dictionary|column|schema|row group|offset|varint|bit width/i;

function unsupported(cause: string): Fault {
  return toFault(new LakedropError('unsupported_format', `The Parquet file ${cause}`));
}

export function explainError(message: string): Fault | undefined {
  const [, cause] = CAUSES.find(([said]) => said.test(message)) ?? [];
  if (cause) return unsupported(cause);
  if (PASSING.test(message) || (MAYBE_SQL.test(message) && !OF_A_FILE.test(message))) return undefined;
  // The path is that of a temporary copy, or is shown already.
  const detail = (text: string): string =>
    clip(text.replace(/ ?["'](?:\/|[A-Z]:\\)[^"']*["']/g, '').split('\n')[0] ?? '', 200);
  const [, feature] = NOT_IMPLEMENTED.exec(message) ?? [];
  if (feature)
    return unsupported(
      `uses something that this engine cannot read (${detail(feature)}). Try the other engine, or write it again without.`,
    );
  return DAMAGED.test(message) ? toFault(unreadable('Parquet', detail(message))) : undefined;
}
