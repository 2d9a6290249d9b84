import { createHash } from 'node:crypto';
import { jobScript } from '../job-script';
import { refusalOf } from './http';
import type { Workspace } from './workspace';

const FILES = '/api/2.0/workspace';

/** For `catch`: true for the one refusal that is expected. */
function refusedAs(errorCode: string): (error: unknown) => true {
  return (error) => {
    if (refusalOf(error)?.errorCode !== errorCode) throw error;
    return true;
  };
}

/**
 * Puts the job's script in the workspace, unless it is there, and returns its path for a task.
 *
 * A cluster that has only Unity Catalog is reported not to fetch a script from the lake. The script goes into the
 * app's own home folder, since anyone could change it under /Shared and so run code as the app. It is named by its
 * content, so that a deployment never changes it under a job that is starting.
 */
export async function placeScript(workspace: Workspace, signal?: AbortSignal): Promise<string> {
  const [script, { userName }] = await Promise.all([
    jobScript(),
    workspace.request<{ userName: string }>({ method: 'GET', path: '/api/2.0/preview/scim/v2/Me', signal }),
  ]);
  const folder = `/Workspace/Users/${userName}/lakedrop`;
  const path = `${folder}/job-${createHash('sha256').update(script).digest('hex').slice(0, 16)}.py`;
  const missing = await workspace
    .request({ method: 'GET', path: `${FILES}/get-status`, query: { path }, signal })
    .then(() => false, refusedAs('RESOURCE_DOES_NOT_EXIST'));
  if (missing) {
    await workspace.request({ method: 'POST', path: `${FILES}/mkdirs`, body: { path: folder }, signal });
    // AUTO makes a plain file of a script that has no notebook header.
    const body = { path, format: 'AUTO', content: script.toString('base64') };
    await workspace
      .request({ method: 'POST', path: `${FILES}/import`, body, signal })
      .catch(refusedAs('RESOURCE_ALREADY_EXISTS'));
  }
  return path;
}
