// Small samples whose distances are known, and ways to vary them.
const { seeded } = require('../support/data');

const pairs = (...values) => values.filter((_, i) => i % 2 === 0).map((x, i) => [x, values[2 * i + 1]]);

/** Rows of independent normals, each passed through `change(row, random, index)`. */
function normalRows(rows, columns, seed, change = (row) => row) {
  const random = seeded(seed);
  return Array.from({ length: rows }, (_, i) =>
    change(
      Array.from({ length: columns }, () => random.normal()),
      random,
      i,
    ),
  );
}

/** Columns that each follow an autoregression of order 1. */
function dependentRows(rows, columns, correlation, seed) {
  let last = new Array(columns).fill(0);
  return normalRows(
    rows,
    columns,
    seed,
    (row) => (last = row.map((value, k) => value + correlation * last[k])),
  );
}

module.exports = {
  X: pairs(0, 0, 1, 2, 2, 1, 3, 3),
  Y: pairs(1, 1, 2, 4, 4, 2, 4, 5, 5, 3),
  A: pairs(0, 0, 1, 0, 0, 2),
  B: pairs(1, 1, 3, 0),
  range: (from, length) => Array.from({ length }, (_, i) => from + i),
  dependentRows,
  normalRows,
};
