import type { Reject } from '../shared/engines/engine';
import type { RejectGroup, RejectSummary } from '../shared/suggest/rejects';
import { count, paint, plain, print, printTable } from './output';

const MAX_EXAMPLE_LENGTH = 70;

/** The value that was rejected, or where the row as a whole was, its text. */
function exampleOf({ cause }: RejectGroup, { file, row, reason, source }: Reject): string {
  const value = (reason.endsWith(cause) && reason.slice(0, -cause.length).trim()) || source;
  const place = [file, row !== null && `row ${row}`].filter(Boolean).join(', ');
  const shown = value.length > MAX_EXAMPLE_LENGTH ? `${value.slice(0, MAX_EXAMPLE_LENGTH - 1)}…` : value;
  return plain(place ? `${place}: ${shown}` : shown).replaceAll('\n', '\\n');
}

export function printRejectGroups({ groups, counted, complete, yaml, fixable }: RejectSummary): void {
  print(`${complete ? '' : 'The first '}${count(counted, 'rejected row')}, by column and reason:`);
  for (const group of groups) {
    const heading = `${group.column ?? 'whole row'}: ${group.cause}`;
    print(`  ${paint('bold', group.count.toLocaleString('en-US').padStart(7))}  ${plain(heading)}`);
    for (const example of group.examples) print(`${' '.repeat(11)}${paint('dim', exampleOf(group, example))}`);
  }
  if (yaml) {
    const which = fixable === counted ? 'them' : `${fixable.toLocaleString('en-US')} of them`;
    print(`\nThis in the pipeline file would load ${which}:\n\n${plain(yaml).trimEnd()}`);
  } else if (fixable > 0) print("\nToday's pipeline file already has the fix. Rerun to load them.");
}

export function printRejectRows(rejects: Reject[]): Promise<void> {
  const named = rejects.some(({ file }) => file !== undefined);
  return printTable(
    [...(named ? ['File'] : []), 'Row', 'Column', 'Reason', 'Source'],
    rejects.map(({ file = '', row, column, reason, source }) => [
      ...(named ? [file] : []),
      row ?? '',
      column ?? '',
      reason,
      source,
    ]),
    90,
  );
}
