import { setTimeout as sleep } from 'node:timers/promises';
import type { CredentialSource } from '../credential';
import { LakedropError } from '../errors';
import type { DatabricksSettings } from '../settings/databricks';
import { TokenSource } from './auth';
import { type Reply, exchange, replyError } from './http';

export interface WorkspaceRequest {
  method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  /** Such as `/api/2.2/jobs/runs/get`. */
  path: string;
  query?: Record<string, string>;
  /** Sent as JSON. A bigint is sent as a number with every digit. */
  body?: object;
  signal?: AbortSignal;
}

const MAX_TRIES = 4;
const FIRST_WAIT_MS = 250;
/** A longer wait is left to the orchestrator, whose timers hold no worker. */
const LONGEST_WAIT_MS = 30_000;

function retryAfterMs(reply: Reply): number | undefined {
  const header = reply.headers.get('retry-after') ?? '';
  const waitMs = /^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return Number.isNaN(waitMs) ? undefined : Math.max(waitMs, 0);
}

/** Authenticated calls to the REST APIs of a Databricks workspace. */
export class Workspace {
  private readonly tokens: TokenSource;

  constructor(
    private readonly settings: Pick<DatabricksSettings, 'host' | 'auth'>,
    credential: CredentialSource,
    /** The workspace's Azure resource id. With it, an owner whom the workspace has never seen is let in, as an admin. */
    private readonly resourceId?: string,
  ) {
    this.tokens = new TokenSource(settings, credential);
  }

  /**
   * Repeats a call that was throttled or got no answer, so the call must be safe to repeat.
   * An integer in the reply that a double cannot hold comes back as text. `refusalOf` gives a failure's details.
   */
  async request<T>({ method, path, query, body, signal }: WorkspaceRequest): Promise<T> {
    const url = `${this.settings.host}${path}${query ? `?${new URLSearchParams(query)}` : ''}`;
    for (let tries = 1; ; tries++) {
      let reply: Reply | undefined;
      try {
        const authorization = `Bearer ${await this.tokens.get(signal)}`;
        const headers = this.resourceId ? await this.tokens.ownerHeaders(this.resourceId, signal) : undefined;
        reply = await exchange(url, { method, authorization, headers, body, signal });
        if (reply.status < 300 && reply.json) return reply.json as T;
        throw replyError(reply, this.settings.host);
      } catch (error) {
        signal?.throwIfAborted();
        if (!(error instanceof LakedropError)) throw error;
        // A token can be revoked before it expires.
        const renewed = error.code === 'databricks_auth' && this.tokens.forget() && tries === 1;
        const waitMs = (reply && retryAfterMs(reply)) ?? FIRST_WAIT_MS * 2 ** (tries - 1);
        if (!(error.retryable || renewed) || tries === MAX_TRIES || waitMs > LONGEST_WAIT_MS) throw error;
        await sleep(waitMs, undefined, { signal });
      }
    }
  }
}
