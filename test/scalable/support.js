const { normalMatrix, matrixOf } = require('../support/data');

const gaussian = (bandwidth) => ({ type: 'gaussian', bandwidth });

/** Two normal columns, a smooth function of them, and three classes. */
function problem(rows, seed = 1) {
  const x = normalMatrix(rows, 2, seed);
  const y = matrixOf(rows, 1, (i) => Math.sin(2 * x.data[2 * i]) + x.data[2 * i + 1] / 2).data;
  return { x, y, labels: Array.from(y, (value) => (value > 0.5 ? 'high' : value < -0.5 ? 'low' : 'middle')) };
}

const rowsOf = ({ data, columns }, begin, end) => ({
  data: data.slice(begin * columns, end * columns),
  rows: end - begin,
  columns,
});

function toSparse({ data, rows, columns }) {
  const entries = [...data.keys()].filter((e) => data[e] !== 0);
  const starts = Array.from({ length: rows + 1 }, (_, i) => entries.filter((e) => e < i * columns).length);
  return {
    starts,
    indices: entries.map((e) => e % columns),
    values: entries.map((e) => data[e]),
    rows,
    columns,
  };
}

/** The features sqrt(2) cos(w x + b) of one column, for the given pairs (w, b). */
const givenWaves = (waves) => ({
  name: 'waves',
  draw: (_, index) => (row) => Math.SQRT2 * Math.cos(waves[index][0] * row[0] + waves[index][1]),
});

module.exports = { gaussian, givenWaves, problem, rowsOf, toSparse };
