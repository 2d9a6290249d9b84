import { listAll } from '../lake/documents';
import type { Container, FileInfo } from '../lake/lake';
import { folderOf } from '../lake/paths';

/** A run of files from a listing of all of landing. */
export interface Block {
  files: FileInfo[];
  /** The paths just before and after it in the listing. Absent at the listing's ends; '' where it is not known. */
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
    if ([before, after].some((path) => path === '' || path?.startsWith(folder))) return undefined;
    const found = files.filter(({ path }) => path.startsWith(folder));
    return found.length > 0 ? found : undefined;
  }

  private once(question: string, ask: () => Promise<FileInfo[]>): Promise<FileInfo[]> {
    const answer = this.answers.get(question) ?? ask();
    this.answers.set(question, answer);
    return answer;
  }
}
