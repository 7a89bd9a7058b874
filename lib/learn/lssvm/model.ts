import {
  checkChoice,
  checkList,
  checkMatrix,
  checkNumber,
  checkPositive,
  checkRecord,
  checkText,
} from '../../core/checks.js';
import type { Data } from '../../core/data.js';
import { at, sum, tabulate } from '../../core/dense.js';
import { rowOf, type Matrix64 } from '../../core/matrix.js';
import type { LoadOptions } from '../../core/model-file.js';
import type { Run } from '../../core/run.js';
import { normalQuantile } from '../../core/special/normal.js';
import { readMatching, requireRows } from '../../kernels/points.js';
import { logProbabilities } from '../../models/calibration.js';
import { KernelModel, type KernelFields, type VarianceOptions } from '../../models/kernel-model.js';
import type { ModelParts, PredictOptions } from '../../models/model.js';
import { openErrorBars, scaledVariances, type ErrorBars } from './error-bars.js';
import type { Inference, KernelEvidence } from './inference.js';

export interface BayesianFields extends KernelFields, Omit<Inference, 'warnings'> {
  errorBars: ErrorBars;
  /** For each output: its mean in its class and outside it, its pooled variance, and the class's share of the rows. */
  separation?: Matrix64;
}

export interface ProbabilityOptions extends PredictOptions {
  /** How common each class is, in the order of `labels`. By default as in the training rows. */
  priors?: ArrayLike<number>;
}

function openEvidence(name: string, saved: unknown): KernelEvidence {
  const evidence = checkRecord(name, saved);
  for (const key of ['mu', 'zeta']) checkPositive(`${name}.${key}`, evidence[key]);
  return evidence as unknown as KernelEvidence;
}

function openRelevance(name: string, saved: unknown): { name: string; weight: number } {
  const entry = checkRecord(name, saved);
  return { name: checkText(name, entry.name), weight: checkNumber(name, entry.weight) };
}

/** A kernel expansion with its posterior. A variance takes O(centers^2) time for each row. */
export class BayesianLssvmModel extends KernelModel {
  override readonly kind = 'bayesian-lssvm';
  declare readonly fields: BayesianFields;

  // eslint-disable-next-line @typescript-eslint/no-useless-constructor -- It narrows the fields.
  constructor(parts: ModelParts, fields: BayesianFields) {
    super(parts, fields);
  }

  static override open(state: Record<string, unknown>, options: LoadOptions): BayesianLssvmModel {
    const { parts, fields, outputCount, labels } = KernelModel.open(state, options);
    return new BayesianLssvmModel(parts, {
      ...fields,
      evidence: openEvidence('evidence', state.evidence),
      table: checkList('table', state.table, openEvidence),
      relevance:
        state.relevance === undefined ? undefined : checkList('relevance', state.relevance, openRelevance),
      errorBars: openErrorBars(state.errorBars, parts.encoder.width),
      separation: labels && checkMatrix('separation', state.separation, { rows: outputCount, columns: 4 }),
    });
  }

  get evidence(): KernelEvidence {
    return this.fields.evidence;
  }

  /** The evidence for every kernel that was tried. */
  get table(): readonly KernelEvidence[] {
    return this.fields.table;
  }

  get relevance(): Inference['relevance'] {
    return this.fields.relevance;
  }

  /** The posterior variance of each row's output. All outputs share it. */
  override async predictVariance(rows: Data, options: VarianceOptions = {}): Promise<Float64Array> {
    const { points, run } = this.begin('predictVariance', rows, options, ['of']);
    const of = checkChoice('of', options.of ?? 'function', ['function', 'observation', 'kernel']);
    const { mu, zeta } = this.evidence;
    const variances = await scaledVariances(this.fields.errorBars, this.fields.kernel, points, run);
    return of === 'kernel'
      ? variances
      : variances.map((variance) => variance / mu + (of === 'observation' ? 1 / zeta : 0));
  }

  /** Bounds that hold a new observation with the posterior probability `level`, which is 0.9 by default. */
  override async predictInterval(
    rows: Data,
    options: PredictOptions & { level?: number } = {},
  ): Promise<Matrix64> {
    const { points, run } = this.begin('predictInterval', rows, options, ['level']);
    const tail = (1 - checkNumber('level', options.level ?? 0.9, { above: 0, below: 1 })) / 2;
    return this.#quantiles(points, Float64Array.of(tail, 1 - tail), run);
  }

  /** Those of a new observation, with a column for each probability. */
  async predictQuantiles(
    rows: Data,
    probabilities: ArrayLike<number>,
    options: PredictOptions = {},
  ): Promise<Matrix64> {
    const wanted = readMatching('probabilities', probabilities, { columns: 1 }).data;
    wanted.forEach((probability, k) =>
      checkNumber(`probabilities[${k}]`, probability, { above: 0, below: 1 }),
    );
    const { points, run } = this.begin('predictQuantiles', rows, options);
    return this.#quantiles(points, wanted, run);
  }

  /** A row of probabilities for each row, in the order of `labels`. They move toward the priors far from the data. */
  override async predictProbabilities(rows: Data, options: ProbabilityOptions = {}): Promise<Matrix64> {
    const [{ labels }, { separation }] = [this, this.fields];
    if (!labels || !separation)
      throw this.lacks('classes', 'ask for an interval, or fit it with the task "classification"');
    const { points, run } = this.begin('predictProbabilities', rows, options, ['priors']);
    const shares = this.#priors(separation, options.priors);
    const { outputs, variances } = await this.#moments(points, run);
    const odds = tabulate(points.rows, outputs.columns, (i, k) => {
      const [inside, outside, spread] = rowOf(separation, k);
      const ratio =
        ((inside - outside) * (at(outputs, i, k) - (inside + outside) / 2)) /
        Math.max(1e-100, spread + variances[i]);
      const log = ratio + Math.log(shares[k] / (1 - shares[k]));
      // Of many classes, each gets its probability against the rest, and these are scaled to sum to 1.
      return outputs.columns === 1 ? log : Math.min(0, log) - Math.log1p(Math.exp(-Math.abs(log)));
    });
    const logs = logProbabilities(odds, 1, labels.length);
    return { ...logs, data: logs.data.map(Math.exp) };
  }

  protected override state(): object {
    const { evidence, table, relevance, errorBars, separation } = this.fields;
    return { ...super.state(), evidence, table, relevance, errorBars, separation };
  }

  /** The share of each output's class. */
  #priors(separation: Matrix64, given: unknown): Float64Array {
    if (given === undefined) return new Float64Array(separation.rows).map((_, k) => at(separation, k, 3));
    const priors = readMatching('priors', given, { columns: 1 });
    requireRows('priors', priors, this.labels?.length ?? 0, 'labels');
    return priors.data
      .map((prior, k) => checkPositive(`priors[${k}]`, prior) / sum(priors.data))
      .slice(-separation.rows);
  }

  async #moments(points: Matrix64, run: Run): Promise<{ outputs: Matrix64; variances: Float64Array }> {
    const outputs = await this.outputs(points, run.part(0, 0.5));
    const scaled = await scaledVariances(this.fields.errorBars, this.fields.kernel, points, run.part(0.5, 1));
    return { outputs, variances: scaled.map((variance) => variance / this.evidence.mu) };
  }

  async #quantiles(points: Matrix64, probabilities: Float64Array, run: Run): Promise<Matrix64> {
    if (this.labels) throw this.lacks('numeric target', 'ask for probabilities');
    const [{ outputs, variances }, scores] = [
      await this.#moments(points, run),
      probabilities.map((p) => normalQuantile(p)),
    ];
    return tabulate(
      points.rows,
      scores.length,
      (i, k) => outputs.data[i] + scores[k] * Math.sqrt(variances[i] + 1 / this.evidence.zeta),
    );
  }
}
