import { type Fault, LakedropError } from '../errors';
import { loadFormat } from '../formats';
import { FALLBACK_WARNING } from '../formats/encoding';
import { fieldOf, quoted } from '../formats/fields';
import { EXPLODED, SWITCHES, type Tally } from '../formats/format';
import { checkOtherText } from '../formats/sample';
import type { Container } from '../lake/lake';
import { foldName } from '../pipeline/names';
import type { Column, Pipeline } from '../pipeline/pipeline';
import { Vote, type Tally as Votes, checkDateOrder, checkDecimalMark, isMoment, isNumber } from '../values';
import { checkNames, columnFor, deletesCanSpare, missingFields, stagedColumns, unusedFields } from './columns';
import { UPSERTS, warningCounter } from './compile';
import { presentCounter, voteCounter } from './compile-columns';
import type { Transformed, Work } from './engine';
import { type KeptRejects, keepRejects } from './explain';
import { type PlannedDelivery, type PlannedFile, failureOf, inFile } from './inspect';
import type { Stage, StageFile } from './stages';

/** What an engine found in one file, in its last pass. */
export interface FileOutcome {
  tally: Tally;
  switches: string[];
  footer: string[];
  /** The first lines that are not UTF-8, where such lines are the most. */
  otherText?: Buffer;
  failure?: Fault;
}

/** What an engine made of a stage, or of some of its deliveries. */
export interface Outcome {
  /** By file number. */
  files: Map<number, FileOutcome>;
  /** In staging. */
  rows: { folder: string; files: string[] };
  /** By run: how many rows were staged. Absent: all that were accepted. */
  counts?: Record<string, number>;
  /** The fields that showed after the sample, which were staged after the others. */
  more: string[];
  snapshots: { run: string; orders: number; repeated?: string | null }[];
  rejects: { container: Container; paths: string[] };
}

type Read = StageFile & FileOutcome;

const sum = (files: Read[], counter: string): number =>
  files.reduce((total, { tally }) => total + (tally[counter]?.count ?? 0), 0);

function votesOf(files: Read[], positions: number[]): Votes {
  const votes: Votes = {};
  for (const vote of Object.values(Vote)) {
    const counted = files.flatMap(({ tally }) => positions.flatMap((at) => tally[voteCounter(at, vote)] ?? []));
    const first = counted.filter(({ text }) => text).sort((a, b) => (a.row ?? 0) - (b.row ?? 0))[0];
    if (counted.length > 0) votes[vote] = { ...first, count: counted.reduce((total, { count }) => total + count, 0) };
  }
  return votes;
}

async function reviewFile({ read }: Pipeline, planned: PlannedFile, found?: Read): Promise<string[]> {
  const { tally = {}, switches = [], footer = [], otherText, scan } = found ?? {};
  if (otherText) await checkOtherText(otherText);
  const assumed = planned.input.kind === 'text' && planned.input.encoding.assumed;
  const findings = { layout: planned.layout, read, tally, switches, footer, rows: tally.read?.count ?? 0 };
  return [
    ...(assumed && switches.includes(SWITCHES.fallback) ? [FALLBACK_WARNING] : []),
    ...(scan?.records.warnings ?? []),
    ...((await loadFormat(planned.format)).review?.(findings) ?? []),
  ];
}

/** Throws for the columns whose field no record has. */
function checkFields(
  pipeline: Pipeline,
  { columns, files: planned }: PlannedDelivery,
  files: Read[],
  readable: Read[],
): void {
  const onlyDeletes = (some: Read[]): boolean => sum(some, UPSERTS) === 0 && sum(some, 'read') > 0;
  const short = files.find((file) => file.scan.lacking.length > 0 && !onlyDeletes([file]));
  if (short) {
    const { code, message } = missingFields(pipeline, short.scan.lacking, [short.planned]);
    throw new LakedropError(code, inFile(short.planned.label, message));
  }
  // Spark leaves a null out of JSON, so one part may lack a field that another has.
  const mayLack = ({ scan }: Read, at: number): boolean =>
    !scan.fromPath[at] && !!scan.records.fields[scan.fields[at] ?? -1]?.present;
  const noElements = sum(files, EXPLODED.arrays) > 0 && sum(files, EXPLODED.elements) === 0;
  const isSpared = (column: Column): boolean =>
    column.optional ||
    (onlyDeletes(files) && deletesCanSpare(pipeline, column)) ||
    (noElements && foldName(fieldOf(column) ?? '').startsWith(`${foldName(pipeline.read.explode ?? '')}.`));
  const lacking = columns.filter(
    (column, at) =>
      readable.length > 0 &&
      readable.every((file) => mayLack(file, at)) &&
      sum(files, presentCounter(at)) === 0 &&
      !isSpared(column),
  );
  if (lacking.length > 0) throw missingFields(pipeline, lacking, planned);
}

/** Throws what the whole of a delivery shows to be wrong, and returns its warnings. */
function reviewDelivery(pipeline: Pipeline, delivery: PlannedDelivery, files: Read[], outcome?: Outcome): string[] {
  const { columns, decimalHint: hint, delimiter, runId } = delivery;
  const readable = files.filter(({ tally }) => (tally.read?.count ?? 0) > (tally.unreadable?.count ?? 0));
  checkFields(pipeline, delivery, files, readable);
  if (readable.length > 0 && columns.length + (outcome?.more.length ?? 0) === 0) {
    throw new LakedropError('missing_field', "The file's records have no fields. Fix the file and drop it again.");
  }
  const warnings = checkDecimalMark(
    votesOf(
      files,
      columns.flatMap(({ type }, at) => (isNumber(type) ? at : [])),
    ),
    { hint, delimiter },
  );
  for (const [at, { name, type }] of columns.entries()) if (isMoment(type)) checkDateOrder(name, votesOf(files, [at]));

  const { orders = 1, repeated } = outcome?.snapshots.find(({ run }) => run === runId) ?? {};
  if (orders > 1) {
    const message = `A snapshot has one value of ${quoted(pipeline.orderBy ?? '')}, but this one has several. Send one snapshot a delivery, or fix orderBy.`;
    throw new LakedropError('bad_snapshot', message);
  }
  if (typeof repeated === 'string') {
    throw new LakedropError(
      'bad_snapshot',
      `The snapshot has the key ${quoted(repeated)} more than once. Fix the file or the pipeline's key.`,
    );
  }
  if (pipeline.snapshot && sum(files, 'rejected') > 0) {
    warnings.push(
      'A snapshot closes the key of a rejected row, as if the row were gone. Fix the rows and send it again.',
    );
  }
  for (const [at, { name }] of pipeline.checks.entries()) {
    const count = sum(files, warningCounter(at));
    if (count > 0) warnings.push(`${count} ${count === 1 ? 'row fails' : 'rows fail'} the check ${quoted(name)}.`);
  }
  return warnings;
}

/** Of the parts of a dataset, each may have the same to say. */
function distinct(warnings: { label?: string; text: string }[]): string[] {
  const first = new Map(warnings.toReversed().map(({ label, text }) => [text, inFile(label, text)]));
  return [...new Set(warnings.map(({ text }) => first.get(text) ?? text))];
}

async function resultOf(
  work: Work,
  delivery: PlannedDelivery,
  files: Read[],
  outcome?: Outcome,
  rejects?: KeptRejects,
): Promise<Transformed> {
  const { pipeline } = work;
  const { runId, contentHash } = delivery;
  const late = (outcome?.more ?? []).map((name, at) => columnFor({ name }, delivery.columns.length + at));
  const columns = [...delivery.columns, ...late];
  const [read, rejected, accepted] = [sum(files, 'read'), sum(files, 'rejected'), sum(files, 'accepted')];
  const count = outcome?.counts ? (outcome.counts[runId] ?? 0) : accepted;
  const unused = pipeline.columns
    ? unusedFields(
        columns,
        delivery.files.flatMap(({ fields }) => fields),
      )
    : [];
  const result: Transformed = {
    ...{ runId, read, rejected, filtered: read - rejected - count, warnings: delivery.warnings },
    rows: {
      folder: work.id,
      ...outcome?.rows,
      columns: stagedColumns(pipeline, columns),
      count,
      ...(pipeline.deleteWhen && { deletes: true }),
    },
    ...(contentHash && { contentHash }),
    ...(rejects?.first && { firstReject: rejects.first }),
    ...(unused.length > 0 && { unusedFields: unused }),
  };
  const failed = (failure: Fault): Transformed => ({ ...result, failure });
  const broken = files.find(({ failure }) => failure);
  if (delivery.failure) return failed(delivery.failure);
  if (broken?.failure)
    return failed({ ...broken.failure, message: inFile(broken.planned.label, broken.failure.message) });
  let label: string | undefined;
  try {
    const warnings = [];
    const byFile = new Map(files.map((file) => [file.planned, file]));
    for (const planned of delivery.files) {
      ({ label } = planned);
      warnings.push(...(await reviewFile(pipeline, planned, byFile.get(planned))).map((text) => ({ label, text })));
    }
    label = undefined;
    if (late.length > 0 && !work.survey) checkNames(columns);
    result.warnings = [
      ...delivery.warnings,
      ...distinct(warnings),
      ...reviewDelivery(pipeline, delivery, files, outcome),
    ];
    if ((rejects?.count ?? 0) !== rejected || (pipeline.key.length > 0 ? count > accepted : count !== accepted)) {
      throw new LakedropError(
        'count_mismatch',
        "The engine's row counts do not match what it wrote, so nothing was loaded. Rerun the file.",
      );
    }
  } catch (error) {
    return failed(failureOf(error, label));
  }
  return rejects?.failure ? failed(rejects.failure) : result;
}

/** Keeps the rejects, and gives each delivery its counts, warnings and failure. */
export async function resultsOf(
  work: Work,
  deliveries: PlannedDelivery[],
  outcomes: [Stage, Outcome][],
): Promise<Transformed[]> {
  const found = new Map<PlannedDelivery, { files: Read[]; outcome: Outcome; rejects?: KeptRejects }>();
  for (const [stage, outcome] of outcomes) {
    const rejects = await keepRejects(work, stage, outcome.rejects);
    for (const file of stage.files) {
      const own = outcome.files.get(file.id);
      if (!own) continue;
      const { delivery } = file;
      if (!found.has(delivery)) found.set(delivery, { files: [], outcome, rejects: rejects.get(delivery.runId) });
      found.get(delivery)?.files.push({ ...file, ...own });
    }
  }
  const results: Transformed[] = [];
  for (const delivery of deliveries) {
    const { files = [], outcome, rejects } = found.get(delivery) ?? {};
    results.push(await resultOf(work, delivery, files, outcome, rejects));
  }
  return results;
}
