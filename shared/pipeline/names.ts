import type { TableName } from './pipeline';

/** The column that ties each row of a table to its load. */
export const LOAD_ID_COLUMN = '_load_id';
/** The span of a version in a `history` table. */
export const VALID_FROM_COLUMN = '_valid_from';
export const VALID_TO_COLUMN = '_valid_to';
/** What `from` may name to learn where a row came from. */
export const ORIGIN_FIELDS = ['$path', '$name', '$arrivedAt', '$sheet'] as const;
/** Synapse's limits, held everywhere so that a pipeline tried on a laptop also loads there. */
export const MAX_NAME_LENGTH = 128;
export const MAX_COLUMNS = 1024;

/** A pipeline's name, and its id. */
export const PIPELINE_NAME = /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_. -]{0,63}$/u;
export const PIPELINE_NAME_RULE = 'at most 64 letters, digits, spaces, "_", "." and "-"';

/** Two names are the same field or column when they fold alike: case, outer spaces and Unicode form do not count. */
export function foldName(name: string): string {
  return name.trim().normalize('NFC').toLowerCase();
}

export function formatTableName(table: TableName): string {
  return table.schema ? `${table.schema}.${table.name}` : table.name;
}
