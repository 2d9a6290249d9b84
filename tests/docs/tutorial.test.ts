import { cpSync, readdirSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { cliProject } from '../support/cli';
import { ROOT, captures, textOf } from '../support/repository';
import { scratchDir } from '../support/scratch';
import { describeWith } from '../support/tools';
import { expectToPrintAsShown } from '../support/transcript';
import { waitFor } from '../support/wait-for';

describeWith(process.platform === 'win32' ? 'The commands need a POSIX shell' : undefined, 'the commands of', () => {
  test('the tutorial print what it shows', async () => {
    const project = cliProject({});
    await expectToPrintAsShown(textOf('docs/tutorial.md'), project.dir);

    const { url } = await project.dev();
    const statuses = async () => (await (await fetch(`${url}/api/runs`)).json()).runs.map(({ status }) => status);
    expect(await statuses()).toEqual(['succeeded', 'failed', 'succeeded', 'failed', 'skipped', 'succeeded']);
    writeFileSync(join(project.dir, 'landing/orders-3.csv'), 'id,customer,ordered,amount\n1007,A,18/03/2026,1.00\n');
    await waitFor(async () => (await statuses()).filter((status) => status === 'succeeded').length === 4);
  });

  test('the examples print what their page shows', async () => {
    const dir = scratchDir();
    const filter = (path: string) => !['landing', '.lakedrop'].includes(basename(path));
    cpSync(join(ROOT, 'examples'), join(dir, 'examples'), { recursive: true, filter });
    const page = textOf('examples/README.md');
    const projects = readdirSync(join(dir, 'examples')).filter((name) => name !== 'README.md');
    expect(captures(page, /lakedrop run .* --dir examples\/(.*)/g)).toEqual(projects.sort());
    await expectToPrintAsShown(page, dir);
  });
});
