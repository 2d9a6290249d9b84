import type { SynapseSettings } from '../../settings/warehouse';
import type { TableColumn } from '../dialect';
import type { TdsAdapter } from '../tds/adapter';
import { type CopyAccess, accessBySecret, stageByCopy } from '../tds/copy';
import { widthOf } from '../tds/types';
import { HEAP, synapseDialect } from './dialect';

/** For Parquet, the server's identity works only on the dfs host. */
const SERVER_IDENTITY: CopyAccess = { credential: "IDENTITY = 'Managed Identity'", host: 'dfsUrl' };

/** A heap's row has 8,060 bytes, less its header and a bit for each column. */
const ROW_BYTES = 7900;
/** What stays in the row of a value that is pushed off it, and what each string costs beside that. */
const [POINTER_BYTES, OFFSET_BYTES] = [24, 2];

/**
 * A heap loads fastest. But a timestamp takes three times the room as text, so a wide table's rows may fit the table
 * and not a heap of their text. A columnstore has no such limit, and needs little memory for strings this short.
 */
function tableOptions(columns: TableColumn[]): string {
  const inRow = columns.map((column) =>
    column.family === 'text' ? Math.min(widthOf(column), POINTER_BYTES) + OFFSET_BYTES : 8,
  );
  const overflows = inRow.reduce((sum, bytes) => sum + bytes, 0) > ROW_BYTES;
  const needsHeap = columns.some((column) => widthOf(column) === Infinity);
  return overflows && !needsHeap ? ' WITH (DISTRIBUTION = ROUND_ROBIN, CLUSTERED COLUMNSTORE INDEX)' : HEAP;
}

export function synapseStage({ copy }: SynapseSettings): TdsAdapter['stage'] {
  const access = 'secret' in copy ? accessBySecret(copy) : SERVER_IDENTITY;
  return (staging) => stageByCopy(staging, synapseDialect, access, tableOptions);
}
