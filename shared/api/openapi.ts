import { STATUS_CODES } from 'node:http';
import { z } from 'zod';
import { LIMITS } from './limits';
import { RESPONSES, type ResponseName } from './responses';
import type { Description } from './route';

/** The version of the API's shapes, not of the app. */
const API_VERSION = '1';

const IDEMPOTENCY_KEY = {
  name: 'Idempotency-Key',
  in: 'header',
  description: 'A repeat with the same key starts nothing new, and names the same runs.',
  schema: { type: 'string', minLength: 1, maxLength: LIMITS.idempotencyKeyLength },
};

function uriOf(name: string): string {
  return `#/components/schemas/${name}`;
}

/** Inside an OpenAPI document, a schema has no dialect or address of its own. */
function embedded(schema: z.core.JSONSchema.BaseSchema): z.core.JSONSchema.BaseSchema {
  return { ...schema, $schema: undefined, $id: undefined };
}

function components(): Record<string, object> {
  const registry = z.registry<{ id: string }>();
  for (const [id, schema] of Object.entries(RESPONSES)) registry.add(schema, { id });
  // As input, an object stays open to more fields, which a later version may add.
  const { schemas } = z.toJSONSchema(registry, { uri: uriOf, io: 'input' });
  return Object.fromEntries(Object.entries(schemas).map(([name, schema]) => [name, embedded(schema)]));
}

function content(answer: ResponseName | 'csv'): object {
  if (answer === 'csv') return { 'text/csv': { schema: { type: 'string' } } };
  return {
    [answer === 'Problem' ? 'application/problem+json' : 'application/json']: { schema: { $ref: uriOf(answer) } },
  };
}

function operation(method: string, route: Description): object {
  const { name, path, summary, answer, status = 200, others, idempotent, anonymous } = route;
  const input = route.input && embedded(z.toJSONSchema(route.input, { io: 'input' }));
  const fields = Object.entries((method === 'get' && input?.properties) || {});
  const answers = Object.entries({ [status]: STATUS_CODES[status], ...others });
  return {
    operationId: name,
    summary,
    security: anonymous ? [] : [{ operatorKey: [] }, ...(method === 'get' ? [{ viewerKey: [] }] : [])],
    parameters: [
      ...[...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({
        name,
        in: 'path',
        required: true,
        schema: { type: 'string' },
      })),
      ...(idempotent ? [IDEMPOTENCY_KEY] : []),
      ...fields.map(([field, schema]) => ({ name: field, in: 'query', schema })),
    ],
    requestBody:
      method === 'post' && input
        ? { required: Boolean(input.required?.length), content: { 'application/json': { schema: input } } }
        : undefined,
    responses: {
      ...Object.fromEntries(answers.map(([code, description]) => [code, { description, content: content(answer) }])),
      ...(!anonymous && { 401: { description: 'The key is missing, or does not allow this.' } }),
      default: { description: 'The request was refused, or failed.', content: content('Problem') },
    },
  };
}

/** The OpenAPI 3.1 document, made from the schemas that check the requests. */
export function openApiDocument(routes: Record<'get' | 'post', Description[]>): object {
  const paths: Record<string, object> = {};
  for (const [method, described] of Object.entries(routes)) {
    for (const route of described) paths[route.path] = { ...paths[route.path], [method]: operation(method, route) };
  }
  const key = { type: 'apiKey', in: 'header', name: 'x-functions-key' };
  return {
    openapi: '3.1.0',
    info: { title: 'Lakedrop', version: API_VERSION, description: 'See runs, and start, repeat or cancel them.' },
    paths,
    components: {
      schemas: components(),
      securitySchemes: {
        viewerKey: { ...key, description: 'A key of the function `read`.' },
        operatorKey: { ...key, description: 'A host key of the function app.' },
      },
    },
  };
}
