import { user } from './session';
import { Store } from './store';

/** `act` is kept only by someone whose first key could only view. */
type Purpose = 'read' | 'act';

/** Where storage is blocked, a key lasts until the page is reloaded. */
const held = new Map<Purpose, string>();

function withStorage<T>(use: () => T): T | undefined {
  try {
    return use();
  } catch {
    return undefined;
  }
}

export function keyFor(purpose: Purpose): string | undefined {
  const name = `lakedrop.${purpose}`;
  return (
    held.get(purpose) ?? withStorage(() => sessionStorage.getItem(name) ?? localStorage.getItem(name) ?? undefined)
  );
}

/** Whether the app has refused to be read. */
export const locked = new Store(false);

/** Set while an action waits for a key that allows it. Null gives up. */
export const operatorPrompt = new Store<{ refused: boolean; answer(key: string | null): void } | null>(null);

export function keepKey(purpose: Purpose, key: string, acrossTabs = false): void {
  held.set(purpose, key);
  withStorage(() => (acrossTabs ? localStorage : sessionStorage).setItem(`lakedrop.${purpose}`, key));
}

export function lock(): void {
  user.set(null);
  held.clear();
  for (const name of ['lakedrop.read', 'lakedrop.act']) {
    withStorage(() => [sessionStorage, localStorage].forEach((storage) => storage.removeItem(name)));
  }
  locked.set(true);
}

export function askForOperatorKey(refused: boolean): Promise<string | null> {
  return new Promise((resolve) => {
    operatorPrompt.set({
      refused,
      answer(key) {
        operatorPrompt.set(null);
        resolve(key);
      },
    });
  });
}
