import type { LeftOut, Reruns } from '../../shared/api/responses';
import { counted } from './format';

const WHY: Record<LeftOut['reason'], string> = {
  running: 'already running',
  put_right: 'fixed by a later run',
  superseded: 'replaced by a newer file',
  same_file: 'of the same file as another',
};

export function describeLeftOut(leftOut: LeftOut[]): string {
  const groups = Object.entries(WHY).flatMap(([reason, words]) => {
    const { length } = leftOut.filter((one) => one.reason === reason);
    return length > 0 ? [`${counted(length, 'run')} ${words}`] : [];
  });
  return groups.length > 0 ? `Left out: ${groups.join(', ')}.` : '';
}

export function describeReruns({ reruns, leftOut }: Pick<Reruns, 'reruns' | 'leftOut'>): string {
  const started = reruns.length > 0 ? `Rerunning ${counted(reruns.length, 'file')}.` : 'Nothing to rerun.';
  return `${started} ${describeLeftOut(leftOut)}`.trim();
}
