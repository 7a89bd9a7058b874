import { OrthantError } from '../../../core/errors.js';
import { rowOf, zeros } from '../../../core/matrix.js';
import { OPERATIONS } from '../../primitives/filters/fields.js';
import type { FilterPrimitives } from '../../primitives/filters/index.js';
import { atRow, Machine } from '../../primitives/filters/machine.js';
import { averaged, count, type Engine } from './engine.js';
import { kernelLms } from './kernel-lms.js';
import { kernelRls } from './kernel-rls.js';
import { finiteRank, linearLms, linearRls } from './linear.js';
import { projection } from './projection.js';
import { featureRidge, kernelRidge } from './ridge.js';
import { range, requireModerate, rotationOf } from './vectors.js';

const ENGINES = {
  kernelLms,
  kernelRls,
  linearLms,
  linearRls,
  finiteRank,
  kernelRidge,
  featureRidge,
  projection,
};
const NAMES = Object.keys(OPERATIONS) as (keyof typeof OPERATIONS)[];

function predict(engine: Engine, machine: Machine): number[] {
  return engine
    .predict(machine, machine.input)
    .map((value, o) => requireModerate(value + machine.vector('mean')[o]));
}

function update(engine: Engine, machine: Machine): number[] {
  const [predictions, mean, y] = [predict(engine, machine), machine.vector('mean'), machine.target];
  // The first target becomes the mean, so it leaves nothing to learn.
  const share = machine.get('centering') && machine.get('samples') === 0 ? 0 : 1;
  const errors = predictions.map((prediction, o) => share * requireModerate(y[o] - prediction));
  engine.learn(
    machine,
    machine.input,
    y.map((target, o) => share * (target - mean[o])),
    errors,
  );
  if (machine.get('centering')) mean.set(mean.map((value, o) => averaged(machine, value, y[o])));
  return predictions;
}

function filterStep(machine: Machine, operation: number): boolean {
  const [engine, name] = [ENGINES[machine.plan.engine], NAMES[operation]];
  const adds = ['update', 'add', 'store'].includes(name);
  if (adds && engine.isFull?.(machine)) return false;
  let result: unknown;
  if (name === 'predict') result = predict(engine, machine);
  else if (name === 'update') result = update(engine, machine);
  else if (engine[name]) result = engine[name](machine, machine.input, machine.target);
  else throw new OrthantError('ERR_INVALID_ARGUMENT', 'This filter has no such operation.');
  if (Array.isArray(result)) machine.result.set(result as number[]);
  if (adds) count(machine, 'samples');
  return true;
}

function copyOf(machine: Machine): Machine {
  const copy = new Machine(machine.plan, () => 0);
  copy.memory.set(machine.memory);
  return copy;
}

export const filterPrimitives: FilterPrimitives = {
  filterAlignment: () => 0,
  filterStep,

  async filterRun({ machine, operation, x, y, firstRow }, run) {
    const [copy, predictions] = [copyOf(machine), zeros(y.rows, y.columns)];
    let done = 0;
    for (; done < x.rows; done++) {
      copy.input.set(rowOf(x, done));
      copy.target.set(rowOf(y, done));
      if (!atRow(firstRow + done, () => filterStep(copy, operation))) break;
      rowOf(predictions, done).set(copy.result.subarray(0, y.columns));
      await run.breathe((done + 1) / x.rows);
    }
    return { memory: copy.memory, predictions: predictions.data, done };
  },

  async filterQuery({ machine, operation, x, width }, run) {
    const [copy, results] = [copyOf(machine), zeros(x.rows, width)];
    for (let i = 0; i < x.rows; i++) {
      copy.input.set(rowOf(x, i));
      atRow(i, () => filterStep(copy, operation));
      rowOf(results, i).set(copy.result.subarray(0, width));
      await run.breathe((i + 1) / x.rows);
    }
    return { results: results.data };
  },

  async absorbRows({ triangle, rows }, run) {
    const after = { ...triangle, data: triangle.data.slice() };
    for (let i = 0; i < rows.rows; i++) {
      const row = rowOf(rows, i).slice();
      for (const k of range(after.rows)) {
        const upper = rowOf(after, k);
        const rotate = rotationOf(upper[k], row[k]);
        for (let j = k; j < row.length; j++) [upper[j], row[j]] = rotate(upper[j], row[j]);
      }
      await run.breathe((i + 1) / rows.rows);
    }
    return after;
  },
};
