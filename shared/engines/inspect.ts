import { setMaxListeners } from 'node:events';
import { rm } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { type Fault, LakedropError, toFault } from '../errors';
import { type Identified, detect, identify, loadFormat, unpackedSize } from '../formats';
import { FALLBACK_ENCODING } from '../formats/encoding';
import { fieldOf, quoted, textOf } from '../formats/fields';
import { type Detected, type FormatName, SWITCHES, type Value } from '../formats/format';
import { HEAD_BYTES } from '../formats/sample';
import { type Source, localPath, openSource, unsupported } from '../formats/source';
import type { Container, FileInfo } from '../lake/lake';
import { fileMissing } from '../lake/paths';
import { mapLimited } from '../map-limited';
import { foldName } from '../pipeline/names';
import type { Column } from '../pipeline/pipeline';
import { guessSpelling, isMoment, isNumber } from '../values';
import { checkNames, checkSameTable, columnsOf, orderWarnings } from './columns';
import type { Work } from './engine';
import { type PathField, capturedFields, folderFields, originOf } from './origin';
import { DECIMAL_SWITCH, orderSwitch } from './switches';

const READS_AT_ONCE = 16;
/** Small files are kept in memory between detection and reading, up to this much. */
const KEPT_BYTES = 48 << 20;
/** An archive may hold workbooks. */
const MAX_NESTING = 2;

/** A file that an engine reads: one of a delivery's own, or what was unpacked from one. Plain JSON. */
export interface PlannedFile extends Pick<Detected, 'format' | 'layout' | 'input' | 'empty'> {
  /** `scratch` is staging for Spark. */
  place: 'landing' | 'staging' | 'scratch';
  file: FileInfo;
  /** Tells it from the delivery's other files. */
  label?: string;
  fields: string[];
  /** The switches that start on. */
  switches: string[];
  origin: Record<string, string | null>;
}

/** What the samples of a delivery's files show. Plain JSON. */
export interface PlannedDelivery extends Pick<Detected, 'decimalHint' | 'delimiter'> {
  runId: string;
  files: PlannedFile[];
  columns: Column[];
  /** For each column, its commonest spelling. */
  shapes: (string | null)[];
  /** The files may have fields that must become columns too. */
  more: boolean;
  warnings: string[];
  contentHash?: string;
  failure?: Fault;
}

/** A file to be inspected. `named` is the file in landing that `$path` and `capture` speak of. */
export interface Part {
  place: 'landing' | 'staging';
  file: FileInfo;
  named: FileInfo;
  label?: string;
}

export interface Opened extends Part {
  source: Source;
  identified: Identified;
  unpackedBytes: number;
}

/** A delivery whose files' first bytes have been read. */
export interface OpenedDelivery {
  runId: string;
  parts: Opened[];
  failure?: Fault;
}

/** Where unpacked files go, and where a container is downloaded to. */
export interface Scratch {
  container: Container;
  folder: string;
  local(): Promise<Container>;
}

export function partsOf({ delivery }: Work['deliveries'][number]): Part[] {
  if (!delivery.parts) return [{ place: 'landing', file: delivery, named: delivery }];
  const start = delivery.path === '/' ? 0 : delivery.path.length;
  return delivery.parts.map((file) => ({ place: 'landing', file, named: file, label: file.path.slice(start) }));
}

/** A delivery of which nothing is known. */
export function unread({ pipeline }: Work, runId: string): PlannedDelivery {
  return { runId, files: [], columns: pipeline.columns ?? [], shapes: [], more: false, warnings: [] };
}

/** A fault of one delivery, which must not hold up the others. Anything else is thrown on. */
export function failureOf(error: unknown, label?: string): Fault {
  if (!(error instanceof LakedropError) || error.retryable) throw error;
  const fault = toFault(error);
  return label === undefined ? fault : { ...fault, message: `In ${quoted(label)}: ${fault.message}` };
}

/** Reads the first bytes of every file, which tell what it is and how much disk it needs. */
export async function openDeliveries(
  { lake, signal }: Work,
  deliveries: { runId: string; parts: Part[] }[],
): Promise<OpenedDelivery[]> {
  const opened = deliveries.map(({ runId }): OpenedDelivery => ({ runId, parts: [] }));
  const all = deliveries.flatMap(({ parts }, at) => parts.map((part, position) => ({ part, position, at })));
  let kept = 0;
  // Each read listens to the signal.
  setMaxListeners(0, signal);
  await mapLimited(all, READS_AT_ONCE, async ({ part, position, at }) => {
    const delivery = opened[at] as OpenedDelivery;
    const source: Source = { container: lake[part.place], file: part.file, signal };
    try {
      const identified = await identify(source);
      const { start } = identified;
      if (start.whole && (kept += start.bytes.length) <= KEPT_BYTES) source.bytes = start.bytes;
      const unpackedBytes = await unpackedSize(source, identified);
      // The first bytes of many large files would add up, so beyond the limit they are read again.
      const keeps = source.bytes || (kept += HEAD_BYTES) <= KEPT_BYTES;
      if (!keeps) identified.start = { bytes: start.bytes.subarray(0, 0), whole: false };
      delivery.parts[position] = { ...part, source, identified, unpackedBytes };
    } catch (error) {
      delivery.failure ??= failureOf(error, part.label);
    }
  });
  return opened.map((delivery) => (delivery.failure ? { ...delivery, parts: [] } : delivery));
}

async function store(container: Container, path: string, body: Readable, signal: AbortSignal): Promise<Source> {
  await container.write(path, body, signal);
  const file = await container.stat(path);
  if (!file) throw fileMissing(path);
  return { container, file, signal };
}

/** A copy of a file under a plain name. */
export async function copyOf(source: Source, container: Container, path: string): Promise<Source> {
  return store(container, path, await openSource(source), source.signal);
}

interface Found {
  detected: Detected;
  source: Source;
  unpacked: boolean;
  label?: string;
  sheet?: string;
}

/** Detects the files of a batch, unpacking those that no engine can read. */
export class Inspector {
  /** How to read each planned file, for an engine in this process. */
  readonly sources = new Map<PlannedFile, Source>();
  private written = 0;

  constructor(
    private readonly work: Work,
    private readonly scratch: Scratch,
  ) {}

  inspect(deliveries: OpenedDelivery[]): Promise<PlannedDelivery[]> {
    const unpacks = deliveries.some(({ parts }) => parts.some(({ identified }) => identified.binary));
    // Unpacking holds a workbook's strings in memory.
    return mapLimited(deliveries, unpacks ? 2 : READS_AT_ONCE, (delivery) => this.inspectOne(delivery));
  }

  private async inspectOne({ runId, parts, failure }: OpenedDelivery): Promise<PlannedDelivery> {
    const { pipeline } = this.work;
    const nothing = unread(this.work, runId);
    if (failure) return { ...nothing, failure };
    const place = { label: undefined as string | undefined };
    try {
      const found: (Found & { planned: PlannedFile; pathFields: PathField[] })[] = [];
      for (const part of parts) {
        place.label = part.label;
        const folders = [part.named, ...(part.file === part.named ? [] : [part.file])].map(({ path }) => path);
        const pathFields = [...folders.flatMap(folderFields), ...capturedFields(pipeline, part.named.path)];
        const identified = part.identified.start.bytes.length > 0 ? part.identified : await identify(part.source);
        for await (const one of this.find(part.source, identified, place, 0)) {
          const { format, layout, input, empty, fields } = one.detected;
          const fallback = input.kind === 'text' && input.encoding.name === FALLBACK_ENCODING;
          const switches = [...(one.detected.switches ?? []), ...(fallback ? [SWITCHES.fallback] : [])];
          const planned: PlannedFile = {
            ...{ format, layout, input, empty, switches, fields: fields.map(({ name }) => name) },
            ...{ place: one.unpacked ? 'scratch' : part.place, file: one.source.file, label: one.label },
            origin: originOf(part.named, pathFields, one.sheet),
          };
          this.sources.set(planned, one.source);
          this.work.survey?.(one.detected);
          // The samples of a few files are enough to guess by, and those of thousands would not fit in memory.
          const detected = found.length < READS_AT_ONCE ? one.detected : { ...one.detected, sample: () => [] };
          found.push({ ...one, detected, planned, pathFields });
        }
      }
      place.label = undefined;
      const withFields = found.filter(({ detected }) => !detected.empty || detected.fields.length > 0);
      const withHeader = withFields.map(({ planned }) => planned).filter(({ format }) => /csv|xlsx/.test(format));
      if (!pipeline.columns) checkSameTable(withHeader.filter(({ fields }) => fields.length > 0));
      const fields = [
        ...withFields.flatMap(({ detected }) => detected.fields),
        ...withFields.flatMap((one) => one.pathFields),
      ];
      const columns = withFields.length > 0 ? columnsOf(pipeline, fields) : nothing.columns;
      if (!pipeline.columns && !this.work.survey) checkNames(columns);
      return { ...nothing, ...this.spell(found, columns), columns, files: found.map(({ planned }) => planned) };
    } catch (error) {
      return { ...nothing, failure: failureOf(error, place.label) };
    }
  }

  /** Guesses the delivery's decimal mark and date orders, and turns those switches on in all of its files. */
  private spell(found: (Found & { planned: PlannedFile })[], columns: Column[]): Partial<PlannedDelivery> {
    const { pipeline } = this.work;
    const decimalHint = found.find(({ detected }) => detected.decimalHint)?.detected.decimalHint;
    const valuesOf = (from: string | undefined): Value[] =>
      from === undefined
        ? []
        : found.flatMap(({ detected, planned }) => [...detected.sample(from), planned.origin[foldName(from)] ?? null]);
    const sampleOf = (column: Column): string[] =>
      isNumber(column.type) || isMoment(column.type)
        ? valuesOf(fieldOf(column)).filter((value) => typeof value === 'string')
        : [];
    const guess = guessSpelling(
      columns.map((column) => ({ column, sample: sampleOf(column) })),
      pipeline.read,
      decimalHint,
    );
    const on = columns.flatMap(({ type }, at) => (isMoment(type) && guess.columns[at]?.side ? orderSwitch(at) : []));
    for (const { planned } of found)
      planned.switches = [...planned.switches, ...on, ...(guess.decimalComma ? [DECIMAL_SWITCH] : [])];
    const warnings = found.flatMap(({ detected, label }) => detected.warnings.map((warning) => inFile(label, warning)));
    warnings.push(
      ...orderWarnings(pipeline, columns, (column) => valuesOf(fieldOf(column)).map(textOf).filter(Boolean)),
    );
    return {
      decimalHint,
      delimiter: found[0]?.detected.delimiter,
      shapes: guess.columns.map(({ shape }) => shape ?? null),
      more: !pipeline.columns && found.some(({ detected }) => detected.moreFields),
      warnings,
    };
  }

  private async *find(
    source: Source,
    identified: Identified,
    place: { label?: string },
    depth: number,
  ): AsyncGenerator<Found> {
    const { pipeline, signal } = this.work;
    const { label } = place;
    const detected = await detect(source, pipeline, identified);
    if (detected) return yield { detected, source, unpacked: depth > 0, label };
    if (depth >= MAX_NESTING || (depth > 0 && identified.binary === 'zip'))
      throw unsupported('an archive inside an archive');
    const isLocal = localPath(source.container, source.file.path) !== undefined;
    const local = isLocal ? source : await copyOf(source, await this.scratch.local(), `packed-${this.written++}`);
    const format = await loadFormat(identified.binary as FormatName);
    for await (const member of format.unpack?.({ ...local, name: source.name }, pipeline) ?? []) {
      place.label = [label, member.name].filter(Boolean).join('/') || undefined;
      const path = `${this.scratch.folder}/unpacked-${this.written++}`;
      const copy = {
        ...(await store(this.scratch.container, path, Readable.from(member.bytes), signal)),
        name: member.name ?? '',
      };
      const own = member.detected?.();
      if (own) yield { detected: own, source: copy, unpacked: true, label: place.label, sheet: member.sheet };
      else yield* this.find(copy, await identify(copy), place, depth + 1);
      place.label = label;
    }
    if (!isLocal) await rm(localPath(local.container, local.file.path) ?? '');
  }
}

export const inFile = (label: string | undefined, message: string): string =>
  label === undefined ? message : `In ${quoted(label)}: ${message}`;
