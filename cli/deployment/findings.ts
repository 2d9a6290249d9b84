import { toFault } from '../../shared/errors';
import { Exit, type ExitCode } from '../options';
import { paint, plain, print, printJson } from '../output';

/** One line of what `setup` or `doctor` reports. Only `failed` makes the command fail. */
export interface Finding {
  part: string;
  status: 'ok' | 'done' | 'todo' | 'warning' | 'failed';
  message: string;
  /** Of a failure: its entry in docs/operations.md. */
  code?: string;
}

const COLOURS = { ok: 'green', done: 'green', todo: 'yellow', warning: 'yellow', failed: 'red' } as const;

/** The adapters speak of "the app". These commands connect from here, as the person who runs them. */
const FROM_HERE: Record<string, string> = {
  warehouse_firewall:
    'It is this machine that was refused. To let it in: azd env set ADMIN_IP_ADDRESS ADDRESS, then azd provision.',
  warehouse_login:
    "It is your own login that was refused, unless the settings hold one: sign in as the server's admin, or on Fabric as a member of the workspace.",
  pool_paused:
    'Resume it in the Azure portal. A Synapse pool also resumes with: az sql dw resume -g GROUP -s SERVER -n POOL',
  fabric_forbidden: 'It is your own call that was refused. Giving a role takes an Admin or Member of the workspace.',
  identity_unavailable: 'With the settings of an azd environment, run: azd auth login',
  databricks_auth: 'A new workspace knows you only once you have opened it from the Azure portal.',
  databricks_forbidden: 'Setting up takes a workspace admin who may create storage credentials and external locations.',
};

export function failure(part: string, error: unknown): Finding {
  const { code, message } = toFault(error);
  return { part, status: 'failed', code, message: [message, FROM_HERE[code]].filter(Boolean).join('\n') };
}

export function report(findings: Finding[], json: boolean | undefined): ExitCode {
  const ok = findings.every(({ status }) => status !== 'failed');
  if (json) printJson({ ok, findings });
  const width = Math.max(...findings.map(({ part }) => part.length));
  for (const { part, status, message, code } of json ? [] : findings) {
    const text = plain(code ? `${code}: ${message}` : message).replaceAll('\n', `\n${' '.repeat(width + 11)}`);
    print(`${paint(COLOURS[status], status.padEnd(7))}  ${plain(part).padEnd(width)}  ${text}`);
  }
  return ok ? Exit.done : Exit.failed;
}
