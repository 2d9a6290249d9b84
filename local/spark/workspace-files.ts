import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, posix } from 'node:path';
import { Refused } from './refused';
import * as requests from './requests';
import type { TaskRunner } from './task';

/** Whom the token signs in. */
export const USER_NAME = 'lakedrop';
const HOME = `/Users/${USER_NAME}`;

/** The API takes a path with or without this prefix. */
const inWorkspace = (path: string): string => posix.normalize(path).replace(/^\/Workspace(?=\/)/, '');

/** The part of the Workspace API that puts a script in the caller's home folder. */
export class WorkspaceFiles {
  private readonly folders = new Set([HOME]);
  private readonly files = new Map<string, Buffer>();

  status(input: unknown): object {
    const path = inWorkspace(requests.workspaceObject.parse(input).path);
    if (this.folders.has(path)) return { path, object_type: 'DIRECTORY' };
    const size = this.files.get(path)?.length;
    if (size === undefined) throw new Refused(`Path (${path}) doesn't exist.`, 'RESOURCE_DOES_NOT_EXIST', 404);
    return { path, object_type: 'FILE', size };
  }

  makeFolders(input: unknown): object {
    const path = inWorkspace(requests.workspaceObject.parse(input).path);
    if (!`${path}/`.startsWith(`${HOME}/`)) throw new Refused(`No right to create ${path}.`, 'PERMISSION_DENIED', 403);
    for (let folder = path; !this.folders.has(folder); folder = posix.dirname(folder)) this.folders.add(folder);
    return {};
  }

  import(input: unknown): object {
    const { path: given, content, overwrite } = requests.workspaceImport.parse(input);
    const path = inWorkspace(given);
    if (!this.folders.has(posix.dirname(path)))
      throw new Refused(`The parent folder of ${path} does not exist.`, 'RESOURCE_DOES_NOT_EXIST', 404);
    if (this.files.has(path) && !overwrite) throw new Refused(`${path} already exists.`, 'RESOURCE_ALREADY_EXISTS');
    this.files.set(path, Buffer.from(content, 'base64'));
    return {};
  }

  /** Gives a task whose script is a workspace file a copy of it on this machine. Other paths are local already. */
  serve(runner: TaskRunner): TaskRunner {
    return async (task, signal) => {
      if (task.file.startsWith('abfss://') && !Object.keys(task.conf).some((key) => key.startsWith('fs.azure.'))) {
        const error = `Cannot read the python file ${task.file}: the cluster has no storage settings of its own.`;
        return { code: 'RUN_EXECUTION_ERROR', error };
      }
      const script = this.files.get(inWorkspace(task.file));
      if (!script) return runner(task, signal);
      const dir = await mkdtemp(join(tmpdir(), 'lakedrop-script-'));
      try {
        const file = join(dir, posix.basename(task.file));
        await writeFile(file, script);
        return await runner({ ...task, file }, signal);
      } finally {
        await rm(dir, { recursive: true, force: true, maxRetries: 3 });
      }
    };
  }
}
