import { LakedropError } from '../errors';
import { MAX_COLUMNS } from '../pipeline/names';

const MB = 2 ** 20;

/** In characters: a CSV row, a JSON record or a worksheet row. */
export const MAX_RECORD_LENGTH = 16 * MB;
/** Fields in a row, loaded or not. It is a worksheet's width. */
export const MAX_FIELDS = 16_384;
/** One of the warehouse's columns is `_load_id`. */
export const MAX_LOADED_COLUMNS = MAX_COLUMNS - 1;
export const MAX_DEPTH = 128;
/** A workbook's shared strings are held in memory. */
export const MAX_SHARED_STRINGS_BYTES = 200 * MB;
const ALWAYS_UNPACKED_BYTES = 1024 * MB;
const MAX_UNPACK_RATIO = 200;

export function overLimit(message: string): LakedropError {
  return new LakedropError('limit_exceeded', message);
}

export function recordTooLong(row: number): LakedropError {
  return overLimit(
    `Row ${row} is over the line length limit of ${MAX_RECORD_LENGTH / MB} MB. ` +
      'Send one record a line, or a JSON array of records, and keep large content out of the rows.',
  );
}

export function tooManyFields(row: number): LakedropError {
  return overLimit(`Row ${row} is over the limit of ${MAX_FIELDS} columns. Check read.delimiter, or split the file.`);
}

export function checkUnpackedSize(unpacked: number, packed: number): void {
  if (unpacked <= Math.max(ALWAYS_UNPACKED_BYTES, packed * MAX_UNPACK_RATIO)) return;
  throw overLimit(
    `The file is over the unpacked size limit: 1 GB, or ${MAX_UNPACK_RATIO} times its packed size if that is more. ` +
      'Send it unpacked, or in parts.',
  );
}
