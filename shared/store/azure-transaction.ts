import type { TableClient } from '@azure/data-tables';

type Policy = Parameters<TableClient['pipeline']['addPolicy']>[0];

/** What the SDK neither takes nor tells of an entity-group transaction. */
export interface Transaction {
  /** The rows that may be removed only at a given etag. */
  removals: { key: string; expect: string }[];
  /** How many times it went on the wire. */
  sent: number;
}

const REMOVAL = /^(DELETE \S*,RowKey='(\S*)'\)\S* HTTP\/1\.1\r\n(?:[^\r]+\r\n)*?if-match: )[^\r]+/gim;

/** `submitTransaction` drops a removal's etag and sends `If-Match: *`. This puts the conditions back. */
function withConditions(body: string, removals: Transaction['removals']): string {
  const etags = new Map(removals.map(({ key, expect }) => [key, expect]));
  const changed = body.replace(REMOVAL, (whole, head: string, spelled: string) => {
    const key = decodeURIComponent(spelled).replaceAll("''", "'");
    const etag = etags.get(key);
    etags.delete(key);
    return etag === undefined ? whole : head + etag;
  });
  if (etags.size > 0) throw new Error('The Table Storage SDK spelled a transaction in an unknown way.');
  return changed;
}

/** A request's abort signal is the one thing that passes through the SDK untouched, so it names the transaction. */
export function transactionPolicy(transactions: WeakMap<object, Transaction>): Policy {
  return {
    name: 'lakedropTransaction',
    sendRequest(request, next) {
      const transaction = request.abortSignal && transactions.get(request.abortSignal);
      if (transaction && typeof request.body === 'string' && request.url.includes('$batch')) {
        transaction.sent += 1;
        request.body = withConditions(request.body, transaction.removals);
        request.headers.set('content-length', Buffer.byteLength(request.body));
      }
      return next(request);
    },
  };
}
