import type { Webhook } from '../settings/notify';
import type { Item, Message } from './message';

/** Slack takes 50 blocks, and a person reads fewer. */
const MAX_ITEMS_SHOWN = 15;
/** Teams takes 28 KB, counted in UTF-16, with what the workflow adds. */
const MAX_BODY_BYTES = 24_000;

const COLOURS: Partial<Record<Item['kind'], string>> = { recovered: 'Good', test: 'Default', late: 'Warning' };

function fileLine({ path, count, kind }: Item): string | undefined {
  if (path === null) return undefined;
  return count > 1 && kind === 'failed' ? `Latest: ${path}` : path;
}

function linkText({ runId, kind }: Item): string {
  return runId ? 'Open the run' : kind === 'test' ? 'Open the dashboard' : 'Open the pipeline';
}

function restLine({ items }: Message, shown: number): string | undefined {
  return items.length > shown ? `And ${items.length - shown} more. The dashboard has them all.` : undefined;
}

/** Text goes into `TextRun`s, which unlike `TextBlock`s are not read as Markdown. */
function teams(message: Message, shown: number): object {
  const line = (text: string | undefined, style: object = {}, spacing = 'None'): object[] =>
    text ? [{ type: 'RichTextBlock', spacing, inlines: [{ type: 'TextRun', text, ...style }] }] : [];
  const open = (title: string, url: string | null): object[] => (url ? [{ type: 'Action.OpenUrl', title, url }] : []);
  const single = message.items.length === 1;
  const body = [
    ...line(`Lakedrop: ${message.title}`, { weight: 'Bolder', size: 'Medium' }),
    ...message.items
      .slice(0, shown)
      .flatMap((item) => [
        ...line(
          single ? undefined : item.title,
          { weight: 'Bolder', color: COLOURS[item.kind] ?? 'Attention' },
          'Medium',
        ),
        ...line(fileLine(item), { fontType: 'Monospace' }),
        ...line(item.cause),
        ...(item.link ? [{ type: 'ActionSet', spacing: 'Small', actions: open(linkText(item), item.link) }] : []),
      ]),
    ...line(restLine(message, shown), {}, 'Medium'),
  ];
  const actions = single ? [] : open('Open the dashboard', message.link);
  const content = { type: 'AdaptiveCard', version: '1.4', msteams: { width: 'Full' }, body, actions };
  return { type: 'message', attachments: [{ contentType: 'application/vnd.microsoft.card.adaptive', content }] };
}

/** Text goes into `plain_text`, in which Slack reads no mention or link. Only our own links are `mrkdwn`. */
function slack(message: Message, shown: number): object {
  const section = (...lines: (string | undefined)[]): object[] => {
    const text = lines.filter(Boolean).join('\n');
    return text ? [{ type: 'section', text: { type: 'plain_text', text, emoji: false } }] : [];
  };
  const link = (text: string, url: string | null): object[] =>
    url ? [{ type: 'context', elements: [{ type: 'mrkdwn', text: `<${url}|${text}>`, verbatim: true }] }] : [];
  const title = `Lakedrop: ${message.title}`;
  const single = message.items.length === 1;
  const blocks = [
    { type: 'header', text: { type: 'plain_text', text: title.slice(0, 150), emoji: false } },
    ...message.items
      .slice(0, shown)
      .flatMap((item) => [
        ...section(single ? undefined : item.title, fileLine(item), item.cause),
        ...link(linkText(item), item.link),
      ]),
    ...section(restLine(message, shown)),
    ...link('Open the dashboard', single ? null : message.link),
  ];
  return { text: title, mrkdwn: false, unfurl_links: false, blocks };
}

/** `text` is for chats that show it, perhaps as Markdown, so it names no file. `items` is for programs, and is whole. */
function json(message: Message, shown: number): object {
  const { title, items, link } = message;
  const lines = items.slice(0, shown).map((item) => `${item.title}. ${item.cause} ${item.link ?? ''}`.trim());
  const text = [`Lakedrop: ${title}`, ...lines, restLine(message, shown)].filter(Boolean).join('\n');
  return { version: 1, title, text, link, items };
}

/** The request's body. It shows as many items as the service takes, and says how many are left out. */
export function bodyFor(format: Webhook['format'], message: Message): string {
  for (let shown = MAX_ITEMS_SHOWN; ; shown--) {
    const body = JSON.stringify({ teams, slack, json }[format](message, shown));
    if (format !== 'teams' || shown === 1 || Math.max(Buffer.byteLength(body), body.length * 2) <= MAX_BODY_BYTES) {
      return body;
    }
  }
}
