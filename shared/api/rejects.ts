import type { Context } from '../context';
import type { Reject } from '../engines/engine';
import { csvLine } from './csv';
import { type Reply, dataReply } from './exchange';
import { check, readQuery } from './input';
import { LIMITS } from './limits';
import { rejectsCsvQuery } from './requests';
import type { RejectPage } from './responses';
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

/** Only the first page has the header line, so the pages join into one file. */
export async function rejectsCsv({ request, id, open }: Call<Context>): Promise<Reply> {
  const { cursor: offset = 0 } = check(rejectsCsvQuery, readQuery(request), 'query');
  const headers: Record<string, string> = {};
  let csv = offset === 0 ? BYTE_ORDER_MARK + csvLine(['row', 'column', 'reason', 'source']) : '';
  let position = offset;
  for await (const { row, column, reason, source } of rejectsOf(await open(), id, offset)) {
    if (csv.length >= LIMITS.csvPageLength) {
      headers.link = `</api/runs/${id}/rejects.csv?cursor=${position}>; rel="next"`;
      break;
    }
    csv += csvLine([row, column, reason, source]);
    position += 1;
  }
  headers['content-disposition'] = `attachment; filename="rejects-${id}.csv"`;
  return dataReply(200, 'text/csv; charset=utf-8', csv, headers);
}
