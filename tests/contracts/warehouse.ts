import { batchTests } from './warehouse/batches';
import { changeDataTests } from './warehouse/change-data';
import { columnTests } from './warehouse/columns';
import { deliveryTests } from './warehouse/deliveries';
import { type Kind, type NewTable, type Subject, newTable } from './warehouse/fixture';
import { historyTests } from './warehouse/history';
import { identityTests } from './warehouse/identity';
import { mergeTests } from './warehouse/merge';
import { modeTests } from './warehouse/modes';
import { onceTests } from './warehouse/once';
import { ownTableTests } from './warehouse/own-tables';
import { propertyTests } from './warehouse/property';

/** What every warehouse must do. `subject` is called once tests run; each test makes a table of its own. */
export function warehouseContract(kind: Kind, subject: () => Subject) {
  const table: NewTable = (name) => newTable(kind, subject(), name);
  describe('once', () => onceTests(table));
  modeTests(table);
  describe('merge', () => mergeTests(table, kind));
  describe('columns', () => columnTests(table));
  describe("a table of the user's own", () => ownTableTests(table, kind));
  describe('a batch', () => batchTests(table, kind));
  describe("a pipeline's identity", () => identityTests(table));
  deliveryTests(table);
  describe('change data', () => changeDataTests(table));
  historyTests(table);
  describe('any order and grouping', () => propertyTests(table, kind));
}
