import type { ContainerClient } from '@azure/storage-blob';
import type { DataLakeFileSystemClient } from '@azure/storage-file-datalake';
import type { CredentialSource } from '../credential';
import { LakedropError } from '../errors';
import { Lazy } from '../lazy';
import { type StorageEndpoints, storageEndpoints } from '../settings/connection-string';
import type { StorageAccount } from '../settings/storage';
import { serviceCodeOf, statusOf, storageError } from './azure-errors';
import { type Lister, listerOf } from './azure-listing';

/** One container, as the two SDKs see it. */
export interface Clients {
  blobs: ContainerClient;
  paths: DataLakeFileSystemClient;
  listPage: Lister;
}

/** The SDK's own waits start at 4 s. Longer outages are for the orchestrator's retries, which hold no worker. */
const OPTIONS = { retryOptions: { maxTries: 4, retryDelayInMs: 200, maxRetryDelayInMs: 2000 } };

/** The connection to one container. Every request passes through `call`. */
export class AzureFileSystem {
  readonly endpoints: StorageEndpoints;
  private readonly clients: Lazy<Clients>;
  private readonly hierarchical = new Lazy(() => this.call(hasHierarchy));

  constructor(
    storage: StorageAccount,
    readonly name: string,
    credential: CredentialSource,
    /** The least role that the app needs on it. */
    private readonly role = 'Storage Blob Data Contributor',
  ) {
    this.endpoints = storageEndpoints(storage);
    this.clients = new Lazy(async () => {
      const { BlobServiceClient } = await import('@azure/storage-blob');
      const { DataLakeServiceClient } = await import('@azure/storage-file-datalake');
      const [blobs, paths] =
        'account' in storage
          ? [
              new BlobServiceClient(this.endpoints.blob, await credential(), OPTIONS),
              new DataLakeServiceClient(this.endpoints.dfs, await credential(), OPTIONS),
            ]
          : [
              BlobServiceClient.fromConnectionString(storage.connectionString, { ...OPTIONS }),
              DataLakeServiceClient.fromConnectionString(storage.connectionString, { ...OPTIONS }),
            ];
      const container = blobs.getContainerClient(name);
      return {
        blobs: container,
        paths: paths.getFileSystemClient(name),
        listPage: await listerOf(container, { ...OPTIONS }),
      };
    });
  }

  /** Runs `request`, and again after creating the container if that is missing. Translates what goes wrong. */
  async call<T>(request: (clients: Clients) => Promise<T>, signal?: AbortSignal): Promise<T> {
    try {
      const clients = await this.clients.get();
      return await request(clients).catch(async (error: unknown) => {
        if (!isContainerMissing(error)) throw error;
        await this.create(clients, signal);
        return request(clients);
      });
    } catch (error) {
      signal?.throwIfAborted();
      throw this.translate(error);
    }
  }

  translate(error: unknown): Error {
    const { account } = this.endpoints;
    return storageError(error, { account, resource: `container ${this.name}`, role: this.role });
  }

  /** Whether folders are real, as on ADLS Gen2, and not just parts of names. */
  isHierarchical(): Promise<boolean> {
    return this.hierarchical.get();
  }

  private async create({ paths }: Clients, abortSignal?: AbortSignal): Promise<void> {
    await paths.createIfNotExists({ abortSignal }).catch((error: unknown) => {
      if (statusOf(error) !== 403) throw error;
      const problem = `${this.endpoints.account} has no container ${this.name}, and the app may not create it.`;
      throw new LakedropError('storage_forbidden', `${problem} Create it, or fix the setting that names it.`);
    });
  }
}

function isContainerMissing(error: unknown): boolean {
  return ['ContainerNotFound', 'FilesystemNotFound'].includes(serviceCodeOf(error) ?? '');
}

/** For `catch`: a missing file or folder becomes undefined. */
export function orMissing(error: unknown): undefined {
  if (statusOf(error) !== 404 || isContainerMissing(error)) throw error;
  return undefined;
}

async function hasHierarchy({ blobs }: Clients): Promise<boolean> {
  try {
    return (await blobs.getAccountInfo()).isHierarchicalNamespaceEnabled === true;
  } catch (error) {
    // No data role may read the account's details, and the refusal has come as 403 and as 404, with several codes.
    // A data lake is then the likelier kind.
    if (statusOf(error) === 403 || statusOf(error) === 404) return true;
    throw error;
  }
}
