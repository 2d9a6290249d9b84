import { LakedropError } from '../../errors';
import type { Lake } from '../../lake/lake';
import { KeyedMutex } from '../../mutex';
import type { Target } from '../dialect';

/** How long a call waits before it gives up with `table_busy`. For a lease that another process holds, it never does. */
export interface LockWaits {
  /** For a call in this process, or for the set-up of Lakedrop's own tables. It saves staging the rows again. */
  turnMs: number;
  /** For the lock row, which includes the time that a busy or cold server takes over any statement. */
  lockRowMs: number;
}

export const LOCK_WAITS: LockWaits = { turnMs: 5000, lockRowMs: 60_000 };

export function tableBusy({ label }: Target): LakedropError {
  return new LakedropError('table_busy', `Another load has ${label}. This one waits for its turn.`, {
    retryable: true,
  });
}

/** The leases in the lake that keep two processes from working on one target at once. */
export class TargetLocks {
  private readonly turns = new KeyedMutex();

  constructor(
    private readonly lake: Lake,
    readonly waits: LockWaits,
  ) {}

  hold<T>(target: Target, signal: AbortSignal, work: (lost: AbortSignal) => Promise<T>): Promise<T> {
    return this.withLease(`warehouse-${target.key}`, target, signal, work);
  }

  /** One lease for all targets, since they share the schema and the format. */
  holdForSetUp<T>(target: Target, signal: AbortSignal, work: (lost: AbortSignal) => Promise<T>): Promise<T> {
    return this.withLease('warehouse-ledger', target, signal, work);
  }

  private withLease<T>(
    name: string,
    target: Target,
    signal: AbortSignal,
    work: (lost: AbortSignal) => Promise<T>,
  ): Promise<T> {
    return new Promise((resolve, reject) => {
      let gaveUp = false;
      const giveUp = (): void => {
        gaveUp = true;
        reject(tableBusy(target));
      };
      const timer = setTimeout(giveUp, this.waits.turnMs);
      void this.turns.run(name, async () => {
        clearTimeout(timer);
        if (gaveUp) return;
        try {
          resolve(await this.lake.withLock(name, work, signal, () => tableBusy(target)));
        } catch (error) {
          reject(error);
        }
      });
    });
  }
}
