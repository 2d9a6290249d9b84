import { bodyFor } from '../../../shared/notify/bodies';
import { composeMessage, inert } from '../../../shared/notify/message';
import type { Alert } from '../../../shared/runs/alerts';

const URL = 'https://app.invalid';
const FORMATS = ['teams', 'slack', 'json'] as const;

const failed = (path: string, fields: Partial<Alert> = {}): Alert => ({
  kind: 'failed',
  code: 'bad_file',
  run: { id: 'r1', path, read: 0, rejected: 0 },
  count: 1,
  ...fields,
});
const compose = (...alerts: Alert[]) => composeMessage(new Map([['p', alerts]]), URL);

test.each(FORMATS)("in %s, a file's name mentions nobody and makes no link", (format) => {
  const name =
    '<!channel> @here <at>Ann</at> [a](https://x.invalid) www.x.invalid x.invalid/a {{DATE(1)}} &lt;\u202e\n# b';
  const alert = failed(name, { code: 'file_missing', detail: `There is no file ${name}.` });
  const body = bodyFor(format, compose(alert)).replaceAll(`${URL}/`, '').replace('<#/runs/r1|', '');
  expect(body).toContain('channel');
  expect(body).not.toMatch(/<|@|\]\(|:\/\/|www\.|\.invalid\/|\{\{|&lt;|\u202e|\\n# b/);
});

test('an ordinary name is left as it is', () => {
  const name = 'orders/day=2026-03-01/Zoë & Co (final).v2.csv.gz';
  expect(inert(name, 200)).toBe(name);
});

test("an error's own words leave the app only if they are about a service", () => {
  const causeOf = (code: string) => compose(failed('a.csv', { code, detail: 'Ann Lee' })).items[0].cause;
  for (const code of ['too_many_rejects', 'missing_field', 'constraint_violated', 'job_failed', 'unexpected', 'new']) {
    expect(causeOf(code)).not.toContain('Ann Lee');
  }
  expect(causeOf('missing_field')).toContain('lacks a field');
  expect(causeOf('new')).toContain('The error is new');
  expect(causeOf('storage_forbidden')).toBe('Ann Lee');
});

test('Teams gets an Adaptive Card without Markdown, and Slack plain text, each with a link to the run', () => {
  const message = compose(failed('a.csv'));
  const { type, attachments } = JSON.parse(bodyFor('teams', message));
  expect([type, attachments[0].contentType]).toEqual(['message', 'application/vnd.microsoft.card.adaptive']);
  const { body } = attachments[0].content;
  expect(body.map((block) => block.inlines?.[0].text ?? block.actions[0].url)).toEqual([
    'Lakedrop: p: a run failed',
    'a.csv',
    'The file is damaged.',
    `${URL}/#/runs/r1`,
  ]);
  const { blocks } = JSON.parse(bodyFor('slack', message));
  expect(blocks.slice(1).map((block) => block.text ?? block.elements[0])).toMatchObject([
    { type: 'plain_text', text: 'a.csv\nThe file is damaged.' },
    { type: 'mrkdwn', text: `<${URL}/#/runs/r1|Open the run>` },
  ]);
});

test('many pipelines fit the limits, with those in trouble first and the rest counted', () => {
  const long = failed('é'.repeat(300), { code: 'storage_forbidden', detail: '日'.repeat(500), count: 2 });
  const alerts = new Map(Array.from({ length: 60 }, (_, index) => [`p${index}`, [long]]));
  alerts.set('a (ok)', [{ kind: 'recovered', from: 'late', count: 1 }]);
  alerts.set('b', [{ kind: 'late', since: '2026-03-02T06:00:00.000Z', count: 1 }]);
  const message = composeMessage(alerts, URL);
  expect(message.title).toBe('120 runs failed, 1 pipeline late, 1 pipeline recovered');
  expect(message.items[0].cause).toBe('A delivery was due by 2026-03-02 06:00 UTC.');
  expect(message.items.at(-1)?.link).toBe(`${URL}/#/pipelines/a%20%28ok%29`);
  expect(Buffer.byteLength(bodyFor('teams', message))).toBeLessThan(28_000);
  expect(JSON.parse(bodyFor('slack', message)).blocks.length).toBeLessThanOrEqual(50);
  for (const format of FORMATS) expect(bodyFor(format, message)).toMatch(/And \d\d more/);
  expect(JSON.parse(bodyFor('json', message)).items).toHaveLength(62);
});
