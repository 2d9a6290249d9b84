import { text } from 'node:stream/consumers';
import { type Fault, LakedropError, clip, toFault } from '../../errors';
import { BadEncoding } from '../../formats/encoding';
import { recordTooLong } from '../../formats/limits';
import { unreadable } from '../../formats/source';
import { listAll } from '../../lake/documents';
import { fileMissing } from '../../lake/paths';
import { addToTally } from '../tally';
import { type PieceSums, summedDigest } from '../digest';
import type { Transformed, Work } from '../engine';
import type { Plan } from '../plan';
import { type FileOutcome, type Outcome, resultsOf } from '../results';
import type { Stage, StageFile } from '../stages';
import { badSql } from '../user-sql';
import { JOB_VERSION, digestSeparator, jobFolder, jobOf } from './spec';

interface FileReport {
  id: number;
  counts: Record<string, unknown>;
  switches: string[];
  footer: string[];
  /** Hex. */
  otherText: string | null;
  failure: { code: string; detail: string | number } | null;
}

/** What the job made of some deliveries of a stage. Paths are relative to its folder. */
interface Report extends Pick<Outcome, 'counts' | 'more' | 'snapshots'> {
  files: FileReport[];
  folder: string;
  parts: string[];
  rejects: string[];
  digests: Record<string, PieceSums[]>;
}

interface Manifest {
  version: number;
  stages: (Report | { failed: string; error: string })[][];
}

async function readManifest({ lake: { staging } }: Work, folder: string): Promise<Manifest> {
  for (const { path } of await listAll(staging, `${folder}/manifest`)) {
    // A failed task may have left an empty or cut part beside the whole one, which ends its one line.
    const content = /\/part[^/]*$/.test(path) ? await text(await staging.read(path)) : '';
    if (!content.endsWith('\n')) continue;
    const manifest = JSON.parse(content) as Manifest;
    if (manifest.version === JOB_VERSION) return manifest;
    const message = 'Another version of the Spark job wrote this result. Deploy that version, or rerun the file.';
    throw new LakedropError('newer_format', message);
  }
  const message =
    'The Spark job ended without writing its manifest. Check that it writes to the same lake, then rerun.';
  throw new LakedropError('job_output', message);
}

function fileFault({ code, detail }: NonNullable<FileReport['failure']>): Fault {
  if (code === 'too_long') return toFault(recordTooLong(Number(detail)));
  if (code === 'bad_gzip') return toFault(unreadable('gzip', detail));
  return toFault(code === 'bad_encoding' ? new BadEncoding(String(detail)) : new LakedropError(code, String(detail)));
}

/** What Spark said when a delivery made a query fail, without its addresses and stack. */
function queryFault(error: string, files: StageFile[]): Fault {
  const named =
    files.find(({ planned }) => error.includes(planned.file.path.split('/').at(-1) ?? '')) ?? (files[0] as StageFile);
  if (/PATH_NOT_FOUND|FILE_NOT_EXIST/.test(error)) return toFault(fileMissing(named.planned.file.path));
  if (!/_READ_FILE/.test(error)) return toFault(badSql(clip(/\[[A-Z_.]+\].*/.exec(error)?.[0] ?? error, 1000)));
  const cause = [...error.matchAll(/^Caused by: [\w.$]+: (.*)$/gm)].at(-1)?.[1] ?? error.split('\n')[0];
  const what = named.planned.input.kind === 'parquet' ? 'Parquet' : 'gzip';
  return named.scan.format.explainError?.(error) ?? toFault(unreadable(what, clip(cause ?? '', 300)));
}

function fileOutcome({ counts, switches, footer, otherText, failure }: FileReport): FileOutcome {
  return {
    ...{ tally: addToTally({}, counts), switches, footer },
    ...(otherText && { otherText: Buffer.from(otherText, 'hex') }),
    ...(failure && { failure: fileFault(failure) }),
  };
}

/** Reads what a job that has succeeded left in staging. Only the parts that its manifest names count. */
export async function readJobResult(given: Work, plan: Plan, attempt: number): Promise<Transformed[]> {
  const { work, deliveries, stages } = await jobOf(given, plan);
  const folder = jobFolder(work, attempt);
  const inFolder = (path: string): string => `${folder}/${path}`;
  const manifest = await readManifest(work, folder);
  const outcomes: [Stage, Outcome][] = [];
  for (const [at, stage] of stages.entries()) {
    for (const report of manifest.stages[at] ?? []) {
      if ('failed' in report) {
        const files = stage.files.filter(({ delivery }) => delivery.runId === report.failed);
        if (files[0]) files[0].delivery.failure = queryFault(report.error, files);
        continue;
      }
      for (const planned of stage.deliveries) {
        const sums = report.digests[planned.runId];
        const delivery = sums && work.deliveries.find(({ runId }) => runId === planned.runId)?.delivery;
        if (delivery) planned.contentHash = summedDigest(delivery, digestSeparator(work, planned).charCodeAt(0), sums);
      }
      const { counts, more, snapshots } = report;
      const files = new Map(report.files.map((file) => [file.id, fileOutcome(file)]));
      const rows = { folder: inFolder(report.folder), files: report.parts.map(inFolder) };
      outcomes.push([
        stage,
        {
          counts,
          more,
          snapshots,
          files,
          rows,
          rejects: { container: work.lake.staging, paths: report.rejects.map(inFolder) },
        },
      ]);
    }
  }
  const reported = new Set(
    outcomes.flatMap(([stage, { files }]) => [...files.keys()].map((id) => stage.files[id]?.delivery)),
  );
  if (stages.some((stage) => stage.deliveries.some((delivery) => !delivery.failure && !reported.has(delivery)))) {
    throw new LakedropError('job_output', "The Spark job's manifest leaves out some of its files. Rerun them.");
  }
  return resultsOf(work, deliveries, outcomes);
}
