import { LakedropError } from '../errors';
import type { ReadOptions } from '../pipeline/pipeline';
import { quoted } from './fields';

/** How many of the last lines are no data. A trailer is one of them. */
export const footerLines = ({ skipFooter = 0, trailer }: ReadOptions): number => Math.max(skipFooter, trailer ? 1 : 0);

export function checkTrailer({ trailer }: ReadOptions, last: string | undefined, rows: number): void {
  if (trailer === undefined) return;
  const found = last === undefined ? null : new RegExp(trailer).exec(last);
  const refuse = (problem: string): never => {
    throw new LakedropError('bad_trailer', `${problem} The file may be cut short: send it again, or fix read.trailer.`);
  };
  if (!found) refuse(`The last line${last === undefined ? '' : `, ${quoted(last)},`} is not the trailer.`);
  const stated = found?.groups?.rows;
  if (stated !== undefined && Number(stated.replace(/\D/g, '') || NaN) !== rows) {
    refuse(`The trailer says that there are ${stated} rows, but the file has ${rows}.`);
  }
}
