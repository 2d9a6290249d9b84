/** The settings of an app behind App Service authentication. */
export const SIGN_IN = { LAKEDROP_SIGN_IN: 'entra', WEBSITE_AUTH_ENABLED: 'True' };

/** The header that App Service authentication adds for someone who is signed in. */
export function principal(name: string, role: string, fields: { auth_typ?: string; role_typ?: string } = {}) {
  const claims = [
    { typ: 'name', val: 'A display name' },
    { typ: 'preferred_username', val: name },
    { typ: fields.role_typ ?? 'roles', val: role },
  ];
  const value = { auth_typ: 'aad', name_typ: 'name', role_typ: 'role', claims, ...fields };
  return { 'x-ms-client-principal': Buffer.from(JSON.stringify(value)).toString('base64') };
}
