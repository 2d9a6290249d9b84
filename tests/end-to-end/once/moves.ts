import fc from 'fast-check';
import type { Lasting } from './faults';

const pick = fc.nat(99);
const rows = fc.array(fc.tuple(fc.integer({ min: 1, max: 5 }), fc.stringMatching(/^[a-z]{3}$/)), {
  minLength: 1,
  maxLength: 4,
});
const write = fc.record({
  path: fc.constantFrom('a', 'b', 'c', 'd'),
  // A number repeats earlier content.
  content: fc.oneof(
    { weight: 6, arbitrary: rows },
    { weight: 3, arbitrary: pick },
    fc.constantFrom('bad' as const, 'empty' as const),
  ),
});
const writes = fc.array(write, { minLength: 2, maxLength: 4 });
const kind = <Kind extends string>(name: Kind) => fc.constant(name);

const move = fc.oneof(
  // `events` has each event's delay, in moves. With none, only the sweep finds the delivery.
  { weight: 10, arbitrary: fc.record({ kind: kind('write'), write, events: fc.array(fc.nat(3), { maxLength: 3 }) }) },
  // They are all queued at once, so they share batches.
  { weight: 3, arbitrary: fc.record({ kind: kind('burst'), writes }) },
  { weight: 4, arbitrary: fc.record({ kind: kind('rerun'), pick }) },
  { weight: 2, arbitrary: fc.record({ kind: kind('cancel'), pick }) },
  { weight: 2, arbitrary: fc.record({ kind: kind('settle') }) },
  { weight: 2, arbitrary: fc.record({ kind: kind('rename') }) },
  {
    weight: 3,
    arbitrary: fc.record({
      kind: kind('trouble'),
      fault: fc.constantFrom<Lasting>('outage', 'refusal', 'lost replies', 'dying workers'),
      writes,
    }),
  },
);

export const scenario = fc.record({
  /** Each with the pause that follows it, in milliseconds. */
  moves: fc.array(fc.tuple(fc.noBias(move), fc.nat(30)), { minLength: 6, maxLength: 10 }),
  maxFiles: fc.constantFrom(undefined, undefined, 1, 2),
  /** Each delivery is a folder of parts, closed by a marker. */
  dataset: fc.noBias(fc.nat(2).map((n) => n === 0)),
  /** The pipeline has an `id`, so its file may be renamed at any moment. */
  hasId: fc.boolean(),
  dice: fc.noBias(fc.infiniteStream(fc.integer({ min: 0, max: 9999 }))),
});

type ValueOf<Arbitrary> = Arbitrary extends fc.Arbitrary<infer Value> ? Value : never;
export type Scenario = ValueOf<typeof scenario>;
export type Write = ValueOf<typeof write>;

/** A fixed scenario, in which no passing fault strikes. */
export function fixedScenario(...moves: ValueOf<typeof move>[]): Scenario {
  const dice = { next: () => ({ value: 9999 }) } as Scenario['dice'];
  return { moves: moves.map((one) => [one, 0]), maxFiles: undefined, dataset: false, hasId: false, dice };
}
