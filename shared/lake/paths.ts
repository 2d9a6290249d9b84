import { LakedropError } from '../errors';

/** Blob Storage's limit on a name. */
export const MAX_PATH_LENGTH = 1024;

/** False for any path that could name something outside its container. */
export function isValidPath(path: string): boolean {
  return path.length <= MAX_PATH_LENGTH && !path.includes('\0') && !/(^|[/\\])\.{0,2}([/\\]|$)/.test(path);
}

/** Returns the path, if it is valid. */
export function checkPath(path: string): string {
  if (!isValidPath(path)) {
    throw new LakedropError(
      'bad_path',
      `${JSON.stringify(path.slice(0, 200))} is no path inside the container. Give one such as radio/a.json: ` +
        `relative, without "..", and of at most ${MAX_PATH_LENGTH} characters.`,
    );
  }
  return path;
}

export function fileMissing(path: string): LakedropError {
  return new LakedropError('file_missing', `${path} is not in the lake. Drop the file again.`);
}

export function fileChanged(path: string): LakedropError {
  return new LakedropError('file_changed', `${path} has changed. Its new version gets a run of its own.`);
}

export function notReadable(path: string): LakedropError {
  const message = `The app may not read ${path}. Give its user the right to read it.`;
  return new LakedropError('storage_forbidden', message, { retryable: true });
}

/** The folder that holds a path, with its last `/`. The top is ''. */
export function folderOf(path: string): string {
  return path.slice(0, path.lastIndexOf('/', path.length - 2) + 1);
}

export function nameOf(path: string): string {
  return path.slice(path.lastIndexOf('/') + 1);
}

/** Spells a time as `FileInfo.arrivedAt`. */
export function arrivalTime(time: Date | bigint): string {
  const micros = typeof time === 'bigint' ? time / 1000n : BigInt(time.getTime()) * 1000n;
  const millis = new Date(Number(micros / 1000n)).toISOString();
  return `${millis.slice(0, -1)}${String(micros % 1000n).padStart(3, '0')}Z`;
}
