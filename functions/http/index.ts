import { type HttpRequest, app } from '@azure/functions';
import type { ApiRequest } from '../../shared/api/exchange';
import { Log } from '../../shared/log';
import { SettingsReader } from '../../shared/settings/reader';
import { readSignInSettings } from '../../shared/settings/sign-in';
import { clientContextOf, contextOf, durableClient } from '../context';

function requestOf(request: HttpRequest): ApiRequest {
  return {
    method: request.method,
    url: new URL(request.url),
    header: (name) => request.headers.get(name) ?? undefined,
    body: async () => new Uint8Array(await request.arrayBuffer()),
  };
}

// Azure takes the first route that matches, in the order of the functions' names. `health` overlaps `read`, so its
// name sorts, and it is registered, before it. Were that order ever to change, the route would only ask for a key.

// A key belongs to one function, so all that acts is here, and all that reads is in `read`.
app.http('act', {
  route: 'api/{*rest}',
  methods: ['POST'],
  authLevel: 'function',
  extraInputs: [durableClient],
  async handler(request, invocation) {
    const { serveActing } = await import('../../shared/api');
    return serveActing(requestOf(request), () => clientContextOf(invocation), new Log(invocation));
  },
});

// An empty route would stand for the function's name; an optional parameter is how to get the root.
app.http('dashboard', {
  route: '{file?}',
  methods: ['GET'],
  authLevel: 'anonymous',
  handler: async (request) => (await import('../../shared/api/site')).serveSite(requestOf(request)),
});

app.http('health', {
  route: 'api/health',
  methods: ['GET'],
  authLevel: 'anonymous',
  async handler(request, invocation) {
    const { serveAnonymous } = await import('../../shared/api');
    return serveAnonymous(requestOf(request), () => contextOf(invocation), new Log(invocation));
  },
});

app.http('read', {
  route: 'api/{*rest}',
  methods: ['GET'],
  authLevel: 'function',
  async handler(request, invocation) {
    const { serveReading } = await import('../../shared/api');
    return serveReading(requestOf(request), () => contextOf(invocation), new Log(invocation));
  },
});

// Azure asks for a key whoever is signed in, so those who sign in need a function that has none. It checks their role.
if (readSignInSettings(new SettingsReader(process.env)).wanted) {
  app.http('user', {
    route: 'user/{*rest}',
    methods: ['GET', 'POST'],
    authLevel: 'anonymous',
    extraInputs: [durableClient],
    async handler(request, invocation) {
      const { serveSignedIn } = await import('../../shared/api');
      return serveSignedIn(requestOf(request), () => clientContextOf(invocation), new Log(invocation));
    },
  });
}
