import type { ComponentChildren, JSX } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { Reruns } from '../../shared/api/responses';
import { act, asApiError } from '../data/client';
import { refresh } from '../data/live';
import { describeReruns } from '../data/reruns';
import { Icon, type IconName } from './icon';
import { toast } from './toast';

interface ActionProps {
  /** May return what to tell the user. */
  does(): Promise<string | void>;
  icon?: IconName;
  look?: 'primary' | 'quiet';
  /** The full name, where the visible one leans on what is around it. */
  label?: string;
  children: ComponentChildren;
}

/** A button that does its work once however often it is clicked meanwhile, and says how it went. */
export function Action({ does, icon, look, label, children }: ActionProps): JSX.Element {
  const [busy, setBusy] = useState(false);
  const working = useRef(false);
  const start = async (event: MouseEvent): Promise<void> => {
    // The second click of a double click may come after the work has ended, and land on another run's button.
    if (working.current || event.detail > 1) return;
    setBusy((working.current = true));
    try {
      const outcome = await does();
      if (outcome) toast(outcome);
    } catch (error) {
      toast(asApiError(error).message, true);
    }
    setBusy((working.current = false));
    refresh();
  };
  // `disabled` would drop the keyboard's focus.
  return (
    <button
      type="button"
      class={look}
      aria-disabled={busy}
      aria-label={label}
      title={label}
      onClick={(event) => void start(event)}
    >
      {icon && <Icon name={busy ? 'spinner' : icon} />}
      {children}
    </button>
  );
}

export async function rerunAll(ids: string[]): Promise<string> {
  return describeReruns(await act<Reruns>('/api/reruns', { ids }));
}
