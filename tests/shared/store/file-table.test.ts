import { join } from 'node:path';
import { FileTable } from '../../../shared/store/file-table';
import { tableContract } from '../../contracts/table';
import { scratchDir } from '../../support/scratch';

tableContract(() => new FileTable(join(scratchDir(), 'runs.mdb')));
