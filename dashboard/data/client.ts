import type { HealthReport } from '../../shared/api/responses';
import { askForOperatorKey, keepKey, keyFor, lock } from './keys';
import { user } from './session';

/** Without a limit, one request that hangs would stop the updates with nothing to show for it. */
const READ_TIMEOUT_MS = 30_000;

export class ApiError extends Error {
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

export function asApiError(error: unknown): ApiError {
  return error instanceof ApiError
    ? error
    : new ApiError('unexpected', error instanceof Error ? error.message : String(error));
}

interface Sending extends RequestInit {
  headers?: Record<string, string>;
}

/** The key travels in a header, and never along a redirect. Someone who is signed in uses the routes under /user. */
async function send(path: string, key: string | undefined, init: Sending = {}): Promise<Response> {
  try {
    const headers = { ...init.headers, ...(key && { 'x-functions-key': key }) };
    return await fetch(user.get() && path.startsWith('/api/') ? `/user${path}` : path, {
      ...init,
      headers,
      redirect: 'error',
    });
  } catch {
    throw new ApiError('app_unreachable', 'The app does not answer. Check your connection, and that it is running.');
  }
}

async function accepted(response: Response): Promise<Response> {
  if (response.ok) return response;
  const { code, detail } = (await response.json().catch(() => ({}))) as { code?: string; detail?: string };
  throw new ApiError(code ?? `http_${response.status}`, detail ?? `The app answered with status ${response.status}.`);
}

/** A request that changes nothing. A refusal of the key brings up the prompt for one. */
export async function look(path: string, init: Sending = {}): Promise<Response> {
  const [key, who] = [keyFor('read'), user.get()];
  const response = await send(path, key, init);
  // Signing in does not open the laptop's own routes.
  const isOwn = who === null || path.includes('/api/');
  if (response.status === 401 && isOwn && key === keyFor('read') && who === user.get()) lock();
  return accepted(response);
}

export async function read<T>(path: string, init: Sending = {}): Promise<T> {
  return (await (await look(path, { ...init, signal: AbortSignal.timeout(READ_TIMEOUT_MS) })).json()) as T;
}

/** The report is the same with status 200 and with 503. */
export async function readHealth(): Promise<HealthReport> {
  const response = await send('/api/health/details', keyFor('read'), { signal: AbortSignal.timeout(READ_TIMEOUT_MS) });
  const isReport = response.headers.get('content-type')?.startsWith('application/json');
  return (await (isReport ? response : await accepted(response)).json()) as HealthReport;
}

/** Any answer but 401 means that the key got past the host, even if the app behind it is unwell. */
export async function opensApp(key: string): Promise<boolean> {
  return (await send('/api/runs?limit=1', key)).status !== 401;
}

/** A request that changes something. If the key may only view, asks for another and goes on. */
export async function act<T>(path: string, body: object = {}): Promise<T> {
  const headers = { 'content-type': 'application/json', 'idempotency-key': crypto.randomUUID() };
  const post = (key: string | undefined): Promise<Response> =>
    send(path, key, { method: 'POST', headers, body: JSON.stringify(body) });
  const signedIn = user.get() !== null;
  let response = await post(keyFor('act') ?? keyFor('read'));
  if (response.status === 401 && signedIn) lock();
  for (let refused = false; response.status === 401 && !signedIn; refused = true) {
    const key = await askForOperatorKey(refused);
    if (key === null) throw new ApiError('key_needed', 'Nothing was done: that needs an operator key.');
    response = await post(key);
    if (response.status !== 401) keepKey('act', key);
  }
  return (await (await accepted(response)).json()) as T;
}

export type Query = Record<string, string | number | null | undefined>;

export function withQuery(path: string, query: Query): string {
  const given = Object.entries(query).flatMap(([name, value]) => (value ? [[name, String(value)]] : []));
  return given.length > 0 ? `${path}?${new URLSearchParams(given)}` : path;
}

export function runPath(id: string, rest = ''): string {
  return `/api/runs/${encodeURIComponent(id)}${rest}`;
}
