// The SDK needs over a second of processor time to parse a page of 5,000 blobs, and each sweep lists all of landing.
// So the SDK signs, sends and retries the request, and the page is read here.
import { text } from 'node:stream/consumers';
import type { ContainerClient, RequestPolicyFactory, StoragePipelineOptions } from '@azure/storage-blob';
import { describeBlob, isFile } from './azure-properties';
import type { FileInfo, FilePage } from './lake';

const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

/** In XML a `<` is always markup, so an element's text cannot be taken for a tag. */
const BLOB =
  /<Blob>\s*<Name([^>]*)>([^<]*)<\/Name>.*?<Properties>(.*?)<\/Properties>(.*?)<\/Blob>(?=\s*<(?:Blob|BlobPrefix|\/Blobs)>)/gs;

export type Lister = (request: PageRequest) => Promise<FilePage>;

interface PageRequest {
  prefix: string;
  shallow: boolean;
  cursor?: string;
  size: number;
  abortSignal: AbortSignal;
}

function unescape(xml: string): string {
  return xml.replace(/&(?:#x([\da-f]+)|#(\d+)|(\w+));/gi, (whole, hex?: string, decimal?: string, name?: string) =>
    name ? (ENTITIES[name] ?? whole) : String.fromCodePoint(hex ? parseInt(hex, 16) : Number(decimal)),
  );
}

function textOf(xml: string, tag: string): string | undefined {
  const start = xml.indexOf(`<${tag}>`) + tag.length + 2;
  return start < tag.length + 2 ? undefined : unescape(xml.slice(start, xml.indexOf('<', start)));
}

/** A slice of the page would keep all of the page in memory. */
function copyOf(slice: string): string {
  return Buffer.from(slice).toString();
}

function readPage(xml: string): FilePage {
  const files: FileInfo[] = [];
  const frame = xml.replace(BLOB, (_, attributes: string, name: string, properties: string, more: string) => {
    // A name that XML cannot hold comes percent-encoded.
    const path = copyOf(attributes.includes('"true"') ? decodeURIComponent(unescape(name)) : unescape(name));
    const facts = {
      etag: copyOf(textOf(properties, 'Etag') ?? ''),
      lastModified: new Date(textOf(properties, 'Last-Modified') ?? 0),
      contentLength: Number(textOf(properties, 'Content-Length') ?? 0),
      copyStatus: textOf(properties, 'CopyStatus'),
      metadata: /<hdi_isfolder>true</i.test(more) ? { hdi_isfolder: 'true' } : undefined,
    };
    if (!path.endsWith('/') && isFile(facts)) files.push(describeBlob(path, facts));
    return '';
  });
  if (/<Blob[\s>]/.test(frame) || !/<\/EnumerationResults>\s*$/.test(frame)) {
    throw new Error('A listing was cut short, or has a form that Lakedrop does not know.');
  }
  return { files, next: textOf(frame, 'NextMarker') || undefined };
}

/** The SDK does not parse a body that it is asked to stream. It is handed an empty page, with the text beside it. */
const keepText: RequestPolicyFactory = {
  create: (next) => ({
    async sendRequest(request) {
      request.streamResponseStatusCodes = new Set([200]);
      const response = await next.sendRequest(request);
      const bodyAsText = response.readableStreamBody && (await text(response.readableStreamBody));
      return Object.assign(response, { bodyAsText, parsedBody: { segment: { blobItems: [] } } });
    },
  }),
};

/** The blob listing serves both kinds of account, and it alone shows whether a copy is still under way. */
export async function listerOf(blobs: ContainerClient, options: StoragePipelineOptions): Promise<Lister> {
  const { ContainerClient, newPipeline } = await import('@azure/storage-blob');
  const pipeline = newPipeline(blobs.credential, options);
  pipeline.factories.push(keepText);
  const client = new ContainerClient(blobs.url, pipeline);
  return async ({ prefix, shallow, cursor, size, abortSignal }) => {
    const wanted = { prefix: prefix || undefined, includeMetadata: true, includeCopy: true, abortSignal };
    const listing = shallow ? client.listBlobsByHierarchy('/', wanted) : client.listBlobsFlat(wanted);
    for await (const page of listing.byPage({ continuationToken: cursor, maxPageSize: size })) {
      return readPage(page._response.bodyAsText);
    }
    return { files: [] };
  };
}
