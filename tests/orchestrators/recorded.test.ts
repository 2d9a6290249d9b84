// A deployment replays the histories of runs in flight against its new code. These were recorded from released
// orchestrators and are never edited: a new version adds its own with RECORD_HISTORIES=1.
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Instance } from '../../local/host/history';
import { decide } from '../../local/host/replay';
import { START, type Script, fault, loadApp, ok, play } from '../support/orchestration';

const FIXTURES = join(__dirname, 'fixtures');

const SCRIPTS: Record<string, Script> = {
  embedded: {
    transform(_input, _at, call) {
      if (call === 1) throw new Error('worker exited');
      return ok({ next: 'load' });
    },
    load: (_input, _at, call) => [fault('pool_paused', true), fault('warehouse_busy', true), ok()][call - 1],
  },
  failed: {
    load: () => fault('unexpected', true),
    cleanUp: (_input, _at, call) => (call === 1 ? fault('store_busy', true) : ok()),
  },
  parked: { inspect: () => ok({ next: 'load' }), load: () => ok({ parked: true }) },
  wait: { inspect: (_input, _at, call) => ok(call === 1 ? { next: 'wait', waitMs: 5000 } : { next: 'cleanUp' }) },
  'after-load': {
    load: (_input, _at, call) => (call < 3 ? fault('table_busy', true) : ok()),
    cleanUp: (_input, _at, call) => ok({ afterLoad: call === 1 }),
    afterLoad: (_input, _at, call) => fault('after_load_failed', call === 1),
  },
  spark: {
    collectJob: ({ attempt }) => ok(attempt === 2 ? { next: 'job', attempt: 3 } : { next: 'load' }),
    inspect: () => ok({ next: 'job', attempt: 1 }),
    submitJob: ({ attempt }, at, call) =>
      ok({ job: call < 3 ? null : { attempt, submittedAt: new Date(START + at).toISOString(), timeoutMs: 600_000 } }),
    pollJob: ({ attempt }, at, call) =>
      attempt === 1
        ? ok({ ended: call > 1, ...(call > 1 && fault('cluster_lost', true)) })
        : ok({ ended: at > 40_000 }),
  },
};

const recordings = (): [string, Instance][] =>
  readdirSync(FIXTURES).map((file) => [file, JSON.parse(readFileSync(join(FIXTURES, file), 'utf8'))]);

test('the current version has its histories recorded', async () => {
  const { defaultVersion } = (await loadApp()).config.extensions.durableTask;
  for (const [name, script] of Object.entries(SCRIPTS)) {
    const file = `v${defaultVersion}-${name}.json`;
    if (process.env.RECORD_HISTORIES && !readdirSync(FIXTURES).includes(file)) {
      writeFileSync(join(FIXTURES, file), `${JSON.stringify((await play(script)).instances[0])}\n`);
    }
    expect(readdirSync(FIXTURES)).toContain(file);
  }
});

test('at every point of every recorded history, the orchestrator does next what it did then', async () => {
  const app = await loadApp();
  for (const [file, instance] of recordings()) {
    for (let length = 1; length <= instance.episodes.length; length++) {
      const [then] = instance.episodes[length] ?? [];
      const expected = !then
        ? file.endsWith('-wait.json')
          ? { kind: 'continue', input: instance.input }
          : { kind: 'done' }
        : then.Name
          ? { kind: 'activity', id: then.EventId, name: then.Name, input: JSON.parse(String(then.Input)) }
          : { kind: 'timer', id: then.EventId, fireAt: then.FireAt };
      const now = await decide(app, { ...instance, episodes: instance.episodes.slice(0, length) });
      expect({ file, length, ...now }).toEqual({ file, length, ...expected });
    }
  }
});

test('a history that the orchestrator no longer follows is refused', async () => {
  const [, instance] = recordings()[0];
  instance.episodes[1][0].Name = 'examine';
  await expect(decide(await loadApp(), instance)).rejects.toThrow(
    'no longer replays its history: action 0 was examine',
  );
});
