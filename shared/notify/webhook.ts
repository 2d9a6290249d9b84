import { withDeadline } from '../deadline';
import { LakedropError, codeOf } from '../errors';
import type { Pipeline } from '../pipeline/pipeline';
import { type NotifySettings, type Webhook, readOwnWebhook } from '../settings/notify';
import type { Environment } from '../settings/reader';
import { bodyFor } from './bodies';
import type { Message } from './message';

export const SEND_TIMEOUT_MS = 15_000;

/** The webhook is down or busy. */
export class WebhookUnavailable extends LakedropError {
  constructor(
    message: string,
    /** How long it asked to be left alone. */
    readonly retryAfterMs = 0,
  ) {
    super('webhook_unavailable', message, { retryable: true });
  }
}

/** `Retry-After` is seconds, or a date. */
function retryAfterMs({ headers }: Response): number {
  const value = headers.get('retry-after') ?? '';
  return Math.max(0, (/^[\d.]+$/.test(value) ? Number(value) * 1000 : Date.parse(value) - Date.now()) || 0);
}

/** Resolves once the webhook has accepted the message. No error holds the URL, or what the webhook answered. */
export async function sendMessage(webhook: Webhook, message: Message, signal: AbortSignal): Promise<void> {
  const name = `The webhook in ${webhook.setting}`;
  const response = await withDeadline(SEND_TIMEOUT_MS, [signal], async (limit) => {
    const answer = await fetch(webhook.url, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: bodyFor(webhook.format, message),
      // A redirect would turn the POST into a GET, whose success would pass for delivery.
      redirect: 'manual',
      signal: limit,
    });
    await answer.body?.cancel();
    return answer;
  }).catch((error: unknown) => {
    const why = codeOf((error as Error).cause) ?? 'no answer in time';
    throw new WebhookUnavailable(`${name} could not be reached (${why}). Check its address, and the network.`);
  });
  const { ok, status } = response;
  if (ok) return;
  if (status === 408 || status === 429 || status >= 500) {
    throw new WebhookUnavailable(`${name} is busy or down (HTTP ${status}).`, retryAfterMs(response));
  }
  throw new LakedropError(
    'webhook_refused',
    `${name} refused a message in the ${webhook.format} format (HTTP ${status}). ` +
      'Check that it still exists, that the whole address was copied, and that it takes this format.',
  );
}

/** Where messages go. */
export interface Webhooks {
  /** For all pipelines but those in `own`. */
  shared?: Webhook;
  /** By the pipeline's name. */
  own: Map<string, Webhook>;
  /** One for each `notify` whose setting is missing or wrong. That pipeline's messages go to `shared`, if there is one. */
  mistakes: Map<string, unknown>;
}

export function webhooksOf(settings: NotifySettings, pipelines: Pipeline[], env: Environment): Webhooks {
  const found: Webhooks = { shared: settings.webhook, own: new Map(), mistakes: new Map() };
  for (const { name, notify } of pipelines) {
    try {
      const webhook = notify && readOwnWebhook(env, name, notify);
      if (webhook) found.own.set(name, webhook);
    } catch (error) {
      found.mistakes.set(name, error);
    }
  }
  return found;
}
