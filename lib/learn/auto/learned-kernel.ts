// A kernel whose column warps, metrics, mixture and ridge are parameters, with the gradient of their loss.
//   u_j = the sum over segments q of exp(t_q) ramp_q(x_j)
//   z_c = (u * exp(s_c)) (I + A_c), for c = 1, 2
//   k = w_1 Laplace(z_1) + w_2 Matern32(z_2), with w = softmax(g), and the ridge is exp(m) + 1e-4
import { selectBackend } from '../../backend/select.js';
import { addScaled, at, columnOf, tabulate } from '../../core/dense.js';
import { bindKernel, type Kernel } from '../../core/kernel.js';
import { rowOf, rowRange, type Matrix64 } from '../../core/matrix.js';
import type { BackendChoice, Run } from '../../core/run.js';
import { heightAt, placeOn, WarpMap, type Warp } from '../../features/warp.js';

const QUANTILES = 8;
const MOST_ROWS_FOR_KNOTS = 20_000;
const LEAST_SHIFT = 1e-4;

/** Each is flat. `s` and `A` hold the first part, then the second; `A` is empty if the metrics are diagonal. */
export type Parameters = Record<'t' | 's' | 'A' | 'g' | 'm', Float64Array>;

/** The ends of a column, and the quantiles of the values strictly between them. */
function knotsOf(sample: Float64Array, low: number, high: number): Float64Array {
  const inner = sample.filter((value) => value > low && value < high).sort();
  const quantiles = Array.from({ length: inner.length > 0 ? QUANTILES - 1 : 0 }, (_, q) => {
    const place = ((q + 1) / QUANTILES) * (inner.length - 1);
    return heightAt(inner, place);
  });
  return Float64Array.from(new Set([low, ...quantiles, high]));
}

function cumulative(rises: Float64Array): Float64Array {
  const heights = new Float64Array(rises.length + 1);
  rises.forEach((rise, q) => (heights[q + 1] = heights[q] + rise));
  return heights;
}

/** Rises in proportion to the root of each segment's width, under which the column has variance 1. */
function startingLogRises(knots: Float64Array, sample: Float64Array): Float64Array {
  const rises = knots.subarray(1).map((knot, q) => Math.sqrt(knot - knots[q]));
  const heights = cumulative(rises);
  const warped = sample.map((value) => heightAt(heights, placeOn(knots, value)));
  const mean = warped.reduce((a, b) => a + b) / warped.length;
  const spread = Math.sqrt(warped.reduce((total, value) => total + (value - mean) ** 2, 0) / warped.length);
  return rises.map((rise) =>
    Math.log(rise / (spread > 1e-6 * heights[rises.length] ? spread : heights[rises.length])),
  );
}

export class LearnedKernel {
  readonly #width: number;

  private constructor(
    readonly knots: readonly Float64Array[],
    readonly parameters: Parameters,
  ) {
    this.#width = knots.length;
  }

  /** The rows must be in random order. */
  static async start(points: Matrix64, mixesColumns: boolean, run: Run): Promise<LearnedKernel> {
    const width = points.columns;
    const [knots, t]: [Float64Array[], number[]] = [[], []];
    for (let j = 0; j < width; j++) {
      let [low, high] = [Infinity, -Infinity];
      for (let i = 0; i < points.rows; i++) {
        low = Math.min(low, at(points, i, j));
        high = Math.max(high, at(points, i, j));
      }
      const sample = columnOf(rowRange(points, 0, Math.min(points.rows, MOST_ROWS_FOR_KNOTS)), j);
      knots.push(knotsOf(sample, low, high));
      t.push(...startingLogRises(knots[j], sample));
      await run.breathe();
    }
    return new LearnedKernel(knots, {
      t: Float64Array.from(t),
      s: new Float64Array(2 * width).fill(-Math.log(2 * width) / 2),
      A: new Float64Array(mixesColumns ? 2 * width ** 2 : 0),
      g: new Float64Array(2),
      m: Float64Array.of(Math.log(0.03)),
    });
  }

  /** lambda times the number of rows. */
  get shift(): number {
    return Math.exp(this.parameters.m[0]) + LEAST_SHIFT;
  }

  get weights(): [number, number] {
    const first = 1 / (1 + Math.exp(this.parameters.g[1] - this.parameters.g[0]));
    return [first, 1 - first];
  }

  /** The kernel on the rows that `map` gives. */
  kernel(): Kernel {
    const columns = (part: number): number[] => this.knots.map((_, j) => part * this.#width + j);
    const kernels = ['laplace', 'matern'].map((type, part) => ({
      type,
      bandwidth: 1,
      columns: columns(part),
    }));
    return bindKernel({ type: 'sum', kernels, weights: this.weights }, 2 * this.#width);
  }

  /** From a row to z_1 and z_2, side by side. */
  map(backend: BackendChoice): WarpMap {
    const width = this.#width;
    if (this.parameters.A.length === 0) {
      return new WarpMap(
        this.#warps(),
        { scales: { data: this.parameters.s.map(Math.exp), rows: 2, columns: width } },
        backend,
      );
    }
    const metrics = [this.#metric(0), this.#metric(1)];
    const projection = tabulate(width, 2 * width, (j, k) => at(metrics[Math.floor(k / width)], j, k % width));
    return new WarpMap(this.#warps(), { projection }, backend);
  }

  /** The loss on a batch, with its gradient. The loss is NaN if the batch's matrix cannot be factored. */
  async evaluate(
    points: Matrix64,
    y: Matrix64,
    likelihoodWeight: number,
    run: Run,
  ): Promise<{ loss: number; gradient: Parameters }> {
    const [warps, width, weights] = [this.#warps(), this.#width, this.weights];
    const places = tabulate(points.rows, width, (i, j) => placeOn(warps[j].knots, at(points, i, j)));
    const u = tabulate(points.rows, width, (i, j) => heightAt(warps[j].heights, at(places, i, j)));
    const parts = await Promise.all([this.#project(u, 0, run), this.#project(u, 1, run)]);
    const found = await selectBackend(run.backend).metricLoss(
      { parts, weights, shift: this.shift, y, likelihoodWeight },
      run,
    );
    const { s, A, m } = this.parameters;
    const byMixture = weights[0] * weights[1] * (found.byWeights[0] - found.byWeights[1]);
    const gradient = {
      s: new Float64Array(s.length),
      A: new Float64Array(A.length),
      g: Float64Array.of(byMixture, -byMixture),
      m: Float64Array.of(found.byShift * Math.exp(m[0])),
    };
    const [byU, other] = await Promise.all(
      found.byParts.map((byZ, part) => this.#pullBack(u, part, byZ, gradient, run)),
    );
    addScaled(byU.data, 1, other.data);
    return { loss: found.loss, gradient: { ...gradient, t: this.#byLogRises(places, byU) } };
  }

  #warps(): Warp[] {
    let next = 0;
    return this.knots.map((knots) => ({
      knots,
      heights: cumulative(this.parameters.t.subarray(next, (next += knots.length - 1)).map(Math.exp)),
    }));
  }

  #scales(part: number): Float64Array {
    return this.parameters.s.subarray(part * this.#width, (part + 1) * this.#width).map(Math.exp);
  }

  /** diag(exp(s)) (I + A) */
  #metric(part: number): Matrix64 {
    const [width, scales, { A }] = [this.#width, this.#scales(part), this.parameters];
    return tabulate(
      width,
      width,
      (j, k) => scales[j] * (Number(j === k) + A[(part * width + j) * width + k]),
    );
  }

  /** Rows times one part's metric, or times its transpose. */
  async #project(a: Matrix64, part: number, run: Run, transposeB = false): Promise<Matrix64> {
    if (this.parameters.A.length > 0)
      return selectBackend(run.backend).multiply({ a, b: this.#metric(part), transposeB }, run);
    const scales = this.#scales(part);
    return tabulate(a.rows, a.columns, (i, j) => at(a, i, j) * scales[j]);
  }

  /** Writes one part's gradient by s and A, and returns that by u. */
  async #pullBack(
    u: Matrix64,
    part: number,
    byZ: Matrix64,
    gradient: Pick<Parameters, 's' | 'A'>,
    run: Run,
  ): Promise<Matrix64> {
    const [width, byU] = [this.#width, await this.#project(byZ, part, run, true)];
    for (let i = 0; i < u.data.length; i++) gradient.s[part * width + (i % width)] += u.data[i] * byU.data[i];
    if (gradient.A.length === 0) return byU;
    const byMetric = await selectBackend(run.backend).multiply({ a: u, b: byZ, transposeA: true }, run);
    this.#scales(part).forEach((scale, j) => {
      addScaled(
        gradient.A.subarray((part * width + j) * width, (part * width + j + 1) * width),
        scale,
        rowOf(byMetric, j),
      );
    });
    return byU;
  }

  /** A value pulls on every segment below it, and on its own by its share. */
  #byLogRises(places: Matrix64, byU: Matrix64): Float64Array {
    const slopes: number[] = [];
    for (const [j, knots] of this.knots.entries()) {
      const [whole, partial] = [new Float64Array(knots.length), new Float64Array(knots.length)];
      for (let i = 0; i < places.rows; i++) {
        const place = at(places, i, j);
        whole[Math.floor(place)] += at(byU, i, j);
        partial[Math.floor(place)] += at(byU, i, j) * (place - Math.floor(place));
      }
      for (let q = knots.length - 2; q >= 0; q--) whole[q] += whole[q + 1];
      for (let q = 0; q < knots.length - 1; q++) slopes.push(partial[q] + whole[q + 1]);
    }
    return this.parameters.t.map((logRise, q) => Math.exp(logRise) * slopes[q]);
  }
}
