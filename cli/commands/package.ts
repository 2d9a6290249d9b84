import { statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { packageRoot } from '../../local/package-root';
import { LakedropError } from '../../shared/errors';
import { Catalog } from '../../shared/pipeline/catalog';
import { requireProject } from '../connection';
import { type CommonOptions, Exit, type ExitCode } from '../options';
import { count, plain, print, printJson, say } from '../output';
import { contentsOf } from '../package/contents';
import { cachedPackage } from '../package/npm-cache';
import { writeZip } from '../package/zip';

interface PackageOptions extends CommonOptions {
  out?: string;
}

/** azure.yaml names the same file. */
export const DEFAULT_ZIP = 'lakedrop.zip';

/** A deployment with a broken pipeline would let that pipeline's files pile up unloaded. */
function requireWorkingPipelines(dir: string): string[] {
  requireProject(dir);
  const { pipelines, broken } = new Catalog(dir).read();
  if (broken.length > 0) {
    const mistakes = broken.map(({ message }) => message).join('\n');
    throw new LakedropError('bad_pipeline', `${mistakes}\nNothing was packaged. Fix this first.`);
  }
  if (pipelines.length === 0) {
    throw new LakedropError('no_pipeline', 'There is no pipeline to deploy. Make one with: lakedrop init --from FILE');
  }
  return pipelines.map(({ name }) => name);
}

export async function packageApp({ dir, out, json }: PackageOptions): Promise<ExitCode> {
  const path = resolve(out ?? join(dir, DEFAULT_ZIP));
  if (!/\.zip$/i.test(path) || statSync(path, { throwIfNoEntry: false })?.isDirectory()) {
    throw new LakedropError('bad_call', `--out takes the name of a .zip file, which ${path} is not.`);
  }
  const pipelines = requireWorkingPipelines(dir);
  const contents = await contentsOf(packageRoot(), dir, (name, version) =>
    cachedPackage(name, version, () => say(`Fetching ${name}, which Azure needs…`)),
  );
  say(`Packing ${count(contents.size, 'file')}…`);
  await writeZip(path, contents);

  const bytes = statSync(path).size;
  if (json) printJson({ path, bytes, files: contents.size, pipelines });
  else print(plain(`${path}: ${(bytes / 1e6).toFixed(1)} MB, with ${count(pipelines.length, 'pipeline')}`));
  return Exit.done;
}
