import { selectBackend } from '../backend/select.js';
import { checkChoice, checkMatrix } from '../core/checks.js';
import type { Data } from '../core/data.js';
import { tabulate } from '../core/dense.js';
import { bindKernel, type CompleteKernel, type Kernel } from '../core/kernel.js';
import type { Matrix64 } from '../core/matrix.js';
import type { LoadOptions } from '../core/model-file.js';
import type { Run } from '../core/run.js';
import { LinearModel, openLinearFields, type LinearFields } from './linear-model.js';
import { openParts, type PredictOptions } from './model.js';
import {
  makeExplainer,
  openPosterior,
  posteriorVariances,
  type Explainer,
  type Posterior,
} from './posterior.js';

export interface KernelFields extends LinearFields {
  kernel: Kernel;
  /** Encoded, and mapped if there is a map. There is a row of coefficients for each. */
  centers: Matrix64;
  posterior?: Posterior;
  /** Makes the posterior when it is first wanted. It holds the training rows, so it is not saved. */
  makePosterior?: (run: Run) => Promise<Posterior>;
}

export interface VarianceOptions extends PredictOptions {
  /**
   * `'function'` (the default) is the variance of f(x), and `'observation'` that of a new y, both in the
   * units of y squared. `'kernel'` is that of f(x) under a prior whose covariance is the kernel itself.
   */
  of?: 'function' | 'observation' | 'kernel';
}

/** f(x) = k(x, centers) coefficients + intercept. A prediction takes O(centers * columns) time. */
export class KernelModel extends LinearModel<KernelFields> {
  readonly kind: string = 'kernel-model';
  #explainer?: Explainer;

  static open(state: Record<string, unknown>, options: LoadOptions): KernelModel {
    const parts = openParts(state, options);
    const fields = openLinearFields(state, checkMatrix('coefficients', state.coefficients), options);
    const shape = { rows: fields.coefficients.rows, columns: fields.map?.features ?? parts.encoder.width };
    return new KernelModel(parts, {
      ...fields,
      kernel: bindKernel(state.kernel, shape.columns),
      centers: checkMatrix('centers', state.centers, shape),
      posterior:
        state.posterior === undefined ? undefined : openPosterior(state.posterior, fields.coefficients),
    });
  }

  get kernel(): CompleteKernel {
    return this.fields.kernel.spec;
  }

  get centers(): Matrix64 {
    return this.fields.centers;
  }

  /**
   * The variance of each prediction of kernel ridge, read as a Gaussian process. The first call takes
   * O(centers^3) time, and each row O(centers^2).
   */
  async predictVariance(rows: Data, options: VarianceOptions = {}): Promise<Float64Array | Matrix64> {
    const { kernel, centers, map, makePosterior } = this.fields;
    const { points, run } = this.begin('predictVariance', rows, options, ['of']);
    const of = checkChoice('of', options.of ?? 'function', ['function', 'observation', 'kernel']);
    const posterior = (this.fields.posterior ??= await makePosterior?.(run.part(0, 0.4)));
    if (!posterior)
      throw this.lacks('variance', 'train it with fitKernelRidge and variance: true, or ask for an interval');
    this.#explainer ??= await makeExplainer(kernel, centers, posterior, run.part(0.4, 0.5));
    const mapped = map ? await map.mapRows(points, run.part(0.5, 0.5)) : points;
    const variances = await posteriorVariances(kernel, centers, this.#explainer, mapped, run.part(0.5, 1));
    if (of === 'kernel') return variances;
    const noise = of === 'observation' ? posterior.shift : 0;
    const scaled = tabulate(
      points.rows,
      this.outputCount,
      (i, k) => posterior.amplitudes[k] * (variances[i] + noise),
    );
    return scaled.columns === 1 ? scaled.data : scaled;
  }

  protected combine(mapped: Matrix64, run: Run): Promise<Matrix64> {
    const { kernel, centers, coefficients } = this.fields;
    return selectBackend(run.backend).kernelApply(
      { kernel, a: mapped, b: centers, v: coefficients, precision: 'float64' },
      run,
    );
  }

  protected combineOne(mapped: Float64Array, out: Float64Array): void {
    const { kernel, centers, coefficients } = this.fields;
    selectBackend(this.parts.backend).kernelExpansion(kernel, centers, mapped, coefficients, out);
  }

  protected override state(): object {
    const { kernel, centers, posterior } = this.fields;
    return { ...super.state(), kernel: kernel.spec, centers, posterior };
  }
}
