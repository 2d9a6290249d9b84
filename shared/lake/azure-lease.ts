import { createHash, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { BlobLeaseClient } from '@azure/storage-blob';
import { LakedropError } from '../errors';
import { statusOf } from './azure-errors';
import { type AzureFileSystem, orMissing } from './azure-file-system';

export interface LeaseTiming {
  /** How long a dead holder blocks the others. The service allows 15 to 60. */
  seconds: number;
  renewEveryMs: number;
  /** A holder that has not renewed for this long stops, before the service could give the lease to another. */
  trustForMs: number;
}

export const LEASE_TIMING: LeaseTiming = { seconds: 30, renewEveryMs: 8000, trustForMs: 25_000 };

interface LeaseOptions {
  timing: LeaseTiming;
  /** Ends the wait for the lease. */
  signal?: AbortSignal;
  /** With this, a lease that another holds is not waited for: its error is thrown. */
  ifHeld?: () => Error;
}

const FIRST_WAIT_MS = 50;
const LONGEST_WAIT_MS = 2000;
const RELEASE_TIMEOUT_MS = 5000;

export function lockPath(name: string): string {
  return `locks/${createHash('sha256').update(name).digest('hex').slice(0, 32)}`;
}

/** For `catch`: being beaten by another holder becomes undefined. */
function orTaken(error: unknown): undefined {
  if (statusOf(error) !== 409 && statusOf(error) !== 412) throw error;
  return undefined;
}

async function acquire(
  fileSystem: AzureFileSystem,
  name: string,
  { timing: { seconds }, signal: abortSignal, ifHeld }: LeaseOptions,
): Promise<{ lease: BlobLeaseClient; askedAt: number }> {
  // With an id of our own, a repeated request gets the lease whose reply was lost.
  const id = randomUUID();
  for (let waitMs = FIRST_WAIT_MS; ; waitMs = Math.min(2 * waitMs, LONGEST_WAIT_MS)) {
    const askedAt = performance.now();
    const lease = await fileSystem.call(async ({ blobs }) => {
      const blob = blobs.getBlockBlobClient(lockPath(name));
      const client = blob.getBlobLeaseClient(id);
      const take = (): Promise<unknown> => client.acquireLease(seconds, { abortSignal }).catch(orTaken);
      const granted = await take().catch(async (error: unknown) => {
        orMissing(error);
        await blob.upload('', 0, { conditions: { ifNoneMatch: '*' }, abortSignal }).catch(orTaken);
        return take();
      });
      return granted ? client : undefined;
    }, abortSignal);
    if (lease) return { lease, askedAt };
    if (ifHeld) throw ifHeld();
    await sleep(waitMs * (0.5 + Math.random()), undefined, { signal: abortSignal });
  }
}

/** Runs `work` under the lease of a blob, which is renewed for as long as it takes. */
export async function withLease<T>(
  fileSystem: AzureFileSystem,
  name: string,
  work: (lost: AbortSignal) => Promise<T>,
  options: LeaseOptions,
): Promise<T> {
  const { timing } = options;
  const { lease, askedAt } = await acquire(fileSystem, name, options);
  const [lost, done] = [new AbortController(), new AbortController()];
  const lose = (): void =>
    lost.abort(new LakedropError('lock_lost', `The lock on ${name} could not be kept.`, { retryable: true }));

  let expiry: NodeJS.Timeout | undefined;
  function trustFrom(time: number): void {
    clearTimeout(expiry);
    if (!done.signal.aborted) expiry = setTimeout(lose, time + timing.trustForMs - performance.now());
  }
  function renew(): void {
    const time = performance.now();
    lease.renewLease({ abortSignal: AbortSignal.any([done.signal]) }).then(
      () => trustFrom(time),
      // Any other failure may pass before the lease runs out.
      (error: unknown) => [404, 409, 412].includes(statusOf(error) ?? 0) && lose(),
    );
  }

  trustFrom(askedAt);
  const renewal = setInterval(renew, timing.renewEveryMs);
  try {
    return await work(lost.signal);
  } finally {
    done.abort();
    clearInterval(renewal);
    clearTimeout(expiry);
    // A lease that cannot be released runs out by itself.
    await lease.releaseLease({ abortSignal: AbortSignal.timeout(RELEASE_TIMEOUT_MS) }).catch(() => undefined);
  }
}
