import type { CredentialSource } from '../credential';
import { identityError } from '../lake/azure-errors';
import { secret } from '../secrets';
import type { DatabricksSettings } from '../settings/databricks';
import { exchange, replyError } from './http';

/** The Entra application id of Azure Databricks, the same in every tenant. */
export const DATABRICKS_SCOPE = '2ff814a6-3304-4ab8-85cb-cd0e6f879c1d/.default';
const MANAGEMENT_SCOPE = 'https://management.core.windows.net//.default';

/** The workspace refuses a token that is about to expire. */
const RENEW_EARLY_MS = 120_000;

interface Token {
  token: string;
  expiresOnTimestamp: number;
}

const isFresh = (token: Token): boolean => token.expiresOnTimestamp - RENEW_EARLY_MS > Date.now();

/** Gets bearer tokens for a workspace, and keeps each until shortly before it expires. */
export class TokenSource {
  private current: Token | undefined;
  private management: Token | undefined;

  constructor(
    private readonly settings: Pick<DatabricksSettings, 'host' | 'auth'>,
    private readonly credential: CredentialSource,
  ) {}

  async get(signal?: AbortSignal): Promise<string> {
    const { auth } = this.settings;
    if (auth.kind === 'token') return auth.token;
    if (this.current && isFresh(this.current)) return this.current.token;
    this.current = await (auth.kind === 'oauth'
      ? this.fromWorkspace(auth, signal)
      : this.fromEntra(DATABRICKS_SCOPE, signal));
    return secret(this.current.token);
  }

  /** What shows that an Entra caller owns the workspace's Azure resource. */
  async ownerHeaders(resourceId: string, signal?: AbortSignal): Promise<Record<string, string>> {
    if (this.settings.auth.kind !== 'entra') return {};
    if (!this.management || !isFresh(this.management)) this.management = await this.fromEntra(MANAGEMENT_SCOPE, signal);
    return {
      'x-databricks-azure-workspace-resource-id': resourceId,
      'x-databricks-azure-sp-management-token': secret(this.management.token),
    };
  }

  /** Drops the token in hand. Returns whether there was one. */
  forget(): boolean {
    const had = this.current !== undefined;
    this.current = undefined;
    return had;
  }

  private async fromEntra(scope: string, abortSignal?: AbortSignal): Promise<Token> {
    try {
      const token = await (await this.credential()).getToken(scope, { abortSignal });
      if (!token) throw Object.assign(new Error('The credential gave none.'), { name: 'CredentialUnavailableError' });
      return token;
    } catch (error) {
      throw identityError(error) ?? error;
    }
  }

  private async fromWorkspace(
    client: { clientId: string; clientSecret: string },
    signal?: AbortSignal,
  ): Promise<Token> {
    const basic = secret(Buffer.from(`${client.clientId}:${client.clientSecret}`).toString('base64'));
    const reply = await exchange(`${this.settings.host}/oidc/v1/token`, {
      method: 'POST',
      authorization: `Basic ${basic}`,
      body: new URLSearchParams({ grant_type: 'client_credentials', scope: 'all-apis' }),
      signal,
    });
    const { access_token: token, expires_in: seconds } = reply.json ?? {};
    if (typeof token !== 'string') throw replyError(reply, this.settings.host);
    return { token, expiresOnTimestamp: Date.now() + Number(seconds ?? 0) * 1000 };
  }
}
