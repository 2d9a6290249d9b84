import { z } from 'zod';
import { LakedropError } from '../errors';
import { arrivalTime } from '../lake/paths';

/** What a storage event says has happened in the landing container. */
export type Notice =
  /** `version` is absent where the event has no ETag, and `size` unless that version is known to be a whole file. */
  | { kind: 'written'; path: string; version?: string; size?: number; at?: string }
  | { kind: 'renamed' | 'folder-renamed'; path: string; size?: undefined; at: string };

/** The calls that finish a file. One upload also raises CreateFile or SftpCreate, while the file is still empty. */
const CLOSING_CALLS = new Set(['FlushWithClose', 'PutBlob', 'PutBlockList', 'SftpCommit', 'CopyBlob']);

/** Event Grid's own schema, or its CloudEvents one. */
const storageEvent = z
  .object({
    eventType: z.string().optional(),
    type: z.string().optional(),
    eventTime: z.string().optional(),
    time: z.string().optional(),
    subject: z.string().optional(),
    data: z.object({
      api: z.string().optional(),
      eTag: z.string().optional(),
      contentLength: z.int().min(0).optional().catch(undefined),
      url: z.string().optional(),
      destinationUrl: z.string().optional(),
    }),
  })
  .refine((event) => event.eventType ?? event.type);

type StorageEvent = z.infer<typeof storageEvent>;

function unreadable(): LakedropError {
  return new LakedropError(
    'bad_event',
    'A queue message is no storage event. Let only the Event Grid subscription write to the queue.',
  );
}

/** A queue message has been seen both as plain JSON and as base64. */
export function decodeMessage(message: unknown): unknown {
  if (typeof message !== 'string' && !Buffer.isBuffer(message)) return message;
  const text = message.toString().trim();
  try {
    return JSON.parse(/^[[{]/.test(text) ? text : Buffer.from(text, 'base64').toString());
  } catch {
    throw unreadable();
  }
}

export function bareEtag(etag: string | undefined): string | undefined {
  return etag?.replaceAll('"', '');
}

/** The container and path in a blob or dfs URL. Not through `URL`, since a raw `#` or `?` may be part of the name. */
function splitUrl(url: string): [container: string, path: string] | undefined {
  const [, host = '', rest = ''] = /^https?:\/\/([^/]+)\/(.*)$/s.exec(url) ?? [];
  // An emulator has the account in the path, not in the host.
  const [container, ...parts] = rest.split('/').slice(/\.(blob|dfs)\./.test(host) ? 0 : 1);
  if (!container || parts.length === 0) return undefined;
  try {
    return [container, decodeURIComponent(parts.join('/'))];
  } catch {
    return [container, parts.join('/')];
  }
}

function toNotice(event: StorageEvent, landing: string): Notice | undefined {
  const { api = '', eTag, url, destinationUrl } = event.data;
  const type = event.eventType ?? event.type;
  const renamed = type === 'Microsoft.Storage.BlobRenamed';
  const written = type === 'Microsoft.Storage.BlobCreated' && CLOSING_CALLS.has(api);
  if (!renamed && !written && type !== 'Microsoft.Storage.DirectoryRenamed') return undefined;

  const place = splitUrl((written ? url : destinationUrl) ?? '');
  if (!place) throw unreadable();
  const [container, decoded] = place;
  if (container !== landing) return undefined;
  // The subject has the name as it is. Where the URL ends in the same text, the URL was not encoded either.
  const literal = event.subject?.split('/blobs/').slice(1).join('/blobs/');
  const path = literal && (url ?? destinationUrl)?.endsWith(`/${container}/${literal}`) ? literal : decoded;
  const time = Date.parse(event.eventTime ?? event.time ?? '');
  const at = time ? arrivalTime(new Date(time)) : undefined;
  // A copy may be announced when it begins.
  const size = api === 'CopyBlob' ? undefined : event.data.contentLength;
  if (written) return { kind: 'written', path, version: bareEtag(eTag), size, at };
  return { kind: renamed ? 'renamed' : 'folder-renamed', path, at: at ?? arrivalTime(new Date()) };
}

/** What a queue message announces for the landing container. Throws `bad_event` if it holds no storage event. */
export function readNotices(message: unknown, landing: string): Notice[] {
  const events = z.array(storageEvent).safeParse([decodeMessage(message)].flat());
  if (!events.success) throw unreadable();
  return events.data.flatMap((event) => toNotice(event, landing) ?? []);
}
