import type { ComponentChildren, JSX } from 'preact';
import { useEffect } from 'preact/hooks';
import { clock } from '../data/format';
import { type Live, refresh } from '../data/live';
import type { Tone } from './badge';
import { Icon, type IconName } from './icon';

interface MessageProps {
  icon: IconName;
  title: string;
  tone?: Tone;
  children?: ComponentChildren;
}

/** Stands where content would be. */
export function Empty({ icon, title, tone = 'plain', children }: MessageProps): JSX.Element {
  return (
    <div class={`empty ${tone}`} role={tone === 'bad' ? 'alert' : undefined}>
      <span class="mark">
        <Icon name={icon} />
      </span>
      <h2>{title}</h2>
      {children}
    </div>
  );
}

export function Notice({ icon, title, tone = 'plain', children }: MessageProps): JSX.Element {
  return (
    <section class={`notice ${tone}`}>
      <Icon name={icon} />
      <div>
        <h2>{title}</h2>
        {children}
      </div>
    </section>
  );
}

const TITLES: Record<string, string> = {
  app_unreachable: 'Cannot reach Lakedrop',
  bad_settings: 'The app’s settings are wrong',
  bad_request: 'This link has a mistake',
  unknown_run: 'No such run',
};

/** Shows an answer, or why there is none. Old data is never passed off as current. */
export function Loaded<T>({ live, children }: { live: Live<T>; children(data: T): ComponentChildren }): JSX.Element {
  const { data, error, at = 0 } = live;
  if (data !== undefined) {
    return (
      <>
        {error && (
          <p class="stale warn" role="alert">
            <strong>Not updated since {clock(at)}.</strong> {error.message}
          </p>
        )}
        {children(data)}
      </>
    );
  }
  if (!error) return <div class="placeholder" role="status" aria-label="Loading" />;
  return (
    <Empty icon="alert" tone="bad" title={TITLES[error.code] ?? 'This could not be loaded'}>
      <p class="message">{error.message}</p>
      {error.code === 'unknown_run' || error.code === 'bad_request' ? (
        <a class="button" href="#/runs">
          See all runs
        </a>
      ) : (
        <button onClick={refresh}>Try again</button>
      )}
    </Empty>
  );
}

export function useTitle(title: string): void {
  useEffect(() => {
    document.title = `${title} · Lakedrop`;
  }, [title]);
}
