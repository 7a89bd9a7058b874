// The method "auto": the learned kernel, unless a simpler model does as well on unseen rows.
import type { Run } from '../../core/run.js';
import type { Model } from '../../models/model.js';
import type { TrainingSet } from '../../models/training-set.js';
import { KERNEL_RIDGE } from '../ridge/kernel-ridge.js';
import { LINEAR_RIDGE } from '../ridge/linear-ridge.js';
import { planBudget } from './budget.js';
import { fitRecipe } from './recipe.js';
import { firstGoodEnough, foldsOf, tryOut, type Trainer, type Trial } from './trials.js';

/** A linear model costs O(columns^3), and with more than this it is tried no longer. */
const MOST_LINEAR_COLUMNS = 1000;
/** Batches in cross-validation are smaller, so that five fits cost about as much as one. */
const FOLD_BATCH = 400;

export interface Chosen {
  model: Model;
  trial?: Trial;
}

const linear: Trainer = (data, run) => LINEAR_RIDGE.train(data, {}, run);
const gaussian: Trainer = (data, run) => KERNEL_RIDGE.train(data, {}, run);

/** On few rows the trials are noisy, so a simpler model wins if it is within a standard error. */
async function byCrossValidation(
  data: TrainingSet,
  simpler: Trainer[],
  seconds: number,
  run: Run,
): Promise<Chosen> {
  const budget = planBudget(data.points, data.values, seconds / 2, run.maxMemory);
  const recipe =
    (batchSize: number): Trainer =>
    async (rows, part) =>
      (await fitRecipe(rows, 0, { ...budget, batchSize }, part)).model;
  if (foldsOf(data.points.rows).length === 0) return { model: await recipe(budget.batchSize)(data, run) };
  const trials = [];
  for (const train of simpler) trials.push(await tryOut(train, data, run.part(0, 0.1, 'cross-validating')));
  trials.push(
    await tryOut(
      recipe(Math.min(FOLD_BATCH, Math.ceil(0.8 * budget.batchSize))),
      data,
      run.part(0.1, 0.7, 'cross-validating'),
    ),
  );
  const winner = firstGoodEnough(data, trials, 1);
  return {
    model: await (simpler.at(winner) ?? recipe(budget.batchSize))(data, run.part(0.7, 1)),
    trial: trials[winner],
  };
}

/** The rows must be in random order. With `mayChoose` false it is always the learned kernel. */
export async function chooseModel(
  data: TrainingSet,
  seconds: number,
  mayChoose: boolean,
  run: Run,
): Promise<Chosen> {
  const { points, values } = data;
  const folds = foldsOf(points.rows);
  const triesLinear = mayChoose && points.columns <= MOST_LINEAR_COLUMNS;
  if (folds.length !== 1)
    return byCrossValidation(
      data,
      [...(triesLinear ? [linear] : []), ...(mayChoose ? [gaussian] : [])],
      seconds,
      run,
    );
  const plain = triesLinear ? await tryOut(linear, data, run.part(0, 0.01)) : undefined;
  const budget = planBudget(points, values, seconds, run.maxMemory);
  const { model, unseen } = await fitRecipe(data, points.rows - folds[0][0], budget, run.part(0.01, 0.99));
  const trial = { outputs: unseen, classes: data.classes && model.classesOf(unseen) };
  if (plain && firstGoodEnough(data, [plain, trial], 0) === 0)
    return { model: await linear(data, run.part(0.99, 1)), trial: plain };
  return { model, trial };
}
