import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CLI, cleanEnv } from './cli';

const RUN_ID = /\b[0-9a-hjkmnp-tv-z]{26}\b/g;
/** Shown only when a run takes over a second. */
const PROGRESS = /^\S+: (queued|transforming|loading) \(.*\)\n/gm;

/** Output without what differs from one time to the next: ids, times, and the widths that follow from them. */
export const steady = (output: string) =>
  output
    .replace(PROGRESS, '')
    .replace(RUN_ID, 'ID')
    .replace(/\b[\d.]+ m?s\b/g, 'TIME')
    .replace(/(?<=ID │ )[\d-]{10} [\d:]{8}/g, 'WHEN')
    .replace(/([─ ])\1+/g, '$1')
    .trim();

function shell(command: string, cwd: string) {
  const script = `exec 2>&1; ${command.replaceAll('npx lakedrop', '"$NODE" "$CLI"')}`;
  const env = { ...cleanEnv, npm_command: 'exec', NODE: process.execPath, CLI };
  return new Promise<string>((resolve) => execFile('sh', ['-c', script], { cwd, env }, (_error, out) => resolve(out)));
}

function applyDiff(path: string, diff: string) {
  const side = (other: RegExp) => diff.replace(other, '').replace(/^./gm, '');
  const [before, after, text] = [side(/^\+.*\n/gm), side(/^-.*\n/gm), readFileSync(path, 'utf8')];
  expect(text).toContain(before);
  writeFileSync(path, text.replace(before, after));
}

/**
 * Follows a page as its reader would. A `console` block is commands and their output, a `diff FILE` block an edit, and
 * any other block with a file's name that file. Run ids in commands stand for those that were really printed.
 */
export async function follow(page: string, dir: string) {
  const steps: { command: string; shown: string; printed: string }[] = [];
  const realIds = new Map<string, string>();
  for (const [, kind, file, body] of page.matchAll(/^```(\w+) ?(.*)\n([^]*?)^```/gm)) {
    if (file && kind === 'diff') applyDiff(join(dir, file), body);
    else if (file) writeFileSync(join(dir, file), body);
    if (kind !== 'console') continue;
    for (const [, command, shown] of body.matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm)) {
      const printed = await shell(
        command.replace(RUN_ID, (id) => realIds.get(id) ?? id),
        dir,
      );
      shown.match(RUN_ID)?.forEach((id, at) => realIds.set(id, printed.match(RUN_ID)?.[at] ?? id));
      steps.push({ command, shown, printed });
    }
  }
  return steps;
}

export async function expectToPrintAsShown(page: string, dir: string) {
  const steps = await follow(page, dir);
  const transcript = (side: 'shown' | 'printed') => steps.map((step) => `$ ${step.command}\n${steady(step[side])}`);
  expect(steps.length).toBeGreaterThan(1);
  expect(transcript('printed').join('\n')).toBe(transcript('shown').join('\n'));
}
