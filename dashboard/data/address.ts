import { type Query, withQuery } from './client';
import { Store } from './store';

/** What is on show. It lives in the URL's fragment, so that it can be shared and the app needs only one page route. */
export interface Address {
  path: string;
  query: Record<string, string | undefined>;
}

function current(): Address {
  const [, path = '', search] = /^#?([^?]*)\??(.*)$/s.exec(location.hash) ?? [];
  return { path: path || '/', query: Object.fromEntries(new URLSearchParams(search)) };
}

export const address = new Store(current());
addEventListener('hashchange', () => address.set(current()));

export function linkTo(path: string, query: Query = {}): string {
  return `#${withQuery(path, query)}`;
}

export function runLink(id: string): string {
  return linkTo(`/runs/${id}`);
}

export function pipelineLink(name: string): string {
  return linkTo(`/pipelines/${encodeURIComponent(name)}`);
}

/** `replace` leaves no step for the Back button, which suits typing. */
export function go(link: string, replace = false): void {
  history[replace ? 'replaceState' : 'pushState'](null, '', link);
  address.set(current());
}

export function changeQuery(changes: Query, replace = false): void {
  const { path, query } = address.get();
  go(linkTo(path, { ...query, ...changes }), replace);
}
