import type { ComponentChildren, JSX } from 'preact';

/** A card of names and values. One without a value is left out. */
export function FactList({ title, facts }: { title: string; facts: Record<string, ComponentChildren> }): JSX.Element {
  return (
    <section class="card">
      <header class="bar">
        <h2>{title}</h2>
      </header>
      <dl class="facts">
        {Object.entries(facts).map(([name, value]) => (value ? [<dt>{name}</dt>, <dd>{value}</dd>] : null))}
      </dl>
    </section>
  );
}
