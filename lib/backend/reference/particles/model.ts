// A built-in model as batched functions. They also serve where a caller's code runs between native steps.
import { transpose } from '../../../core/dense.js';
import { GaussianDensity } from '../../../core/gaussian.js';
import type { Matrix64 } from '../../../core/matrix.js';
import { addProducts, identity, lowerRoot, outer, plus, select, times } from '../../../core/small-matrix.js';
import { logGamma } from '../../../core/special/gamma.js';
import type { ModelSpec, StateSpec } from '../../../core/state-space.js';

type Rows = Float64Array;

/** The coordinates of an observation that are not missing. */
export function seenOf(y: Float64Array): number[] {
  return [...y.keys()].filter((a) => !Number.isNaN(y[a]));
}

export function factorOf(spec: StateSpec, isFirst: boolean): Matrix64 {
  const { dim, factor, initialFactor } = spec;
  const data = isFirst ? initialFactor : factor;
  return { data, rows: dim, columns: data.length / dim };
}

/** The mean of the state at time t, where `previous` is null at time 0. */
export function findDrift(spec: StateSpec, out: Rows, previous: Rows | null, t: number): void {
  const { dim, drift, coefficients: c } = spec;
  if (!previous || drift === 'linear') {
    const start = previous ? c.subarray(dim * dim) : spec.initialMean;
    for (let j = 0; j < dim; j++) for (let k = j; k < out.length; k += dim) out[k] = start[j];
    if (previous) addProducts(out, { data: c, rows: dim, columns: dim }, previous);
    return;
  }
  const season = drift === 'growth' ? c[2] * Math.cos(c[3] * t) : 0;
  for (let i = 0; i < out.length; i++) {
    const x = previous[i];
    out[i] =
      drift === 'growth'
        ? c[0] * x + (c[1] * x) / (1 + x * x) + season
        : x + c[0] - c[1] * Math.exp(c[2] * x);
  }
}

/** The sensor of a model at one time, for the coordinates of `y` that are present. */
export class Sensor {
  readonly seen: number[];
  readonly loading: Matrix64;

  constructor(
    private readonly spec: ModelSpec,
    private readonly y: Float64Array,
    private readonly t: number,
  ) {
    this.seen = seenOf(y);
    this.loading = select({ data: spec.loading, rows: spec.obsDim, columns: spec.dim }, this.seen);
  }

  covariance(): Matrix64 {
    const { obsDim, covariance, initialCovariance } = this.spec;
    const data = this.t === 0 ? initialCovariance : covariance;
    return select({ data, rows: obsDim, columns: obsDim }, this.seen, this.seen);
  }

  /** The residuals that lib/core/state-space.ts defines, less the drift's part in the leverage. */
  residuals(x: Rows): Rows {
    const { spec, seen, loading, y } = this;
    const { dim, sensor } = spec;
    const out = new Float64Array((x.length / dim) * seen.length);
    for (const [place, a] of seen.entries()) {
      for (let k = place, row = 0; k < out.length; k += seen.length, row += dim) {
        if (sensor === 'volatility') out[k] = y[a] * Math.exp(-x[row + a] / 2);
        else if (sensor === 'square') out[k] = y[a] - loading.data[place * dim] * x[row] ** 2;
        else out[k] = sensor === 'bearing' ? wrapped(y[a] - Math.atan2(x[row + 1], x[row])) : y[a];
      }
    }
    if (sensor === 'linear' || (sensor === 'volatility' && this.t > 0)) addProducts(out, loading, x, -1);
    return out;
  }

  logDensity(out: Float64Array, x: Rows, previous: Rows | null): void {
    const { spec, seen } = this;
    if (spec.sensor === 'poisson') {
      this.logChanceOfCounts(out, x);
      return;
    }
    const residuals = this.residuals(x);
    if (spec.sensor === 'volatility' && previous) {
      const drift = new Float64Array(x.length);
      findDrift(spec, drift, previous, this.t);
      addProducts(residuals, this.loading, drift);
    }
    new GaussianDensity(this.covariance(), 0).logPdf(out, residuals);
    if (spec.sensor !== 'volatility') return;
    for (const a of seen) for (let i = 0; i < out.length; i++) out[i] -= x[i * spec.dim + a] / 2;
  }

  /** For a linear sensor: the log-density of y given only the state before. */
  logLookAhead(out: Float64Array, previous: Rows | null): void {
    const drift = new Float64Array(out.length * this.spec.dim);
    findDrift(this.spec, drift, previous, this.t);
    this.innovation().density.logPdf(out, this.residuals(drift));
  }

  /** For a linear sensor: draws the state given the one before and y, which is the optimal proposal. */
  propose(out: Rows, previous: Rows | null, noise: Rows): void {
    const { density, effect } = this.innovation();
    const gain = transpose(times(density.whitener, effect));
    const spread = lowerRoot(plus(identity(gain.rows), outer(gain), -1), 0);
    const factor = factorOf(this.spec, this.t === 0);
    findDrift(this.spec, out, previous, this.t);
    addProducts(out, times(factor, times(gain, density.whitener)), this.residuals(out));
    addProducts(out, times(factor, spread), noise);
  }

  /** What the state's noise does to y, and the law of the residual before that noise is known. */
  private innovation(): { effect: Matrix64; density: GaussianDensity } {
    const effect = times(this.loading, factorOf(this.spec, this.t === 0));
    return { effect, density: new GaussianDensity(plus(this.covariance(), outer(effect)), 0) };
  }

  private logChanceOfCounts(out: Float64Array, x: Rows): void {
    const { spec, seen, y } = this;
    const effects = new Float64Array(out.length * seen.length);
    addProducts(effects, this.loading, x);
    out.fill(seen.reduce((sum, a) => sum - logGamma(y[a] + 1), 0));
    for (const [place, a] of seen.entries()) {
      for (let i = 0; i < out.length; i++) {
        const logRate = spec.intercept[a] + effects[i * seen.length + place];
        out[i] += y[a] * logRate - Math.exp(logRate);
      }
    }
  }
}

function wrapped(angle: number): number {
  return angle - 2 * Math.PI * Math.floor(angle / (2 * Math.PI) + 0.5);
}
