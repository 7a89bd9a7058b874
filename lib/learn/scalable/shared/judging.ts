// What a fit can say about itself.
import { asColumn, columnOf, tabulate } from '../../../core/dense.js';
import { rowOf, type Matrix64 } from '../../../core/matrix.js';
import { largestOutput, type Training } from '../../../models/model.js';
import { classScore, regressionScore } from '../../../models/scores.js';
import { columnMeans } from '../../../models/training-set.js';
import { scalingOf, type Examples } from './examples.js';
import type { Feed } from './feed.js';

/** The score of outputs on held-out rows, beside that of the mean or the commonest class. */
export function heldOutScore(
  { target: { labels }, sample }: Feed,
  outputs: Matrix64,
  y: Matrix64,
): Training['heldOut'] {
  if (!labels) {
    const means = columnMeans(sample.y);
    return {
      ...regressionScore(outputs, y),
      baseline: regressionScore(
        tabulate(y.rows, y.columns, (_, c) => means[c]),
        y,
      ),
    };
  }
  const counts = new Float64Array(Math.max(2, labels.length));
  for (const place of sample.y.data) counts[place]++;
  const actual = Int32Array.from(y.data);
  const predicted = actual.map((_, i) => largestOutput(rowOf(outputs, i), labels.length));
  return {
    ...classScore(predicted, actual),
    baseline: classScore(predicted.slice().fill(largestOutput(counts, labels.length)), actual),
  };
}

/** Warns once if a window's targets are far from the sample's, since shuffling within windows cannot mend that. */
export function orderWatch(
  { sample, whole, warnings }: Feed,
  alternative: string,
): (window: Examples) => void {
  const { centers, spread } = scalingOf({ columns: 1 }, asColumn(columnOf(sample.y, 0)), true);
  const message = `The target changes along the stream, so the last rows count most; shuffle the data, or ${alternative}.`;
  return ({ y }) => {
    if (whole || y.rows < 1000 || warnings.includes(message)) return;
    if (Math.abs(columnMeans(y)[0] - centers[0]) > spread / 2) warnings.push(message);
  };
}
