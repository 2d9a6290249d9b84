import { LakedropError, clip } from '../errors';
import type { Pipeline } from '../pipeline/pipeline';
import type { Reject, Transformed } from './engine';

function describeFirst({ file, row, column, reason, source }: Reject): string {
  const place = [file && clip(file, 300), row && `row ${row}`, column && `column ${column}`].filter(Boolean).join(', ');
  return ` The first${place && ` (${place})`}: ${clip(reason, 500)}, in: ${clip(source, 300)}\n`;
}

/** More rejects than this are no footer and no labels. */
const FEW = 10;

/** What may explain a table's rejected row, going by where it stands and how it looks. */
function guessCause({ row, column, reason, source, fix }: Reject, { read, rejected }: Transformed): string {
  if (!row || /^\s*[{[]/.test(source)) return '';
  if (reason.includes('fields where') && /(^|[,;|\t])'.*'($|[,;|\t])/.test(source))
    return `If the file quotes with ', set read.quote to it. `;
  if (reason.includes('fields where') && /\\[,;|\t]/.test(source))
    return 'If a backslash keeps a delimiter in its value, set read.quote: none and read.escape: \\. ';
  if (fix?.set.shortRows) return 'If such lines are no data, set read.skipFooter or read.skipLines. ';
  if (column === null || fix || rejected > FEW || rejected === read || !/^\W*\p{L}/u.test(source)) return '';
  if (row === 2 && !/\d/.test(source)) return 'If the row holds labels, set read.skipAfterHeader. ';
  return row > read - rejected + 1 ? 'If the last lines are no data, set read.skipFooter. ' : '';
}

/** Why a delivery's rows must not be loaded, if there is a reason. */
export function refusal({ maxRejected, minRows }: Pipeline, transformed: Transformed): LakedropError | undefined {
  const { read, rejected, filtered, rows, firstReject, failure } = transformed;
  if (failure) return new LakedropError(failure.code, failure.message, { retryable: failure.retryable });
  if (read !== rows.count + rejected + filtered) {
    const counts = `${read} read, ${rows.count} to load, ${rejected} rejected, ${filtered} filtered`;
    return new LakedropError(
      'count_mismatch',
      `The rows do not add up (${counts}), so none was loaded. Please report this.`,
    );
  }
  const [tooMany, allowed] =
    'rows' in maxRejected
      ? [rejected > maxRejected.rows, String(maxRejected.rows)]
      : [rejected * 100 > maxRejected.percent * read, `${maxRejected.percent}%`];
  if (tooMany) {
    return new LakedropError(
      'too_many_rejects',
      `${rejected} of ${read} rows ${rejected === 1 ? 'was' : 'were'} rejected, and maxRejected is ${allowed}.` +
        `${firstReject ? describeFirst(firstReject) + guessCause(firstReject, transformed) : ' '}Fix the file or the pipeline, or raise maxRejected.`,
    );
  }
  if (minRows === undefined || rows.count >= minRows) return undefined;
  return new LakedropError(
    'too_few_rows',
    `There ${rows.count === 1 ? 'is 1 row' : `are ${rows.count} rows`} to load, and minRows is ${minRows}. ` +
      'The file may be cut short: send it again, or lower minRows.',
  );
}
