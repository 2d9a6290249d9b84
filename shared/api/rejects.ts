import type { Context } from '../context';
import type { Reject } from '../engines/engine';
import { csvLine } from './csv';
import { type Reply, dataReply } from './exchange';
import { check, readQuery } from './input';
import { LIMITS } from './limits';
import { rejectsCsvQuery } from './requests';
import type { Answer, RejectPage } from './responses';
import type { Call } from './route';

/** Tells Excel that the file is UTF-8. */
const BYTE_ORDER_MARK = '\ufeff';

async function* rejectsOf(context: Context, id: string, offset: number, limit?: number): AsyncGenerator<Reject> {
  await context.runs.get(id);
  const { readRejects } = await import('../engines');
  yield* readRejects(context.lake, id, { offset, limit });
}

export async function rejectPage(context: Context, id: string, offset: number, limit: number): Promise<RejectPage> {
  const rejects: Reject[] = [];
  for await (const reject of rejectsOf(context, id, offset, limit + 1)) rejects.push(reject);
  return { rejects: rejects.slice(0, limit), next: rejects.length > limit ? String(offset + limit) : null };
}

/** The fix is worded against today's pipeline file, which is the one that a rerun uses. */
export async function rejectSummary(context: Context, id: string): Promise<Answer<'RejectSummary'>> {
  const { run } = await context.runs.get(id);
  const pipeline = context.catalog.read().pipelines.find(({ name }) => name === run.pipeline);
  return (await import('../suggest/rejects')).summariseRejects(rejectsOf(context, id, 0), pipeline);
}

/** Only the first page has the header line, so the pages join into one file. Rows from several files name theirs. */
export async function rejectsCsv({ request, id, open }: Call<Context>): Promise<Reply> {
  const { cursor: offset = 0 } = check(rejectsCsvQuery, readQuery(request), 'query');
  const headers: Record<string, string> = {};
  let [csv, named] = ['', false];
  let position = offset;
  for await (const { file, row, column, reason, source } of rejectsOf(await open(), id, offset)) {
    if (csv.length >= LIMITS.csvPageLength) {
      headers.link = `</api/runs/${id}/rejects.csv?cursor=${position}>; rel="next"`;
      break;
    }
    named ||= file !== undefined;
    csv += csvLine([row, column, reason, source, ...(file === undefined ? [] : [file])]);
    position += 1;
  }
  if (offset === 0)
    csv = BYTE_ORDER_MARK + csvLine(['row', 'column', 'reason', 'source', ...(named ? ['file'] : [])]) + csv;
  headers['content-disposition'] = `attachment; filename="rejects-${id}.csv"`;
  return dataReply(200, 'text/csv; charset=utf-8', csv, headers);
}
