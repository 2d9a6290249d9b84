import { withScale } from '../../shared/decimals';

test.each([
  [2.5, 2, '2.50'],
  [-120, 2, '-120.00'],
  [0, 1, '0.0'],
  [0.1, 20, '0.10000000000000000000'],
  [1e-7, 8, '0.00000010'],
  [2.5, null, 2.5],
  [null, 2, null],
])('%s at scale %s is shown as %s', (value, scale, shown) => {
  expect(withScale(value, scale)).toBe(shown);
});
