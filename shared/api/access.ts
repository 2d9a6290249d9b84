import { z } from 'zod';
import { LakedropError, clip } from '../errors';
import { SettingsReader } from '../settings/reader';
import { SIGN_IN_NOT_ENFORCED, readSignInSettings } from '../settings/sign-in';
import type { ApiRequest } from './exchange';

export type Role = 'viewer' | 'operator';

/** Someone whom App Service authentication has signed in. */
export interface User {
  name: string;
  /** Null if they have neither of the app's roles. */
  role: Role | null;
}

/** The app roles of the Entra application, strongest first. */
const APP_ROLES: [Role, string][] = [
  ['operator', 'Lakedrop.Operator'],
  ['viewer', 'Lakedrop.Viewer'],
];

/** The platform renames some claims. An application has no name, only an id. */
const NAME_CLAIMS = [
  'preferred_username',
  'http://schemas.xmlsoap.org/ws/2005/05/identity/claims/upn',
  'upn',
  'name',
  'azp',
  'appid',
];

const principal = z.object({
  auth_typ: z.string(),
  name_typ: z.string().nullish(),
  role_typ: z.string().nullish(),
  claims: z.array(z.object({ typ: z.string(), val: z.string() })),
});

function parsePrincipal(header: string): z.output<typeof principal> | undefined {
  try {
    return principal.parse(JSON.parse(Buffer.from(header, 'base64').toString()));
  } catch {
    return undefined;
  }
}

/** Read apart from the other settings, so that a signed-in person can still be told which of those are wrong. */
function isTrusted(): boolean {
  const { wanted, enforced } = readSignInSettings(new SettingsReader(process.env));
  return wanted && enforced;
}

/** Where the platform's authentication is off, anyone can send the header, so there it means nothing. */
function userOf(request: ApiRequest): User | undefined {
  const found = isTrusted() ? parsePrincipal(request.header('x-ms-client-principal') ?? '') : undefined;
  // Roles from another identity provider are not those that Entra assigned.
  if (!found || !['aad', 'azureactivedirectory'].includes(found.auth_typ.toLowerCase())) return undefined;
  const { claims, name_typ: nameClaim, role_typ: roleClaim } = found;
  const roles = claims.filter(({ typ }) => typ === 'roles' || typ === roleClaim).map(({ val }) => val);
  const names = [NAME_CLAIMS[0], nameClaim, ...NAME_CLAIMS].map((name) => claims.find(({ typ }) => typ === name)?.val);
  return {
    name: clip(names.find(Boolean) ?? request.header('x-ms-client-principal-id') ?? 'someone signed in', 200),
    role: APP_ROLES.find(([, appRole]) => roles.includes(appRole))?.[0] ?? null,
  };
}

export function requireUser(request: ApiRequest): User {
  if (!isTrusted()) throw new LakedropError('bad_settings', SIGN_IN_NOT_ENFORCED);
  const user = userOf(request);
  if (user) return user;
  throw new LakedropError('sign_in_needed', 'Sign in at /.auth/login/aad, or call /api/ with a key.');
}

export function requireRole({ name, role }: User, needed: Role): void {
  if (role === 'operator' || role === needed) return;
  const appRole = APP_ROLES.find(([known]) => known === needed)?.[1];
  throw new LakedropError(
    'role_needed',
    `${name} does not have the role ${appRole}. Ask an admin to assign it in Entra, then sign in again.`,
  );
}

/**
 * A browser adds the sign-in cookie to a post from any site. Such a post names its origin, and cannot be JSON without
 * the app's consent. Each test alone would do in a current browser.
 */
export function refuseCrossSite(request: ApiRequest): void {
  const [origin, site] = [request.header('origin'), request.header('sec-fetch-site')];
  // Behind a proxy the app does not know its own address, but the browser does.
  const own = site ? site === 'same-origin' : !origin || origin.replace(/^https?:\/\//, '') === request.url.host;
  if (own && /^application\/json\s*(;|$)/i.test(request.header('content-type') ?? '')) return;
  throw new LakedropError(
    'foreign_caller',
    'A signed-in post must come from the dashboard or from a program, with Content-Type: application/json.',
  );
}

/** Who is asking, for the record. Azure does not tell a function which key was used. */
export function callerOf(request: ApiRequest): string | undefined {
  const keyed = request.header('x-functions-key') || request.url.searchParams.get('code');
  return userOf(request)?.name ?? (keyed ? 'key' : undefined);
}
