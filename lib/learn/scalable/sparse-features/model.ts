import { checkCount, checkPositive } from '../../../core/checks.js';
import type { Data } from '../../../core/data.js';
import type { LoadOptions } from '../../../core/model-file.js';
import type { RunOptions } from '../../../core/run.js';
import type { SparseMatrix } from '../../../core/sparse.js';
import type { DrawnMap } from '../../../features/randomized/drawn-map.js';
import type { Targets } from '../../../models/training-set.js';
import { MappedModel, openMapped, type MappedFields } from '../shared/mapped-model.js';
import { Search, type Round, type Settings, type Solution } from './search.js';

export interface SparseFeatureState extends Pick<Solution, 'drawn' | 'trace'> {
  settings: Settings;
  lambda: number;
}

type Fields = MappedFields<SparseFeatureState, DrawnMap>;

export function solutionFields({ family, settings }: Search, solution: Solution, lambda: number): Fields {
  const { ids, coefficients, intercept, drawn, trace } = solution;
  const calibration = settings.loss === 'logistic' ? { sharpness: 1 } : undefined;
  return {
    map: family.with(ids),
    coefficients,
    intercept,
    calibration,
    own: { settings, lambda, drawn, trace },
  };
}

/** The few random features that an L1 penalty kept. A prediction takes O(features columns) time. */
export class SparseFeatureModel extends MappedModel<SparseFeatureState, DrawnMap> {
  override readonly kind = 'sparse-feature-model';

  static override open(state: Record<string, unknown>, options: LoadOptions): SparseFeatureModel {
    return new SparseFeatureModel(...openMapped<Fields>(state, options));
  }

  /** The objective and the size after each round. */
  get trace(): readonly Round[] {
    return this.fields.own.trace;
  }

  /**
   * The model after more rounds (10 by default) on these rows, with candidates that it has not seen.
   * @example
   * const better = await model.continueFit(x, y, { rounds: 50 });
   */
  async continueFit(
    x: Data | SparseMatrix,
    y: Targets,
    options: RunOptions & { rounds?: number; lambda?: number } = {},
  ): Promise<SparseFeatureModel> {
    const [run, examples] = [this.start('continueFit', options, ['rounds', 'lambda']), this.examples(x, y)];
    const { map, coefficients, intercept, own } = this.fields;
    const rounds = checkCount('rounds', options.rounds ?? 10, { min: 0, max: 1e5 });
    const lambda = checkPositive('lambda', options.lambda ?? own.lambda);
    const search = new Search(map, this.parts.target, own.settings);
    const from = {
      ids: map.ids,
      coefficients,
      intercept,
      drawn: own.drawn,
      trace: own.trace,
      converged: true,
    };
    const solution = await search.advance(from, examples, lambda, rounds, run);
    const settings = { ...this.settings, lambda, features: solution.ids.length };
    const changes = {
      settings,
      rows: examples.y.rows,
      converged: solution.converged,
      iterations: solution.trace.length,
    };
    run.report(1);
    return new SparseFeatureModel(this.partsAfter(changes), solutionFields(search, solution, lambda));
  }
}
