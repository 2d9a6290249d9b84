import { codeOf } from '../../shared/errors';
import { decodeVersioned, encodeVersioned } from '../../shared/format-version';
import type { Table } from '../../shared/store/table';
import { send } from '../send';

const FORMAT = 1;
const KEY = 'owner';

/** `dev` stays, `run` works until its runs end, and `read` only answers. */
export type Role = 'dev' | 'run' | 'read';

/** The one process that has a project folder's state open. DuckDB allows no second, so others ask this one. */
export interface Owner {
  pid: number;
  role: Role;
  /** Has a secret in it, known only to those who can read the folder. */
  controlUrl: string;
}

export class FolderBusy extends Error {
  constructor(readonly owner: Owner) {
    super(`Another lakedrop (process ${owner.pid}) is working on this folder.`);
  }
}

/** A process id may have been given out again, so the owner must also answer to its secret. */
async function isAlive({ pid, controlUrl }: Owner): Promise<boolean> {
  try {
    process.kill(pid, 0);
  } catch (error) {
    if (codeOf(error) === 'ESRCH') return false;
  }
  return send(`${controlUrl}/ping`).then(
    ({ body }) => body === String(pid),
    () => false,
  );
}

/** Takes the folder, also from an owner that was killed, and returns how to give it up. Throws `FolderBusy`. */
export async function takeFolder(table: Table, me: Owner): Promise<() => Promise<void>> {
  for (;;) {
    const row = await table.get(KEY);
    const owner = row && decodeVersioned<Owner>(FORMAT, row.value, 'the folder lock');
    if (owner && (await isAlive(owner))) throw new FolderBusy(owner);
    if (await table.commit([{ key: KEY, value: encodeVersioned(FORMAT, me), expect: row?.etag ?? null }])) {
      // On a full disk the row stays, and the next process finds its owner gone.
      return async () => void (await table.commit([{ key: KEY, value: null }]).catch(() => false));
    }
  }
}
