// The routes for many deliveries at once, for datasets, and for what follows a load.
import type { ClientContext, Context } from '../context';
import { readParts } from '../intake/parts';
import { retryAfterLoad } from '../steps/after-load';
import { startDeliveries } from './actions';
import { backfillProgress, cancelBackfill, recentBackfills, startBackfill } from './backfills';
import type { PartPage } from './delivery-responses';
import { LIMITS } from './limits';
import { backfillBody, backfillsQuery, deliveriesBody, partsQuery } from './requests';
import { type Route, acting, reading } from './route';

async function partPage({ runs, lake }: Context, id: string, start: number, limit: number): Promise<PartPage> {
  const { run } = await runs.get(id);
  const parts = (run.parts && (await readParts(lake, id))) || [];
  return {
    parts: parts.slice(start, start + limit).map(({ path, size, arrivedAt }) => ({ path, size, arrivedAt })),
    next: start + limit < parts.length ? String(start + limit) : null,
  };
}

export const DELIVERY_READING: Route<Context>[] = [
  reading({
    name: 'listParts',
    path: '/api/runs/{id}/parts',
    summary: "List the files of a dataset's run.",
    input: partsQuery,
    answer: 'PartPage',
    handle: (context, { id, input }) => partPage(context, id, input.cursor ?? 0, input.limit),
  }),
  reading({
    name: 'listBackfills',
    path: '/api/backfills',
    summary: `List the latest ${LIMITS.backfillsShown} backfills, newest first.`,
    input: backfillsQuery,
    answer: 'Backfills',
    handle: async (context, { input }) => ({ backfills: await recentBackfills(context, input.pipeline) }),
  }),
  reading({
    name: 'getBackfill',
    path: '/api/backfills/{id}',
    summary: "Get a backfill's progress.",
    answer: 'Backfill',
    handle: (context, { id }) => backfillProgress(context, id),
  }),
];

export const DELIVERY_ACTING: Route<ClientContext>[] = [
  acting({
    name: 'startDeliveries',
    path: '/api/deliveries',
    summary: 'Start several files or datasets, so that they can share a batch. One that has its runs gets no more.',
    input: deliveriesBody,
    answer: 'StartedDeliveries',
    status: 202,
    handle: (context, { input }) => startDeliveries(context, input),
  }),
  acting({
    name: 'retryAfterLoad',
    path: '/api/runs/{id}/after-load',
    summary: "Run today's `afterLoad` statements again, for a run whose statements failed. Nothing is loaded again.",
    answer: 'Run',
    handle: (context, { id }) => retryAfterLoad(context, id),
  }),
  acting({
    name: 'startBackfill',
    path: '/api/backfills',
    summary:
      'Rerun what a pipeline takes in the landing container, whether or not its runs have expired. While the status is `listing`, a repeat with the same key goes on with the listing.',
    input: backfillBody,
    answer: 'StartedBackfill',
    status: 202,
    others: { 200: 'A dry run.' },
    idempotent: true,
    handle: (context, { input, idempotency }) => startBackfill(context, input, idempotency),
  }),
  acting({
    name: 'cancelBackfill',
    path: '/api/backfills/{id}/cancel',
    summary: "Cancel a backfill's runs that have not ended, and start no more.",
    answer: 'Backfill',
    handle: (context, { id }) => cancelBackfill(context, id),
  }),
];
