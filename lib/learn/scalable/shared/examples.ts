// Encoded rows with their targets, which is what the learners of this folder train on.
import { checkFlag, checkList, invalid } from '../../../core/checks.js';
import { inspectData } from '../../../core/data.js';
import { asColumn, at, tabulate, takeRows } from '../../../core/dense.js';
import { OrthantError } from '../../../core/errors.js';
import { zeros, type Matrix64 } from '../../../core/matrix.js';
import { isSparse, pickRows, sliceRows, stackRows, type Rows } from '../../../core/sparse.js';
import { Table } from '../../../core/table.js';
import { describe } from '../../../core/words.js';
import { wrongWidth } from '../../../kernels/points.js';
import { Encoder } from '../../../models/encoder.js';
import { placesAmong } from '../../../models/scores.js';
import { learnTarget, type Label, type Outcomes, type Target } from '../../../models/target.js';
import { columnMeans, type LearnerOptions } from '../../../models/training-set.js';
import { labelsOf, type RawBatch } from './batches.js';

export interface Examples {
  x: Rows;
  /** The numeric targets, or each row's place among the labels. */
  y: Matrix64;
}

export interface Coding {
  encoder: Encoder;
  target: Target;
}

export interface CodingOptions extends Pick<LearnerOptions, 'task' | 'standardize'> {
  target?: string;
  labels?: readonly Label[];
  columns?: readonly string[];
}

/** Outputs are center + spread * what is learned, so that step sizes need not depend on the target's unit. */
export interface Scaling {
  centers: Float64Array;
  spread: number;
}

export function targetsOf({ values, classes }: Outcomes): Examples['y'] {
  return classes ? asColumn(Float64Array.from(classes)) : values;
}

export function pickExamples({ x, y }: Examples, rows: Uint32Array): Examples {
  return { x: pickRows(x, rows), y: takeRows(y, rows) };
}

export function sliceExamples({ x, y }: Examples, begin: number, end = Infinity): Examples {
  return { x: sliceRows(x, begin, end), y: sliceRows(y, begin, end) };
}

export function stackExamples(parts: readonly Examples[]): Examples {
  return { x: stackRows(parts.map(({ x }) => x)), y: stackRows(parts.map(({ y }) => y)) };
}

/** The encoder that leaves rows of this width as they are. */
export function plainEncoder(columns: number): Encoder {
  return Encoder.learn(inspectData('x', zeros(1, columns)), {}, []).encoder;
}

function learnEncoder({ x, names }: RawBatch, options: CodingOptions, warnings: string[]): Encoder {
  const standardize = checkFlag('standardize', options.standardize ?? false);
  if (isSparse(x)) {
    if (standardize) throw invalid('standardize', 'false for sparse rows, which it would fill', standardize);
    return plainEncoder(x.columns);
  }
  if (!(x instanceof Table)) return Encoder.learn(inspectData('x', x), { standardize }, warnings).encoder;
  const target = options.target !== undefined && names ? x.find(options.target) : undefined;
  const columns = options.columns?.map((name) => x.column(name)).filter((column) => column !== target);
  return Encoder.learn(x, { standardize, target, columns }, warnings).encoder;
}

/** Learns the columns and the labels from a sample. `seen` are targets from beyond it. */
export function learnCoding(
  sample: RawBatch,
  seen: Label[],
  options: CodingOptions,
  warnings: string[],
): Coding {
  const { y, names } = sample;
  const given = options.labels && checkList('labels', options.labels, (_, label) => label as Label);
  let cells = y;
  if (given) cells = [...given, ...given];
  else if (Array.isArray(y)) cells = [...y, ...seen];
  else if (y.columns === 1) cells = asColumn(Float64Array.from([...y.data, ...seen], Number));
  return {
    encoder: learnEncoder(sample, options, warnings),
    target: learnTarget('y', { cells, names }, options.task).target,
  };
}

function encodeTargets({ labels, columns }: Target, y: RawBatch['y']): Matrix64 {
  if (!labels) {
    if (Array.isArray(y)) throw invalid('y', 'numbers, as the model is a regression', y[0]);
    if (y.columns !== columns) throw wrongWidth('y', y.columns, columns);
    return y;
  }
  const places = placesAmong(labels, y);
  if (!places.includes(-1)) return asColumn(Float64Array.from(places));
  const found = `y has the class ${describe(labelsOf(y)[places.indexOf(-1)])}, which the first rows lacked`;
  throw new OrthantError('ERR_INVALID_ARGUMENT', `${found}; list every class in the option labels.`);
}

export function encodeBatch(
  { encoder, target }: Coding,
  { x, y }: RawBatch,
  warn: (message: string) => void,
): Examples {
  if (isSparse(x)) return { x: checkSparseFits(encoder, x), y: encodeTargets(target, y) };
  const topics = (_: string, message: string): void => {
    warn(message);
  };
  return { x: encoder.encode('x', x, topics), y: encodeTargets(target, y) };
}

export function checkSparseFits(encoder: Encoder, x: Rows): Rows {
  const { centers, sourceColumns } = encoder.state;
  if (centers || sourceColumns !== encoder.width) {
    const found = 'The model standardizes or recodes its columns, so it takes no sparse rows';
    throw new OrthantError('ERR_INVALID_ARGUMENT', `${found}; pass dense ones.`);
  }
  if (x.columns !== encoder.width) throw wrongWidth('x', x.columns, encoder.width);
  return x;
}

export function noScaling({ columns }: Target): Scaling {
  return { centers: new Float64Array(columns), spread: 1 };
}

export function scalingOf(target: Target, y: Matrix64, hasIntercept: boolean): Scaling {
  if (target.labels) return noScaling(target);
  const centers = hasIntercept ? columnMeans(y) : new Float64Array(y.columns);
  const gaps = y.data.map((value, e) => Math.abs(value - centers[e % y.columns]));
  const largest = gaps.reduce((a, b) => Math.max(a, b)) || 1;
  return {
    centers,
    spread:
      largest * Math.sqrt(gaps.reduce((total, gap) => total + (gap / largest) ** 2, 0) / gaps.length) || 1,
  };
}

/** The numbers to fit, after scaling. A class is +1 in its own column and -1 in the others. */
export function valuesOf({ labels, columns }: Target, y: Matrix64, scaling?: Scaling): Matrix64 {
  if (labels)
    return tabulate(y.rows, columns, (i, c) => (y.data[i] === c + labels.length - columns ? 1 : -1));
  return scaling
    ? tabulate(y.rows, columns, (i, c) => (at(y, i, c) - scaling.centers[c]) / scaling.spread)
    : y;
}

export function meanSquaredError(outputs: Matrix64, values: Matrix64): number {
  return (
    outputs.data.reduce((total, output, e) => total + (output - values.data[e]) ** 2, 0) / outputs.data.length
  );
}
