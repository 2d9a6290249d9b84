import { LakedropError } from '../errors';
import { secret } from '../secrets';

export type Environment = Record<string, string | undefined>;

/** Reads settings and gathers what is wrong with them, so that one error can name it all. */
export class SettingsReader {
  private readonly problems: string[] = [];

  constructor(private readonly env: Environment) {}

  text(name: string): string | undefined {
    return this.env[name]?.trim() || undefined;
  }

  secret(name: string): string | undefined {
    return secret(this.text(name));
  }

  /** `why` finishes the sentence "NAME is missing: …". */
  required(name: string, why: string): string {
    const value = this.text(name);
    if (value === undefined) this.problem(`${name} is missing: ${why}.`);
    return value ?? '';
  }

  choice<const T extends string>(name: string, choices: readonly T[]): T | undefined {
    const value = this.text(name);
    const choice = choices.find((candidate) => candidate === value?.toLowerCase());
    if (value !== undefined && !choice) this.problem(`${name} is "${value}": use one of ${choices.join(', ')}.`);
    return choice;
  }

  integer(name: string, fallback: number, least = 1): number {
    const value = this.text(name);
    if (value === undefined) return fallback;
    if (/^\d+$/.test(value) && Number(value) >= least) return Number(value);
    this.problem(`${name} is "${value}": use a whole number of at least ${least}.`);
    return fallback;
  }

  problem(message: string): void {
    this.problems.push(message);
  }

  /** Throws if anything was wrong. */
  finish(): void {
    if (this.problems.length === 0) return;
    const lines = this.problems.map((problem) => `\n  ${problem}`).join('');
    throw new LakedropError('bad_settings', `Fix these settings (see docs/settings.md):${lines}`);
  }
}
