import { LakedropError, clip } from '../errors';
import { fileChanged } from '../lake/paths';
import type { Pipeline } from '../pipeline/pipeline';
import { fileOf } from '../runs/stored-run';
import type { Transformed } from '../transform/transform';
import type { Load } from '../warehouse/single/warehouse';
import { conclude, recordOutcome } from './ending';
import { type Result, readResult } from './papers';
import { type Step, type StepContext, advance } from './step';

const MAX_WARNINGS = 10;

/** Why the rows must not be loaded, if there is a reason. */
export function objection({ maxRejected }: Pipeline, transformed: Transformed): LakedropError | undefined {
  const { read, rejected, filtered, rows, firstReject, failure } = transformed;
  if (failure) return new LakedropError(failure.code, failure.message);
  if (read !== rows.count + rejected + filtered) {
    const counts = `${read} read, ${rows.count} to load, ${rejected} rejected, ${filtered} filtered`;
    return new LakedropError(
      'count_mismatch',
      `The rows do not add up (${counts}), so none was loaded. Please report this.`,
    );
  }
  const [tooMany, allowed] =
    'rows' in maxRejected
      ? [rejected > maxRejected.rows, String(maxRejected.rows)]
      : [rejected * 100 > maxRejected.percent * read, `${maxRejected.percent}%`];
  if (!tooMany) return undefined;
  const place = [firstReject?.row && `row ${firstReject.row}`, firstReject?.column && `column ${firstReject.column}`]
    .filter(Boolean)
    .join(', ');
  const first = firstReject
    ? ` The first${place && ` (${place})`}: ${clip(firstReject.reason, 500)}, in: ${clip(firstReject.source, 300)}\n`
    : ' ';
  return new LakedropError(
    'too_many_rejects',
    `${rejected} of ${read} rows ${rejected === 1 ? 'was' : 'were'} rejected, and maxRejected is ${allowed}.${first}` +
      'Mend the file or the pipeline, or raise maxRejected.',
  );
}

function describeLoad(
  { stored: { run, rerun }, catalog }: StepContext,
  { pipeline, transformed, contentHash }: Result,
): Load {
  const { name, table, mode, key, onChange, synapse } = pipeline;
  return {
    ...{ runId: run.id, file: fileOf(run), contentHash, rerun, force: run.force },
    ...{ pipeline: name, table, mode, key, onChange, synapse },
    otherPipelines: catalog.names().filter((other) => other !== name),
    rows: transformed.rows,
  };
}

export const loadStep: Step<'load'> = async (context, input) => {
  const result = await readResult(context, input.result);
  const { pipeline, transformed } = result;
  const { read, rejected, filtered, warnings } = transformed;
  const refusal = objection(pipeline, transformed);
  const empty = read === 0 && pipeline.onEmpty === 'skip';
  await advance(context, ({ run }) => {
    run.rows = { ...run.rows, read, rejected, filtered };
    run.warnings = warnings.slice(0, MAX_WARNINGS).map((warning) => clip(warning, 400));
    if (warnings.length > MAX_WARNINGS)
      run.warnings.push(`${warnings.length - MAX_WARNINGS} more warnings are not shown.`);
    if (!refusal && !empty) run.status = 'loading';
  });
  if (refusal) throw refusal;
  if (empty) {
    await conclude(context, ({ run }) => void Object.assign(run, { status: 'skipped', reason: 'empty' }));
    return {};
  }

  // A file that is gone by now was read whole, and may be loaded.
  const { path, file } = context.stored.run;
  if (((await context.lake.landing.stat(path))?.version ?? file.version) !== file.version) throw fileChanged(path);
  const outcome = await (
    await context.warehouse()
  ).load(describeLoad(context, result), {
    signal: context.signal,
    // The last moment at which a cancel wins. A late twin of this step, after its run has ended, stops here too.
    beforeCommit: async () => void (await advance(context, (stored) => void (stored.committingTo = pipeline.table))),
  });
  await recordOutcome(context, outcome);
  return {};
};
