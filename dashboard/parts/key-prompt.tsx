import type { ComponentChildren, JSX } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { asApiError, opensApp } from '../data/client';
import { keepKey, locked, operatorPrompt } from '../data/keys';
import { SIGN_OUT, type SignInState, readSignIn, signInLink, user } from '../data/session';
import { useStore } from '../data/store';
import { Dialog } from './dialog';
import { useTitle } from './states';

/** What a header can carry. */
const KEY_PATTERN = '\\s*[!-~][ -~]*';

interface KeyFormProps {
  label: string;
  error?: string;
  onKey(key: string): void;
  /** Whether it is the first thing to do. */
  focused?: boolean;
  children: ComponentChildren;
}

/** The field has no name, so that no submission could ever put the key in a URL. */
function KeyForm({ label, error, onKey, focused = true, children }: KeyFormProps): JSX.Element {
  const field = useRef<HTMLInputElement>(null);
  useLayoutEffect(() => (focused ? field.current?.focus() : undefined), []);
  const submit = (event: Event): void => {
    event.preventDefault();
    onKey(field.current?.value.trim() ?? '');
  };
  return (
    <form onSubmit={submit}>
      <label class="field">
        {label}
        <input ref={field} type="password" required pattern={KEY_PATTERN} aria-invalid={Boolean(error)} />
      </label>
      {error && (
        <p class="mistake" role="alert">
          {error}
        </p>
      )}
      {children}
    </form>
  );
}

function SignIn({ state: { offered, who, mistake } }: { state: SignInState }): JSX.Element | null {
  if (mistake) return <p class="mistake">{mistake}</p>;
  if (!offered) return null;
  return (
    <>
      {who && (
        <p class="mistake message" role="alert">
          You are signed in as {who.name}, who has no role here. Ask an admin for Lakedrop.Viewer or Lakedrop.Operator,
          then sign in again.
        </p>
      )}
      <a class="button primary" href={who ? SIGN_OUT : signInLink()}>
        {who ? 'Sign out' : 'Sign in with Microsoft Entra'}
      </a>
      <p class="or muted">or use a key</p>
    </>
  );
}

/** Shown while the app refuses to be read. Someone who is already signed in passes straight through. */
export function KeyPage(): JSX.Element | null {
  const [signIn, setSignIn] = useState<SignInState>();
  useEffect(() => {
    void readSignIn().then((state) => {
      if (!state.who?.role) return setSignIn(state);
      user.set(state.who);
      locked.set(false);
    });
  }, []);
  const [error, setError] = useState<string>();
  const remember = useRef<HTMLInputElement>(null);
  useTitle(signIn?.offered ? 'Sign in' : 'Key needed');
  const tryKey = async (key: string): Promise<void> => {
    try {
      if (!(await opensApp(key))) return setError('The app refused that key. Check that you copied all of it.');
      keepKey('read', key, remember.current?.checked);
      locked.set(false);
    } catch (cause) {
      setError(asApiError(cause).message);
    }
  };
  if (!signIn) return null;
  return (
    <main class="gate">
      <div class="card">
        <img src="/icon.svg" alt="" width="40" height="40" />
        <h1>Open Lakedrop</h1>
        <SignIn state={signIn} />
        <p class="muted">A viewer key shows everything. An operator key can also rerun and cancel.</p>
        <KeyForm label="Key" focused={!signIn.offered} error={error} onKey={(key) => void tryKey(key)}>
          <label class="choice">
            <input ref={remember} type="checkbox" /> Remember on this device
          </label>
          <button class={signIn.offered ? undefined : 'primary'}>Open</button>
        </KeyForm>
      </div>
      <p class="muted small">
        On Azure, a viewer key is a key of the function <code>read</code>, and an operator key is a host key under App
        keys. On a laptop, it is what <code>lakedrop dev --key</code> was given.
      </p>
    </main>
  );
}

export function OperatorKeyDialog(): JSX.Element | null {
  const prompt = useStore(operatorPrompt);
  if (!prompt) return null;
  const giveUp = (): void => prompt.answer(null);
  return (
    <Dialog title="This needs an operator key" onClose={giveUp}>
      <p class="muted">Your key can only view. An operator key is a host key of the function app.</p>
      <KeyForm
        label="Operator key"
        error={prompt.refused ? 'The app refused that key too.' : undefined}
        onKey={prompt.answer}
      >
        <div class="buttons">
          <button type="button" onClick={giveUp}>
            Not now
          </button>
          <button class="primary">Continue</button>
        </div>
      </KeyForm>
    </Dialog>
  );
}
