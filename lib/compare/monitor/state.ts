// All that a monitor knows, as it is saved.
import { RATES } from '../../backend/primitives/compare/drift.js';
import {
  checkArray,
  checkChoice,
  checkCount,
  checkList,
  checkMatrix,
  checkRecord,
  checkText,
  invalid,
} from '../../core/checks.js';
import { STATISTICS, type Calibration } from './calibrate.js';
import { categorySingles, NUMERIC_SINGLES, type Binning } from './features.js';

export const COLUMN_TYPES = ['numeric', 'date', 'categorical'] as const;

export interface WatchedColumn {
  name: string;
  type: (typeof COLUMN_TYPES)[number];
  /** Its place among the reference's columns. */
  position: number;
  /** A category's common levels. */
  levels: string[];
}

export interface MonitorState extends Calibration {
  /** The numeric ones, which have the `binnings`, come first. */
  columns: WatchedColumn[];
  /** How many columns the reference had. */
  width: number;
  /** The numeric columns that are whitened and paired. */
  joint: Uint32Array;
  runLength: number;
  blockLength: number;
  seed: number;
  warnings: string[];
  /** The rows seen. */
  rows: number;
  /** For each rate, the moving average of each feature. */
  averages: Float64Array;
}

export function singlesOf({ type, levels }: WatchedColumn): number {
  return type === 'categorical' ? categorySingles(levels.length) : NUMERIC_SINGLES;
}

export function featureCount(columns: readonly WatchedColumn[], joint: number): number {
  return columns.reduce((sum, column) => sum + singlesOf(column), (joint * (joint + 1)) / 2);
}

function checkColumn(name: string, value: unknown): WatchedColumn {
  const fields = checkRecord(name, value);
  return {
    name: checkText(`${name}.name`, fields.name),
    type: checkChoice(`${name}.type`, fields.type, COLUMN_TYPES),
    position: checkCount(`${name}.position`, fields.position, { min: 0 }),
    levels: checkList(`${name}.levels`, fields.levels, checkText),
  };
}

function checkBinning(name: string, value: unknown): Binning {
  const fields = checkRecord(name, value);
  const cuts = checkArray(`${name}.cuts`, fields.cuts, Float64Array);
  return { cuts, scores: checkArray(`${name}.scores`, fields.scores, Float64Array, cuts.length + 1) };
}

export function checkState(saved: Record<string, unknown>): MonitorState {
  const columns = checkList('columns', saved.columns, checkColumn);
  const binnings = checkList('binnings', saved.binnings, checkBinning);
  const joint = checkArray('joint', saved.joint, Uint32Array);
  const isOrdered = columns.every(({ type }, k) => (type !== 'categorical') === k < binnings.length);
  if (!isOrdered || binnings.length > columns.length || joint.some((k) => k >= binnings.length)) {
    throw invalid('binnings', 'one for each numeric column', binnings);
  }
  const features = featureCount(columns, joint.length);
  const numbers = (name: string, length: number): Float64Array =>
    checkArray(name, saved[name], Float64Array, length);
  const count = (name: string, min: number): number => checkCount(name, saved[name], { min });
  return {
    columns,
    width: count('width', 1),
    joint,
    binnings,
    whitening: checkMatrix('whitening', saved.whitening, { rows: joint.length, columns: joint.length }),
    means: numbers('means', features),
    scales: numbers('scales', features),
    centers: numbers('centers', features),
    thresholds: numbers('thresholds', STATISTICS),
    runLength: count('runLength', 1),
    blockLength: count('blockLength', 1),
    seed: count('seed', 0),
    warnings: checkList('warnings', saved.warnings, checkText),
    rows: count('rows', 0),
    averages: numbers('averages', RATES.length * features),
  };
}
