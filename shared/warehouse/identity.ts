import { createHash } from 'node:crypto';
import type { Pipeline } from '../pipeline/pipeline';
import type { LoadSettings } from './warehouse';

/** `ids` are those of all pipelines that exist today, also those whose files have mistakes. */
export function loadSettings(pipeline: Pipeline, ids: string[]): LoadSettings {
  const { id, name, table, mode, key, orderBy, snapshot, partition, onChange, onCopy, synapse } = pipeline;
  const { match, capture, columns, where, deleteWhen, read, job } = pipeline;
  const digest = createHash('sha256')
    .update(JSON.stringify([match, capture, mode, key, columns, where, deleteWhen, read, job]))
    .digest('hex');
  return {
    ...{ table, mode, key, orderBy, snapshot, partition, onChange, onCopy, synapse },
    pipeline: id,
    otherPipelines: ids.filter((other) => other !== id),
    identity: { name, declared: id !== name, digest },
    takesAllFields: !columns,
  };
}
