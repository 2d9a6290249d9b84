import { LakedropError } from '../../shared/errors';
import { type Finding, failure } from '../deployment/findings';

/** Says what it found through `note`, and throws at the first thing that stops it. */
export type Check = (note: (finding: Omit<Finding, 'part'>) => void, signal: AbortSignal) => Promise<void>;

/** Longer than the SDKs take to give up, so that their own explanation comes first. */
const TIMEOUT_MS = 45_000;

/** Never throws, and never waits for ever: some calls of the SDKs take no signal. */
export async function runCheck(part: string, check: Check, timeoutMs = TIMEOUT_MS): Promise<Finding[]> {
  const findings: Finding[] = [];
  const stop = new AbortController();
  const late = new LakedropError(
    'no_answer',
    `No answer in ${timeoutMs / 1000} s. Check the address, and that no firewall or private endpoint is in the way.`,
  );
  const timer = setTimeout(() => stop.abort(late), timeoutMs);
  const timedOut = new Promise<never>((_resolve, reject) => stop.signal.addEventListener('abort', () => reject(late)));
  try {
    await Promise.race([timedOut, check((finding) => findings.push({ part, ...finding }), stop.signal)]);
    return findings;
  } catch (error) {
    return [...findings, failure(part, error)];
  } finally {
    clearTimeout(timer);
  }
}
