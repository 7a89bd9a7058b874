import { OPERATIONS } from '../backend/primitives/filters/fields.js';
import { checkNumber, invalid } from '../core/checks.js';
import { rowRange, zeros } from '../core/matrix.js';
import { listed } from '../core/words.js';
import { Filter } from './filter.js';
import type { Learner } from './learner.js';
import { many, type Many, type Output, type Point } from './predictor.js';
import { projectionDesign } from './projection-plan.js';
import { readSettings, type AllOptions, type OptionsOf, type Settings } from './settings.js';

export type BasisOptions = OptionsOf<
  'basis' | 'domain' | 'clamp' | 'structure' | 'intercept' | 'regularization'
>;
export type OnlineProjectionOptions = BasisOptions & OptionsOf<'smoothness' | 'growth' | 'maxBasis'>;

export function readBasis(
  name: string,
  options: object,
  defaults: Settings,
  others: (keyof AllOptions)[],
): Settings {
  const regularization = (key: string, value: unknown): number => checkNumber(key, value, { min: 0 });
  const common = { basis: 'cosine', structure: 'additive', regularization: 1e-8, ...defaults } as const;
  const given = readSettings(name, options, common, ['domain', 'clamp', 'intercept', ...others], {
    regularization,
  });
  return { smoothness: given.basis === 'periodic' ? 2 : 1, ...given };
}

/** The functions that the schedule with the least running error has let in. */
function sizeInUse({ machine }: Learner): number {
  const scores = machine.vector('scores');
  const schedule = machine.rows('schedules')[scores.indexOf(Math.min(...scores))];
  return schedule.subarray(0, machine.get('size')).filter((entry) => entry <= machine.get('samples')).length;
}

/**
 * Least squares on the first eigenfunctions of a kernel, whose number grows with the stream so that the error
 * falls at the best possible rate (Zhang and Simon 2021). With N functions a row takes O(N^2) on average.
 * It keeps every row until `maxBasis` is reached, since a new function is fitted to them all.
 * @example
 * const curve = new OnlineProjection({ domain: [0, 24], growth: 'auto' });
 * curve.update(hour, load);
 */
export class OnlineProjection<Value extends Output = number> extends Filter<Value> {
  constructor(options: OnlineProjectionOptions = {}) {
    const name = 'OnlineProjection';
    super({
      name,
      design: projectionDesign,
      given: readBasis(name, options, { growth: 1 }, ['smoothness', 'maxBasis']),
    });
  }

  /** The number of functions in use, over all inputs. */
  get basisSize(): number {
    const learner = this.ready();
    return learner ? sizeInUse(learner) : 0;
  }

  /** In the order in which the functions entered. */
  get coefficients(): Many<Value> {
    this.ready()?.perform(OPERATIONS.solve);
    return many(rowRange(this.columnsOf('coefficients'), 0, this.basisSize));
  }

  /** Says which inputs are left out, because their domain is a single point. */
  get warnings(): string[] {
    const ranges = (this.ready()?.settings.domain ?? []) as number[][];
    const constant = ranges.flatMap(([low, high], k) =>
      low === high ? [this.learner?.shape.names?.[k] ?? String(k)] : [],
    );
    return constant.length > 0
      ? [`Left out the constant input ${listed(constant)}; give a domain if it will vary.`]
      : [];
  }

  /** Each input's curve at x. With the constant, they add up to the prediction. */
  components(x: Point): Many<Value> {
    const learner = this.started();
    const { machine, shape, settings } = learner;
    if (settings.structure === 'tensor')
      throw invalid('structure', '"additive" for components', settings.structure);
    learner.perform(OPERATIONS.solve);
    const [values, curves] = [
      this.performAt(learner, OPERATIONS.basis, x),
      zeros(shape.columns, shape.outputs),
    ];
    machine
      .vector('terms')
      .subarray(0, sizeInUse(learner))
      .forEach((entry, k) => {
        const start = Math.floor(entry / (machine.get('orders') + 1)) * shape.outputs;
        if (entry > 0)
          machine.rows('coefficients').forEach((row, o) => (curves.data[start + o] += row[k] * values[k]));
      });
    return many(curves);
  }
}
