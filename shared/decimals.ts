/** A query gives a decimal as a number where that is exact. This puts its last zeros back: 2.5 at scale 2 is 2.50. */
export function withScale(value: unknown, scale: number | null | undefined): unknown {
  if (typeof value !== 'number' || !scale) return value;
  // `toFixed` would invent digits at a large scale, and `String` writes a small number with an exponent.
  const [mantissa = '', exponent] = Math.abs(value).toExponential().split('e');
  const point = Number(exponent) + 1;
  const digits = '0'.repeat(Math.max(0, 1 - point)) + mantissa.replace('.', '');
  const whole = Math.max(1, point);
  return `${value < 0 ? '-' : ''}${digits.slice(0, whole).padEnd(whole, '0')}.${digits.slice(whole).padEnd(scale, '0')}`;
}
