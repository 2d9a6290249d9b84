import { listAll } from '../lake/documents';
import type { Container, FileInfo, ListOptions } from '../lake/lake';
import { folderOf } from '../lake/paths';

/** On average. With two pipelines, one request then reads a block's claims. */
const FILES_PER_BLOCK = 500;
const MAX_FILES_PER_BLOCK = 5000;

/** A run of files from a listing of all of landing. */
export interface Block {
  files: FileInfo[];
  /** The paths just before and after it in the listing. Absent at the listing's ends. Where one is not known, the block's own first or last stands in. */
  before?: string;
  after?: string;
}

/**
 * One look at landing's folders. Each question is asked of the lake once, and not at all where `block` has the answer.
 * A folder is '' for the top, or ends in `/`.
 */
export class Folders {
  private readonly answers = new Map<string, Promise<FileInfo[]>>();

  constructor(
    readonly landing: Container,
    private readonly block?: Block,
  ) {}

  /** The files at any depth. */
  under(folder: string): Promise<FileInfo[]> {
    return this.once(`under ${folder}`, async () => this.inBlock(folder) ?? listAll(this.landing, folder.slice(0, -1)));
  }

  /** The folder's own files. */
  inside(folder: string): Promise<FileInfo[]> {
    return this.once(
      `inside ${folder}`,
      async () =>
        this.inBlock(folder)?.filter(({ path }) => folderOf(path) === folder) ??
        listAll(this.landing, folder.slice(0, -1), true),
    );
  }

  /** One file or none. */
  named(path: string): Promise<FileInfo[]> {
    return this.once(`named ${path}`, async () => {
      const listed = this.inBlock(folderOf(path))?.filter((file) => file.path === path);
      return listed ?? [await this.landing.stat(path)].filter((file) => file !== undefined);
    });
  }

  /** A listing keeps a folder's files together, so a block has all of them if it has one and its neighbours have none. */
  private inBlock(folder: string): FileInfo[] | undefined {
    const { files = [], before, after } = this.block ?? {};
    if ([before, after].some((path) => path?.startsWith(folder))) return undefined;
    const found = files.filter(({ path }) => path.startsWith(folder));
    return found.length > 0 ? found : undefined;
  }

  private once(question: string, ask: () => Promise<FileInfo[]>): Promise<FileInfo[]> {
    const answer = this.answers.get(question) ?? ask();
    this.answers.set(question, answer);
    return answer;
  }
}

export interface BlockPage {
  blocks: Block[];
  refused: string[];
  /** Set if the listing was stopped here: the cursor that goes on. */
  stoppedAt?: string;
}

const { imul } = Math;

/** FNV-1a: quick, and even enough. */
export function hashOf(text: string): number {
  let hash = 0x811c9dc5;
  for (let index = 0; index < text.length; index++) hash = imul(hash ^ text.charCodeAt(index), 0x01000193);
  return (hash ^ (hash >>> 15)) >>> 0;
}

/**
 * Lists landing in blocks, a page at a time, until it ends or `shouldStop` says so.
 * A block ends at a path whose hash says so. A new file then changes its own block, and no other.
 */
export async function* listBlocks(
  landing: Container,
  options: ListOptions,
  shouldStop = (): boolean => false,
): AsyncGenerator<BlockPage> {
  let { cursor } = options;
  let block: Block = { files: [] };
  do {
    const page = await landing.list({ ...options, cursor });
    const blocks: Block[] = [];
    for (const file of page.files) {
      if (options.cursor !== undefined) block.before ??= file.path;
      const last = block.files.at(-1)?.path;
      if (last !== undefined && (hashOf(last) % FILES_PER_BLOCK === 0 || block.files.length >= MAX_FILES_PER_BLOCK)) {
        blocks.push({ ...block, after: file.path });
        block = { files: [], before: last };
      }
      block.files.push(file);
    }
    const stoppedAt = shouldStop() ? page.next : undefined;
    cursor = stoppedAt ? undefined : page.next;
    if (!cursor && block.files.length > 0) blocks.push({ ...block, after: stoppedAt && block.files.at(-1)?.path });
    yield { blocks, refused: page.refused ?? [], stoppedAt };
  } while (cursor);
}
