import { pipelineOf } from '../../support/pipelines';

test.each([
  ['%d/%m/%Y', 'without % signs'],
  ['DD/MM/YYYY', '"DD" means nothing'],
  ['dd/mm/yyyy', 'mm is minutes'],
  ['yyyy-MM-dd HH:MM', 'month twice'],
  ['yyyy-MM-dd hh:mm', 'AM or PM'],
  ["yyyy-MM-dd 'at", 'means nothing'],
])('the format %s is refused with the pipeline', (format, advice) => {
  expect(() => pipelineOf({ columns: [{ name: 'v', type: 'timestamp', format }] })).toThrow(advice);
});
