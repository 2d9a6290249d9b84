import type { ClientContext, Context } from '../context';
import { listAttempts, listRuns } from '../runs/listing';
import { cancelOne, dismissOne, rerunOne, startFile } from './actions';
import { DELIVERY_ACTING, DELIVERY_READING } from './delivery-routes';
import { jsonReply } from './exchange';
import { checkHealth, healthReply, publicHealth } from './health';
import { LIMITS } from './limits';
import { pipelineDetails, pipelineStates } from './pipelines';
import { rejectPage, rejectSummary, rejectsCsv } from './rejects';
import { rejectsCsvQuery, rejectsQuery, rerunBody, rerunsBody, runsQuery, startBody, statsQuery } from './requests';
import { rerunMany } from './reruns';
import { type Route, acting, reading } from './route';
import { readStats } from './stats';
import { unmatchedFiles } from './unmatched';

const DOWN = { 503: 'The settings are wrong, or the lake or the run store does not answer.' };

/** The GET routes. */
export const READING: Route<Context>[] = [
  reading({
    name: 'listRuns',
    path: '/api/runs',
    summary: 'List runs, newest first. A search may give a short page and still have a next one.',
    input: runsQuery,
    answer: 'RunPage',
    handle: ({ runs }, { input }) => listRuns(runs.table, input),
  }),
  reading({
    name: 'getRun',
    path: '/api/runs/{id}',
    summary: 'Get one run.',
    answer: 'Run',
    handle: async ({ runs }, { id }) => (await runs.get(id)).run,
  }),
  reading({
    name: 'listAttempts',
    path: '/api/runs/{id}/attempts',
    summary: `List the latest ${LIMITS.attempts} runs of the same path in the same pipeline, newest first.`,
    answer: 'Attempts',
    handle: async ({ runs }, { id }) => ({
      runs: await listAttempts(runs.table, (await runs.get(id)).run, LIMITS.attempts),
    }),
  }),
  reading({
    name: 'listRejects',
    path: '/api/runs/{id}/rejects',
    summary: "List a run's rejected rows.",
    input: rejectsQuery,
    answer: 'RejectPage',
    handle: (context, { id, input }) => rejectPage(context, id, input.cursor ?? 0, input.limit),
  }),
  reading({
    name: 'summariseRejects',
    path: '/api/runs/{id}/rejects/summary',
    summary: "Group a run's rejected rows by column and reason, with the YAML that would load them.",
    answer: 'RejectSummary',
    handle: (context, { id }) => rejectSummary(context, id),
  }),
  {
    name: 'downloadRejects',
    path: '/api/runs/{id}/rejects.csv',
    summary: "Get a run's rejected rows for a spreadsheet. A `Link` header names the next page, if there is one.",
    input: rejectsCsvQuery,
    answer: 'csv',
    serve: rejectsCsv,
  },
  ...DELIVERY_READING,
  reading({
    name: 'listPipelines',
    path: '/api/pipelines',
    summary: "Get each pipeline's health, freshness, open failures and unfinished runs.",
    answer: 'Pipelines',
    handle: async (context) => ({ pipelines: await pipelineStates(context) }),
  }),
  reading({
    name: 'getPipeline',
    path: '/api/pipelines/{name}',
    summary: "Get a pipeline's file, its columns, and its calendar of deliveries and gaps.",
    answer: 'Pipeline',
    handle: (context, { id }) => pipelineDetails(context, id),
  }),
  reading({
    name: 'listUnmatched',
    path: '/api/unmatched',
    summary: 'List recent files that no pipeline takes, each with the nearest `match`.',
    answer: 'Unmatched',
    handle: async (context) => ({ files: await unmatchedFiles(context) }),
  }),
  reading({
    name: 'getStats',
    path: '/api/stats',
    summary: 'Get runs, rows, rejects and latency over time.',
    input: statsQuery,
    answer: 'Stats',
    handle: ({ runs }, { input }) => readStats(runs.table, input),
  }),
  {
    name: 'getHealth',
    path: '/api/health',
    summary: 'See whether the app can work, and which check fails if not.',
    answer: 'Health',
    others: DOWN,
    anonymous: true,
    serve: async ({ open }) => healthReply(await publicHealth(open)),
  },
  {
    name: 'getHealthDetails',
    path: '/api/health/details',
    summary: 'The same, with the cause of each failing check.',
    answer: 'Health',
    others: DOWN,
    serve: async ({ open }) => healthReply(await checkHealth(open)),
  },
  {
    name: 'getOpenApi',
    path: '/api/openapi.json',
    summary: 'Get this document.',
    answer: 'OpenApi',
    serve: async () => jsonReply(200, (await import('./openapi')).openApiDocument({ get: READING, post: ACTING })),
  },
];

/** The POST routes. */
export const ACTING: Route<ClientContext>[] = [
  acting({
    name: 'startFile',
    path: '/api/runs',
    summary: 'Start a file that is in the landing container. A file version that has its runs gets no more.',
    input: startBody,
    answer: 'StartedRuns',
    status: 202,
    idempotent: true,
    handle: (context, { input, idempotency }) => startFile(context, input, idempotency),
  }),
  acting({
    name: 'rerun',
    path: '/api/runs/{id}/rerun',
    summary: "Run the same file version again, with today's pipeline file. Its rows are replaced, never doubled.",
    input: rerunBody,
    answer: 'StartedRun',
    status: 202,
    idempotent: true,
    handle: (context, { id, input, idempotency }) => rerunOne(context, id, input.force, idempotency),
  }),
  acting({
    name: 'cancel',
    path: '/api/runs/{id}/cancel',
    summary: 'Cancel a run and its Databricks job. One whose commit has begun may still succeed.',
    answer: 'Run',
    handle: (context, { id }) => cancelOne(context, id),
  }),
  acting({
    name: 'dismiss',
    path: '/api/runs/{id}/dismiss',
    summary: "Take a failure that needs no fix off its pipeline's health. The run stays as it is.",
    answer: 'Run',
    handle: (context, { id }) => dismissOne(context, id),
  }),
  acting({
    name: 'rerunMany',
    path: '/api/reruns',
    summary: 'Rerun by filter or by ids: each file once, and none that a later run has fixed.',
    input: rerunsBody,
    answer: 'Reruns',
    status: 202,
    others: { 200: 'A dry run.' },
    idempotent: true,
    handle: (context, { input, idempotency }) => rerunMany(context, input, idempotency),
  }),
  ...DELIVERY_ACTING,
];
