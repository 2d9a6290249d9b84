import type { JSX } from 'preact';
import type { CalendarDay, PipelineDetails } from '../../shared/api/responses';
import { whole } from '../data/format';
import type { Tone } from '../parts/badge';
import { Icon, type IconName } from '../parts/icon';

/** Each state has a shape as well as a colour. */
const STATES: Record<CalendarDay['state'], [words: string, tone?: Tone, icon?: IconName]> = {
  delivered: ['Delivered', 'good', 'check'],
  late: ['Late', 'warn', 'clock'],
  missing: ['Missing', 'bad', 'cross'],
  due: ['Due', 'busy', 'dash'],
  none: ['Nothing due'],
};

const WEEKDAYS = ['Mon', 'Tue', 'Wed', 'Thu', 'Fri', 'Sat', 'Sun'];

function dateOf(date: string, options: Intl.DateTimeFormatOptions): string {
  return new Date(date).toLocaleDateString('en-GB', { ...options, timeZone: 'UTC' });
}

/** The days in weeks from Monday, without a first week that is not whole. */
function weeksOf(days: CalendarDay[]): CalendarDay[][] {
  const rest = days.slice(days.findIndex(({ date }) => new Date(date).getUTCDay() === 1));
  return Array.from({ length: Math.ceil(rest.length / 7) }, (_, week) => rest.slice(week * 7, week * 7 + 7));
}

function describe({ date, state, deliveries, firstAt }: CalendarDay, timeZone: string): string {
  const time = firstAt && new Date(firstAt).toLocaleTimeString('en-GB', { timeStyle: 'short', timeZone });
  const loads = deliveries === 1 ? `, at ${time}` : `, ${whole(deliveries)} deliveries from ${time}`;
  const day = dateOf(date, { weekday: 'short', day: 'numeric', month: 'short' });
  return `${day}: ${STATES[state][0].toLowerCase()}${deliveries > 0 ? loads : ''}`;
}

function Mark({ state, label }: { state: CalendarDay['state']; label?: string }): JSX.Element {
  const [, tone = '', icon] = STATES[state];
  return (
    <span class={`day ${tone}`} role={label ? 'img' : undefined} aria-label={label} title={label}>
      {icon && <Icon name={icon} />}
    </span>
  );
}

/** One column a week. The gaps are also listed in words, since a phone shows no tooltip. */
export function Calendar({ calendar, timezone }: Pick<PipelineDetails, 'calendar' | 'timezone'>): JSX.Element {
  const weeks = weeksOf(calendar);
  const days = weeks.flat();
  const monthOf = (week?: CalendarDay[]): string => (week?.[0] ? dateOf(week[0].date, { month: 'short' }) : '');
  const gaps = days.filter(({ state }) => state === 'missing' || state === 'late').reverse();
  return (
    <section class="card">
      <header class="bar">
        <h2>Deliveries and gaps</h2>
        <p class="muted">Days in {timezone}</p>
      </header>
      <div class="calendar">
        <table aria-label="Deliveries by day">
          <thead>
            <tr>
              <td />
              {weeks.map((week, index) => (
                <th scope="col">
                  <span>
                    {monthOf(week) !== monthOf(weeks[index - 1]) &&
                      monthOf(week) === monthOf(weeks[index + 1] ?? week) &&
                      monthOf(week)}
                  </span>
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {WEEKDAYS.map((name, weekday) => (
              <tr key={name}>
                <th scope="row">{name}</th>
                {weeks.map((week) => {
                  const day = week[weekday];
                  return <td>{day && <Mark state={day.state} label={describe(day, timezone)} />}</td>;
                })}
              </tr>
            ))}
          </tbody>
        </table>
        <div>
          <ul class="key" aria-label="Days">
            {(['delivered', 'late', 'missing'] as const).map((state) => (
              <li key={state}>
                <Mark state={state} /> {STATES[state][0]}
                <strong>{days.filter((day) => day.state === state).length}</strong>
              </li>
            ))}
          </ul>
          {gaps.length > 0 && (
            <ul class="gaps muted small" aria-label="The latest gaps">
              {gaps.slice(0, 5).map((day) => (
                <li key={day.date}>{describe(day, timezone)}</li>
              ))}
            </ul>
          )}
        </div>
      </div>
    </section>
  );
}
