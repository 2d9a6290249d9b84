// What a table must hold, worked out from the files alone, as if each had loaded by itself in the order of arrival.

export type Row = [id: number, name: string];
export type ModelMode = 'overwrite' | 'partition' | 'merge' | 'append' | 'replace';

export const MODES: ModelMode[] = ['append', 'replace', 'overwrite', 'partition', 'merge'];

export interface Arrival {
  path: string;
  rows: Row[];
}

export function pipelineKeys(mode: ModelMode) {
  const columns = [{ name: 'id', type: 'int' }, 'name'];
  if (mode === 'merge') return { columns, mode, key: ['id'] };
  if (mode === 'partition') return { columns, mode: 'overwrite', partition: ['id'] };
  return mode === 'overwrite' ? { columns, mode } : { columns, mode: 'append', onChange: mode };
}

/** Whether a later delivery at the same path does not make up for an earlier one. */
export const everyDeliveryCounts = (mode: ModelMode) => mode !== 'overwrite' && mode !== 'replace';

const lastOfEach = <T>(items: T[], key: (item: T) => unknown) => [
  ...new Map(items.map((item) => [key(item), item])).values(),
];

/** `loaded` are the deliveries that count, oldest first. */
export function expectedRows(mode: ModelMode, loaded: Arrival[]): Row[] {
  if (mode === 'overwrite') return loaded.at(-1)?.rows ?? [];
  if (mode === 'partition')
    return loaded.reduce<Row[]>(
      (table, { rows }) => [...table.filter(([id]) => !rows.some(([other]) => other === id)), ...rows],
      [],
    );
  if (mode === 'merge')
    return lastOfEach(
      loaded.flatMap(({ rows }) => rows),
      ([id]) => id,
    );
  return lastOfEach(loaded, ({ path, rows }) => (mode === 'replace' ? path : JSON.stringify([path, rows]))).flatMap(
    ({ rows }) => rows,
  );
}
