import { exportKey } from '../../../shared/warehouse/export-parts';

const JOB = '6f1c2d3e-0000-4a5b-8c7d-9e0f1a2b3c4d';
const alike = (one: string, other: string) => exportKey(one) !== undefined && exportKey(one) === exportKey(other);

test.each([
  [`part-00000-${JOB}-c000.snappy.parquet`, `part-00007-${JOB}-c001.snappy.parquet`],
  [`part-00000-tid-77-${JOB}-12-1-c000.csv`, `part-00001-tid-77-${JOB}-13-1-c000.csv`],
  [`data_${JOB}_00000.csv`, `data_${JOB}_00001.csv`],
  [`${JOB.replaceAll('-', '')}-0.parquet`, `${JOB.replaceAll('-', '')}-1.parquet`],
  [`20240313_101500_00012_ab3de_${JOB}`, `20240313_101500_00012_ab3de_${JOB.replace('6', '7')}`],
  ['0.part.csv', '1.part.csv'],
  [`day=1/part-00000-${JOB}.c000.csv`, `day=2/part-00000-${JOB}.c000.csv`],
  ['part-00000', 'part-00001'],
  ['part-r-00000.gz', 'part-r-00001.gz'],
  ['part-0.parquet', 'part-1.parquet'],
  ['part.0.parquet', 'part.10.parquet'],
  ['run-1710000000-part-r-00000', 'run-1710000000-part-r-00001'],
  ['data_0_0_0.csv.gz', 'data_0_1_0.csv.gz'],
  ['orders_0_0_0.snappy.parquet', 'orders_0_3_0.snappy.parquet'],
  ['orders0000_part_00', 'orders0001_part_00'],
  ['000000_0', '000001_0'],
  ['orders-000000000000.csv', 'orders-000000000001.csv'],
  ['orders-00000-of-00002.csv', 'orders-00001-of-00002.csv'],
  ['Orders 1 of 2.xlsx', 'Orders 2 of 2.xlsx'],
  ['orders_20240313_part1.csv', 'orders_20240313_part2.csv'],
  ['part_0_0001.csv', 'part_1_0001.csv'],
  ['orders_chunk_00000.csv', 'orders_chunk_00001.csv'],
])('%s and %s are parts of one export', (one, other) => {
  expect(alike(`out/${one}`, `out/${other}`)).toBe(true);
  expect(alike(`mon/${one}`, `tue/${other}`)).toBe(false);
});

test.each([
  [`part-00000-${JOB}-c000.csv`, `part-00000-${JOB.replace('6', '7')}-c000.csv`],
  ['part-00000-tid-7-a.csv', 'part-00000-tid-8-a.csv'],
  ['orders_20240313_part1.csv', 'orders_20240314_part1.csv'],
  ['orders_202403131200.csv', 'orders_202403141200.csv'],
  ['day=1/part-00000.csv', 'day=2/part-00000.csv'],
  [`data_${JOB}_00000.csv`, `data_${JOB.replace('6', '7')}_00000.csv`],
  [`tenant_${JOB}_20240313.csv`, `tenant_${JOB}_20240314.csv`],
  [`tenant_${JOB}_2024_03.csv`, `tenant_${JOB}_2024_04.csv`],
  ['orders_1.csv', 'orders_2.csv'],
  ['orders_2024_3_13.csv', 'orders_2024_3_14.csv'],
  ['orders_3_13_24.csv', 'orders_3_14_24.csv'],
  ['part_20240313.csv', 'part-20240314.csv'],
  ['part-20240313.csv', 'part-20240314.csv'],
  ['part_2024_03.csv', 'part_2024_04.csv'],
  ['part-2024-03-13.csv', 'part-2025-03-13.csv'],
  ['prices_1_2_0.csv', 'prices_1_3_0.csv'],
  ['counterpart1.csv', 'counterpart2.csv'],
  ['parts_1.csv', 'parts_2.csv'],
])('%s and %s are not', (one, other) => {
  expect(alike(one, other)).toBe(false);
});
