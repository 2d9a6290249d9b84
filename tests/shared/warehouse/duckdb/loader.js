// A process to kill or starve: node loader.js DIR LOADS.json. It prints a line for each load, and uses the build.
const { readFileSync, writeSync } = require('node:fs');
const { join } = require('node:path');
const { FolderLake } = require('../../../../dist/shared/lake/folder-lake');
const { DuckDbWarehouse } = require('../../../../dist/shared/warehouse/duckdb/warehouse');

async function main(dir, loads) {
  const warehouse = new DuckDbWarehouse(dir, new FolderLake(join(dir, 'landing'), dir).staging);
  writeSync(1, 'ready\n');
  for (const load of JSON.parse(readFileSync(loads, 'utf8'))) {
    const options = { signal: new AbortController().signal, beforeCommit: async () => [load.id] };
    const said = await warehouse.loadBatch(load, options).then(
      (outcomes) => outcomes.get(load.id).status,
      (error) => `${error.code} ${error.retryable}`,
    );
    writeSync(1, `${said}\n`);
  }
  // Never closes the warehouse, so its last commits are only in the log.
  process.kill(process.pid, 'SIGKILL');
}

void main(...process.argv.slice(2));
