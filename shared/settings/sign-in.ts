import type { SettingsReader } from './reader';

export interface SignInSettings {
  /** Whether people may sign in with Entra, beside using keys. */
  wanted: boolean;
  /** Whether the platform's authentication is on. Only then does it set the caller's header, and strip a forged one. */
  enforced: boolean;
}

export const SIGN_IN_NOT_ENFORCED =
  'LAKEDROP_SIGN_IN is entra, but App Service authentication is off, so nobody can sign in. ' +
  'Turn it on for the function app, or remove the setting. Keys still work.';

export function readSignInSettings(read: SettingsReader): SignInSettings {
  return {
    wanted: read.choice('LAKEDROP_SIGN_IN', ['entra', 'off']) === 'entra',
    enforced: read.text('WEBSITE_AUTH_ENABLED')?.toLowerCase() === 'true',
  };
}
