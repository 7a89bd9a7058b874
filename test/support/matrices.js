/** The largest difference between two matrices or arrays, which must have one shape. NaN if either has one. */
function largestGap(actual, expected) {
  const [a, b] = [actual, expected].map((values) => values.data ?? values);
  expect(a.length).toBe(b.length);
  if (actual.data && expected.data) expect(actual.columns).toBe(expected.columns);
  let largest = 0;
  for (let i = 0; i < a.length; i++) largest = Math.max(largest, Math.abs(a[i] - b[i]));
  return largest;
}

function expectClose(actual, expected, tolerance) {
  expect(largestGap(actual, expected)).toBeLessThanOrEqual(tolerance);
}

const mapValues = (matrix, map) => ({ ...matrix, data: matrix.data.map(map) });

module.exports = { expectClose, largestGap, mapValues };
