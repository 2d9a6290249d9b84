import { LakedropError } from '../shared/errors';
import { requirePipelines } from '../shared/intake/matching';
import { services } from '../shared/services';
import { type Exchange, noSuchRoute, readBody, sendJson } from './host/http';

async function query({ request }: Exchange): Promise<unknown> {
  const body = (await readBody(request)).toString();
  let sql: unknown;
  try {
    ({ sql } = JSON.parse(body) as { sql?: unknown });
  } catch {
    // Reported below.
  }
  if (typeof sql !== 'string') throw new LakedropError('bad_request', 'Send JSON such as {"sql": "select 1"}.');
  const warehouse = await (await services()).warehouse();
  if (!warehouse.query)
    throw new LakedropError(
      'bad_query',
      "Only the local DuckDB warehouse can be queried here. Use your warehouse's own client.",
    );
  return warehouse.query(sql);
}

async function dropFile({ request, url }: Exchange): Promise<unknown> {
  const { lake, catalog } = await services();
  const path = url.searchParams.get('path') ?? '';
  requirePipelines(catalog.read(), path);
  await lake.landing.write(path, request);
  return { path };
}

const ROUTES: Record<string, (exchange: Exchange) => Promise<unknown>> = {
  'GET /local': async () => ({ local: true }),
  'POST /local/query': query,
  'PUT /local/files': dropFile,
};

/** What only a laptop offers: dropping a file and reading the warehouse. */
export async function serveLocal(exchange: Exchange): Promise<void> {
  const route = ROUTES[`${exchange.request.method} ${exchange.url.pathname}`];
  if (!route) throw noSuchRoute(exchange);
  sendJson(exchange.response, 200, await route(exchange));
}
