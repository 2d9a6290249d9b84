import type { CredentialSource } from '../credential';
import { KeyedMutex } from '../mutex';
import type { LakeSettings } from '../settings/storage';
import { AzureContainer } from './azure-container';
import { AzureFileSystem } from './azure-file-system';
import { LEASE_TIMING, type LeaseTiming, withLease } from './azure-lease';
import type { Container, Lake } from './lake';

/** A lake in an ADLS Gen2 account, a plain Blob Storage account or Azurite. It connects on first use. */
export class AzureLake implements Lake {
  readonly landing: Container;
  readonly staging: Container;
  readonly system: Container;
  private readonly locks: AzureFileSystem;
  /** Holders in this process queue here, so that only one of them polls for a lease. */
  private readonly queue = new KeyedMutex();

  constructor(
    settings: Extract<LakeSettings, { kind: 'azure' }>,
    credential: CredentialSource,
    private readonly timing: LeaseTiming = LEASE_TIMING,
  ) {
    const open = (name: string, role?: string): AzureFileSystem =>
      new AzureFileSystem(settings.storage, name, credential, role);
    this.locks = open(settings.system);
    this.landing = new AzureContainer(open(settings.landing, 'Storage Blob Data Reader'));
    this.staging = new AzureContainer(open(settings.staging));
    this.system = new AzureContainer(this.locks);
  }

  withLock<T>(
    name: string,
    work: (lost: AbortSignal) => Promise<T>,
    signal?: AbortSignal,
    ifHeld?: () => Error,
  ): Promise<T> {
    if (ifHeld && this.queue.isHeld(name)) return Promise.reject(ifHeld());
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const leaveQueue = (): void => reject(signal?.reason);
      signal?.addEventListener('abort', leaveQueue, { once: true });
      this.queue
        .run(name, () => {
          signal?.removeEventListener('abort', leaveQueue);
          signal?.throwIfAborted();
          return withLease(this.locks, name, work, { timing: this.timing, signal, ifHeld });
        })
        .then(resolve, reject);
    });
  }
}
