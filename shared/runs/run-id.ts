import { randomBytes } from 'node:crypto';

/** Crockford's base 32, whose character order is its numeric order. */
const DIGITS = '0123456789abcdefghjkmnpqrstvwxyz';
const TIME_DIGITS = 10;
const RANDOM_DIGITS = 16;

export const RUN_ID = /^[0-9a-hjkmnp-tv-z]{26}$/;

function spell(value: bigint, length: number): string {
  return [...value.toString(32).padStart(length, '0')].map((digit) => DIGITS[parseInt(digit, 32)]).join('');
}

let last = { time: 0, random: 0n };

/** A ULID in lower case: it sorts by time, and is safe as an orchestration id and in folder and table names. */
export function newRunId(time = Date.now()): string {
  last = { time, random: time === last.time ? last.random + 1n : BigInt(`0x${randomBytes(10).toString('hex')}`) >> 1n };
  return spell(BigInt(time), TIME_DIGITS) + spell(last.random, RANDOM_DIGITS);
}

/** A new id that sorts after `previous`, though another machine's clock made that one. */
export function idAfter(previous = ''): string {
  const id = newRunId();
  if (id > previous) return id;
  return newRunId(
    [...previous.slice(0, TIME_DIGITS)].reduce((time, digit) => time * 32 + DIGITS.indexOf(digit), 0) + 1,
  );
}

/** The id that lies `steps` places after `id`, within its millisecond. Places are too far apart for `newRunId` to reach. */
export function idBeside(id: string, steps: number): string {
  const value = [...id].reduce((sum, digit) => sum * 32n + BigInt(DIGITS.indexOf(digit)), 0n);
  return spell(value + (BigInt(steps) << 32n), id.length);
}

/** The lowest id that a run begun at this time can have. */
export function firstIdAt(time: number): string {
  return spell(BigInt(Math.max(0, time)), TIME_DIGITS) + '0'.repeat(RANDOM_DIGITS);
}

/** Turns the order of ids around, since tables scan only upwards and newest must come first. Its own inverse. */
export function invert(id: string): string {
  return id.replace(/./g, (digit) => DIGITS.charAt(DIGITS.length - 1 - DIGITS.indexOf(digit)));
}
