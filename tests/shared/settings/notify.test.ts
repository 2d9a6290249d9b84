import { messageOf } from '../../../shared/errors';
import { readSettings } from '../../../shared/settings';

test.each([
  ['https://hooks.slack.com/services/T/B/x', 'slack'],
  ['https://prod-1.westeurope.logic.azure.com:443/workflows/1/triggers/manual/paths/invoke?sig=x', 'teams'],
  ['https://a.b.environment.api.powerplatform.com/powerautomate/x', 'teams'],
  ['https://hooks.slack.com.example.invalid/x', 'json'],
])('%s takes the format %s, unless one is set', (url, format) => {
  expect(readSettings({ LAKEDROP_NOTIFY_URL: url }).notify.webhook?.format).toBe(format);
  const chosen = readSettings({ LAKEDROP_NOTIFY_URL: url, LAKEDROP_NOTIFY_FORMAT: 'JSON' });
  expect(chosen.notify.webhook?.format).toBe('json');
});

test.each([
  ['LAKEDROP_NOTIFY_URL', 'hooks.example.invalid/token', 'whole https:// address'],
  ['LAKEDROP_NOTIFY_URL', 'http://hooks.example.invalid/token', 'whole https:// address'],
  ['LAKEDROP_NOTIFY_URL', 'https://me:token@hooks.example.invalid/', 'no user name or password'],
  ['LAKEDROP_NOTIFY_URL', 'https://acme.webhook.office.com/webhookb2/token', 'Workflows webhook'],
  ['LAKEDROP_NOTIFY_URL', '@Microsoft.KeyVault(SecretUri=token)', 'not resolved'],
  ['LAKEDROP_NOTIFY_FORMAT', 'mail', 'teams, slack, json'],
  ['LAKEDROP_PUBLIC_URL', 'https://app.invalid/?code=token', "dashboard's address"],
  ['LAKEDROP_SIGN_IN', 'yes', 'entra, off'],
  ['LAKEDROP_STUCK_MINUTES', '1h', 'whole number'],
])('%s=%s is refused with advice, and no secret', (name, value, advice) => {
  let message = '';
  try {
    readSettings({ [name]: value });
  } catch (error) {
    message = messageOf(error);
  }
  expect(message).toMatch(new RegExp(`${name} is .*${advice}`));
  expect(message).not.toContain('token');
});

test("links go to the app's own host unless another address is set", () => {
  const env = { WEBSITE_HOSTNAME: 'app.invalid' };
  expect(readSettings(env).notify.publicUrl).toBe('https://app.invalid');
  expect(readSettings({ ...env, LAKEDROP_PUBLIC_URL: 'https://b.invalid/' }).notify.publicUrl).toBe(
    'https://b.invalid',
  );
});
