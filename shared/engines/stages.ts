import { LakedropError } from '../errors';
import { loadFormat } from '../formats';
import { fieldOf } from '../formats/fields';
import type { EngineName, Format, RecordsRequest, RecordsSql, Wanted } from '../formats/format';
import { foldName } from '../pipeline/names';
import type { Column, Pipeline } from '../pipeline/pipeline';
import { deletesCanSpare, missingFields } from './columns';
import { type PlannedDelivery, type PlannedFile, failureOf } from './inspect';
import { hasWindow } from './user-sql';

/** Files with one layout, which one query reads. */
export interface Scan {
  format: Format;
  request: RecordsRequest<unknown>;
  records: RecordsSql;
  /** For each column, its place in `records.fields`, or -1. */
  fields: number[];
  /** The columns whose field the files lack, which is a fault unless they only delete. */
  lacking: Column[];
  /** For each column, whether the path gives it a value. */
  fromPath: boolean[];
  shapes: (string | null)[];
  /** Its texts are CSV cells, so `="02134"` is `02134`. */
  isCsv: boolean;
}

export interface StageFile {
  /** Its number in the stage. A delivery's files have rising numbers, in their own order. */
  id: number;
  delivery: PlannedDelivery;
  planned: PlannedFile;
  scan: Scan;
}

/** Deliveries with the same columns, whose rows share a folder in staging. */
export interface Stage {
  columns: Column[];
  /** Its one delivery may have fields that must become columns too. */
  more: boolean;
  /** The pipeline's SQL must see all the rows of its one delivery at once. */
  whole: boolean;
  /** As in `Work.survey`. */
  survey?: boolean;
  deliveries: PlannedDelivery[];
  scans: Scan[];
  /** In the order to read them, which keeps the files of a scan together. */
  files: StageFile[];
}

/** A file with neither rows nor a header has nothing to read, and lacks no field. */
export const isVoid = ({ empty, fields }: PlannedFile): boolean => !!empty && fields.length === 0;

const pathGives = (column: Column, { origin }: PlannedFile): boolean =>
  Object.hasOwn(origin, foldName(fieldOf(column) ?? ''));

/** The text that a file's path gives a column. */
export function pathValue(column: Column, { origin }: PlannedFile): string | null {
  const from = foldName(fieldOf(column) ?? '');
  const text = origin[from] ?? null;
  return from === '$arrivedat' && column.type.kind === 'date' ? (text?.slice(0, 10) ?? null) : text;
}

async function scanOf(
  pipeline: Pipeline,
  engine: EngineName,
  delivery: PlannedDelivery,
  planned: PlannedFile,
): Promise<Scan> {
  const { columns, more, shapes } = delivery;
  const format = await loadFormat(planned.format);
  const fromPath = columns.map((column) => pathGives(column, planned));
  const wanted: Wanted[] = [];
  const fields = columns.map((column, at) => {
    const from = fieldOf(column);
    return from === undefined ? -1 : wanted.push({ from, type: column.type, fromPath: fromPath[at] }) - 1;
  });
  const request = { engine, layout: planned.layout, wanted, read: pipeline.read, open: !pipeline.columns, more };
  const records = format.records?.(request);
  if (!records) throw new LakedropError('unexpected', `${planned.format} has no records. Please report this.`);
  const lacking = columns.filter(
    (column, at) => fields[at] !== -1 && !column.optional && !fromPath[at] && !records.fields[fields[at] ?? -1],
  );
  if (lacking.some((column) => !deletesCanSpare(pipeline, column))) throw missingFields(pipeline, lacking, [planned]);
  return { format, request, records, fields, lacking, fromPath, shapes, isCsv: planned.format === 'csv' };
}

/**
 * Groups a batch so that it takes few queries. A delivery whose files do not fit the pipeline gets its `failure`.
 * The same plan always gives the same stages, so they need not be stored.
 */
export async function stagesOf(
  pipeline: Pipeline,
  engine: EngineName,
  deliveries: PlannedDelivery[],
): Promise<Stage[]> {
  const stages = new Map<
    string,
    { scans: Map<string, Scan>; members: { delivery: PlannedDelivery; scans: Scan[] }[] }
  >();
  const whole = hasWindow(pipeline);
  for (const delivery of deliveries.filter(({ failure }) => !failure)) {
    const key = delivery.more || whole ? delivery.runId : pipeline.columns ? '' : JSON.stringify(delivery.columns);
    const stage = stages.get(key) ?? { scans: new Map<string, Scan>(), members: [] };
    stages.set(key, stage);
    const scans: Scan[] = [];
    for (const planned of delivery.files.filter((file) => !isVoid(file))) {
      const signature = JSON.stringify([planned.format, planned.layout, Object.keys(planned.origin)]);
      try {
        const scan = stage.scans.get(signature) ?? (await scanOf(pipeline, engine, delivery, planned));
        stage.scans.set(signature, scan);
        scans.push(scan);
      } catch (error) {
        delivery.failure = failureOf(error, planned.label);
        break;
      }
    }
    if (!delivery.failure && scans.length > 0) stage.members.push({ delivery, scans });
  }
  return [...stages.values()].flatMap(({ members }) => {
    const scans = [...new Set(members.flatMap((member) => member.scans))];
    members.sort((a, b) => scans.indexOf(a.scans[0] as Scan) - scans.indexOf(b.scans[0] as Scan));
    const files = members
      .flatMap(({ delivery, scans: own }) =>
        delivery.files
          .filter((file) => !isVoid(file))
          .map((planned, at) => ({ delivery, planned, scan: own[at] as Scan })),
      )
      .map((file, id) => ({ ...file, id }));
    const first = members[0]?.delivery;
    return first
      ? [
          {
            columns: first.columns,
            more: first.more,
            whole,
            deliveries: members.map(({ delivery }) => delivery),
            scans,
            files,
          },
        ]
      : [];
  });
}
