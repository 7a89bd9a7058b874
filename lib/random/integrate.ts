import { selectBackend } from '../backend/select.js';
import { checkChoice, checkCount, checkNumber, checkOptions } from '../core/checks.js';
import { at } from '../core/dense.js';
import { OrthantError } from '../core/errors.js';
import { Run, RUN_OPTIONS, type BackendName, type RunOptions } from '../core/run.js';
import { toSmallMatrix } from '../core/small-matrix.js';
import { studentQuantile } from '../core/special/inverses.js';
import { listed } from '../core/words.js';
import type { Immediate } from './immediate.js';
import { batched, type BatchedFunction, type PointFunction, type ScalarFunction } from './point-function.js';
import { PointSequence } from './sequence.js';
import { SCRAMBLES, sobolOn, type Scramble } from './sobol.js';

export interface IntegrateOptions extends RunOptions {
  /** For each replicate. Any number is valid, and a power of two is best. By default 4,096. */
  points?: number;
  /** Independent scrambles, whose spread gives the error bar. By default 8. */
  replicates?: number;
  /** `[low, high]` for each coordinate, or one pair for all. By default the unit cube. */
  bounds?: readonly number[] | readonly (readonly number[])[];
  /** `'normal'` gives the mean of f under independent standard normals. By default `'uniform'`. */
  measure?: 'uniform' | 'normal';
  /** By default `'rqmc'`, scrambled Sobol' points. `'mc'` is plain Monte Carlo. */
  method?: 'rqmc' | 'mc';
  scramble?: Exclude<Scramble, 'none'>;
  /** With either, the points double until the interval's half width is within the larger of the two. */
  absTol?: number;
  relTol?: number;
  /** Where the doubling stops, for each replicate. By default 2^20. */
  maxPoints?: number;
  /** The interval's level. By default 0.95. */
  confidence?: number;
}

export interface Integral<Value = number> {
  value: Value;
  standardError: Value;
  interval: [Value, Value];
  evaluations: number;
  /** False if `maxPoints` came before the tolerance was met. */
  converged: boolean;
  seed: number;
  backend: BackendName;
}

const OPTIONS = [
  'points',
  'replicates',
  'bounds',
  'measure',
  'method',
  'scramble',
  'absTol',
  'relTol',
  'maxPoints',
  'confidence',
  'outputs',
  ...RUN_OPTIONS,
];
const MOST_POINTS_PER_BATCH = 1024;
const MOST_VALUES_PER_BATCH = 2 ** 16;

/** Maps points of the cube to the domain, in place. */
interface Domain {
  volume: number;
  map(points: Float64Array): void;
}

function domainOf(dim: number, { bounds, measure = 'uniform' }: IntegrateOptions, engine: Immediate): Domain {
  if (checkChoice('measure', measure, ['uniform', 'normal']) === 'normal') {
    if (bounds)
      throw new OrthantError('ERR_INVALID_ARGUMENT', 'The normal measure has no bounds; leave one out.');
    const map = (points: Float64Array): void => {
      engine.backend.toNormalQuantiles(points, engine.threads);
    };
    return { volume: 1, map };
  }
  const isShared = !Array.isArray(bounds) || typeof bounds[0] === 'number';
  const box = toSmallMatrix('bounds', bounds ?? [0, 1], isShared ? 1 : dim, 2);
  const lows = new Float64Array(dim).map((_, j) => at(box, j % box.rows, 0));
  const widths = lows.map((low, j) => at(box, j % box.rows, 1) - low);
  return {
    volume: widths.reduce((product, width) => product * width, 1),
    map(points) {
      for (let j = 0; j < dim; j++)
        for (let k = j; k < points.length; k += dim) points[k] = lows[j] + widths[j] * points[k];
    },
  };
}

function sequenceOf(
  dim: number,
  replicate: number,
  options: IntegrateOptions,
  engine: Immediate,
  run: Run,
): PointSequence {
  const stream = run.stream('scramble', replicate);
  const scramble = checkChoice('scramble', options.scramble ?? 'owen', SCRAMBLES.slice(0, -1));
  if (checkChoice('method', options.method ?? 'rqmc', ['rqmc', 'mc']) === 'rqmc')
    return sobolOn(dim, scramble, stream, engine);
  return new PointSequence(dim, run.seed, (out, first) => {
    engine.backend.fillRandom(out, stream, first * dim, false, engine.threads);
  });
}

/** The running sums of one sequence, compensated as by Neumaier. */
class Replicate {
  readonly #sums: Float64Array;
  readonly #errors: Float64Array;

  constructor(
    private readonly sequence: PointSequence,
    private readonly domain: Domain,
    private readonly f: BatchedFunction,
    private readonly outputs: number,
  ) {
    this.#sums = new Float64Array(outputs);
    this.#errors = new Float64Array(outputs);
  }

  value(output: number): number {
    return (this.domain.volume * (this.#sums[output] + this.#errors[output])) / this.sequence.position;
  }

  async extendTo(total: number, run: Run): Promise<void> {
    const { sequence, outputs } = this;
    const { dim, position: start } = sequence;
    const most = Math.min(
      MOST_POINTS_PER_BATCH,
      Math.ceil(MOST_VALUES_PER_BATCH / (dim + outputs)),
      total - start,
    );
    const [points, values] = [new Float64Array(most * dim), new Float64Array(most * outputs)];
    while (sequence.position < total) {
      const count = Math.min(most, total - sequence.position);
      const [x, out] = [points.subarray(0, count * dim), values.subarray(0, count * outputs)];
      this.domain.map(sequence.fill(x));
      this.f(out, x, count);
      this.#add(out, x);
      await run.breathe((sequence.position - start) / (total - start));
    }
  }

  #add(values: Float64Array, points: Float64Array): void {
    const { outputs } = this;
    for (let j = 0; j < outputs; j++) {
      let [sum, error] = [this.#sums[j], this.#errors[j]];
      for (let k = j; k < values.length; k += outputs) {
        const value = values[k];
        if (!Number.isFinite(value)) throw this.#notFinite(value, points, Math.floor(k / outputs));
        const next = sum + value;
        error += Math.abs(sum) >= Math.abs(value) ? sum - next + value : value - next + sum;
        sum = next;
      }
      [this.#sums[j], this.#errors[j]] = [sum, error];
    }
  }

  #notFinite(value: number, points: Float64Array, row: number): OrthantError {
    const { dim } = this.sequence;
    const point = listed(Array.from(points.subarray(row * dim, (row + 1) * dim), String));
    return new OrthantError(
      'ERR_NOT_FINITE',
      `f gave ${value} at ${point}; it must give a finite value at every point.`,
    );
  }
}

/** The mean of some independent estimates, and its standard error. */
export function meanAndError(values: readonly number[]): { mean: number; standardError: number } {
  const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
  const squares = values.reduce((sum, value) => sum + (value - mean) ** 2, 0);
  return { mean, standardError: Math.sqrt(squares / (values.length - 1) / values.length) };
}

/**
 * The integral of f over a box, or its mean under the normal law, with an error bar from independent
 * scrambles of Sobol' points. It calls f on `points * replicates` points, in constant memory.
 * @example
 * const { value, interval } = await integrate(([x, y]) => Math.exp(x * y), 2, { absTol: 1e-6 });
 */
export function integrate(f: ScalarFunction, dim: number, options?: IntegrateOptions): Promise<Integral>;
// One signature with a union would leave the parameters of f without types.
// eslint-disable-next-line @typescript-eslint/unified-signatures
export function integrate(f: BatchedFunction, dim: number, options?: IntegrateOptions): Promise<Integral>;
/** For an f with several values at each point. */
export function integrate(
  f: PointFunction,
  dim: number,
  options: IntegrateOptions & { outputs: number },
): Promise<Integral<Float64Array>>;
export async function integrate(
  f: PointFunction,
  dim: number,
  options: IntegrateOptions & { outputs?: number } = {},
): Promise<Integral<number | Float64Array>> {
  checkOptions('integrate', options, OPTIONS);
  const run = Run.start('integral', options);
  const engine = { backend: selectBackend(run.backend), threads: run.threads };
  const outputs = checkCount('outputs', options.outputs ?? 1);
  const evaluate = batched('f', f, checkCount('dim', dim), outputs);
  const { first, most, allowed } = stoppingRule(options);
  const count = checkCount('replicates', options.replicates ?? 8, { min: 2, max: 2 ** 20 });
  const confidence = checkNumber('confidence', options.confidence ?? 0.95, { above: 0, below: 1 });
  const reach = studentQuantile((1 + confidence) / 2, count - 1);
  const domain = domainOf(dim, options, engine);
  const replicates = Array.from(
    { length: count },
    (_, r) => new Replicate(sequenceOf(dim, r, options, engine, run), domain, evaluate, outputs),
  );

  for (let done = 0, points = first; ; done = points, points = Math.min(most, 2 * points)) {
    const round = run.part(done / most, points / most);
    for (const [r, replicate] of replicates.entries())
      await replicate.extendTo(points, round.part(r / count, (r + 1) / count));
    const found = Array.from({ length: outputs }, (_, j) =>
      meanAndError(replicates.map((replicate) => replicate.value(j))),
    );
    const converged = found.every(({ mean, standardError }) => reach * standardError <= allowed(mean));
    if (!converged && points < most) continue;
    run.report(1);
    const each = (center: number, errors: number): number | Float64Array => {
      const values = Float64Array.from(
        found,
        ({ mean, standardError }) => center * mean + errors * standardError,
      );
      return options.outputs === undefined ? values[0] : values;
    };
    return {
      value: each(1, 0),
      standardError: each(0, 1),
      interval: [each(1, -reach), each(1, reach)],
      evaluations: points * count,
      converged,
      seed: run.seed,
      backend: engine.backend.name,
    };
  }
}

function stoppingRule(options: IntegrateOptions): {
  first: number;
  most: number;
  allowed: (value: number) => number;
} {
  const { points = Math.min(4096, options.maxPoints ?? Infinity), maxPoints = Math.max(points, 2 ** 20) } =
    options;
  checkCount('maxPoints', maxPoints, { min: 1, max: 2 ** 32 });
  const first = checkCount('points', points, { min: 1, max: maxPoints });
  if (options.absTol === undefined && options.relTol === undefined)
    return { first, most: first, allowed: () => Infinity };
  const [absolute, relative] = (['absTol', 'relTol'] as const).map((name) =>
    checkNumber(name, options[name] ?? 0, { min: 0 }),
  );
  return { first, most: maxPoints, allowed: (value) => Math.max(absolute, relative * Math.abs(value)) };
}
