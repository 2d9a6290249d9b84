import type { Context } from '../context';
import { listUnmatched } from '../intake/unmatched';
import type { Pipeline } from '../pipeline/pipeline';
import type { UnmatchedFile } from './responses';

/** The pieces of a glob: wildcards, and single characters. */
const TOKEN = /\*\*\/?|\*|\[[^\]]+\]|[^]/gu;
const MAX_SPELLINGS = 20;

/** `a.{csv,tsv}` as `a.csv` and `a.tsv`. */
function spellingsOf(glob: string): string[] {
  const [, before = '', choices, after = ''] = /^(.*?)\{([^{}]*)\}(.*)$/s.exec(glob) ?? [];
  if (choices === undefined) return [glob];
  return choices
    .split(',')
    .flatMap((choice) => spellingsOf(before + choice + after))
    .slice(0, MAX_SPELLINGS);
}

/** The edits that would make a path fit a glob, as a share of the glob's fixed characters. */
function misfit(glob: string, path: string): number {
  const tokens = glob.match(TOKEN) ?? [];
  const characters = [...path];
  // Edit distance, in which a wildcard takes characters for free. `row[n]` is the cost of the first n characters.
  let row = Array.from({ length: characters.length + 1 }, (_, index) => index);
  for (const token of tokens) {
    const wild = token.startsWith('*');
    const next = [(row[0] ?? 0) + (wild ? 0 : 1)];
    characters.forEach((character, index) => {
      const [diagonal = 0, above = 0, left = 0] = [row[index], row[index + 1], next[index]];
      const fits = token === character || token === '?' || /^\[.+\]$/s.test(token);
      if (wild) next.push(Math.min(above, left + Number(token === '*' && character === '/')));
      else next.push(Math.min(diagonal + Number(!fits), above + 1, left + 1));
    });
    row = next;
  }
  return (row.at(-1) ?? 0) / (tokens.filter((token) => !token.startsWith('*')).length + 1);
}

/** The `match` that a path comes nearest to. One that fits exactly is there because a `!` pattern excludes the path. */
export function nearestMatch(pipelines: Pipeline[], path: string): UnmatchedFile['nearest'] {
  const candidates = pipelines.flatMap(({ name, match }) =>
    match
      .filter((glob) => !glob.startsWith('!'))
      .map((glob) => {
        const misfits = spellingsOf(glob.toLowerCase()).map((spelling) => misfit(spelling, path.toLowerCase()));
        return { pipeline: name, match: glob, misfit: Math.min(...misfits) };
      }),
  );
  const [nearest] = candidates.sort((a, b) => a.misfit - b.misfit);
  return nearest ? { pipeline: nearest.pipeline, match: nearest.match, excluded: nearest.misfit === 0 } : null;
}

/** Recent files that no pipeline takes, by today's pipeline files, newest first. */
export async function unmatchedFiles(context: Context): Promise<UnmatchedFile[]> {
  const { pipelines } = context.catalog.read();
  const files = await listUnmatched(context);
  return files.map((file) => ({ ...file, nearest: file.badName ? null : nearestMatch(pipelines, file.path) }));
}
