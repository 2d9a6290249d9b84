import type { PipelineState } from '../../shared/api/responses';
import { duration } from './format';

const DAYS = ['Sunday', 'Monday', 'Tuesday', 'Wednesday', 'Thursday', 'Friday', 'Saturday'];
const LIST = new Intl.ListFormat('en-GB');

function daysOf(days: number[]): string {
  const mondayFirst = [1, 2, 3, 4, 5, 6, 0].filter((day) => days.includes(day));
  if (mondayFirst.length === 7) return 'day';
  return mondayFirst.join('') === '12345' ? 'weekday' : LIST.format(mondayFirst.map((day) => DAYS[day] ?? ''));
}

/** Such as "each weekday by 07:00, Europe/Oslo". Empty if the pipeline expects nothing. */
export function expectation(definition: PipelineState['definition']): string {
  const { expectBy, expectEveryMs } = definition ?? {};
  return [
    expectBy && `each ${daysOf(expectBy.days)} by ${expectBy.time}, ${expectBy.timezone}`,
    expectEveryMs && `every ${duration(expectEveryMs)}`,
  ]
    .filter(Boolean)
    .join(', and ');
}
