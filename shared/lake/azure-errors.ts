import { LakedropError, codeOf, messageOf } from '../errors';

/** The parts of an Azure SDK's error that say what the service answered. */
interface ServiceError {
  name?: string;
  statusCode?: number;
  details?: { errorCode?: string; odataError?: { code?: string } };
  response?: { headers?: { get(name: string): string | undefined } };
}

export interface StorageTarget {
  account: string;
  /** Such as `container landing`. */
  resource: string;
  role: string;
}

export function statusOf(error: unknown): number | undefined {
  return (error as ServiceError | undefined)?.statusCode;
}

/** A reply to HEAD has no body, and each SDK keeps the code somewhere else. */
export function serviceCodeOf(error: unknown): string | undefined {
  const { details, response } = (error ?? {}) as ServiceError;
  return details?.odataError?.code ?? details?.errorCode ?? codeOf(error) ?? response?.headers?.get('x-ms-error-code');
}

/** The error for a failure of the identity SDK to get a token, if it is one. */
export function identityError(error: unknown): LakedropError | undefined {
  if (!/Authentication(Required)?Error|CredentialUnavailable/.test((error as ServiceError)?.name ?? '')) return;
  return new LakedropError(
    'identity_unavailable',
    'Could not get an Entra token. On Azure, give the app a managed identity and set AZURE_CLIENT_ID to its ' +
      `client id; elsewhere run "az login". (${messageOf(error).split('\n')[0]})`,
    { retryable: true, cause: error },
  );
}

/** Says what a failure of Blob, Data Lake or Table Storage means, and what to do about it. */
export function storageError(error: unknown, { account, resource, role }: StorageTarget): LakedropError {
  if (error instanceof LakedropError) return error;
  const [status, code = ''] = [statusOf(error), serviceCodeOf(error)];
  const detail = `(${[status, code, messageOf(error).split('\n')[0]].filter(Boolean).join(' ')})`;
  const lasting = { cause: error };
  const passing = { cause: error, retryable: true };

  if (code === 'ENOTFOUND') {
    const advice = 'Check its name, and the DNS zone of any private endpoint.';
    return new LakedropError('storage_unknown', `Storage account ${account} was not found. ${advice}`, passing);
  }
  if (['AuthorizationFailure', 'AuthorizationSourceIPMismatch', 'IpAuthorizationFailure'].includes(code)) {
    const advice = "Allow the app's subnet or address under Networking, or add a private endpoint.";
    return new LakedropError('storage_firewall', `The firewall of ${account} refused the app. ${advice}`, lasting);
  }
  if (status === 401 || ['AuthenticationFailed', 'KeyBasedAuthenticationNotPermitted'].includes(code)) {
    const advice = "Renew the key or SAS, or use an identity of the account's own tenant.";
    return new LakedropError('storage_auth', `${account} refused the credential. ${advice} ${detail}`, lasting);
  }
  if (status === 403) {
    const advice = `Give its identity the role ${role}; a new role takes some minutes to apply.`;
    const message = `The app may not use ${resource} of ${account}. ${advice} ${detail}`;
    return new LakedropError('storage_forbidden', message, passing);
  }
  if (code === 'BlobArchived' || code === 'BlobBeingRehydrated') {
    return new LakedropError('file_archived', 'The file is in the archive tier. Rehydrate it, then rerun.', lasting);
  }
  // Another writer's commit discards uncommitted blocks, and a name is taken for a while after its deletion.
  const raced = /^InvalidBlockList$|BeingDeleted$/.test(code);
  if (status !== undefined && status >= 400 && status < 500 && ![408, 429].includes(status) && !raced) {
    return new LakedropError('storage_refused', `${account} refused a request on ${resource}. ${detail}`, lasting);
  }
  const message = `Storage account ${account} did not answer. If this lasts, check the network to it. ${detail}`;
  return identityError(error) ?? new LakedropError('storage_unavailable', message, passing);
}
