import type { Data } from '../../../core/data.js';
import { savedFunction, type LoadOptions } from '../../../core/model-file.js';
import type { RunOptions } from '../../../core/run.js';
import type { SparseMatrix } from '../../../core/sparse.js';
import type { DrawnMap } from '../../../features/randomized/drawn-map.js';
import type { Targets } from '../../../models/training-set.js';
import {
  linearFields,
  MappedModel,
  openMapped,
  weightsOf,
  type MappedFields,
} from '../shared/mapped-model.js';
import type { OwnLoss } from '../shared/losses.js';
import { Machine, type Rule, type Trajectory } from './machine.js';

export interface DoublyStochasticState {
  rule: Rule;
  trajectory: Trajectory;
  /** Of the data, and the sweeps that are done, while there is a fit to resume. */
  fingerprint?: number;
  sweeps: number;
}

type Fields = MappedFields<DoublyStochasticState, DrawnMap>;

export function machineFields(
  { family, rule }: Machine,
  trajectory: Trajectory,
  place: { fingerprint?: number; sweeps: number },
): Fields {
  const iterate = trajectory.mean ?? trajectory.last;
  const hasOdds = rule.loss.type === 'softmax' || rule.loss.type === 'logistic';
  return {
    map: family.with(iterate.coefficients.rows),
    ...linearFields(weightsOf(iterate), rule.scaling),
    calibration: hasOdds ? { sharpness: 1 } : undefined,
    own: { rule, trajectory, ...place },
  };
}

/** Coefficients and a seed: it holds neither data nor frequencies, so its size does not depend on the columns. */
export class DoublyStochasticModel extends MappedModel<DoublyStochasticState, DrawnMap> {
  override readonly kind = 'doubly-stochastic-model';

  static override open(state: Record<string, unknown>, options: LoadOptions): DoublyStochasticModel {
    const [parts, fields] = openMapped<Fields>(state, options);
    const { loss } = fields.own.rule;
    if (typeof loss.type === 'object') {
      // Predicting does not need the loss, so it is looked for only when training goes on.
      const { name } = loss.type;
      loss.type = {
        name,
        derivative: (output, target) => (savedFunction(options, name) as OwnLoss).derivative(output, target),
      };
    }
    return new DoublyStochasticModel(parts, fields);
  }

  /**
   * A model that has also taken a step for each batch of these rows, in their order.
   * @example
   * model = await model.partialFit(todaysRows, todaysLabels);
   */
  async partialFit(
    x: Data | SparseMatrix,
    y: Targets,
    options: RunOptions = {},
  ): Promise<DoublyStochasticModel> {
    const [run, examples] = [this.start('partialFit', options), this.examples(x, y)];
    const { map, own } = this.fields;
    const machine = new Machine(map, this.parts.target, own.rule);
    const trajectory = await machine.train(own.trajectory, examples, run);
    const fields = machineFields(machine, trajectory, { sweeps: 0 });
    const settings = { ...this.settings, features: fields.map.features };
    const rows = this.parts.training.rows + examples.y.rows;
    run.report(1);
    return new DoublyStochasticModel(
      this.partsAfter({ rows, settings, iterations: trajectory.steps }),
      fields,
    );
  }

  protected override state(): object {
    const { own } = this.fields;
    const { type, parameter } = own.rule.loss;
    const loss = { type: typeof type === 'string' ? type : { name: type.name }, parameter };
    return { ...super.state(), own: { ...own, rule: { ...own.rule, loss } } };
  }
}
