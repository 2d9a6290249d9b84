// Usage: npm run bench -- [PART...] [--rounds 3] [--scale 1] [--limit 120] [--no-peers] [--only FILE,FILE]
import { cpus, totalmem } from 'node:os';
import { parseArgs } from 'node:util';
import type { Options } from './compare';
import { PARTS as LARGE_FILES } from './large-files';
import { manyRuns } from './many-runs';
import { PARTS as MERGE } from './merge';
import { PARTS as SMALL_FILES } from './small-files';
import { PARTS as SPARK } from './spark';

const PARTS: Record<string, (options: Options) => Promise<void>> = {
  ...LARGE_FILES,
  ...SPARK,
  ...SMALL_FILES,
  ...MERGE,
  runs: manyRuns,
};

async function main(): Promise<void> {
  const { values, positionals: asked } = parseArgs({
    allowPositionals: true,
    options: {
      rounds: { type: 'string', default: '3' },
      scale: { type: 'string', default: '1' },
      limit: { type: 'string', default: '120' },
      'no-peers': { type: 'boolean' },
      only: { type: 'string' },
    },
  });
  const options: Options = {
    rounds: Number(values.rounds),
    scale: Number(values.scale),
    limitSeconds: Number(values.limit),
    peers: !values['no-peers'],
    only: values.only?.split(','),
  };
  const parts = (asked.length > 0 ? asked : Object.keys(PARTS)).map((name) => {
    const part = PARTS[name];
    if (!part) throw new Error(`There is no part "${name}". The parts are ${Object.keys(PARTS).join(', ')}.`);
    return part;
  });
  console.log(
    `${cpus().length} x ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB, ${process.platform}, Node ${process.version}`,
  );
  for (const part of parts) await part(options);
}

void main();
