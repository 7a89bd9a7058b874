import { at, tabulate } from '../../core/dense.js';
import { rowRange, type Matrix64 } from '../../core/matrix.js';
import type { Run } from '../../core/run.js';
import type { Model, Training } from '../../models/model.js';

/** About this many rows are predicted in all. */
const PREDICTIONS = 2400;
const LEAST_ROWS = 24;
const MOST_COLUMNS = 500;

/**
 * Each column's share of the mean squared change in the outputs when it alone takes another row's value,
 * which estimates its total effect (Jansen 1999). The rows must be in random order.
 */
export async function columnImportance(
  model: Model,
  points: Matrix64,
  run: Run,
): Promise<Training['importance']> {
  const { offsets, state } = model.parts.encoder;
  const { inputs } = state;
  if (inputs.length > MOST_COLUMNS) return undefined;
  const rows = Math.min(points.rows, Math.max(LEAST_ROWS, Math.ceil(PREDICTIONS / inputs.length)));
  // A copy of the rows for each column, and last the rows as they are.
  const altered = tabulate(rows * (inputs.length + 1), points.columns, (i, j) => {
    const k = Math.floor(i / rows);
    return at(
      points,
      k < inputs.length && j >= offsets[k] && j < offsets[k + 1] ? ((i % rows) + 1) % points.rows : i % rows,
      j,
    );
  });
  const outputs = await model.outputs(altered, run);
  const outputsOf = (k: number): Float64Array => rowRange(outputs, k * rows, (k + 1) * rows).data;
  const plain = outputsOf(inputs.length);
  const changes = inputs.map((_, k) =>
    outputsOf(k).reduce((total, value, i) => total + (value - plain[i]) ** 2, 0),
  );
  const total = changes.reduce((a, b) => a + b);
  return inputs
    .map(({ name }, k) => ({ name, share: total > 0 ? changes[k] / total : 0 }))
    .sort((a, b) => b.share - a.share);
}
