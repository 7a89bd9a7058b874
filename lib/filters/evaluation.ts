// Preparing data for a filter, and judging it.
import { checkCount, checkList, checkOptions, invalid } from '../core/checks.js';
import { toMatrix } from '../core/complete-rows.js';
import type { Data } from '../core/data.js';
import { dot, tabulate } from '../core/dense.js';
import { OrthantError } from '../core/errors.js';
import { rowOf, rowRange, type Matrix64 } from '../core/matrix.js';
import { Run, RUN_OPTIONS, type RunOptions } from '../core/run.js';
import { counted, describe } from '../core/words.js';
import { readMatching, readPoints, requireRows } from '../kernels/points.js';
import { Filter } from './filter.js';
import { halfMedian } from './kernel-plan.js';
import { ExKrls, type ExKrlsOptions } from './krls.js';
import type { Output } from './predictor.js';

/**
 * Pairs of the last `lags` rows of a series, oldest first, and the row `horizon` steps later, by default 1.
 * @example
 * const { x, y } = timeEmbed([1, 2, 3, 4], { lags: 2 }); // x: [1, 2] and [2, 3]; y: 3 and 4
 */
export function timeEmbed(
  series: Data,
  options: { lags: number; horizon?: number },
): { x: Matrix64; y: Matrix64 } {
  checkOptions('timeEmbed', options, ['lags', 'horizon']);
  const [lags, values] = [checkCount('lags', options.lags), toMatrix('series', series)];
  const ahead = lags + checkCount('horizon', options.horizon ?? 1) - 1;
  if (values.rows <= ahead) {
    throw new OrthantError(
      'ERR_EMPTY',
      `series has ${counted(values.rows, 'row')}, but these lags and horizon need ${ahead + 1}.`,
    );
  }
  const x = tabulate(
    values.rows - ahead,
    lags * values.columns,
    (i, j) => values.data[i * values.columns + j],
  );
  return { x, y: rowRange(values, ahead, values.rows) };
}

function squaredError(y: Matrix64, predictions: unknown): number {
  const given = readMatching('predictions', predictions, { columns: y.columns });
  requireRows('predictions', given, y.rows, 'y');
  return given.data.reduce((total, value, i) => total + (value - y.data[i]) ** 2, 0);
}

/** 10 log10 of the targets' energy over that of the errors, in decibels. */
export function predictionGain(y: Data, predictions: Data): number {
  const targets = toMatrix('y', y);
  return 10 * Math.log10(dot(targets.data, targets.data) / squaredError(targets, predictions));
}

export interface LearningCurveOptions extends RunOptions {
  /** The rows between two points of the curve. By default a fiftieth of them. */
  every?: number;
  /** Rows to measure on. Without them, a point is the error on its own rows before they were learned. */
  test?: { x: Data; y: Data };
}

/** Teaches the filter these rows, and gives its mean squared error as it goes. */
export async function learningCurve(
  filter: Filter<Output>,
  x: Data,
  y: Data,
  options: LearningCurveOptions = {},
): Promise<{ samples: Uint32Array; errors: Float64Array }> {
  checkOptions('learningCurve', options, ['every', 'test', ...RUN_OPTIONS]);
  if (!(filter instanceof Filter)) throw invalid('filter', 'a filter, such as new Krls()', filter);
  const [run, inputs, targets] = [Run.start('learning', options), readPoints('x', x), toMatrix('y', y)];
  requireRows('y', targets, inputs.rows, 'x');
  const test = options.test && {
    x: readMatching('test.x', options.test.x, inputs),
    y: toMatrix('test.y', options.test.y),
  };
  const every = checkCount('every', options.every ?? Math.ceil(inputs.rows / 50));
  const samples = new Uint32Array(Math.ceil(inputs.rows / every)).map((_, i) =>
    Math.min(inputs.rows, (i + 1) * every),
  );
  const [errors, controls] = [new Float64Array(samples.length), { signal: run.signal, threads: run.threads }];
  for (const [i, end] of samples.entries()) {
    const seen = rowRange(targets, i * every, end);
    const { predictions } = await filter.updateMany(rowRange(inputs, i * every, end), seen, controls);
    errors[i] = test
      ? squaredError(test.y, await filter.predict(test.x, controls)) / test.y.rows
      : squaredError(seen, predictions) / seen.rows;
    run.report(end / inputs.rows);
  }
  return { samples, errors };
}

/**
 * The bandwidth, process noise and forgetting of an `ExKrls` that give the least running error on the first
 * `rows` rows, by default 1,000. It tries 45 filters.
 * @example
 * const filter = new ExKrls((await tuneTracker(x, y)).options);
 */
export async function tuneTracker(
  x: Data,
  y: Data,
  options: RunOptions & { rows?: number } = {},
): Promise<{ options: ExKrlsOptions; error: number }> {
  checkOptions('tuneTracker', options, ['rows', ...RUN_OPTIONS]);
  const [run, allInputs, allTargets] = [Run.start('tuning', options), toMatrix('x', x), toMatrix('y', y)];
  requireRows('y', allTargets, allInputs.rows, 'x');
  const rows = Math.min(allInputs.rows, checkCount('rows', options.rows ?? 1000));
  const [inputs, targets] = [rowRange(allInputs, 0, rows), rowRange(allTargets, 0, rows)];
  const usual = halfMedian(inputs, { backend: run.backend });
  const trials = [0.5, 1, 2, 4, 8].flatMap((factor) =>
    [0, 1e-3, 1e-1].flatMap((processNoise) =>
      [1, 0.995, 0.98].map((forgetting) => ({
        kernel: { type: 'gaussian', bandwidth: factor * usual } as const,
        processNoise,
        forgetting,
      })),
    ),
  );
  let best = { options: trials[0], error: Infinity };
  for (const [i, trial] of trials.entries()) {
    const filter = new ExKrls<Output>({ ...trial, backend: run.backend });
    const { predictions } = await filter.updateMany(inputs, targets, { signal: run.signal });
    // The first quarter mostly measures how fast a filter starts.
    const judged = (matrix: Matrix64): Matrix64 => rowRange(matrix, Math.floor(rows / 4), rows);
    const error =
      squaredError(judged(targets), judged(toMatrix('predictions', predictions))) / judged(targets).rows;
    if (error < best.error) best = { options: trial, error };
    run.report((i + 1) / trials.length);
  }
  return best;
}

/** Targets for classifying with any filter: a column for each class, with 1 in a row's own and -1 in the rest. */
export function oneAgainstRest<Label>(labels: ArrayLike<Label>, classes: readonly Label[]): Matrix64 {
  const known = checkList('classes', classes, (_, label) => label);
  return tabulate(checkCount('labels.length', labels.length), known.length, (i, j) => {
    if (j > 0 || known.includes(labels[i])) return labels[i] === known[j] ? 1 : -1;
    throw new OrthantError(
      'ERR_INVALID_ARGUMENT',
      `labels[${i}] is ${describe(labels[i])}; add it to the classes.`,
    );
  });
}

/** The class with the highest score in each row of predictions. */
export function bestClasses<Label>(scores: Data, classes: readonly Label[]): Label[] {
  const matrix = readMatching('scores', scores, { columns: checkList('classes', classes, () => 0).length });
  return Array.from(
    { length: matrix.rows },
    (_, i) => classes[rowOf(matrix, i).reduce((best, score, j, row) => (score > row[best] ? j : best), 0)],
  );
}
