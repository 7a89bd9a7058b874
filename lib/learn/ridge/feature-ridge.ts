// Ridge on explicit features, by the normal equations.
import { steadyCholesky } from '../../backend/linear-maps.js';
import { selectBackend } from '../../backend/select.js';
import { addScaled, at, dot, drawDistinct, scaleRows } from '../../core/dense.js';
import { zeros, type Matrix64 } from '../../core/matrix.js';
import { Philox } from '../../core/philox.js';
import type { Run } from '../../core/run.js';
import { counted } from '../../core/words.js';
import { normalBytes, normalEquations, type MapRows } from '../../features/normal-equations.js';
import { totalWeight } from '../../models/training-set.js';
import { bestLambda, lambdaGrid, selectRows, type PathPoint, type Rows } from './penalty.js';

export interface FeatureProblem extends Rows {
  map: MapRows;
  features: number;
}

/** Z'WZ, Z'Wb, b'Wb and the total weight. */
interface Sums {
  gram: Matrix64;
  product: Matrix64;
  squares: number;
  weight: number;
}

const FOLDS = 5;
/** With more features than this, only the first fold is held out, as each costs a factor for every lambda. */
const MOST_FEATURES_FOR_FOLDS = 600;

export function featureBytes({ points, features }: Pick<FeatureProblem, 'points' | 'features'>): number {
  return (
    normalBytes(points.rows, features) +
    8 * features ** 2 * (features > MOST_FEATURES_FOR_FOLDS ? 5 : 5 + FOLDS)
  );
}

async function sumsOf(problem: FeatureProblem, run: Run): Promise<Sums> {
  const scales = problem.weights?.map(Math.sqrt);
  const b = scaleRows(problem.b, scales);
  const sums = await normalEquations(
    problem.map,
    problem.features,
    { points: problem.points, scales, b },
    run,
  );
  return { ...sums, squares: dot(b.data, b.data), weight: totalWeight(problem) };
}

function combine(parts: readonly Sums[]): Sums {
  const { gram, product } = parts[0];
  const total = {
    gram: zeros(gram.rows, gram.rows),
    product: zeros(product.rows, product.columns),
    squares: 0,
    weight: 0,
  };
  for (const part of parts) {
    addScaled(total.gram.data, 1, part.gram.data);
    addScaled(total.product.data, 1, part.product.data);
    total.squares += part.squares;
    total.weight += part.weight;
  }
  return total;
}

async function solve({ gram, product, weight }: Sums, lambda: number, run: Run): Promise<Matrix64> {
  const backend = selectBackend(run.backend);
  return backend.solveTriangular(
    { lower: await steadyCholesky(backend, gram, lambda * weight, run), b: product, form: 'both' },
    run,
  );
}

async function crossValidate(
  folds: readonly Sums[],
  tested: number,
  lambdas: readonly number[],
  run: Run,
): Promise<PathPoint[]> {
  const [squares, quiet] = [lambdas.map(() => 0), run.part(0, 0)];
  let weight = 0;
  for (const [k, fold] of folds.slice(0, tested).entries()) {
    const rest = combine(folds.filter((other) => other !== fold));
    weight += fold.weight * fold.product.columns;
    for (const [i, lambda] of lambdas.entries()) {
      const b = await solve(rest, lambda, quiet);
      const image = await selectBackend(run.backend).multiply({ a: fold.gram, b }, quiet);
      squares[i] += fold.squares - 2 * dot(b.data, fold.product.data) + dot(b.data, image.data);
      run.report((k + i / lambdas.length) / tested);
    }
  }
  return lambdas.map((lambda, i) => ({ lambda, error: Math.sqrt(Math.max(0, squares[i]) / weight) }));
}

function requireRoom(problem: FeatureProblem, run: Run): void {
  run.requireMemory(
    featureBytes(problem),
    `A direct solve on ${counted(problem.features, 'feature')}`,
    'use fewer features, or the solver "block"',
  );
}

/** The coefficients for each lambda, from one pass over the rows. */
export async function solveFeaturePath(
  problem: FeatureProblem,
  lambdas: readonly number[],
  run: Run,
): Promise<Matrix64[]> {
  requireRoom(problem, run);
  const sums = await sumsOf(problem, run.part(0, 0.9));
  const path = [];
  for (const lambda of lambdas) path.push(await solve(sums, lambda, run.part(0.9, 0.9)));
  return path;
}

/** Solves (Z'WZ + lambda sum(W) I) a = Z'Wb, in one pass. Of several lambdas, or of a grid, it cross-validates. */
export async function solveFeatureRidge(
  problem: FeatureProblem,
  given: readonly number[] | undefined,
  run: Run,
): Promise<{ coefficients: Matrix64; lambda: number; path?: PathPoint[] }> {
  const { rows } = problem.points;
  if (given?.length === 1 || rows === 1) {
    const lambda = given?.[0] ?? 1;
    return { coefficients: (await solveFeaturePath(problem, [lambda], run))[0], lambda };
  }
  requireRoom(problem, run);
  const order = drawDistinct(new Philox(run.stream('split')), rows, rows);
  const count = Math.min(rows, FOLDS);
  const tested = problem.features > MOST_FEATURES_FOR_FOLDS ? 1 : count;
  const edges = [
    ...Array.from({ length: Math.max(2, tested) }, (_, k) => Math.floor((k * rows) / count)),
    rows,
  ];
  const folds = [];
  for (let k = 1; k < edges.length; k++) {
    folds.push(
      await sumsOf(
        selectRows(problem, order.subarray(edges[k - 1], edges[k])),
        run.part((0.7 * edges[k - 1]) / rows, (0.7 * edges[k]) / rows),
      ),
    );
  }
  const all = combine(folds);
  let trace = 0;
  for (let j = 0; j < problem.features; j++) trace += at(all.gram, j, j);
  const path = await crossValidate(
    folds,
    tested,
    given ?? lambdaGrid(-6, 2, rows, trace / all.weight),
    run.part(0.7, 0.98),
  );
  const lambda = bestLambda(path);
  return { coefficients: await solve(all, lambda, run.part(0.98, 1)), lambda, path };
}
