import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { LIMITS } from '../../shared/api/limits';
import type { LeftOut, Reruns } from '../../shared/api/responses';
import { act } from '../data/client';
import { counted } from '../data/format';
import { describeLeftOut, describeReruns } from '../data/reruns';
import { Action, rerunAll } from '../parts/action';
import { Dialog } from '../parts/dialog';
import type { Filter } from './filters';

/** Reruns what a filter finds, after showing a dry run. What starts is exactly what was shown. */
export function RerunMatching({ filter }: { filter: Filter }): JSX.Element {
  const [plan, setPlan] = useState<Reruns>();
  const close = (): void => setPlan(undefined);
  const preview = async (): Promise<string | void> => {
    const leftOut: LeftOut[] = [];
    // Runs that were fixed still match, and may fill whole pages.
    for (let cursor: string | undefined; ;) {
      const page = await act<Reruns>('/api/reruns', { ...filter, cursor, dryRun: true });
      leftOut.push(...page.leftOut);
      if (page.reruns.length > 0) return setPlan({ ...page, leftOut });
      if (!page.next) return describeReruns({ reruns: [], leftOut });
      cursor = page.next;
    }
  };
  return (
    <>
      <Action icon="rerun" does={preview}>
        Rerun all matching…
      </Action>
      {plan && (
        <Dialog title={`Rerun ${counted(plan.reruns.length, 'file')}?`} onClose={close}>
          <ul class="file-list" tabIndex={0}>
            {plan.reruns.map(({ of, path, pipeline }) => (
              <li key={of}>
                <span class="path">{path}</span> <span class="muted">{pipeline}</span>
              </li>
            ))}
          </ul>
          <p class="muted">
            Each runs with today’s pipeline file, and no row is added twice. {describeLeftOut(plan.leftOut)}
            {plan.next && ` Older runs may match too: one go looks at ${LIMITS.rerunsPerCall}.`}
          </p>
          <div class="buttons">
            <button onClick={close}>Not now</button>
            <Action look="primary" icon="rerun" does={() => rerunAll(plan.reruns.map(({ of }) => of)).finally(close)}>
              Rerun
            </Action>
          </div>
        </Dialog>
      )}
    </>
  );
}
