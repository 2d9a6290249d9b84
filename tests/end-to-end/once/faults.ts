import { LakedropError } from '../../../shared/errors';
import { STEPS } from '../../../shared/steps';
import type { App } from '../../support/app';

/** Fewer than the orchestrator's tries, so that passing faults alone end no run. */
const FAULTS_PER_BATCH = 5;

const passing = () => new LakedropError('injected', 'An injected fault', { retryable: true });

/**
 * A fault that stays until it is lifted.
 * - `outage`: the warehouse does not answer. No run may fail by it.
 * - `refusal`: it answers, and refuses every write.
 * - `lost replies`: commits go through, and no caller hears of it before its tries run out.
 * - `dying workers`: no transform gets to its end.
 */
export type Lasting = 'outage' | 'refusal' | 'lost replies' | 'dying workers';

/** What a warehouse on a socket can do to its real client. */
export interface Wire {
  /** Makes the next commit go through and its reply get lost. */
  loseReply(): void;
  refuseWrites(refuse: boolean): void;
}

/** Fails and doubles the app's work at random: before and after its effect, at the same time, and long after. */
export async function injectFaults(app: App, random: () => number, wire?: Wire) {
  const counts: Record<string, number> = {};
  const spent = new Map<string, number>();
  const late: (() => Promise<unknown>)[] = [];
  let lasting: Lasting | undefined;
  const met = (name: string) => (counts[name] = (counts[name] ?? 0) + 1);
  const strikes = (name: string, chance: number, batchId = '') => {
    if (random() >= chance || (batchId && (spent.get(batchId) ?? 0) >= FAULTS_PER_BATCH)) return false;
    spent.set(batchId, (spent.get(batchId) ?? 0) + 1);
    return met(name) > 0;
  };
  const around = async <T>(name: string, chance: number, batchId: string, work: () => Promise<T>) => {
    if (strikes(`${name} fails before its effect`, chance, batchId)) throw passing();
    const result = await work();
    if (strikes(`${name} fails after its effect`, chance, batchId)) throw passing();
    return result;
  };

  // The relay warns of each fault that it meets.
  jest.spyOn(console, 'warn').mockImplementation(() => undefined);
  const twins: Promise<unknown>[] = [];
  const invoke = app.host.app.invoke.bind(app.host.app);
  jest.spyOn(app.host.app, 'invoke').mockImplementation(async (name, data, metadata) => {
    const call = () => invoke(name, data, metadata);
    if (!(name in STEPS)) return call();
    if (lasting === 'dying workers' && name === 'transform' && met(lasting)) throw new Error('The worker exited.');
    // An outage repeats steps without end, and so would their copies.
    if (lasting === 'outage' && name !== 'inspect' && name !== 'transform') return call();
    const { batchId } = JSON.parse(data.json!);
    // A copy that was delivered again runs whenever it gets its turn, maybe after the batch has ended.
    if (late.length > 0 && random() < 0.3) twins.push(late.shift()!());
    if (strikes('a step runs again later', 0.15)) late.push(call);
    if (!strikes('a step runs twice at once', 0.15)) return around(name, 0.08, batchId, call);
    const both = [call(), call()];
    twins.push(...both);
    return Promise.race(both);
  });

  const warehouse = await app.services.warehouse();
  const loadBatch = warehouse.loadBatch.bind(warehouse);
  jest.spyOn(warehouse, 'loadBatch').mockImplementation(async (load, options) => {
    if (lasting === 'outage' && met(lasting))
      throw new LakedropError('warehouse_busy', 'An injected outage', { retryable: true });
    if (load.deliveries.length > 1) met('a commit of several deliveries');
    if (new Set(load.deliveries.map(({ rows }) => rows.folder.split('/')[0])).size > 1) met('batches that joined');
    const outcomes = await around('the commit', 0.15, load.id, () =>
      loadBatch(load, {
        ...options,
        async beforeCommit() {
          const allowed = await around('the fence', 0.08, load.id, options.beforeCommit);
          // It begins at a commit, where it is hardest on a run, and then stays.
          if (lasting === 'refusal' && met(lasting)) {
            if (!wire) throw new LakedropError('warehouse_full', 'It is full.');
            wire.refuseWrites(true);
          }
          if (wire && !lasting && strikes('the connection drops at COMMIT', 0.2, load.id)) wire.loseReply();
          return allowed;
        },
      }),
    );
    if (lasting === 'lost replies' && met(lasting)) throw passing();
    return outcomes;
  });

  const { table } = app.services.runs;
  const commit = table.commit.bind(table);
  jest.spyOn(table, 'commit').mockImplementation((writes) => around('the run store', 0.015, '', () => commit(writes)));

  const start = app.host.orchestrations.start.bind(app.host.orchestrations);
  jest
    .spyOn(app.host.orchestrations, 'start')
    .mockImplementation((...args) => around('the start', 0.08, '', () => start(...args)));

  return {
    counts,
    met,
    last(fault: Lasting | undefined) {
      lasting = fault;
      if (!fault) wire?.refuseWrites(false);
    },
    /** Lets every copy that is still held back or under way come to its end. */
    settle: () => Promise.allSettled([...twins.splice(0), ...late.splice(0).map((call) => call())]),
  };
}
