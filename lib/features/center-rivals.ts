// The older ways to sample centers, against which Oglic and Gärtner (2017) measure kernel k-means++.
import { steadyCholesky } from '../backend/linear-maps.js';
import { selectBackend } from '../backend/select.js';
import { addScaled, asColumn, at, dot, indices, squaredRowNorms, tabulate, takeRows } from '../core/dense.js';
import { bindKernel, kernelValue, type Kernel } from '../core/kernel.js';
import { rowOf, type Matrix64 } from '../core/matrix.js';
import type { Philox } from '../core/philox.js';
import type { Run } from '../core/run.js';
import { leadingDirections, whitening } from './whitening.js';

/** Without replacement, by exponential clocks. Rows of weight 0 are never drawn. */
export function drawInProportion(random: Philox, weights: Float64Array, count: number): Uint32Array {
  const times = weights.map((weight) => -Math.log(random.uniform()) / Math.max(0, weight));
  const drawn = indices(weights.length)
    .filter((row) => times[row] < Infinity)
    .sort((a, b) => times[a] - times[b]);
  return drawn.length > 0 ? drawn.slice(0, count) : Uint32Array.of(0);
}

/** The squared norm of each column of the kernel matrix, in O(n^2) time. */
export async function columnNorms({ spec }: Kernel, a: Matrix64, run: Run): Promise<Float64Array> {
  const kernel = bindKernel({ type: 'product', kernels: [spec, spec] }, a.columns);
  const v = asColumn(new Float64Array(a.rows).fill(1));
  return (await selectBackend(run.backend).kernelApply({ kernel, a, v, precision: 'float64' }, run)).data;
}

/** Each row's squared norm in the leading `rank` left singular vectors of the features on a sketch. */
export async function leverageScores(
  kernel: Kernel,
  points: Matrix64,
  sketch: Matrix64,
  rank: number,
  run: Run,
): Promise<Float64Array> {
  const backend = selectBackend(run.backend);
  const projection = await whitening(kernel, sketch, run.part(0, 0.2));
  const features = await backend.kernelApply(
    { kernel, a: points, b: sketch, v: projection, precision: 'float64' },
    run.part(0.2, 0.7),
  );
  const directions = await leadingDirections(
    await backend.gram({ a: features }, run.part(0.7, 0.8)),
    rank,
    run.part(0.8, 0.9),
  );
  return squaredRowNorms(await backend.multiply({ a: features, b: directions }, run.part(0.9, 1)));
}

/** matrix += factor v v' */
function addOuter(matrix: Matrix64, factor: number, v: Float64Array): void {
  for (let i = 0; i < v.length; i++) addScaled(rowOf(matrix, i), factor * v[i], v);
}

/** A lazy chain of swaps whose law is the k-DPP. It keeps the inverse of the members' matrix, so a step is O(m^2). */
export async function determinantChain(
  kernel: Kernel,
  points: Matrix64,
  { start, steps, random }: { start: Uint32Array; steps: number; random: Philox },
  run: Run,
): Promise<Uint32Array> {
  const [backend, members, count, setup] = [
    selectBackend(run.backend),
    start.slice(),
    start.length,
    run.part(0, 0),
  ];
  const centers = takeRows(points, members);
  const matrix = await backend.kernelMatrix({ kernel, a: centers, b: centers, precision: 'float64' }, setup);
  // A start may repeat a row, and its inverse must exist.
  const nugget = 1e-8 * matrix.data.reduce((most, value) => Math.max(most, value), 1e-100);
  const lower = await steadyCholesky(backend, matrix, nugget, setup);
  const inverse = await backend.solveTriangular(
    { lower, b: tabulate(count, count, (i, j) => Number(i === j)), form: 'both' },
    setup,
  );
  const isMember = new Set(members);
  const outsiders = indices(points.rows).filter((row) => !isMember.has(row));
  const cross = new Float64Array(count);
  for (let step = 0; step < steps && outsiders.length > 0; step++) {
    if (random.uniform() < 0.5) continue;
    const [leaving, entering] = [random.below(count), random.below(outsiders.length)];
    const candidate = rowOf(points, outsiders[entering]);
    backend.kernelRow(kernel, centers, candidate, cross);
    cross[leaving] = 0;
    const [gone, oldShare] = [rowOf(inverse, leaving).slice(), 1 / at(inverse, leaving, leaving)];
    const solved = cross.map((_, i) => dot(rowOf(inverse, i), cross));
    addScaled(solved, -oldShare * solved[leaving], gone);
    const newShare = kernelValue(kernel, candidate, candidate) + nugget - dot(solved, cross);
    if (newShare > 0 && random.uniform() * (oldShare + newShare) < newShare) {
      solved[leaving] = -1;
      addOuter(inverse, -oldShare, gone);
      addOuter(inverse, 1 / newShare, solved);
      rowOf(centers, leaving).set(candidate);
      [members[leaving], outsiders[entering]] = [outsiders[entering], members[leaving]];
    }
    await run.breathe(step / steps);
  }
  return members;
}
