import type { JSX } from 'preact';
import type { Health } from '../../shared/api/responses';
import type { Status } from '../../shared/runs/run';
import { capitalised } from '../data/format';
import { Icon, type IconName } from './icon';

export type Tone = 'good' | 'bad' | 'warn' | 'busy' | 'plain';
type State = Status | Health | 'waiting';

/** Each state has a shape as well as a colour. */
export const LOOKS: Record<State, [Tone, IconName]> = {
  queued: ['busy', 'clock'],
  transforming: ['busy', 'spinner'],
  loading: ['busy', 'spinner'],
  succeeded: ['good', 'check'],
  skipped: ['plain', 'skip'],
  failed: ['bad', 'cross'],
  cancelled: ['plain', 'stop'],
  waiting: ['warn', 'clock'],
  broken: ['bad', 'alert'],
  failing: ['bad', 'cross'],
  stuck: ['bad', 'clock'],
  late: ['warn', 'clock'],
  healthy: ['good', 'check'],
  new: ['plain', 'dash'],
};

export function Badge({ state }: { state: State }): JSX.Element {
  const [tone, icon] = LOOKS[state];
  return (
    <span class={`badge ${tone}`}>
      <Icon name={icon} />
      {capitalised(state)}
    </span>
  );
}
