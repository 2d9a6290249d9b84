import { randomUUID } from 'node:crypto';
import type { TableClient, TableServiceClientOptions, TransactionAction } from '@azure/data-tables';
import type { CredentialSource } from '../credential';
import { LakedropError } from '../errors';
import { serviceCodeOf, statusOf, storageError } from '../lake/azure-errors';
import { Lazy } from '../lazy';
import { storageEndpoints } from '../settings/connection-string';
import type { StoreSettings } from '../settings/storage';
import { type Transaction, transactionPolicy } from './azure-transaction';
import { MAX_WRITES, type Row, type Table, type Write } from './table';

/** A transaction cannot span partitions. */
const PARTITION = 'lakedrop';
const MAX_PAGE_SIZE = 1000;
/** A range scan is worth its request while at least one row in this many is wanted. */
const SPARSEST_SCAN = 20;
const GETS_AT_ONCE = 25;
const CALL_TIMEOUT_MS = 60_000;
const CONDITION_FAILED = ['EntityAlreadyExists', 'UpdateConditionNotSatisfied', 'ResourceNotFound', 'EntityNotFound'];

interface Entity {
  rowKey: string;
  value: string;
  /** Names the commit that last wrote the row. */
  commit: string;
}

const quoted = (text: string): string => `'${text.replaceAll("'", "''")}'`;
const toRow = ({ rowKey, value, etag }: Entity & { etag: string }): Row => ({ key: rowKey, value, etag });

function toAction({ key, value, expect }: Write, commit: string): TransactionAction {
  const keys = { partitionKey: PARTITION, rowKey: key };
  if (value === null) return ['delete', keys];
  const entity = { ...keys, value, commit };
  if (expect === undefined) return ['upsert', entity, 'Replace'];
  return expect === null ? ['create', entity] : ['update', entity, 'Replace', { etag: expect }];
}

/** The run store's table in Table Storage. It connects on first use, and creates the table when that is missing. */
export class AzureTable implements Table {
  readonly maxWrites = MAX_WRITES;
  private readonly client: Lazy<TableClient>;
  private readonly transactions = new WeakMap<object, Transaction>();

  constructor(
    private readonly settings: Extract<StoreSettings, { kind: 'azure' }>,
    credential: CredentialSource,
  ) {
    const { storage, table } = settings;
    this.client = new Lazy(async () => {
      const { TableClient } = await import('@azure/data-tables');
      const url = storageEndpoints(storage).table;
      const options: TableServiceClientOptions = {
        allowInsecureConnection: url.startsWith('http:'),
        retryOptions: { maxRetries: 3, retryDelayInMs: 200, maxRetryDelayInMs: 2000 },
        additionalPolicies: [{ policy: transactionPolicy(this.transactions), position: 'perRetry' }],
      };
      const client =
        'account' in storage
          ? new TableClient(url, table, await credential(), options)
          : TableClient.fromConnectionString(storage.connectionString, table, options);
      return client;
    });
  }

  async get(key: string): Promise<Row | undefined> {
    const entity = await this.entity(key);
    return entity && toRow(entity);
  }

  /** A filter that lists keys would scan the whole partition, so this scans the range that they span. */
  async getMany(keys: string[]): Promise<Map<string, Row>> {
    const wanted = new Set(keys);
    const found = new Map<string, Row>();
    let rest = [...wanted].sort();
    for (let dense = true; dense && rest.length > 1;) {
      const limit = Math.min(MAX_PAGE_SIZE, rest.length * SPARSEST_SCAN);
      const rows = await this.scan({ from: rest[0] ?? '', to: `${rest.at(-1)} `, limit });
      for (const row of rows) if (wanted.has(row.key)) found.set(row.key, row);
      const last = rows[limit - 1]?.key;
      const left = last === undefined ? [] : rest.filter((key) => key > last);
      dense = (rest.length - left.length) * SPARSEST_SCAN >= limit;
      rest = left;
    }
    while (rest.length > 0) {
      const rows = await Promise.all(rest.splice(0, GETS_AT_ONCE).map((key) => this.get(key)));
      for (const row of rows) if (row) found.set(row.key, row);
    }
    return found;
  }

  async scan({ from, to, limit }: Parameters<Table['scan']>[0]): Promise<Row[]> {
    if (limit < 1 || from >= to) return [];
    const filter = `PartitionKey eq '${PARTITION}' and RowKey ge ${quoted(from)} and RowKey lt ${quoted(to)}`;
    return this.call(async (client, abortSignal) => {
      const rows: Row[] = [];
      const entities = client.listEntities<Entity>({ queryOptions: { filter }, abortSignal });
      // The service may end a page early, even with no rows.
      for await (const page of entities.byPage({ maxPageSize: Math.min(limit, MAX_PAGE_SIZE) })) {
        if (rows.push(...page.map(toRow)) >= limit) break;
      }
      return rows.slice(0, limit);
    });
  }

  async commit(writes: Write[]): Promise<boolean> {
    // The service has no way to say "if absent" of a row that is not written.
    const absent = writes.filter(({ value, expect }) => value === null && expect === null);
    if ((await this.missing(absent)).length < absent.length) return false;

    let remaining = writes.filter((write) => !absent.includes(write));
    while (remaining.length > 0) {
      const refusal = await this.submit(remaining);
      if (!refusal) return true;
      if (refusal !== 404) return false;
      // Removing a missing row fails the whole transaction, so such removals are left out of another try.
      const gone = await this.missing(remaining.filter(({ value, expect }) => value === null && expect === undefined));
      if (gone.length === 0 && (await this.missing(remaining.filter(({ expect }) => expect))).length > 0) return false;
      if (gone.length === 0) throw uncertain();
      remaining = remaining.filter((write) => !gone.includes(write));
    }
    return true;
  }

  async close(): Promise<void> {
    await this.client.dispose(() => undefined);
  }

  /** Returns the status with which the service refused a condition, if it did. */
  private async submit(writes: Write[]): Promise<number | undefined> {
    const commit = randomUUID();
    const actions = writes.map((write) => toAction(write, commit));
    const removals = writes.flatMap(({ key, value, expect }) => (value === null && expect ? [{ key, expect }] : []));
    const transaction: Transaction = { removals, sent: 0 };
    const refusal = await this.call(async (client, abortSignal) => {
      transaction.sent = 0;
      this.transactions.set(abortSignal, transaction);
      try {
        await client.submitTransaction(actions, { abortSignal });
        return undefined;
      } catch (error) {
        if (!CONDITION_FAILED.includes(serviceCodeOf(error) ?? '')) throw error;
        return statusOf(error);
      }
    });
    if (!refusal || transaction.sent <= 1 || writes.every(({ expect }) => expect === undefined)) return refusal;

    // The SDK sent it again, so what the conditions ran into may be its own first effect.
    const written = await Promise.all(writes.filter(({ value }) => value !== null).map(({ key }) => this.entity(key)));
    if (written.some((entity) => entity?.commit === commit)) return undefined;
    throw uncertain();
  }

  private async missing(writes: Write[]): Promise<Write[]> {
    const entities = await Promise.all(writes.map(({ key }) => this.entity(key)));
    return writes.filter((_, index) => !entities[index]);
  }

  private entity(key: string): Promise<(Entity & { etag: string }) | undefined> {
    return this.call((client, abortSignal) =>
      client.getEntity<Entity>(PARTITION, key, { abortSignal }).catch((error: unknown) => {
        if (statusOf(error) !== 404) throw error;
        return undefined;
      }),
    );
  }

  private async call<T>(request: (client: TableClient, abortSignal: AbortSignal) => Promise<T>): Promise<T> {
    const abortSignal = AbortSignal.timeout(CALL_TIMEOUT_MS);
    try {
      const client = await this.client.get();
      return await request(client, abortSignal).catch(async (error: unknown) => {
        if (serviceCodeOf(error) !== 'TableNotFound') throw error;
        await client.createTable({ abortSignal });
        return request(client, abortSignal);
      });
    } catch (error) {
      const { account } = storageEndpoints(this.settings.storage);
      const resource = `table ${this.settings.table}`;
      throw storageError(error, { account, resource, role: 'Storage Table Data Contributor' });
    }
  }
}

function uncertain(): LakedropError {
  const message = 'It is not known whether Table Storage took a write, so the step is to be repeated.';
  return new LakedropError('storage_unavailable', message, { retryable: true });
}
