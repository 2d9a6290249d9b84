import type { Format, Member } from '../format';
import { checkUnpackedSize } from '../limits';
import type { Source } from '../source';
import { type ArchiveEntry, openArchive } from './archive';

/** What a file manager adds, and the names that are no data in the lake either. */
const NO_DATA =
  /(^|\/)(__MACOSX\/|\.(?!\.?\/)|_temporary\/)|(^|\/)((_|~\$)[^/]*|thumbs\.db|desktop\.ini)$|\.(tmp|part|crdownload)$/i;
/** Office and OpenDocument files have one of these. The xlsx format names those that are not workbooks. */
const DOCUMENT_PART = /^(\[content_types\]\.xml|_rels\/\.rels|xl\/workbook\.xml|meta-inf\/manifest\.xml)$/i;

const totalSize = (entries: ArchiveEntry[]): number => entries.reduce((sum, { size }) => sum + size, 0);

async function membersOf(source: Source): Promise<ArchiveEntry[]> {
  const members = (await openArchive(source)).filter(({ name }) => !NO_DATA.test(name));
  // Members can share their packed bytes, so the limit is on all of them together.
  checkUnpackedSize(totalSize(members), source.file.size);
  return members.sort((a, b) => (a.name < b.name ? -1 : a.name > b.name ? 1 : 0));
}

export async function isWorkbook(source: Source): Promise<boolean> {
  return (await openArchive(source)).some(({ name }) => DOCUMENT_PART.test(name));
}

export const format: Format = {
  async *unpack(source): AsyncGenerator<Member> {
    for (const member of await membersOf(source)) yield { name: member.name, bytes: member.bytes() };
  },
  unpackedSize: async (source) => totalSize(await membersOf(source)),
};
