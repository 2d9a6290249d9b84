import { testMessage } from '../../shared/notify/message';
import { sendMessage, webhooksOf } from '../../shared/notify/webhook';
import { Catalog } from '../../shared/pipeline/catalog';
import type { Deployment } from '../deployment/deployment';
import { failure } from '../deployment/findings';
import type { Check } from './check';

/** Checks each webhook's setting, and with `send` posts a test message to it. */
export function checkWebhooks({ settings, env }: Deployment, send: boolean): Check {
  return async (note, signal) => {
    const { pipelines } = new Catalog(settings.dir).read();
    // Only Azure can read a Key Vault reference, so this shell's value stands in for it.
    const references = Object.keys(env).filter((name) => env[name]?.startsWith('@Microsoft.KeyVault('));
    const resolved = Object.fromEntries(references.map((name) => [name, process.env[name]]));
    const hidden = pipelines.filter(({ notify = '' }) => notify in resolved && !resolved[notify]);
    for (const { notify } of hidden) {
      note({ status: 'warning', message: `${notify} is a Key Vault reference. To check it, set it in this shell.` });
    }
    const visible = pipelines.filter((pipeline) => !hidden.includes(pipeline));
    const { shared, own, mistakes } = webhooksOf(settings.notify, visible, { ...env, ...resolved });
    for (const mistake of mistakes.values()) note(failure('webhook', mistake));

    const webhooks = new Map([...(shared ? [shared] : []), ...own.values()].map((one) => [one.setting, one]));
    if (send && webhooks.size + mistakes.size + hidden.length === 0) {
      note({
        status: 'failed',
        code: 'bad_settings',
        message: 'There is no webhook to test. Set LAKEDROP_NOTIFY_URL.',
      });
    }
    const tries = [...webhooks.values()].map(async (webhook) => {
      const named = `${webhook.setting} (${webhook.format})`;
      if (!send) return note({ status: 'ok', message: `${named} is set. --notify sends it a test message` });
      try {
        await sendMessage(webhook, testMessage(webhook.setting, settings.notify.publicUrl), signal);
        note({ status: 'ok', message: `${named} accepted a test message. Check that it shows in the channel` });
      } catch (error) {
        note(failure('webhook', error));
      }
    });
    await Promise.all(tries);
  };
}
