import type { Fault } from '../errors';
import { quoted } from '../formats/fields';
import type { Container } from '../lake/lake';
import type { Pipeline } from '../pipeline/pipeline';
import { explainProblem } from '../values';
import type { Reject, Work } from './engine';
import { inFile } from './inspect';
import { readLines, writeRejects } from './rejects';
import type { Stage, StageFile } from './stages';
import { type EngineReject, VERDICT_STEP, Verdict } from './verdict';

// An engine names why it rejects a row by a number and a few characters. Here that becomes words and advice.

const GARBLED = "has bytes that are not text in the file's encoding; see read.encoding";
const ERROR_CELL = 'is an error value; add it to read.nulls if it means no value';

export interface KeptRejects {
  count: number;
  first?: Reject;
  /** From a check with `onFail: fail`. */
  failure?: Fault;
}

function explain(
  pipeline: Pipeline,
  stage: Stage,
  { scan }: StageFile,
  found: EngineReject,
): Omit<Reject, 'row' | 'source'> {
  const [problem, value] = [found.problem ?? '', found.value ?? ''];
  const at = found.verdict % VERDICT_STEP;
  const kind = found.verdict - at;
  if (found.verdict === Verdict.garbled) return { column: null, reason: GARBLED };
  if (kind === Verdict.failedCheck)
    return { column: null, reason: `fails the check ${quoted(pipeline.checks[at]?.name ?? '')}` };
  const column = kind === 0 ? null : (stage.columns[at]?.name ?? '');
  if (column === null || kind === Verdict.badCell) {
    const set = scan.format.fixFor?.(problem);
    return { column, reason: problem, ...(set && { fix: { set } }) };
  }
  if (kind === Verdict.errorCell) {
    return { column, reason: `${quoted(value)} ${ERROR_CELL}`, cause: ERROR_CELL, fix: { set: { nulls: [value] } } };
  }
  const { reason, cause, fix } = explainProblem(problem, value, column);
  return { column, reason, ...(cause !== reason && { cause }), ...(fix && { fix }) };
}

/** Moves a stage's rejects from the engine's files, in which each delivery's stand together, to one file a run. */
export async function keepRejects(
  { lake, pipeline, signal }: Work,
  stage: Stage,
  { container, paths }: { container: Container; paths: string[] },
): Promise<Map<string, KeptRejects>> {
  async function* all(): AsyncGenerator<EngineReject[], undefined> {
    for (const path of paths) {
      for await (const lines of readLines(container, path)) {
        if (lines.length > 0) yield lines.map((line) => JSON.parse(line) as EngineReject);
      }
    }
  }
  const fileOf = (reject: EngineReject): StageFile => stage.files[reject.file] as StageFile;
  const kept = new Map<string, KeptRejects>();
  const pending = all();
  let batch = (await pending.next()).value;
  let start = 0;
  while (batch) {
    const { delivery } = fileOf(batch[start] as EngineReject);
    let failure: Fault | undefined;
    const explained = (found: EngineReject): Reject => {
      const { label } = fileOf(found).planned;
      const reject = {
        ...(label && { file: label }),
        row: found.row,
        ...explain(pipeline, stage, fileOf(found), found),
        source: found.source ?? '',
      };
      if (pipeline.checks[found.verdict - Verdict.failedCheck]?.onFail === 'fail') {
        const message = `Row ${reject.row} ${reject.reason}: ${quoted(reject.source)}. Fix the file or the check.`;
        failure ??= { code: 'check_failed', message: inFile(label, message), retryable: false };
      }
      return reject;
    };
    async function* own(): AsyncGenerator<Reject[]> {
      while (batch) {
        const from = start;
        while (start < batch.length && fileOf(batch[start] as EngineReject).delivery === delivery) start++;
        yield batch.slice(from, start).map(explained);
        if (start < batch.length) return;
        [batch, start] = [(await pending.next()).value, 0];
      }
    }
    const written = await writeRejects(lake.system, delivery.runId, own(), signal);
    kept.set(delivery.runId, { ...written, failure });
  }
  return kept;
}
