import { LakedropError, messageOf } from '../errors';
import { parseExact, stringifyExact } from './json';

export interface Reply {
  status: number;
  headers: Headers;
  /** Absent where the body is no JSON object: gateways and sign-in pages answer in HTML. */
  json?: Record<string, unknown>;
  text: string;
}

/** How the workspace turned a request down. */
export interface Refusal {
  status: number;
  /** Such as `RESOURCE_DOES_NOT_EXIST`. */
  errorCode?: string;
  message: string;
}

interface Exchange {
  method: string;
  authorization: string;
  headers?: Record<string, string>;
  body?: object | URLSearchParams;
  signal?: AbortSignal;
}

const TIMEOUT_MS = 60_000;
const MAX_DETAIL_LENGTH = 500;

function objectIn(text: string): Record<string, unknown> | undefined {
  try {
    const value = parseExact(text || '{}');
    return value && typeof value === 'object' ? (value as Record<string, unknown>) : undefined;
  } catch {
    return undefined;
  }
}

/** One request and its whole reply. A redirect, which leads to a sign-in page, is not followed. */
export async function exchange(
  url: string,
  { method, authorization, headers, body, signal }: Exchange,
): Promise<Reply> {
  const form = body instanceof URLSearchParams;
  const timeout = new AbortController();
  const timer = setTimeout(() => timeout.abort(new Error(`no reply in ${TIMEOUT_MS / 1000} s`)), TIMEOUT_MS);
  try {
    const response = await fetch(url, {
      method,
      headers: {
        ...headers,
        authorization,
        accept: 'application/json',
        'user-agent': 'lakedrop',
        ...(body && !form && { 'content-type': 'application/json' }),
      },
      body: form ? body : body && stringifyExact(body),
      redirect: 'manual',
      signal: signal ? AbortSignal.any([signal, timeout.signal]) : timeout.signal,
    });
    const text = await response.text();
    return { status: response.status, headers: response.headers, json: objectIn(text), text };
  } catch (error) {
    throw new LakedropError(
      'databricks_unavailable',
      `${new URL(url).origin} did not answer. If this lasts, check LAKEDROP_DATABRICKS_HOST and the network to it. ` +
        `(${messageOf((error as Error).cause ?? error)})`,
      { retryable: true },
    );
  } finally {
    clearTimeout(timer);
  }
}

/** The details of an error that `Workspace.request` threw, if the workspace answered at all. */
export function refusalOf(error: unknown): Refusal | undefined {
  const cause = error instanceof LakedropError ? (error.cause as Partial<Refusal> | undefined) : undefined;
  return typeof cause?.status === 'number' ? (cause as Refusal) : undefined;
}

function readRefusal({ status, headers, json, text }: Reply): Refusal {
  const said = json
    ? (json.message ?? json.detail ?? json.error_description ?? json.error)
    : (headers.get('x-databricks-reason-phrase') ?? /<title>([^<]*)/i.exec(text)?.[1] ?? text.replace(/<[^>]*>/g, ' '));
  const message = (typeof said === 'string' ? said : '').replace(/\s+/g, ' ').trim().slice(0, MAX_DETAIL_LENGTH);
  return { status, errorCode: typeof json?.error_code === 'string' ? json.error_code : undefined, message };
}

/** Says what a reply that is no success means, and what to do about it. */
export function replyError(reply: Reply, host: string): LakedropError {
  const cause = readRefusal(reply);
  const { status, errorCode, message } = cause;
  const detail = `(${[status, errorCode, message].filter(Boolean).join(' ')})`;

  if (status === 408 || status === 429 || status >= 500 || errorCode === 'TEMPORARILY_UNAVAILABLE') {
    const text = `${host} is busy or down. If this lasts, see the Azure Databricks status page. ${detail}`;
    return new LakedropError('databricks_unavailable', text, { cause, retryable: true });
  }
  const privateLink = reply.headers.get('location')?.includes('private-link-validation-error');
  if (privateLink || (status === 403 && /IP ACL|Source IP|network access/i.test(message))) {
    const advice = "Add the app's address to its IP access list, or reach it through its private endpoint.";
    return new LakedropError('databricks_firewall', `${host} refuses the app's network. ${advice} ${detail}`, {
      cause,
    });
  }
  if (status < 400 || status === 401 || (status === 403 && /token|credential/i.test(message))) {
    const advice =
      "Check that it is the workspace's own address, that the token or secret is current, and that the app's " +
      'identity is in the workspace ("lakedrop setup" adds it).';
    return new LakedropError('databricks_auth', `${host} did not sign the app in. ${advice} ${detail}`, { cause });
  }
  if (status === 403) {
    const advice = 'Run "lakedrop setup", or grant its identity what is named here.';
    return new LakedropError('databricks_forbidden', `The app lacks a right in ${host}. ${advice} ${detail}`, {
      cause,
    });
  }
  const text = `${host} refused a request. Check the Databricks settings and the pipeline's job. ${detail}`;
  return new LakedropError('databricks_refused', text, { cause });
}
