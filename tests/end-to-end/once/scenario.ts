import { renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { blobCreatedEvent } from '../../../local/watcher';
import type { FileInfo } from '../../../shared/lake/lake';
import { type Run, isFinal } from '../../../shared/runs/run';
import { endOf, prefixes } from '../../../shared/store/layout';
import type { App } from '../../support/app';
import { waitFor } from '../../support/wait-for';
import { type Lasting, type Wire, injectFaults } from './faults';
import { type Arrival, type ModelMode, type Row, everyDeliveryCounts, expectedRows, pipelineKeys } from './model';
import { type Scenario, type Write, fixedScenario, scenario } from './moves';

interface Version extends Arrival {
  /** A dataset's parts, then its marker. */
  files: FileInfo[];
  kind: 'good' | 'bad' | 'empty';
  /** It stayed in the lake until there had been time to read it, with no cancel and no fault that may fail a run. */
  mustLoad?: boolean;
  /** What may have kept it from loading. */
  risks: Set<'cancel' | Lasting>;
}

export interface World {
  app: App;
  /** The rows of a table; none if there is no such table. */
  readTable(name: string): Promise<Row[]>;
  wire?: Wire;
}

/** How a run may end by each risk. Neither an outage nor lost replies may fail one. */
const ENDS_BY: Record<string, string[]> = {
  cancel: ['cancelled'],
  refusal: ['warehouse_full'],
  'dying workers': ['interrupted'],
};

let played = 0;

/** Plays a scenario on a pipeline and a table of its own, and checks both against the model. Returns the faults met. */
export async function playScenario({ app, readTable, wire }: World, mode: ModelMode, play: Scenario) {
  const { moves, dice, dataset, hasId, maxFiles } = play;
  const name = `s${++played}`;
  const { landing, staging } = app.services.lake;
  const keys = { ...(hasId && { id: name }), ...(dataset && { dataset: { marker: '_SUCCESS' } }) };
  app.configure({
    [name]: { match: `${name}/**`, table: name, ...pipelineKeys(mode), ...keys, batch: maxFiles && { maxFiles } },
  });
  const names = [name];
  const yaml = () => join(app.dir, 'pipelines', `${names.at(-1)}.yaml`);
  const faults = await injectFaults(app, () => dice.next().value / 10_000, wire);
  const versions: Version[] = [];
  const requests: Promise<unknown>[] = [];
  let events: { due: number; message: string }[] = [];

  const runs = async (): Promise<Run[]> =>
    (await Promise.all(names.map((one) => app.call('GET', `/api/runs?pipeline=${one}&limit=100`)))).flatMap(
      (page) => page.runs,
    );
  const isOf = (run: Run, { path, files }: Version) =>
    run.path === path &&
    (dataset
      ? run.file.arrivedAt >= files[0].arrivedAt && run.file.arrivedAt <= files.at(-1)!.arrivedAt
      : run.file.version === files[0].version);
  const runsOf = (all: Run[], version: Version) => all.filter((run) => isOf(run, version));
  const current = () =>
    versions.filter((version) => version === versions.findLast(({ path }) => path === version.path));
  const ask = (id: string, action: string) =>
    app.request('POST', `/api/runs/${id}/${action}`, {}).then(async (response) => (await response.text(), response.ok));

  async function write({ path: stem, content }: Write) {
    const earlier = versions.filter(({ kind }) => kind === 'good').map((version) => version.rows);
    const repeated = typeof content === 'number' && (earlier[content % earlier.length] ?? [[1, 'one'] as Row]);
    const rows = repeated || (Array.isArray(content) ? content : []);
    const lines = content === 'bad' ? ['1,ok', 'seven,no'] : rows.map(String);
    const csv = (some: string[]) => ['id,name', ...some, ''].join('\n');
    const path = `${name}/${stem}${dataset ? '/' : '.csv'}`;
    const texts = dataset
      ? { 'part-0.csv': csv(lines.slice(0, 1)), 'part-1.csv': csv(lines.slice(1)), _SUCCESS: '' }
      : { '': csv(lines) };
    if (dataset) {
      await Promise.all(requests.splice(0));
      await landing.removeFolder(path.slice(0, -1));
    }
    const files: FileInfo[] = [];
    for (const [part, text] of Object.entries(texts)) {
      const file = await waitFor(async () => {
        await landing.write(path + part, text);
        const written = (await landing.stat(path + part))!;
        return written.arrivedAt > (versions.at(-1)?.files.at(-1)!.arrivedAt ?? '') && written;
      });
      files.push(file);
    }
    versions.push({ path, rows, files, kind: typeof content === 'string' ? content : 'good', risks: new Set() });
    return blobCreatedEvent(files.at(-1)!);
  }

  /** Waits until every delivery in the lake has a run, and every run has got this far. */
  async function until(reached: (run: Run) => boolean) {
    await Promise.all(requests.splice(0));
    let behind: unknown[] = [];
    let looks = 0;
    const look = async () => {
      // A sweep fails with the faults that it meets.
      if (looks++ % 8 === 0) await app.host.sweep().catch(() => undefined);
      const found = await runs();
      behind = [...found.filter((run) => !reached(run)), ...current().filter((one) => !runsOf(found, one).length)];
      return behind.length === 0 && found;
    };
    return waitFor(look, 60_000).catch((error) => {
      throw new Error(`${error.message.slice(0, 100)}\nThese did not get there: ${JSON.stringify(behind)}`);
    });
  }

  function check(all: Run[], table: Row[]) {
    expect(all.filter((run) => !versions.some((version) => isOf(run, version)))).toEqual([]);
    for (const version of versions) {
      const own = runsOf(all, version);
      const firsts = own.filter(({ rerunOf }) => !rerunOf);
      expect(firsts.length).toBeLessThanOrEqual(hasId ? 1 : new Set(firsts.map(({ pipeline }) => pipeline)).size);
      const allowed = [
        ...{ good: ['succeeded', 'duplicate'], bad: ['too_many_rejects'], empty: ['empty'] }[version.kind],
        ...(mode === 'append' || mode === 'merge' ? [] : ['superseded']),
        ...(current().includes(version) ? [] : everyDeliveryCounts(mode) ? ['file_replaced'] : ['superseded']),
        // Its folder is emptied before it is written again.
        ...(dataset && !current().includes(version) ? ['file_missing', 'dataset_incomplete'] : []),
        ...[...version.risks].flatMap((risk) => ENDS_BY[risk] ?? []),
      ];
      for (const run of own) {
        // A rerun of a pipeline that has been renamed without an id.
        if (!hasId && run.rerunOf && run.pipeline !== names.at(-1) && run.error?.code === 'bad_pipeline') continue;
        // A rerun of a loaded version that has since been replaced.
        const first = own.find(({ id }) => id === run.rerunOf);
        if (first?.status === 'succeeded' && run.reason === 'superseded' && !current().includes(version)) continue;
        const end = run.error?.code ?? run.reason ?? run.status;
        expect({ end, message: allowed.includes(end) ? '' : `${run.error?.message}` }).toEqual({ end, message: '' });
        if (run.status === 'succeeded') expect(run.rows.loaded + run.rows.filtered).toBe(version.rows.length);
      }
    }
    // Where the files leave it open, because a delivery lost a race, its runs must tell the truth about the table.
    const said = (version: Version) =>
      runsOf(all, version).some(({ status, reason }) => status === 'succeeded' || reason === 'duplicate');
    const loaded = versions.filter((version) => version.kind === 'good' && (version.mustLoad || said(version)));
    expect({ table: table.map(String).sort() }).toEqual({ table: expectedRows(mode, loaded).map(String).sort() });
  }

  async function settleAndCheck() {
    await until(({ status }) => isFinal(status));
    await faults.settle();
    const all = await until(({ status }) => isFinal(status));
    for (const version of current()) version.mustLoad ||= version.risks.size === 0;
    check(all, await readTable(name));
    return all;
  }

  /** Deliveries arrive while a fault lasts. Each gets time to be read before the next, which may replace it. */
  async function trouble(fault: Lasting, writes: Write[]) {
    await settleAndCheck();
    faults.last(fault);
    for (const one of writes) {
      await app.host.deliver(await write(one));
      const version = versions.at(-1)!;
      if (fault in ENDS_BY) version.risks.add(fault);
      else version.mustLoad = true;
      await until(({ status }) => isFinal(status) || (fault === 'outage' && status === 'loading'));
    }
    if (fault !== 'outage') await settleAndCheck();
    faults.last(undefined);
    // Once the cause is gone, whoever is on call reruns what failed and is still there.
    const all = await settleAndCheck();
    for (const version of current().filter(
      ({ risks, mustLoad }) => fault in ENDS_BY && risks.has(fault) && !mustLoad,
    )) {
      const [{ id }] = runsOf(all, version);
      await waitFor(() => ask(id, 'rerun'));
      await until(({ status }) => isFinal(status));
      version.mustLoad = true;
    }
  }

  try {
    for (const [index, [move, pauseMs]] of moves.entries()) {
      if (move.kind === 'write') {
        const message = await write(move.write);
        events.push(...move.events.map((delay) => ({ due: index + delay, message })));
      } else if (move.kind === 'burst') {
        for (const one of move.writes) events.push({ due: index, message: await write(one) });
      } else if (move.kind === 'settle') await settleAndCheck();
      else if (move.kind === 'trouble') await trouble(move.fault, move.writes);
      else if (move.kind === 'rename') {
        // Without an id, runs under way would lose their pipeline.
        if (!hasId) await settleAndCheck();
        const from = yaml();
        names.push(`${name}-${index}`);
        renameSync(from, yaml());
        faults.met(hasId ? 'a rename with an id' : 'a plain rename');
      } else {
        const candidates = (await runs()).filter(({ status }) => move.kind === 'rerun' || !isFinal(status));
        const run = candidates[move.pick % candidates.length];
        if (run && move.kind === 'cancel') versions.find((version) => isOf(run, version))?.risks.add('cancel');
        if (run) requests.push(ask(run.id, move.kind));
      }
      requests.push(...events.filter(({ due }) => due <= index).map(({ message }) => app.host.deliver(message)));
      events = events.filter(({ due }) => due > index);
      await sleep(pauseMs);
    }
    const all = await settleAndCheck();
    if (dataset) faults.met('a dataset');

    jest.restoreAllMocks();
    const { table } = app.services.runs;
    const leftOver = async () => {
      await app.host.sweep();
      await app.host.orchestrations.idle();
      const scans = [prefixes.batches, prefixes.queues].map((from) => table.scan({ from, to: endOf(from), limit: 9 }));
      return [...(await staging.folders('')), ...(await Promise.all(scans)).flat()];
    };
    await leftOver();
    expect(await leftOver()).toEqual([]);
    const sent = app.events();
    for (const run of all) {
      const firstSeen = [
        ...new Map(sent.filter(({ subject }) => subject === run.id).map((event) => [event.id, event])).values(),
      ];
      expect(firstSeen.map(({ sequence }) => Number(sequence))).toEqual(
        Array.from({ length: run.sequence }, (_unused, n) => n + 1),
      );
      expect(firstSeen.at(-1)!.data).toEqual(run);
    }
    return faults.counts;
  } finally {
    faults.last(undefined);
    jest.restoreAllMocks();
    await app.host.orchestrations.idle();
    await landing.removeFolder(name);
    rmSync(yaml());
  }
}

/** The quick set. For a longer search, set LAKEDROP_TEST_SCENARIOS, and LAKEDROP_TEST_SEED for other scenarios. */
export function holdsOn(world: World, mode: ModelMode, quickRuns: number, met: Record<string, number> = {}) {
  const { LAKEDROP_TEST_SCENARIOS: numRuns = quickRuns, LAKEDROP_TEST_SEED: seed = 1 } = process.env;
  const property = fc.asyncProperty(
    scenario,
    async (value) => void Object.assign(met, await playScenario(world, mode, value)),
  );
  return fc.assert(property, {
    numRuns: Number(numRuns),
    seed: Number(seed) + mode.charCodeAt(0),
    endOnFailure: true,
    includeErrorInReport: true,
  });
}

/** Each lasting fault in turn, on deliveries that replace each other, so that no seed can leave one out. */
export async function holdsThroughTrouble(world: World, met: Record<string, number>) {
  const faults: Lasting[] = ['outage', 'refusal', 'lost replies', 'dying workers'];
  const moves = faults.map((fault, n) => ({
    kind: 'trouble' as const,
    fault,
    writes: ['one', 'two', 'six'].slice(n && 1).map((name): Write => ({ path: 'a', content: [[n, name]] })),
  }));
  Object.assign(met, await playScenario(world, 'append', fixedScenario(...moves)));
}

/** What even the quick set must meet on each warehouse. */
export const MUST_MEET = [
  ...['the commit fails after its effect', 'a step runs twice at once', 'a step runs again later'],
  ...['a commit of several deliveries', 'batches that joined', 'a dataset', 'a plain rename'],
  ...['outage', 'refusal', 'lost replies', 'dying workers'],
];
