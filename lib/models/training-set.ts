// The checked and encoded data that every batch learner starts from.
import { checkFlag, checkOptions } from '../core/checks.js';
import { inspectData, type Data } from '../core/data.js';
import { sum, takeRows } from '../core/dense.js';
import { OrthantError } from '../core/errors.js';
import type { Matrix64 } from '../core/matrix.js';
import { Run, RUN_OPTIONS, type RunOptions } from '../core/run.js';
import { Table } from '../core/table.js';
import { readMatching, requireRows } from '../kernels/points.js';
import { Encoder } from './encoder.js';
import { learnTarget, readOutcomes, type Label, type Outcomes, type Task } from './target.js';

/** One number or label for each row, or several numbers. */
export type Targets = Data | readonly Label[];

/** The options of every batch learner. */
export interface LearnerOptions extends RunOptions {
  /** By default labels, or two different numbers, mean classes. */
  task?: Task;
  /** Whether to scale each numeric column to mean 0 and variance 1. By default false, but true in `fit`. */
  standardize?: boolean;
  /** How much each row counts, for a learner that lists this option. Weight 2 is the row twice. */
  weights?: ArrayLike<number>;
}

export interface TrainingSet extends Outcomes {
  encoder: Encoder;
  /** The encoded rows. A learner may keep these arrays, and must not change them. */
  points: Matrix64;
  /** All above 0, since rows of weight 0 are gone. */
  weights?: Float64Array;
  /** What was left out or filled in. */
  warnings: readonly string[];
}

/** A way to train. `fitWith` makes it a public function, and lib/learn/methods.ts a method of `fit`. */
export interface Learner<Options, Trained> {
  /** Its public function, for messages. */
  readonly name: string;
  /** Its own options, beside `task`, `standardize` and the run options. */
  readonly options: readonly string[];
  train(data: TrainingSet, options: Options, run: Run): Promise<Trained>;
}

/** The given rows, in that order, with the same encoder and labels. */
export function selectTraining(data: TrainingSet, rows: Uint32Array): TrainingSet {
  const { points, values, classes, weights } = data;
  return {
    ...data,
    points: takeRows(points, rows),
    values: takeRows(values, rows),
    classes: classes && Int32Array.from(rows, (row) => classes[row]),
    weights: weights && Float64Array.from(rows, (row) => weights[row]),
  };
}

export function totalWeight({ points, weights }: Pick<TrainingSet, 'points' | 'weights'>): number {
  return weights ? sum(weights) : points.rows;
}

/** The weighted mean of each column. It is exact for a constant one. */
export function columnMeans({ data, rows, columns }: Matrix64, weights?: Float64Array): Float64Array {
  const total = weights ? sum(weights) : rows;
  const gaps = new Float64Array(columns);
  for (let i = 0; i < rows; i++) {
    const share = (weights ? weights[i] : 1) / total;
    for (let j = 0; j < columns; j++) gaps[j] += share * (data[i * columns + j] - data[j]);
  }
  return gaps.map((gap, j) => data[j] + gap);
}

function weighted(data: TrainingSet, given: unknown): TrainingSet {
  const column = readMatching('weights', given, { columns: 1 });
  requireRows('weights', column, data.points.rows, 'x');
  const weights = column.data;
  const negative = weights.findIndex((weight) => weight < 0);
  if (negative >= 0)
    throw new OrthantError(
      'ERR_INVALID_ARGUMENT',
      `weights[${negative}] is ${weights[negative]}; no weight may be negative.`,
    );
  const kept = Uint32Array.from(weights.keys()).filter((row) => weights[row] > 0);
  if (kept.length === 0)
    throw new OrthantError('ERR_EMPTY', 'Every weight is 0; give some row a weight above 0.');
  return kept.length === weights.length ? { ...data, weights } : selectTraining({ ...data, weights }, kept);
}

/** A checked copy of a learner's arguments. */
export function readTrainingSet(x: unknown, y: unknown, options: LearnerOptions): TrainingSet {
  const found = inspectData('x', x);
  const warnings = found instanceof Table ? [...found.source.warnings] : [];
  const standardize = checkFlag('standardize', options.standardize ?? false);
  const outcomes = learnTarget('y', readOutcomes('y', y), options.task);
  requireRows('y', outcomes.values, found.rows, 'x');
  const data = { ...Encoder.learn(found, { standardize }, warnings), ...outcomes, warnings };
  return options.weights === undefined ? data : weighted(data, options.weights);
}

/** The body of a public `fitSomething(x, y, options)`. */
export async function fitWith<Options extends LearnerOptions, Trained>(
  learner: Learner<Options, Trained>,
  x: Data,
  y: Targets,
  options: Options,
): Promise<Trained> {
  checkOptions(learner.name, options, [...learner.options, 'task', 'standardize', ...RUN_OPTIONS]);
  const run = Run.start('fitting', options);
  const trained = await learner.train(readTrainingSet(x, y, options), { ...options }, run);
  run.report(1);
  return trained;
}
