// Kernel ridge under a learned kernel: what `fit` uses unless a simpler model does as well.
import { selectBackend } from '../../backend/select.js';
import { drawDistinct, tabulate, at, takeRows } from '../../core/dense.js';
import { rowRange, zeros, type Matrix64 } from '../../core/matrix.js';
import { Philox } from '../../core/philox.js';
import type { Run } from '../../core/run.js';
import { distinctRows } from '../../features/centers.js';
import { KernelModel } from '../../models/kernel-model.js';
import { trainedParts } from '../../models/model.js';
import { columnMeans, type TrainingSet } from '../../models/training-set.js';
import { lessIntercept } from '../ridge/penalty.js';
import {
  factorBytes,
  solveOnCenters,
  solveRidge,
  unconverged,
  type RidgeProblem,
  type RidgeSolution,
} from '../ridge/system.js';
import { preconditionerRank, type Budget } from './budget.js';
import { learnKernel } from './learn-kernel.js';

/** Below this many rows, a float32 factor saves less than refining its solution costs. */
const LEAST_ROWS_FOR_FLOAT32 = 3000;

interface Solved {
  solution: RidgeSolution;
  centers: Matrix64;
  /** For the last rows, what a fit without them predicts. */
  unseen: Matrix64;
}

/** The factor gives the leave-one-out residuals of its last rows for O(tail^3) more. */
async function solveByFactor(problem: RidgeProblem, tail: number, run: Run): Promise<Solved | undefined> {
  const { points, b } = problem;
  const backend = selectBackend(run.backend);
  let solved =
    points.rows >= LEAST_ROWS_FOR_FLOAT32
      ? await backend.kernelSolve({ ...problem, tail, precision: 'float32' }, run)
      : undefined;
  if (!solved && factorBytes(problem) <= run.maxMemory)
    solved = await backend.kernelSolve({ ...problem, tail, precision: 'float64' }, run);
  if (!solved) return undefined;
  const [{ x, inverseDiagonal }, first] = [solved, points.rows - tail];
  const unseen = tabulate(
    tail,
    b.columns,
    (i, k) => at(b, first + i, k) - at(x, first + i, k) / inverseDiagonal[i],
  );
  return { solution: { coefficients: x, solver: 'cholesky', converged: true }, centers: points, unseen };
}

/** Fits without the last rows, predicts them, and fits again with them. */
async function solveTwice(
  problem: RidgeProblem,
  tail: number,
  count: number | undefined,
  run: Run,
): Promise<Solved> {
  const { kernel, points, b } = problem;
  const first = points.rows - tail;
  const drawn =
    count === undefined
      ? undefined
      : takeRows(points, drawDistinct(new Philox(run.stream('centers')), first, count));
  const centers = drawn && takeRows(drawn, distinctRows(drawn));
  const solve = (
    rows: number,
    tolerance: number,
    start: Matrix64 | undefined,
    part: Run,
  ): Promise<RidgeSolution> => {
    const head = { ...problem, points: rowRange(points, 0, rows), b: rowRange(b, 0, rows) };
    return centers
      ? solveOnCenters(head, centers, { tolerance }, part)
      : solveRidge(head, { solver: 'cg', tolerance, start, wantedRank: preconditionerRank(rows) }, part);
  };
  const [start, share] = [zeros(b.rows, b.columns), tail > 0 ? 0.45 : 0];
  let unseen = zeros(0, b.columns);
  if (tail > 0) {
    const { coefficients: v } = await solve(first, 1e-3, undefined, run.part(0, share));
    const request = {
      kernel,
      a: rowRange(points, first, points.rows),
      b: centers ?? rowRange(points, 0, first),
      v,
    };
    unseen = await selectBackend(run.backend).kernelApply(
      { ...request, precision: 'float64' },
      run.part(share, share),
    );
    start.data.set(v.data);
  }
  return {
    solution: await solve(points.rows, 1e-4, start, run.part(share, 1)),
    centers: centers ?? points,
    unseen,
  };
}

/**
 * The rows must be in random order. The kernel is learned without the last `tail` of them, and `unseen` holds
 * their outputs from fits that left them out. The model itself is fitted on every row.
 */
export async function fitRecipe(
  data: TrainingSet,
  tail: number,
  budget: Budget,
  run: Run,
): Promise<{ model: KernelModel; unseen: Matrix64 }> {
  const { points, values, target } = data;
  const [intercept, first] = [columnMeans(values), points.rows - tail];
  const b = lessIntercept(values, intercept);
  const learning = run.part(0, budget.learningShare, 'learning the kernel');
  const learned = await learnKernel(
    rowRange(points, 0, first),
    rowRange(b, 0, first),
    budget.batchSize,
    learning,
  );
  const [map, kernel, solving] = [
    learned.map(run.backend),
    learned.kernel(),
    run.part(budget.learningShare, 1, 'solving'),
  ];
  const problem = { kernel, points: await map.mapRows(points, run.part(0, 0)), b, shift: learned.shift };
  const factored = budget.solver === 'cholesky' ? await solveByFactor(problem, tail, solving) : undefined;
  const { solution, centers, unseen } =
    factored ?? (await solveTwice(problem, tail, budget.centers, solving));

  const { coefficients, solver, converged, iterations } = solution;
  const [laplace, matern] = learned.weights;
  const settings = {
    lambda: learned.shift / points.rows,
    mixture: { laplace, matern },
    solver,
    centers: centers === problem.points ? undefined : centers.rows,
  };
  const warnings = unconverged(solution);
  if (settings.centers)
    warnings.push(
      `An exact fit needs more time or memory, so the model has ${settings.centers} centers. A larger timeBudget may be more accurate.`,
    );
  const parts = trainedParts(
    data,
    { method: 'learned-kernel', settings, converged, iterations, warnings },
    run,
  );
  const range = target.labels
    ? undefined
    : Float64Array.from([Math.min, Math.max], (pick) => values.data.reduce((x, y) => pick(x, y)));
  const outputs = unseen.data.map((value, i) =>
    Math.min(range?.[1] ?? Infinity, Math.max(range?.[0] ?? -Infinity, value + intercept[i % b.columns])),
  );
  return {
    model: new KernelModel(parts, { map, kernel, centers, coefficients, intercept, range }),
    unseen: { ...unseen, data: outputs },
  };
}
