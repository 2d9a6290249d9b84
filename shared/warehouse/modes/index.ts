import type { LoadSettings } from '../warehouse';
import { append } from './append';
import { history } from './history';
import { merge } from './merge';
import type { ModeRules } from './mode';
import { overwrite } from './overwrite';
import { partition } from './partition';
import { snapshot } from './snapshot';

export function modeOf(load: LoadSettings): ModeRules {
  if (load.partition?.length) return partition;
  return load.snapshot ? snapshot : { append, overwrite, merge, history }[load.mode];
}
