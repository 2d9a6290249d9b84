import type { JSX } from 'preact';

/** Strokes on a 16 by 16 grid. */
const PATHS = {
  check: 'M3.5 8.5l3 3 6-7',
  cross: 'M4.5 4.5l7 7m0-7l-7 7',
  alert: 'M8 3.5v5.5m0 3.2v.1',
  clock: 'M8 2a6 6 0 1 0 0 12A6 6 0 0 0 8 2m0 3v3.2l2 1.3',
  spinner: 'M8 2.5A5.5 5.5 0 1 1 2.5 8',
  skip: 'M3.5 4l4 4-4 4m5-8l4 4-4 4',
  stop: 'M4.5 4.5h7v7h-7z',
  dash: 'M4.5 8h7',
  rerun: 'M13 8a5 5 0 1 1-1.6-3.7L13 5.8M13 2.5v3.3H9.7',
  upload: 'M8 10.5v-8m-3 3l3-3 3 3M2.5 10.5v3h11v-3',
  download: 'M8 2.5v8m-3-3l3 3 3-3M2.5 10.5v3h11v-3',
  search: 'M7 2.5a4.5 4.5 0 1 0 0 9 4.5 4.5 0 0 0 0-9m3.3 7.8l3.2 3.2',
  lock: 'M3.5 7h9v6.5h-9zM5.5 7V5a2.5 2.5 0 0 1 5 0v2',
  outside: 'M9.5 2.5h4v4m0-4l-6 6m4 1.5v3.5h-9v-9H6',
  copy: 'M5.5 5.5h8v8h-8zM10.5 5.5v-3h-8v8h3',
  table: 'M2.5 3h11v10h-11zm0 3.5h11M6.5 6.5V13',
};

export type IconName = keyof typeof PATHS;

export function Icon({ name }: { name: IconName }): JSX.Element {
  return (
    <svg class={`icon icon-${name}`} viewBox="0 0 16 16" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}
