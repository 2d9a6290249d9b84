// The SDK needs over a second of processor time to parse a page of 5,000 blobs, and each sweep lists all of landing.
// So the SDK makes the request and reads the page's frame, and the `<Blob>` elements are read here.
import type { ContainerClient, RequestPolicyFactory, StoragePipelineOptions } from '@azure/storage-blob';
import { type BlobFacts, describeBlob, isFile } from './azure-properties';
import type { FileInfo, FilePage } from './lake';

const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

/** In XML a `<` is always markup, so an element's text cannot be taken for a tag. */
const BLOB = /<Blob>\s*<Name( Encoded="true")?>([^<]*)<\/Name>.*?<Properties>(.*?)<\/Properties>(.*?)<\/Blob>(?=\s*<(?:Blob|BlobPrefix|\/Blobs)>)/gs;

export interface PageRequest {
  prefix: string;
  shallow: boolean;
  cursor?: string;
  size: number;
  abortSignal: AbortSignal;
}

function unescape(text: string): string {
  return text.replace(/&(?:#x([\da-f]+)|#(\d+)|(\w+));/gi, (whole, hex?: string, decimal?: string, name?: string) =>
    name ? (ENTITIES[name] ?? whole) : String.fromCodePoint(hex ? parseInt(hex, 16) : Number(decimal)),
  );
}

function textOf(xml: string, tag: string): string | undefined {
  const start = xml.indexOf(`<${tag}>`) + tag.length + 2;
  return start < tag.length + 2 ? undefined : unescape(xml.slice(start, xml.indexOf('<', start)));
}

function fileOf(name: string, facts: BlobFacts): FileInfo[] {
  return !name.endsWith('/') && isFile(facts) ? [describeBlob(name, facts)] : [];
}

/** Takes the blobs out of a page. Any that it does not recognise stay in `rest`, for the SDK. */
export function takeBlobs(xml: string): { files: FileInfo[]; rest: string } {
  const files: FileInfo[] = [];
  const rest = xml.replace(BLOB, (_, encoded: string | undefined, name: string, properties: string, more: string) => {
    // A slice of the page would keep all of it in memory.
    const path = Buffer.from(encoded ? decodeURIComponent(unescape(name)) : unescape(name)).toString();
    const facts = {
      etag: Buffer.from(textOf(properties, 'Etag') ?? '').toString(),
      lastModified: new Date(textOf(properties, 'Last-Modified') ?? 0),
      contentLength: Number(textOf(properties, 'Content-Length') ?? 0),
      copyStatus: textOf(properties, 'CopyStatus'),
      metadata: /<hdi_isfolder>true</i.test(more) ? { hdi_isfolder: 'true' } : undefined,
    };
    files.push(...fileOf(path, facts));
    return '';
  });
  return { files, rest };
}

/** The blob listing serves both kinds of account, and it alone shows whether a copy is still under way. */
export async function listPage(blobs: ContainerClient, options: StoragePipelineOptions, request: PageRequest): Promise<FilePage> {
  const { ContainerClient, newPipeline } = await import('@azure/storage-blob');
  let taken: FileInfo[] = [];
  const reader: RequestPolicyFactory = {
    create: (next) => ({
      async sendRequest(sent) {
        const response = await next.sendRequest(sent);
        if (response.status === 200) ({ files: taken, rest: response.bodyAsText } = takeBlobs(response.bodyAsText ?? ''));
        return response;
      },
    }),
  };
  const pipeline = newPipeline(blobs.credential, { ...options });
  pipeline.factories.push(reader);
  const client = new ContainerClient(blobs.url, pipeline);

  const { prefix, shallow, cursor, size, abortSignal } = request;
  const wanted = { prefix: prefix || undefined, includeMetadata: true, includeCopy: true, abortSignal };
  const listing = shallow ? client.listBlobsByHierarchy('/', wanted) : client.listBlobsFlat(wanted);
  for await (const { segment, continuationToken } of listing.byPage({ continuationToken: cursor, maxPageSize: size })) {
    const others = segment.blobItems.flatMap(({ name, metadata, properties }) => fileOf(name, { ...properties, metadata }));
    return { files: [...taken, ...others], next: continuationToken || undefined };
  }
  return { files: [] };
}
