import type { PipelineState } from '../../shared/api/responses';
import type { Run } from '../../shared/runs/run';
import { waitsForTurn } from '../../shared/runs/stuck';
import { counted } from '../data/format';

export interface Verdict {
  state: 'failing' | 'late' | 'loading' | 'healthy' | 'new';
  headline: string;
}

/** Waiting for a turn is ordinary. */
export function isHeldUp(run: Run): boolean {
  return run.waiting !== null && !waitsForTurn(run);
}

export function needsAttention({ health, active }: PipelineState): boolean {
  return (health !== 'healthy' && health !== 'new') || active.some(isHeldUp);
}

/** The answer to "have the files landed?", in one line. */
export function verdictOf(pipelines: PipelineState[], lakeAnswers = true): Verdict {
  if (!lakeAnswers) return { state: 'failing', headline: 'The lake cannot be read' };
  const troubled = pipelines.filter(needsAttention);
  if (troubled.length > 0) {
    const failing = troubled.some(({ health }) => ['broken', 'failing', 'stuck'].includes(health));
    const headline =
      troubled.length === 1
        ? `${troubled[0]?.name} needs attention`
        : `${troubled.length} of ${counted(pipelines.length, 'pipeline')} need attention`;
    return { state: failing ? 'failing' : 'late', headline };
  }
  if (pipelines.some(({ active }) => active.length > 0))
    return { state: 'loading', headline: 'Files are on their way in' };
  if (pipelines.some(({ lastLoad }) => lastLoad)) return { state: 'healthy', headline: 'Nothing is failing or late' };
  return { state: 'new', headline: 'Waiting for the first file' };
}
