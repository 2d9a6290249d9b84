import { LakedropError } from '../../errors';
import { SWITCHES } from '../../formats/format';
import { isReadInPlace } from '../../formats/sample';
import { writeJson } from '../../lake/documents';
import type { Location } from '../../lake/lake';
import { SPARK } from '../../values';
import { compileScan, switchesOf } from '../compile';
import { MORE_COLUMNS, compileStage } from '../compile-rows';
import { filesOf } from '../digest';
import type { Work } from '../engine';
import type { PlannedDelivery } from '../inspect';
import { withOwnJobPipeline } from '../own-job';
import { type Plan, checkPlan } from '../plan';
import { type Scan, type Stage, type StageFile, pathValue, stagesOf } from '../stages';
import { pathColumn } from '../verdict';

/** Of the spec and the manifest. databricks/spec.py has the same number. */
export const JOB_VERSION = 2;

export const jobFolder = (work: Work, attempt: number): string => `${work.id}/job-${attempt}`;
const addressOf = (location: Location): string => (location.kind === 'file' ? location.path : location.abfssUrl);

/** The plan's deliveries and stages, which are the same whenever they are asked for. */
export async function jobOf(
  given: Work,
  plan: Plan,
): Promise<{ work: Work; deliveries: PlannedDelivery[]; stages: Stage[] }> {
  checkPlan(plan);
  if (!plan.deliveries) throw new LakedropError('unexpected', 'The batch was not planned for Spark. Rerun it.');
  const work = plan.ownJob ? withOwnJobPipeline(given, 'spark') : given;
  const deliveries = structuredClone(plan.deliveries);
  return { work, deliveries, stages: await stagesOf(work.pipeline, 'spark', deliveries) };
}

/** The byte at which the job cuts a delivery for its digest. It must be frequent, since a piece is held in memory. */
export function digestSeparator({ deliveries }: Work, { runId, files: [first] }: PlannedDelivery): string {
  const path = deliveries.find((one) => one.runId === runId)?.delivery.path ?? '';
  // Of an own job's input, only the name is known.
  if (first?.place !== 'landing') return /\.json(\.gz)?$/i.test(path) ? '{' : '\n';
  if (first.switches.includes(SWITCHES.split)) return '{';
  return first.input.kind === 'text' && first.input.bareCr ? '\r' : '\n';
}

function fileSpec({ lake }: Work, stage: Stage, { id, delivery, planned, scan }: StageFile): object {
  const { input, place, file, switches } = planned;
  const fromPath = [...stage.columns.entries()].filter(([at]) => scan.fromPath[at]);
  return {
    ...{ id, run: delivery.runId, scan: stage.scans.indexOf(scan), switches },
    path: addressOf((place === 'landing' ? lake.landing : lake.staging).locate(file.path)),
    values: Object.fromEntries(fromPath.map(([at, column]) => [pathColumn(at), pathValue(column, planned)])),
    text:
      input.kind === 'text'
        ? {
            ...{
              gzip: input.gzip,
              assumed: input.encoding.assumed,
              firstLine: input.firstLine,
              bareCr: input.bareCr ?? false,
            },
            // Null: SQL decodes it, on every worker.
            encoding: isReadInPlace(input) ? null : input.encoding.name,
          }
        : null,
  };
}

function parquetSpec({ records: { parquet } }: Scan): object | null {
  if (!parquet) return null;
  const fields = parquet.fields.map(({ name, sparkType }) => ({ name, type: sparkType, nullable: true, metadata: {} }));
  return { schema: { type: 'struct', fields }, options: parquet.sparkOptions ?? {} };
}

/** `view` starts the names of its views. Jobs can share a session, so each has its own. */
function stageSpec(work: Work, stage: Stage, view: string): object {
  const { lake, pipeline, format } = work;
  const sql = compileStage(SPARK, pipeline, stage, format);
  const undigested = pipeline.mode === 'append' ? stage.deliveries.filter(({ contentHash }) => !contentHash) : [];
  const given = new Map(work.deliveries.map(({ runId, delivery }) => [runId, filesOf(delivery)]));
  return {
    files: stage.files.map((file) => fileSpec(work, stage, file)),
    scans: stage.scans.map((scan, at) => {
      const views = { records: `${view}_records${at}`, checked: `${view}_checked${at}` };
      const { checked, tally } = compileScan(SPARK, pipeline, stage, scan);
      return {
        views,
        sql: {
          checked: checked(views.records),
          tally: tally(views.checked),
          accepted: sql.accepted(
            views.checked,
            stage.files.filter((file) => file.scan === scan),
          ),
          rejects: sql.rejects(views.checked),
        },
        switches: switchesOf(stage, scan),
        framing: scan.records.framing ?? {},
        parquet: parquetSpec(scan),
      };
    }),
    view,
    rows: sql.rows(view),
    more: sql.more ? { ...sql.more, fields: sql.more.fields(view), marker: MORE_COLUMNS } : null,
    snapshot: sql.snapshot?.(view) ?? null,
    digests: Object.fromEntries(
      undigested.map((delivery) => {
        const paths = (given.get(delivery.runId) ?? []).map(({ path }) => addressOf(lake.landing.locate(path)));
        return [delivery.runId, { paths, separator: digestSeparator(work, delivery) }];
      }),
    ),
  };
}

/** Writes what the job is to do, and returns where. */
export async function writeJobSpec(given: Work, plan: Plan, attempt: number): Promise<Location> {
  const { work, stages } = await jobOf(given, plan);
  const { staging } = work.lake;
  const folder = jobFolder(work, attempt);
  const prefix = `lakedrop_${work.id.replace(/\W/g, '_')}_${attempt}`;
  await writeJson(staging, `${folder}/spec.json`, {
    version: JOB_VERSION,
    stages: stages.map((stage, at) => stageSpec(work, stage, `${prefix}_${at}`)),
    output: addressOf(staging.locate(folder)),
  });
  return staging.locate(`${folder}/spec.json`);
}
