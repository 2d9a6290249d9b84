import { LakedropError } from '../errors';

/** Why one delivery cannot load, found before anything was changed. The rest of its batch goes on. */
export class Refusal extends LakedropError {}
