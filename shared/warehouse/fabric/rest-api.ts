import type { CredentialSource } from '../../credential';
import { LakedropError, clip, messageOf } from '../../errors';

const SCOPE = 'https://api.fabric.microsoft.com/.default';
const CALL_TIMEOUT_MS = 30_000;

function failed(problem: string, said: string, retryable: boolean): LakedropError {
  return new LakedropError('fabric_api', `Fabric's REST API ${problem} (${clip(said, 300)})`, { retryable });
}

/** Fabric's REST API, as one identity. */
export class FabricApi {
  constructor(
    private readonly url: string,
    private readonly credential: CredentialSource,
  ) {}

  async call<T>(method: string, path: string, signal: AbortSignal, body?: object): Promise<T> {
    const { status, text } = await this.send(method, path, signal, body).catch((error: unknown) => {
      signal.throwIfAborted();
      const said = messageOf((error as Error).cause ?? error);
      throw failed(`at ${this.url} was not reached. If this lasts, check the network and the identity.`, said, true);
    });
    if (status === 401 || status === 403) {
      const advice =
        'A service principal needs the tenant setting that lets it use Fabric APIs, and a role in the workspace.';
      throw new LakedropError(
        'fabric_forbidden',
        `Fabric's REST API refuses the caller. ${advice} (${status} ${clip(text, 300)})`,
      );
    }
    if (status >= 300) throw failed(`answered ${status}.`, text, status === 429 || status >= 500);
    try {
      return JSON.parse(text || '{}') as T;
    } catch {
      throw failed('did not answer with JSON. Check LAKEDROP_FABRIC_API.', text, false);
    }
  }

  /** Every item of a list, page by page. */
  async *list<T>(path: string, signal: AbortSignal): AsyncGenerator<T> {
    let query = '';
    do {
      const page = await this.call<{ value?: T[]; continuationToken?: string }>('GET', path + query, signal);
      yield* page.value ?? [];
      // The token comes encoded for a URL.
      query = page.continuationToken ? `?continuationToken=${page.continuationToken}` : '';
    } while (query);
  }

  private async send(
    method: string,
    path: string,
    callSignal: AbortSignal,
    body?: object,
  ): Promise<{ status: number; text: string }> {
    const signal = AbortSignal.any([callSignal, AbortSignal.timeout(CALL_TIMEOUT_MS)]);
    const token = await (await this.credential()).getToken(SCOPE, { abortSignal: signal });
    const response = await fetch(this.url + path, {
      method,
      headers: { authorization: `Bearer ${token?.token}`, 'content-type': 'application/json' },
      body: body && JSON.stringify(body),
      // A redirect would take the token elsewhere.
      redirect: 'manual',
      signal,
    });
    return { status: response.status, text: await response.text() };
  }
}
