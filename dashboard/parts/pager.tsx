import type { JSX } from 'preact';
import { whole } from '../data/format';

interface PagerProps {
  /** The cursor of each page after the first, up to the one on show. */
  cursors: string[];
  onCursors(cursors: string[]): void;
  next: string | null | undefined;
  pageSize: number;
  total: number;
}

/** The foot of a card whose list comes in pages. */
export function Pager({ cursors, onCursors, next, pageSize, total }: PagerProps): JSX.Element | null {
  const first = cursors.length * pageSize;
  if (total <= pageSize) return null;
  return (
    <footer class="bar">
      <p class="muted">
        {whole(first + 1)} to {whole(Math.min(first + pageSize, total))} of {whole(total)}
      </p>
      <button aria-disabled={first === 0} onClick={() => onCursors(cursors.slice(0, -1))}>
        Previous
      </button>
      <button aria-disabled={!next} onClick={() => next && onCursors([...cursors, next])}>
        Next
      </button>
    </footer>
  );
}
