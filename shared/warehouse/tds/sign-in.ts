import { parse } from '@tediousjs/connection-string';
import type { CredentialSource } from '../../credential';
import { LakedropError } from '../../errors';
import { Lazy } from '../../lazy';
import { secret } from '../../secrets';
import type { SqlTarget } from '../../settings/warehouse';

type Identity = typeof import('@azure/identity');

export function badConnectionString(problem: string): LakedropError {
  return new LakedropError('bad_settings', `LAKEDROP_SQL_CONNECTION ${problem}`);
}

/** The parser's own message may quote the password. */
export function parsed<T>(read: () => T): T {
  try {
    return read();
  } catch {
    throw badConnectionString(
      'is no connection string. It looks like Server=HOST,1433;Database=NAME;User Id=USER;… ' +
        'Put a password that holds a semicolon in double quotes.',
    );
  }
}

function made(make: (identity: Identity) => Awaited<ReturnType<CredentialSource>>): CredentialSource {
  const credential = new Lazy(async () => make(await import('@azure/identity')));
  return () => credential.get();
}

/**
 * The Entra identity that signs in; undefined for a login that the driver makes from a name and a password. The driver
 * takes most values of `Authentication` for a SQL login, so they are read here.
 */
export function entraIdentity(sql: SqlTarget, app: CredentialSource): CredentialSource | undefined {
  if ('server' in sql) return app;
  const fields = parsed(() => parse(sql.connectionString));
  const field = (...names: string[]): string | undefined => names.map((name) => fields.get(name)).find(Boolean);
  const [user, password] = [
    field('client id', 'user id', 'uid', 'user'),
    secret(field('client secret', 'password', 'pwd')),
  ];
  const servicePrincipal = (): CredentialSource => {
    const [clientId, tenantId = field('tenant id', 'authority id')] = user?.split('@') ?? [];
    if (clientId && tenantId && password)
      return made((sdk) => new sdk.ClientSecretCredential(tenantId, clientId, password));
    throw badConnectionString(
      'names a service principal, so it needs User Id=CLIENT_ID;Password=SECRET;Tenant Id=TENANT_ID.',
    );
  };

  // ADO.NET spells these with spaces, and ODBC and JDBC without.
  const method = field('authentication') ?? '';
  switch (method.toLowerCase().replaceAll(' ', '')) {
    case 'activedirectorydefault':
    case 'activedirectoryworkloadidentity':
      return app;
    case 'activedirectorymanagedidentity':
    case 'activedirectorymsi':
      return user ? made((sdk) => new sdk.ManagedIdentityCredential({ clientId: user })) : app;
    case 'activedirectoryserviceprincipal':
      return servicePrincipal();
    case 'activedirectoryintegrated':
      if (fields.has('client secret')) return servicePrincipal();
      return field('token', 'msi endpoint') ? undefined : app;
    case '':
    case 'sqlpassword':
    case 'activedirectorypassword':
    case 'ntlm':
      return undefined;
    default:
      throw badConnectionString(
        `has Authentication=${method}, which an app cannot use. Use Active Directory Default, ` +
          'Active Directory Managed Identity or Active Directory Service Principal.',
      );
  }
}
