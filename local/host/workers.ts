/** Lets a limited number of tasks run at once, in the order in which they came. */
export class Workers {
  private readonly waiting: (() => void)[] = [];

  constructor(private free: number) {}

  async run<T>(task: () => Promise<T>): Promise<T> {
    if (this.free > 0) this.free--;
    else await new Promise<void>((begin) => this.waiting.push(begin));
    try {
      return await task();
    } finally {
      const begin = this.waiting.shift();
      if (begin) begin();
      else this.free++;
    }
  }
}
