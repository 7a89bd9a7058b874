// Numbers for people to read.

/** To a few significant digits, but never fewer than the whole part has. */
export function formatNumber(value: number, digits = 3): string {
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-4 || size >= 1e15)) return Number(value.toPrecision(digits)).toExponential();
  if (size >= 10 ** digits) return Math.round(value).toLocaleString('en-US');
  return String(Number(value.toPrecision(digits)));
}

export function formatShare(share: number): string {
  return `${formatNumber(100 * share)}%`;
}

/** With as many digits as it takes to tell the two apart. */
export function formatApart(a: number, b: number): [string, string] {
  let digits = 3;
  while (digits < 12 && a !== b && formatNumber(a, digits) === formatNumber(b, digits)) digits++;
  return [formatNumber(a, digits), formatNumber(b, digits)];
}
