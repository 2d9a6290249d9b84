import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { PipelineState, StartedRuns } from '../../shared/api/responses';
import { go, linkTo, runLink } from '../data/address';
import { act, asApiError, look, withQuery } from '../data/client';
import { bytes, counted } from '../data/format';
import { refresh } from '../data/live';
import { Store, useStore } from '../data/store';
import { Dialog } from '../parts/dialog';
import { Icon } from '../parts/icon';
import { Select } from '../parts/select';
import { toast } from '../parts/toast';
import { suggestPath } from './landing-path';

/** The files that wait for a place in landing/. */
const chosen = new Store<File[]>([]);

export function DropButton({ primary }: { primary?: boolean }): JSX.Element {
  const picker = useRef<HTMLInputElement>(null);
  const take = ({ currentTarget: input }: { currentTarget: HTMLInputElement }): void => {
    chosen.set([...(input.files ?? [])]);
    // The same file may be picked again, once it is fixed.
    input.value = '';
  };
  return (
    <>
      <button class={primary ? 'primary' : undefined} aria-label="Drop a file" onClick={() => picker.current?.click()}>
        <Icon name="upload" />
        <span>Drop a file</span>
      </button>
      <input ref={picker} type="file" multiple hidden onChange={take} />
    </>
  );
}

/** Returns the ids of its runs or, for a part of a dataset that is not closed yet, what it waits for. */
async function drop(file: File, path: string): Promise<string[] | string> {
  await look(withQuery('/local/files', { path }), { method: 'PUT', body: file });
  try {
    return (await act<StartedRuns>('/api/runs', { path, complete: true })).runs.map(({ id }) => id);
  } catch (error) {
    if (asApiError(error).code === 'dataset_open') return asApiError(error).message;
    throw error;
  }
}

function DropDialog({ files, pipelines }: { files: File[]; pipelines: PipelineState[] }): JSX.Element {
  const usable = pipelines.filter(({ definition }) => definition);
  const likely = usable.find(({ name }) => files[0]?.name.toLowerCase().includes(name.toLowerCase())) ?? usable[0];
  const [name, setName] = useState<string>();
  const [edits, setEdits] = useState<Record<number, string>>({});
  const [{ busy, error }, setProgress] = useState<{ busy?: boolean; error?: string }>({});
  // A second try after a refusal must not make a new version of the files that did get in.
  const dropped = useRef(new Map<File, string[] | string>()).current;
  const pipeline = usable.find((one) => one.name === name) ?? likely;
  const pathOf = (file: File, index: number): string =>
    edits[index] ?? suggestPath(pipeline?.definition?.match ?? [], file.name);
  const close = (): void => chosen.set([]);

  const submit = async (event: Event): Promise<void> => {
    event.preventDefault();
    if (busy) return;
    setProgress({ busy: true });
    try {
      for (const [index, file] of files.entries()) {
        if (!dropped.has(file)) dropped.set(file, await drop(file, pathOf(file, index)));
      }
      const outcomes = [...dropped.values()];
      const [first, ...others] = new Set(outcomes.filter((outcome) => typeof outcome !== 'string').flat());
      close();
      if (first) go(others.length > 0 ? linkTo('/runs') : runLink(first));
      else toast(String(outcomes.at(-1)));
    } catch (cause) {
      setProgress({ error: asApiError(cause).message });
    }
    refresh();
  };
  const choose = (value: string): void => {
    setName(value);
    setEdits({});
  };
  return (
    <Dialog title={`Drop ${counted(files.length, 'file')} in landing/`} onClose={close}>
      <form onSubmit={(event) => void submit(event)}>
        {usable.length > 1 && (
          <div class="field">
            <span aria-hidden="true">Pipeline</span>
            <Select
              label="Pipeline"
              value={pipeline?.name}
              options={usable.map((one) => [one.name, one.name])}
              onChange={choose}
            />
          </div>
        )}
        {files.map((file, index) => (
          <label class="field">
            Path for {file.name} ({bytes(file.size)})
            <input
              class="path"
              required
              spellcheck={false}
              disabled={dropped.has(file)}
              value={pathOf(file, index)}
              onInput={(event) => setEdits({ ...edits, [index]: event.currentTarget.value })}
            />
          </label>
        ))}
        {pipeline?.definition && (
          <p class="muted">
            {pipeline.name} loads <code>{pipeline.definition.match.join(', ')}</code> into {pipeline.definition.table} (
            {pipeline.definition.mode}). A file already at the path is replaced.
          </p>
        )}
        {error && (
          <p class="mistake message" role="alert">
            {error}
          </p>
        )}
        <div class="buttons">
          <button type="button" onClick={close}>
            Not now
          </button>
          <button class="primary" aria-disabled={busy}>
            <Icon name={busy ? 'spinner' : 'upload'} />
            Drop and run
          </button>
        </div>
      </form>
    </Dialog>
  );
}

/** Makes the whole page take files that are dragged onto it. */
export function DropTarget({ pipelines }: { pipelines: PipelineState[] }): JSX.Element {
  const files = useStore(chosen);
  const [hovering, setHovering] = useState(false);
  useEffect(() => {
    const follow = (event: DragEvent): void => {
      if (!event.dataTransfer?.types.includes('Files')) return;
      event.preventDefault();
      setHovering(event.type === 'dragover');
      if (event.type === 'drop' && chosen.get().length === 0) chosen.set([...event.dataTransfer.files]);
    };
    const listening = new AbortController();
    for (const type of ['dragover', 'dragleave', 'drop'] as const)
      addEventListener(type, follow, { signal: listening.signal });
    return () => listening.abort();
  }, []);
  return (
    <>
      {hovering && (
        <div class="drop-zone">
          <Icon name="upload" /> Let go to drop it in the lake
        </div>
      )}
      {files.length > 0 && <DropDialog files={files} pipelines={pipelines} />}
    </>
  );
}
