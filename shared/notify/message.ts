import { clip } from '../errors';
import type { Alert, Trouble } from '../runs/alerts';
import { causeOf } from './causes';

/** One line of a message. Every text in it is safe to show in a chat. */
export interface Item {
  kind: Alert['kind'] | 'test';
  pipeline: string;
  /** How many runs it stands for. `runId` and `path` are those of the latest. */
  count: number;
  title: string;
  cause: string;
  code: string | null;
  runId: string | null;
  path: string | null;
  link: string | null;
}

export interface Message {
  title: string;
  items: Item[];
  /** The dashboard. */
  link: string | null;
}

const LOOK_ALIKES: Record<string, string> = { '<': '‹', '>': '›', '@': '＠', '[': '［', ']': '］', '`': 'ˋ' };

/**
 * Makes text from a file's name inert in any chat: no mention, link or markup, and nothing that hides or reorders
 * text. A zero-width space breaks what a chat would link by itself, and Adaptive Cards' `{{DATE()}}`.
 */
export function inert(text: string, length: number): string {
  return clip(text, length)
    .replace(/[\p{Cf}\s]+/gu, ' ')
    .replace(/[<>@[\]`]/g, (character) => LOOK_ALIKES[character] ?? '')
    .replace(/:(?=\/\/)|\b(?:mailto|tel):|\bwww(?=\.)|\{(?=\{)|&(?=#?\w+;)|\.(?=[a-z]{2,}[/?#])/gi, '$&\u200b');
}

const RECOVERIES: Record<Trouble, string> = {
  failed: 'No failure is open any more.',
  late: 'It is no longer late.',
  stuck: 'No run is stuck any more.',
  afterLoad: 'Its afterLoad statements have run.',
};

function utc(time: string | undefined): string {
  return `${time?.slice(0, 16).replace('T', ' ')} UTC`;
}

function wording(alert: Alert): [title: string, cause: string] {
  const { kind, count, since, code, from = 'failed' } = alert;
  const runs = count === 1 ? 'a run' : `${count.toLocaleString('en-US')} runs`;
  switch (kind) {
    case 'failed':
      return [`${runs} failed`, causeOf(alert)];
    case 'afterLoad':
      return ['afterLoad failed', `The rows are loaded. ${causeOf(alert)}`];
    case 'late':
      return ['late', `A delivery was due by ${utc(since)}.`];
    case 'stuck':
      return [
        `${runs} ${count === 1 ? 'is' : 'are'} stuck`,
        `No progress since ${utc(since)}. ${code ? causeOf(alert) : ''}`,
      ];
    case 'recovered':
      return ['recovered', RECOVERIES[from]];
  }
}

function itemOf(name: string, alert: Alert, publicUrl: string | undefined): Item {
  const { kind, count, code, run } = alert;
  const [title, cause] = wording(alert);
  const pipeline = inert(name, 64);
  // Brackets would end a link in Markdown.
  const page = run
    ? `runs/${run.id}`
    : `pipelines/${encodeURIComponent(name).replaceAll('(', '%28').replaceAll(')', '%29')}`;
  return {
    kind,
    pipeline,
    count,
    title: `${pipeline}: ${title}`,
    cause: inert(cause.trim(), 600),
    code: code ?? null,
    runId: run?.id ?? null,
    path: run ? inert(run.path, 200) : null,
    link: publicUrl ? `${publicUrl}/#/${page}` : null,
  };
}

function titleOf(items: Item[]): string {
  if (items.length === 1) return items[0]?.title ?? '';
  const of = (kind: Item['kind']): Item[] => items.filter((item) => item.kind === kind);
  const runs = (kind: Item['kind']): number => of(kind).reduce((sum, { count }) => sum + count, 0);
  const pipelines = (kind: Item['kind']): number => new Set(of(kind).map(({ pipeline }) => pipeline)).size;
  const parts: [count: number, noun: string, state: string][] = [
    [runs('failed'), 'run', 'failed'],
    [runs('stuck'), 'run', 'stuck'],
    [pipelines('late'), 'pipeline', 'late'],
    [pipelines('afterLoad'), 'pipeline', 'with a failed afterLoad'],
    [pipelines('recovered'), 'pipeline', 'recovered'],
  ];
  return parts
    .filter(([count]) => count > 0)
    .map(([count, noun, state]) => `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'} ${state}`)
    .join(', ');
}

/** One message for all that has happened to these pipelines. Those that are still in trouble come first. */
export function composeMessage(alerts: Map<string, Alert[]>, publicUrl: string | undefined): Message {
  const isOver = (own: Alert[]): number => Number(own.at(-1)?.kind === 'recovered');
  const items = [...alerts]
    .sort(([a, first], [b, second]) => isOver(first) - isOver(second) || a.localeCompare(b))
    .flatMap(([pipeline, own]) => own.map((alert) => itemOf(pipeline, alert, publicUrl)));
  return { title: titleOf(items), items, link: publicUrl ? `${publicUrl}/` : null };
}

export function testMessage(setting: string, publicUrl: string | undefined): Message {
  const [title, link] = ['a test message', publicUrl ? `${publicUrl}/` : null];
  const cause = `lakedrop doctor sent this to the webhook in ${setting}. Nothing is wrong.`;
  const item: Item = { kind: 'test', pipeline: '', count: 1, title, cause, code: null, runId: null, path: null, link };
  return { title, items: [item], link };
}
