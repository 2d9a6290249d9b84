import type { ClientContext, Context } from '../context';
import { LakedropError, clip, toFault } from '../errors';
import type { Log } from '../log';
import { callerOf, refuseCrossSite, requireRole, requireUser } from './access';
import { type ApiRequest, type Reply, jsonReply } from './exchange';
import { problemReply } from './problem';
import type { Description, Route } from './route';
import { ACTING, READING } from './routes';

function unescape(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}

/** The route for a path, and its parameter. Like the Functions host, ignores letter case and a last slash. */
function match<R extends Description>(routes: R[], { pathname }: URL): { route: R; id: string } | undefined {
  const given = pathname.replace(/\/$/, '').split('/');
  for (const route of routes) {
    const wanted = route.path.split('/');
    const at = wanted.findIndex((part) => part.startsWith('{'));
    const fits = wanted.every((part, index) => index === at || part === given[index]?.toLowerCase());
    if (!fits || wanted.length !== given.length) continue;
    const id = unescape(given[at] ?? '');
    return { route, id: wanted[at] === '{id}' ? id.toLowerCase() : id };
  }
  return undefined;
}

function noRoute({ method, url }: ApiRequest): Reply {
  const path = clip(url.pathname, 200);
  const allow = match(READING, url) ? 'GET' : match(ACTING, url) && 'POST';
  if (allow) return problemReply(new LakedropError('wrong_method', `Use ${allow} for ${path}.`), { allow });
  return problemReply(
    new LakedropError('not_found', `Nothing answers ${method} ${path}. /api/openapi.json lists the routes.`),
  );
}

async function serve<C extends Context>(
  routes: Route<C>[],
  request: ApiRequest,
  open: () => Promise<C>,
  log: Log,
): Promise<Reply> {
  const found = match(routes, request.url);
  if (!found) return noRoute(request);
  const { route, id } = found;
  try {
    return await route.serve({ request, id, open });
  } catch (error) {
    const fault = toFault(error);
    const reply = problemReply(fault);
    if (reply.status >= 500) {
      log.error('Request failed', {
        route: route.name,
        runId: route.path.startsWith('/api/runs/') ? id : undefined,
        code: fault.code,
        error: fault.message,
      });
    }
    return reply;
  }
}

/** Serves only routes that need no key. */
export function serveAnonymous(request: ApiRequest, open: () => Promise<Context>, log: Log): Promise<Reply> {
  const routes = READING.filter(({ anonymous }) => anonymous);
  return serve(routes, request, open, log);
}

/** Serves only routes that change nothing. */
export function serveReading(request: ApiRequest, open: () => Promise<Context>, log: Log): Promise<Reply> {
  return serve(READING, request, open, log);
}

/** What it does is recorded, and logged, with who asked. */
export function serveActing(request: ApiRequest, open: () => Promise<ClientContext>, log: Log): Promise<Reply> {
  const caller = callerOf(request);
  const openAsCaller = async (): Promise<ClientContext> => {
    const context = await open();
    return { ...context, caller, log: context.log.with({ caller }) };
  };
  return serve(ACTING, request, openAsCaller, log);
}

/** Serves `/user/me`, and under `/user/api/` the same routes as under `/api/`, by role in place of a key. */
export async function serveSignedIn(given: ApiRequest, open: () => Promise<ClientContext>, log: Log): Promise<Reply> {
  const url = new URL(given.url);
  url.pathname = url.pathname.replace(/^\/user/i, '');
  const request = { ...given, url };
  const reads = request.method === 'GET';
  try {
    const user = requireUser(request);
    if (reads && url.pathname === '/me') return jsonReply(200, user);
    if (!reads) refuseCrossSite(request);
    requireRole(user, reads ? 'viewer' : 'operator');
  } catch (error) {
    return problemReply(toFault(error));
  }
  const reply = await (reads ? serveReading : serveActing)(request, open, log);
  if (reply.headers.link) reply.headers.link = reply.headers.link.replace('</api/', '</user/api/');
  return reply;
}
