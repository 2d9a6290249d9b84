// What `npm start` runs: the reference job, on a made-up file, in this checkout.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from '../local/package-root';
import { printQuery } from './commands/query';
import { withConnection } from './connection';
import { describeRun, stages } from './describe-run';
import { dropFiles } from './drop';
import { exitAfter } from './exit';
import { awaitRun } from './follow';
import { Exit } from './options';
import { print } from './output';
import { radioSample } from './radio-sample';

const dir = packageRoot();
const SAMPLE = '.lakedrop/radio-sample.json';
const PATH = 'radio/sample.json';

exitAfter(() =>
  withConnection({ dir }, 'run', async (connection) => {
    await connection.open();
    mkdirSync(join(dir, '.lakedrop'), { recursive: true });
    writeFileSync(join(dir, SAMPLE), radioSample());
    print(`Dropping made-up listener events at landing/${PATH}, which pipelines/radio.yaml takes.\n`);
    await dropFiles(dir, [[{ file: join(dir, SAMPLE), path: PATH }]], () => connection.open());
    const { runs } = await connection.request<{ runs: { id: string }[] }>('POST', '/api/runs', {
      path: PATH,
      complete: true,
    });
    for (const { id } of runs) {
      const run = await awaitRun(connection, id);
      print(`${stages(run)}\n${describeRun(run)}\n`);
      if (run.status === 'failed') return Exit.failed;
    }
    await printQuery(connection, 'select * from SampleTable');
    print('\nNext: npm run dev');
    print(`It serves the dashboard and loads whatever you copy into landing/radio/, such as ${SAMPLE}.`);
    return Exit.done;
  }),
);
