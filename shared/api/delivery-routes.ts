import type { ClientContext, Context } from '../context';
import type { Route } from './route';

export const DELIVERY_READING: Route<Context>[] = [];
export const DELIVERY_ACTING: Route<ClientContext>[] = [];
