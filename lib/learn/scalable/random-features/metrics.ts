// The measures of May (2018), and the steps around a classifier that feeds a speech decoder.
import { checkCount, checkList, invalid } from '../../../core/checks.js';
import { toMatrix } from '../../../core/complete-rows.js';
import type { Data } from '../../../core/data.js';
import { at, sum, tabulate } from '../../../core/dense.js';
import { rowOf, type Matrix64 } from '../../../core/matrix.js';
import { editDistance } from '../../../core/words.js';
import { readMatching, requireRows } from '../../../kernels/points.js';

/** The first three are means over the rows, in nats. */
export interface ClassificationMetrics {
  crossEntropy: number;
  entropy: number;
  /** Their sum, which forgives a few confident mistakes. Despite its name, nothing is exponentiated. */
  regularizedPerplexity: number;
  errorRate: number;
}

export function metricsOfLogs(logs: Matrix64, classes: ArrayLike<number>): ClassificationMetrics {
  let [crossEntropy, entropy, errorRate] = [0, 0, 0];
  for (let i = 0; i < logs.rows; i++) {
    const row = rowOf(logs, i);
    let best = 0;
    for (let c = 0; c < row.length; c++) {
      if (row[c] !== -Infinity) entropy -= (Math.exp(row[c]) * row[c]) / logs.rows;
      if (row[c] > row[best]) best = c;
    }
    crossEntropy -= row[classes[i]] / logs.rows;
    errorRate += Number(best !== classes[i]) / logs.rows;
  }
  return { crossEntropy, entropy, regularizedPerplexity: crossEntropy + entropy, errorRate };
}

function readLogs(probabilities: Data): Matrix64 {
  const matrix = toMatrix('probabilities', probabilities);
  const outside = matrix.data.find((value) => value < 0 || value > 1 + 1e-9);
  if (outside !== undefined) throw invalid('Each probability', 'from 0 to 1', outside);
  return { ...matrix, data: matrix.data.map(Math.log) };
}

/**
 * Scores rows of probabilities against the true classes, each given as a column's number.
 * @example
 * const places = y.map((label) => model.labels.indexOf(label));
 * const { crossEntropy } = classificationMetrics(await model.predictProbabilities(x), places);
 */
export function classificationMetrics(
  probabilities: Data,
  classes: ArrayLike<number>,
): ClassificationMetrics {
  const [logs, places] = [readLogs(probabilities), readMatching('classes', classes, { columns: 1 })];
  requireRows('classes', places, logs.rows, 'probabilities');
  places.data.forEach((place, i) => checkCount(`classes[${i}]`, place, { min: 0, below: logs.columns }));
  return metricsOfLogs(logs, places.data);
}

/**
 * log p(class | x) - log p(class), which stands in for log p(x | class) in a hidden Markov model. `priors` may
 * be counts.
 * @example
 * const emissions = scaledLogLikelihood(await model.predictProbabilities(frames), stateCounts);
 */
export function scaledLogLikelihood(probabilities: Data, priors: ArrayLike<number>): Matrix64 {
  const [logs, { data }] = [readLogs(probabilities), readMatching('priors', priors, { columns: 1 })];
  if (data.length !== logs.columns || data.some((prior) => prior <= 0)) {
    throw invalid('priors', `${logs.columns} numbers above 0`, priors);
  }
  const total = sum(data);
  return tabulate(logs.rows, logs.columns, (i, c) => at(logs, i, c) - Math.log(data[c] / total));
}

/**
 * Puts each row between the `context` rows before it and after it. The first and last rows repeat at the ends.
 * @example
 * const x = stackFrames(frames, 5); // 11 times as many columns
 */
export function stackFrames(frames: Data, context: number): Matrix64 {
  const matrix = toMatrix('frames', frames);
  const { rows, columns } = matrix;
  return tabulate(rows, (2 * checkCount('context', context, { min: 0 }) + 1) * columns, (i, j) =>
    at(matrix, Math.min(rows - 1, Math.max(0, i - context + Math.floor(j / columns))), j % columns),
  );
}

/**
 * The total edit distance between pairs of sequences, over the total length of the references.
 * @example
 * tokenErrorRate([['k', 'ae', 't']], [['k', 'ah', 't', 's']]); // 2 / 3
 */
export function tokenErrorRate(
  references: readonly (readonly unknown[])[],
  hypotheses: readonly (readonly unknown[])[],
): number {
  const read = (name: string, value: unknown): unknown[][] =>
    checkList(name, value, (place, tokens) => checkList(place, tokens, (_, token) => token));
  const [wanted, found] = [read('references', references), read('hypotheses', hypotheses)];
  requireRows('hypotheses', { rows: found.length }, wanted.length, 'references');
  const length = checkCount('The length of the references', wanted.flat().length);
  return wanted.reduce((total, tokens, k) => total + editDistance(tokens, found[k]), 0) / length;
}
