import type { User } from '../../shared/api/access';
import { Store } from './store';

export type { User };

/** Whoever is signed in with a role. While it is set, requests go by the sign-in cookie in place of a key. */
export const user = new Store<User | null>(null);

export const SIGN_OUT = '/.auth/logout?post_logout_redirect_uri=%2F';

/** Comes back to the view that was asked for, such as the run that a message links to. */
export function signInLink(): string {
  return `/.auth/login/aad?${new URLSearchParams({ post_login_redirect_uri: `/${location.hash}` })}`;
}

/** What the app says about signing in: whether it is offered, who is signed in, or why nobody can. */
export interface SignInState {
  offered: boolean;
  who?: User;
  mistake?: string;
}

export async function readSignIn(): Promise<SignInState> {
  try {
    const response = await fetch('/user/me', { redirect: 'error', signal: AbortSignal.timeout(30_000) });
    const body = (await response.json()) as User & { code?: string; detail?: string };
    if (response.ok) return { offered: true, who: body };
    return { offered: body.code === 'sign_in_needed', mistake: body.code === 'bad_settings' ? body.detail : undefined };
  } catch {
    return { offered: false };
  }
}
