// Spends the time budget. It counts operations at a fixed speed, since a clock would make one seed give two models.
import { falkonBytes } from '../ridge/system.js';
import type { Matrix64 } from '../../core/matrix.js';
import { STEPS } from './learn-kernel.js';

/** Floating-point operations a second, and bytes read from memory, as on two cores of an ordinary server. */
const SPEED = 4e10;
const BANDWIDTH = 2e10;
const FULL_BATCH = 800;
const LEAST_BATCH = 100;
const LEAST_CENTERS = 200;
const GRADIENT_ITERATIONS = 60;
const FALKON_ITERATIONS = 20;

export interface Budget {
  batchSize: number;
  /** The share of the time that goes to learning the kernel. */
  learningShare: number;
  solver: 'cholesky' | 'cg' | 'falkon';
  centers?: number;
}

/** The learned kernel is rough, so its spectrum falls slowly, and more rows repay a higher rank. */
export function preconditionerRank(rows: number): number {
  return Math.ceil(Math.min(2000, Math.max(400, rows / 24)));
}

/** `values` has a column for each output. */
export function planBudget(points: Matrix64, values: Matrix64, seconds: number, maxMemory: number): Budget {
  const [{ rows, columns }, outputs] = [points, values.columns];
  const entry = (4 * columns + 200) / SPEED;
  const learning = (batch: number): number =>
    STEPS * batch ** 2 * ((2 * batch + 10 * outputs) / SPEED + 3 * entry);
  let batchSize = Math.min(rows, FULL_BATCH);
  while (batchSize > LEAST_BATCH && (learning(batchSize) > seconds / 2 || 32 * batchSize ** 2 > maxMemory))
    batchSize = Math.floor(0.9 * batchSize);

  const [pairs, spare] = [rows ** 2 / 2, maxMemory - 8 * rows * (12 * columns + 16 * outputs)];
  const stores = 8 * (pairs + 2 * preconditionerRank(rows) * rows) <= spare;
  const product = pairs * ((stores ? 8 / BANDWIDTH : entry) + (4 * outputs) / SPEED);
  const exact = {
    cholesky: 4 * rows ** 2 <= spare ? rows ** 3 / 6 / SPEED + 5 * pairs * entry : Infinity,
    cg:
      spare > 1000 * rows
        ? 2 * pairs * entry +
          GRADIENT_ITERATIONS * product +
          (8 * rows * preconditionerRank(rows) ** 2) / SPEED
        : Infinity,
  };
  const falkon = (centers: number): number =>
    2 * ((9 * centers ** 3) / SPEED + FALKON_ITERATIONS * rows * centers * (entry + (4 * outputs) / SPEED));
  const left = seconds - learning(batchSize);
  let centers = Math.min(rows, 8000);
  while (
    centers > LEAST_CENTERS &&
    (falkon(centers) > left || falkonBytes({ points, b: values }, centers) > spare)
  )
    centers = Math.floor(0.9 * centers);

  const plan = (solving: number, solver: Budget['solver']): Budget => ({
    batchSize,
    solver,
    learningShare: learning(batchSize) / (learning(batchSize) + solving),
  });
  const solver = exact.cholesky <= exact.cg ? 'cholesky' : 'cg';
  if (exact[solver] <= Math.max(left, falkon(centers))) return plan(exact[solver], solver);
  return { ...plan(falkon(centers), 'falkon'), centers };
}
