/**
 * Joins the calls that come while an earlier one is under way into one call of `work`. A call that finds nothing under
 * way goes at once, so joining adds no delay. The calls of a group share its outcome, and the first one's `context`.
 */
export function gather<Context, Item>(
  work: (context: Context, items: Item[]) => Promise<unknown>,
): (context: Context, items: Item[]) => Promise<void> {
  let last: Promise<unknown> = Promise.resolve();
  let next: { items: Item[][]; done: Promise<void> } | undefined;
  return (context, items) => {
    if (!next) {
      const group: Item[][] = [];
      const done = last.then(async () => {
        next = undefined;
        await work(context, group.flat());
      });
      next = { items: group, done };
      last = done.catch(() => undefined);
    }
    next.items.push(items);
    return next.done;
  };
}
