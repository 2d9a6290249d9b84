import type { Container } from '../lake/lake';
import type { Session } from './session';
import type { Load, LoadOptions, LoadOutcome } from './warehouse';

export function loadBatch(
  _session: Session,
  _staging: Container,
  _load: Load,
  _options: LoadOptions,
): Promise<Map<string, LoadOutcome>> {
  throw new Error('Not built yet.');
}

export function settleBatch(_session: Session, _runIds: string[]): Promise<Map<string, LoadOutcome>> {
  throw new Error('Not built yet.');
}
