// Frequencies are learned on standardized rows, and then folded into a map on the rows as they are.
import type { GreedySettings } from '../../../backend/primitives/training/solvers.js';
import { selectBackend } from '../../../backend/select.js';
import { inspectData } from '../../../core/data.js';
import { at, dot, scaleRows, tabulate } from '../../../core/dense.js';
import { rowOf, zeros, type Matrix64 } from '../../../core/matrix.js';
import type { BackendChoice, Run } from '../../../core/run.js';
import { LearnedMap } from '../../../features/randomized/composed.js';
import { Encoder } from '../../../models/encoder.js';
import { momentsOf, normalEquations, solveNormal, withIntercepts } from '../shared/ridge.js';

export type Basis = GreedySettings['basis'];

export interface Standardized {
  /** For tanh, which has no phase to learn otherwise, a last column is 1. */
  points: Matrix64;
  /** From frequencies on those points to rows of (w, phase) on the original ones. */
  fold(frequencies: Matrix64): Matrix64;
}

export function standardize(x: Matrix64, basis: Basis): Standardized {
  const { encoder, points } = Encoder.learn(inspectData('x', x), { standardize: true }, []);
  const { centers, spreads, inputs } = encoder.state as Required<Encoder['state']>;
  const varies = inputs.map((input) => 'low' in input && input.low < input.high);
  const { columns } = x;
  return {
    points:
      basis === 'tanh'
        ? tabulate(x.rows, columns + 1, (i, k) => (k < columns ? at(points, i, k) : 1))
        : points,
    fold(frequencies) {
      const folded = zeros(frequencies.rows, columns + 1);
      for (let j = 0; j < folded.rows; j++) {
        const w = spreads.map((spread, k) => (varies[k] ? at(frequencies, j, k) / spread : 0));
        rowOf(folded, j).set([...w, (basis === 'tanh' ? at(frequencies, j, columns) : 0) - dot(w, centers)]);
      }
      return folded;
    },
  };
}

/** The features of each wave: its sine and cosine, or its tanh. */
export function featuresPerWave(basis: Basis): number {
  return basis === 'tanh' ? 1 : 2;
}

/** `waves` has a row of (w, phase) for each. */
export function mapOf(waves: Matrix64, basis: Basis, backend: BackendChoice): LearnedMap {
  const [each, inputs] = [featuresPerWave(basis), waves.columns - 1];
  const frequencies = tabulate(inputs, each * waves.rows, (k, j) => at(waves, Math.floor(j / each), k));
  const lag = (j: number): number => (each === 2 && j % 2 === 0 ? Math.PI / 2 : 0);
  const phases = new Float64Array(frequencies.columns).map(
    (_, j) => at(waves, Math.floor(j / each), inputs) - lag(j),
  );
  return new LearnedMap({ activation: basis === 'tanh' ? 'tanh' : 'cosine', frequencies, phases }, backend);
}

export function wavesOf({ basis: { activation, frequencies, phases } }: LearnedMap): Matrix64 {
  const each = activation === 'tanh' ? 1 : 2;
  const last = (j: number): number => each * j + each - 1;
  return tabulate(phases.length / each, frequencies.rows + 1, (j, k) =>
    k < frequencies.rows ? at(frequencies, k, last(j)) : phases[last(j)],
  );
}

/** Ridge regression, whose lambda by default minimizes generalized cross-validation over the powers of 10. */
export async function fitAmplitudes(
  map: LearnedMap,
  data: { x: Matrix64; values: Matrix64; lambda?: number; intercept: boolean },
  run: Run,
): Promise<{ weights: Matrix64; lambda: number }> {
  const { x, values, lambda = 0, intercept } = data;
  const [backend, quiet] = [selectBackend(run.backend), run.part(1, 1)];
  const equations = await normalEquations(
    await momentsOf(map, { x, values, precision: 'float64' }, run),
    map.features,
    intercept,
    run,
  );
  if (map.features === 0) return { weights: withIntercepts(equations, zeros(0, values.columns)), lambda };
  if (data.lambda !== undefined) return { weights: await solveNormal(equations, lambda, quiet), lambda };
  const { values: spectrum, vectors } = await backend.eigenpairs(
    { matrix: equations.gram, count: map.features },
    quiet,
  );
  const turned = await backend.multiply({ a: vectors, b: equations.cross, transposeA: true }, quiet);
  const means = equations.means.subarray(map.features + 1);
  const variance = dot(values.data, values.data) / x.rows - dot(means, means);
  const criterion = (penalty: number): number => {
    let [error, freedom] = [variance, Number(intercept)];
    spectrum.forEach((value, k) => {
      error -= (dot(rowOf(turned, k), rowOf(turned, k)) * (value + 2 * penalty)) / (value + penalty) ** 2;
      freedom += value / (value + penalty);
    });
    return freedom < 0.99 * x.rows ? Math.max(0, error) / (1 - freedom / x.rows) ** 2 : Infinity;
  };
  const best = Array.from({ length: 11 }, (_, k) => 10 ** -k).reduce((a, b) =>
    criterion(b) < criterion(a) ? b : a,
  );
  const b = scaleRows(
    turned,
    spectrum.map((value) => 1 / (value + best)),
  );
  return {
    weights: withIntercepts(equations, await backend.multiply({ a: vectors, b }, quiet)),
    lambda: best,
  };
}

/** From the derivatives of a loss in the features z of the rows x, to a row of those in each frequency. */
export async function frequencyGradient(
  { z, slopes, x }: Record<'z' | 'slopes' | 'x', Matrix64>,
  basis: Basis,
  run: Run,
): Promise<Matrix64> {
  const angles = zeros(z.rows, z.columns / featuresPerWave(basis));
  const [out, values, pulls] = [angles.data, z.data, slopes.data];
  const fill = (begin: number, end: number): void => {
    if (basis === 'tanh') for (let e = begin; e < end; e++) out[e] = pulls[e] * (1 - values[e] * values[e]);
    else
      for (let e = begin; e < end; e++)
        out[e] = pulls[2 * e] * values[2 * e + 1] - pulls[2 * e + 1] * values[2 * e];
  };
  for (let begin = 0; begin < out.length; begin += 1 << 18) {
    fill(begin, Math.min(out.length, begin + (1 << 18)));
    await run.breathe();
  }
  return selectBackend(run.backend).multiply({ a: angles, b: x, transposeA: true }, run);
}
