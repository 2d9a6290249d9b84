import type { z } from 'zod';
import type { ClientContext, Context } from '../context';
import { type ApiRequest, type Reply, jsonReply } from './exchange';
import { type Idempotency, idempotencyOf } from './idempotency';
import { check, readBody, readIdempotencyKey, readQuery } from './input';
import { nothing } from './requests';
import type { Answer, ResponseName } from './responses';

/** One request to a route. `open` throws if the settings are wrong. */
export interface Call<C extends Context> {
  request: ApiRequest;
  /** What the path's parameter, such as `{id}`, stands for. */
  id: string;
  open(): Promise<C>;
}

/** What the OpenAPI document says of a route. */
export interface Description {
  name: string;
  path: string;
  summary: string;
  /** Checks the query of a GET, or the body of a POST. */
  input?: z.ZodObject;
  answer: ResponseName | 'csv';
  /** Default 200. */
  status?: number;
  /** Statuses of its own, beyond those that any route may give. */
  others?: Record<number, string>;
  /** Whether it takes an `Idempotency-Key`. */
  idempotent?: boolean;
  /** Whether it needs no key. */
  anonymous?: boolean;
}

export interface Route<C extends Context> extends Description {
  serve(call: Call<C>): Promise<Reply>;
}

interface Given<Input extends z.ZodObject> {
  id: string;
  input: z.output<Input>;
  idempotency?: Idempotency;
}

interface JsonRoute<C, Input extends z.ZodObject, Name extends ResponseName> extends Description {
  input?: Input;
  answer: Name;
  handle(context: C, given: Given<Input>): Promise<Answer<Name>>;
}

export function reading<Input extends z.ZodObject, Name extends ResponseName>(
  route: JsonRoute<Context, Input, Name>,
): Route<Context> {
  return {
    ...route,
    async serve({ request, id, open }) {
      const input = check(route.input ?? nothing, readQuery(request), 'query') as z.output<Input>;
      return jsonReply(200, await route.handle(await open(), { id, input }));
    },
  };
}

export function acting<Input extends z.ZodObject, Name extends ResponseName>(
  route: JsonRoute<ClientContext, Input, Name>,
): Route<ClientContext> {
  return {
    ...route,
    async serve({ request, id, open }) {
      // `?dryRun=true` must not be passed over.
      check(nothing, readQuery(request), 'query');
      const body = await readBody(request);
      const input = check(route.input ?? nothing, body, 'body') as z.output<Input>;
      const key = readIdempotencyKey(request);
      const idempotency = key === undefined ? undefined : idempotencyOf(key, route.path.replace('{id}', id), body);
      const answer = await route.handle(await open(), { id, input, idempotency });
      return jsonReply('dryRun' in input && input.dryRun ? 200 : (route.status ?? 200), answer);
    },
  };
}
