import { secret } from '../secrets';
import { type Environment, SettingsReader } from './reader';

export interface Webhook {
  /** The name of the setting that holds the URL. Logs and records name only this, since the URL is a secret. */
  setting: string;
  url: string;
  format: 'teams' | 'slack' | 'json';
}

export interface NotifySettings {
  /** For pipelines that name none of their own. */
  webhook?: Webhook;
  /** The least time between two messages to one webhook. */
  intervalMs: number;
  /** Where people open the dashboard, without a last slash. */
  publicUrl?: string;
}

const LOOPBACK = ['127.0.0.1', 'localhost', '[::1]'];
const FORMAT_BY_HOST: [RegExp, Webhook['format']][] = [
  [/^hooks\.slack(-gov)?\.com$/, 'slack'],
  [/\.(logic\.azure\.(com|us|cn)|api\.powerplatform\.com)$/, 'teams'],
];

function secureUrl(text: string): URL | undefined {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const secure = url?.protocol === 'https:' || (url?.protocol === 'http:' && LOOPBACK.includes(url.hostname));
  return secure && !url.username && !url.password ? url : undefined;
}

/** The format of LAKEDROP_NOTIFY_URL is in LAKEDROP_NOTIFY_FORMAT, and so for any name. Without it, the host decides. */
function readWebhook(read: SettingsReader, setting: string): Webhook | undefined {
  const text = read.secret(setting);
  const format = read.choice(`${setting.replace(/_URL$/, '')}_FORMAT`, ['teams', 'slack', 'json']);
  if (text === undefined) return undefined;
  const url = secureUrl(text);
  if (text.startsWith('@Microsoft.KeyVault(')) {
    read.problem(`${setting} is a Key Vault reference that was not resolved: let the app's identity read the secret.`);
  } else if (!url) {
    read.problem(`${setting} is no webhook: give its whole https:// address, with no user name or password in it.`);
  } else if (/(^|\.)(webhook|outlook)\.office(365)?\.com$/.test(url.hostname)) {
    read.problem(`${setting} is an Office 365 connector, and those are retired: make a Workflows webhook in Teams.`);
  } else {
    const byHost = FORMAT_BY_HOST.find(([host]) => host.test(url.hostname))?.[1];
    return { setting, url: secret(url.href), format: format ?? byHost ?? 'json' };
  }
  return undefined;
}

function readPublicUrl(read: SettingsReader): string | undefined {
  const host = read.text('WEBSITE_HOSTNAME');
  const text = read.text('LAKEDROP_PUBLIC_URL');
  if (text === undefined) return host && `https://${host}`;
  const url = secureUrl(text);
  if (url && !url.search && !url.hash) return url.href.replace(/\/$/, '');
  read.problem("LAKEDROP_PUBLIC_URL is not the dashboard's address: use one such as https://NAME.azurewebsites.net.");
  return undefined;
}

export function readNotifySettings(read: SettingsReader): NotifySettings {
  return {
    webhook: readWebhook(read, 'LAKEDROP_NOTIFY_URL'),
    intervalMs: read.integer('LAKEDROP_NOTIFY_INTERVAL_MS', 60_000),
    publicUrl: readPublicUrl(read),
  };
}

/** The webhook that a pipeline names with `notify`. Throws `bad_settings` if it is missing or wrong. */
export function readOwnWebhook(env: Environment, pipeline: string, setting: string): Webhook | undefined {
  const read = new SettingsReader(env);
  read.required(setting, `pipeline ${pipeline} names it as its webhook`);
  const webhook = readWebhook(read, setting);
  read.finish();
  return webhook;
}
